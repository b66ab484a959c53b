"""A second route to the value of one policy, which shares no code with the package.

It is scalar and slow on purpose: an adaptive ODE solver for the stock and adaptive quadrature for
every total, good to about 1e-10. It takes specs whose slots are plain numbers, and every component
but the `formula` ones.

Conventions:

- Demand sees only the good stock. Holding, decay and interest charged count defective units too.
- Under production a cycle starts with no stock. Production restarts before the cycle ends, so as
  to clear the backlog exactly at its end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

Table = dict[str, Any]

# Relative slack at a boundary, so that a policy exactly on it is not put outside by rounding.
ROUNDING = 1e-12


class Infeasible(Exception):
    """The policy cannot be carried out."""


def demand_rate(law: Table, t: float, price: float | None, stock: float) -> float:
    match law["type"]:
        case "constant":
            return law["rate"]
        case "linear_price":
            return law["base"] - law["slope"] * price
        case "isoelastic_price":
            return law["scale"] * price ** -law["elasticity"]
        case "exponential_price":
            return law["scale"] * math.exp(-law["sensitivity"] * price)
        case "linear_time":
            return law["base"] + law["slope"] * t
        case "exponential_time":
            return law["base"] * math.exp(law["growth"] * t)
        case "power_time":
            if t == 0 and law["shape"] < 1:
                return math.inf
            return law["scale"] * t ** (law["shape"] - 1)
        case "ramp":
            return law.get("base", 0) + law["slope"] * min(t, law["until"])
        case "linear_stock":
            return law["base"] + law["slope"] * stock
        case "power_stock":
            return law["scale"] * max(stock, 0.0) ** law["exponent"]
    raise NotImplementedError(f"demand {law['type']}")


def decay_rate(law: Table, age: float) -> float:
    if age <= 0:
        return 0.0
    match law["type"]:
        case "none":
            return 0.0
        case "constant":
            return law["rate"]
        case "linear":
            return law.get("base", 0) + law["slope"] * age
        case "weibull":
            return law["scale"] * law["shape"] * age ** (law["shape"] - 1)
        case "expiry":
            return 1 / (1 + law["lifetime"] - age)
    raise NotImplementedError(f"deterioration {law['type']}")


def backlog_shares(law: Table, wait: float, t: float) -> tuple[float, float]:
    """The shares that wait and that leave, each free of cancellation."""
    match law["type"]:
        case "none":
            return 0.0, 1.0
        case "full":
            return 1.0, 0.0
        case "constant":
            return law["fraction"], 1 - law["fraction"]
        case "hyperbolic":
            impatience = law["decay"] * wait
            return 1 / (1 + impatience), impatience / (1 + impatience)
        case "exponential":
            return math.exp(-law["decay"] * wait), -math.expm1(-law["decay"] * wait)
        case "exponential_clock":
            return math.exp(-law["decay"] * t), -math.expm1(-law["decay"] * t)
    raise NotImplementedError(f"backlogging {law['type']}")


class Moment(NamedTuple):
    """A time, with the stock's age kept apart because `t - fresh_until` rounds to 0 too soon."""

    t: float
    age: float


@dataclass(frozen=True)
class Piece:
    """A span on which every law is smooth, traced as `t = start + width * u**power`.

    The power flattens a law that is singular at the start of the span.
    """

    start: float
    end: float
    fresh_until: float
    power: float

    def position(self, t: float) -> float:
        share = (t - self.start) / (self.end - self.start)
        return min(max(share, 0.0), 1.0) ** (1 / self.power)

    def per_position(self, rate: Callable[..., float], u: float, *args: float) -> float:
        """Turn a rate per unit of time into a rate per unit of `u`."""
        offset = (self.end - self.start) * max(u, 0.0) ** self.power
        if offset == 0:
            return 0.0
        at = Moment(self.start + offset, (self.start - self.fresh_until) + offset)
        return rate(at, *args) * self.power * offset / u


@dataclass(frozen=True)
class Curve:
    """A stock level over consecutive pieces, as a function of `u` on each."""

    levels: dict[Piece, Callable[[float], float]]

    def at(self, t: float) -> float:
        for piece, level in self.levels.items():
            if t <= piece.end:
                return level(piece.position(t))
        return 0.0

    def integral(self, rate: Callable[[Moment, float], float], start: float, end: float) -> float:
        """The integral of `rate(moment, level)` over time; zero if `end <= start`."""
        total = 0.0
        for piece, level in self.levels.items():
            low, high = piece.position(start), piece.position(end)
            if low < high:
                total += quad(
                    lambda u, piece=piece, level=level: piece.per_position(rate, u, level(u)),
                    low,
                    high,
                    epsabs=0,
                    epsrel=1e-11,
                    limit=200,
                    full_output=True,  # A sliver of a piece cannot meet epsrel, and need not.
                )[0]
        return total


def trace(
    pieces: list[Piece],
    slope: Callable[[Moment, float], float],
    value: float,
    *,
    size: float,
    backwards: bool = False,
    to_level: Callable[[float], float] = float,
) -> Curve:
    """Solve `dy/dt = slope(moment, y)` from `value` at one end. `size` is the order of `y`."""
    levels = {}
    for piece in reversed(pieces) if backwards else pieces:
        solution = solve_ivp(
            lambda u, y, piece=piece: [piece.per_position(slope, float(u), float(y[0]))],
            (1, 0) if backwards else (0, 1),
            [value],
            method="DOP853",
            rtol=1e-13,
            atol=1e-15 * (abs(size) or 1),
            first_step=1e-3,
            max_step=0.05,
            dense_output=True,
        )
        if not solution.success:
            raise ArithmeticError(solution.message)
        value = solution.y[0, -1]
        levels[piece] = lambda u, dense=solution.sol: to_level(float(dense(u)[0]))
    return Curve({piece: levels[piece] for piece in pieces})


class Cycle:
    """The flow of units over one cycle."""

    def __init__(self, spec: Table, length: float, stockout: float, price: float | None) -> None:
        self.length, self.stockout, self.price = length, stockout, price
        self.demand_law = spec["demand"]
        self.decay_law = spec.get("deterioration", {"type": "none"})
        self.backlog_law = spec.get("backlogging", {"type": "none"})
        self.fresh_until = self.decay_law.get("fresh_until", 0)

        if not 0 <= stockout <= length or length <= 0:
            raise Infeasible("the stock must run out within the cycle")
        if stockout < length and "backlogging" not in spec:
            raise Infeasible("the model has no shortages")
        lifetime = self.decay_law.get("lifetime", math.inf)
        if stockout > (self.fresh_until + lifetime) * (1 + ROUNDING):
            raise Infeasible("the stock expires")
        # Every demand law is monotone in time and in stock, so its extremes lie at the ends.
        if min(self.demand(0, 0), self.demand(length, 0)) < 0:
            raise Infeasible("demand is negative")

        self._run_shortage()
        self.falling = self._falling_stock()
        # Each is a curve with the times between which it holds.
        self.good = [(self.falling, 0.0, stockout)]
        self.flawed: list[tuple[Curve, float, float]] = []
        self.initial_stock = self.falling.at(0)
        self.lot_size = self.initial_stock + self.backlogged
        self.defective = 0.0

        supply = spec.get("supply", {"type": "instant"})
        if supply["type"] == "production":
            self._produce(supply["rate"])
        elif supply["type"] == "screened":
            self._screen(supply["defect_fraction"], supply.get("screening_rate"))
        elif supply["type"] != "instant":
            raise NotImplementedError(f"supply {supply['type']}")
        if any(self.demand(start, curve.at(start)) < 0 for curve, start, _ in self.good):
            raise Infeasible("demand is negative at the peak of the stock")

    def demand(self, t: float, stock: float) -> float:
        return demand_rate(self.demand_law, t, self.price, stock)

    def decay(self, at: Moment) -> float:
        return decay_rate(self.decay_law, at.age)

    def over_stock(self, weight: Callable[[Moment], float], start: float = 0.0) -> float:
        """The integral of `weight` times all units on hand, from `start` on."""
        return sum(
            curve.integral(lambda at, stock: weight(at) * stock, max(start, low), high)
            for curve, low, high in self.good + self.flawed
        )

    def over_sales(self, weight: Callable[[float], float], end: float = math.inf) -> float:
        """The integral of `weight(t)` times the rate of sales from stock, up to `end`."""
        return sum(
            curve.integral(
                lambda at, stock: weight(at.t) * self.demand(at.t, stock), low, min(end, high)
            )
            for curve, low, high in self.good
        )

    def quantities(self) -> dict[str, float]:
        return {
            "cycle_length": self.length,
            "stockout_time": self.stockout,
            "lot_size": self.lot_size,
            "initial_stock": self.initial_stock,
            "sold": self.over_sales(lambda t: 1.0) + self.backlogged,
            "backlogged": self.backlogged,
            "lost": self.lost,
            "deteriorated": self.over_stock(self.decay),
            "defective": self.defective,
        } | ({} if self.price is None else {"price": self.price})

    def _pieces(self, start: float, end: float) -> list[Piece]:
        kinks = (self.fresh_until, self.demand_law.get("until", 0))
        edges = sorted({start, end, *(t for t in kinks if start < t < end)})
        power = 4 / min(1, self.demand_law.get("shape", 1), self.decay_law.get("shape", 1))
        return [Piece(a, b, self.fresh_until, power) for a, b in pairwise(edges)]

    def _outflow(self, at: Moment, stock: float) -> float:
        return self.decay(at) * stock + self.demand(at.t, stock)

    def _run_shortage(self) -> None:
        empty = Curve(dict.fromkeys(self._pieces(self.stockout, self.length), lambda u: 0.0))

        def total(weight: Callable[[float, float, float], float]) -> float:
            def rate(at: Moment, stock: float) -> float:
                wait = self.length - at.t
                stay, leave = backlog_shares(self.backlog_law, wait, at.t)
                return self.demand(at.t, stock) * weight(stay, leave, wait)

            return empty.integral(rate, self.stockout, self.length)

        self.backlogged = total(lambda stay, leave, wait: stay)
        self.lost = total(lambda stay, leave, wait: leave)
        self.waiting = total(lambda stay, leave, wait: stay * wait)

    def _falling_stock(self) -> Curve:
        """The stock that, with nothing added, runs out exactly at the stock-out time."""
        pieces = self._pieces(0, self.stockout)
        if not pieces:
            return Curve({})
        if self.demand_law["type"] != "power_stock":
            size = self.demand(self.stockout / 2, 0) * self.stockout
            return trace(pieces, lambda at, y: -self._outflow(at, y), 0, size=size, backwards=True)
        # I = 0 solves this equation too. In y = I**(1 - exponent) only the right solution is left.
        scale, rest = self.demand_law["scale"], 1 - self.demand_law["exponent"]
        return trace(
            pieces,
            lambda at, y: -rest * (self.decay(at) * y + scale),
            0,
            size=rest * scale * self.stockout,
            backwards=True,
            to_level=lambda y: max(y, 0.0) ** (1 / rest),
        )

    def _produce(self, rate: float) -> None:
        restart = self.backlogged / rate  # How long before the end production starts again.
        if restart > self.length - self.stockout or (
            self.backlogged > 0 and self.demand(self.length, 0) > rate
        ):
            raise Infeasible("production cannot clear the backlog")
        self.waiting -= rate * restart**2 / 2
        self.initial_stock = 0.0
        if self.stockout == 0:
            return

        if self.demand(0, 0) > rate:
            raise Infeasible("production starts behind demand")
        pieces = self._pieces(0, self.stockout)
        size = rate * self.stockout
        rising = trace(pieces, lambda at, y: rate - self._outflow(at, y), 0, size=size)
        if rising.at(self.stockout) < 0:
            raise Infeasible("production falls behind demand")
        stop = brentq(
            lambda t: rising.at(t) - self.falling.at(t),
            0,
            self.stockout,
            xtol=1e-16 * self.stockout,
            rtol=1e-15,
        )
        self.good = [(rising, 0.0, stop), (self.falling, stop, self.stockout)]
        self.lot_size = rate * stop + self.backlogged

    def _screen(self, defect_fraction: float, rate: float | None) -> None:
        self.lot_size /= 1 - defect_fraction
        received = defect_fraction * self.lot_size
        self.initial_stock += received
        end = self.stockout if rate is None else min(self.lot_size / rate, self.stockout)
        pieces = self._pieces(0, self.stockout)
        flawed = trace(pieces, lambda at, y: -self.decay(at) * y, received, size=received)
        self.flawed = [(flawed, 0.0, end)]
        self.defective = flawed.at(end) if pieces else received


def cost_amount(kind: str, cost: Table, cycle: Cycle) -> float:
    """One term per cycle, with income negative."""

    def growing(base: float, at: Moment) -> float:
        return base + cost.get("slope", 0) * at.t ** cost.get("power", 1)

    lot = cycle.lot_size
    match kind:
        case "ordering":
            return cost["amount"]
        case "purchase":
            return cost["unit"] * getattr(cycle, cost.get("on", "lot_size"))
        case "all_units_discount":
            tier = sum(start <= lot * (1 + ROUNDING) for start in cost["breaks"]) - 1
            return cost["units"][tier] * lot
        case "incremental_discount":
            tiers = zip(pairwise([*cost["breaks"], math.inf]), cost["units"], strict=True)
            return sum(unit * max(min(lot, high) - low, 0) for (low, high), unit in tiers)
        case "holding":
            return cycle.over_stock(lambda at: growing(cost["rate"], at))
        case "deterioration":
            return cycle.over_stock(lambda at: growing(cost["unit"], at) * cycle.decay(at))
        case "shortage":
            return cost["rate"] * cycle.waiting
        case "lost_sales":
            return cost["unit"] * cycle.lost
        case "screening":
            return cost["unit"] * lot
        case "salvage":
            return -cost["unit"] * cycle.defective
        case "trade_credit":
            due = cost["period"]
            until = max(due, cycle.stockout) if cost.get("earn_until") == "stockout" else due
            owed = cost["unit_cost"] * cycle.over_stock(lambda at: 1.0, start=due)
            value = cost.get("unit_value", cost["unit_cost"])
            banked = value * cycle.over_sales(lambda t: until - t, end=until)
            return cost["charged"] * owed - cost["earned"] * banked
    raise NotImplementedError(f"cost {kind}")


def proportional_discount(other_profit: float, cycle: Cycle) -> float:
    lot, n = cycle.lot_size, cycle.defective
    profit = (other_profit + cycle.price * n) * 2 * lot / (2 * lot + n + 1)
    return other_profit - profit


def evaluate(
    spec: Table, cycle_length: float, stockout_time: float, price: float | None = None
) -> Table | None:
    """The `objective`, `quantities` and `terms` of a policy, or None where it is infeasible.

    `price` defaults to the number under `[policy]`. The rest of that table and `[limits]` are
    not read.
    """
    if price is None:
        price = spec.get("policy", {}).get("price")
    try:
        cycle = Cycle(spec, cycle_length, stockout_time, price)
    except Infeasible:
        return None

    quantities = cycle.quantities()
    for_profit = spec.get("objective", "cost") == "profit"
    terms = {"sales": -price * quantities["sold"]} if for_profit else {}
    last = []
    for name, cost in spec.get("costs", {}).items():
        kind = cost.get("type", name)
        if kind == "proportional_discount":
            last.append(name)
        else:
            terms[name] = cost_amount(kind, cost, cycle)
    for name in last:
        terms[name] = proportional_discount(-math.fsum(terms.values()), cycle)

    total = math.fsum(terms.values())
    if spec.get("per", "time") == "time":
        total /= cycle_length
    return {"objective": -total if for_profit else total, "quantities": quantities, "terms": terms}
