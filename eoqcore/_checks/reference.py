"""One cycle by SciPy's adaptive solvers. It calls the components, and nothing of the engine."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from eoqcore._checks.props import Cycle, Stretch
from eoqcore._protocols import Array, Mask, Weight, optional

_ACCURACY = 1e-11
# Laws may be singular at time 0 itself.
_EARLIEST = 1e-60
_MOST_CALLS = 1_000_000


class Infeasible(Exception):
    """The model has no cycle under this policy."""


@attrs.frozen(kw_only=True)
class Parts:
    """Instances of the components, and the policy."""

    demand: Any
    deterioration: Any
    backlogging: Any
    supply: Any
    costs: Mapping[str, Any]
    cycle_length: float
    stockout_time: float
    price: float


def _one(value: Any) -> float:
    return float(np.asarray(value).item())


def _cell(value: float) -> Array:
    return np.array([value])


@attrs.define
class _Stretch(Stretch):
    level: Callable[[float], float]
    sells: bool = True


class _Shelf:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._end, self._calls = parts, parts.stockout_time, 0
        self.cycle_length, self.stockout_time = _cell(parts.cycle_length), _cell(self._end)
        # Only hints, at which the solvers start afresh. A wrong or missing one costs time alone.
        laws = (parts.demand, parts.deterioration, parts.backlogging, *parts.costs.values())
        self._hints = {_one(kink) for law in laws for kink in optional(law, "kinks")}
        waits = optional(parts.backlogging, "wait_kinks")
        self._hints |= {parts.cycle_length - _one(wait) for wait in waits}
        oldest = optional(parts.deterioration, "max_age", absent=None)
        if oldest is not None and self._end > _one(oldest):
            raise Infeasible("the stock expires")
        self.backlogged = _cell(self.in_shortage(lambda wait, share: share))

    def demand(self, t: float, stock: float) -> float:
        rate = self._parts.demand.rate(
            _cell(max(t, _EARLIEST)), np.float64(self._parts.price), _cell(max(stock, 0.0))
        )
        return self._not_negative(rate, "demand")

    def decay(self, t: float) -> float:
        return self._not_negative(self._parts.deterioration.rate(_cell(max(t, _EARLIEST))), "decay")

    def _not_negative(self, result: Any, what: str) -> float:
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise Infeasible("solve_ivp cannot follow the stock")
        if not 0 <= (value := _one(result)) < 1e200:
            raise Infeasible(f"{what} is {value:g}")
        return value

    def _edges(self, start: float, end: float) -> list[float]:
        return [start, *sorted(hint for hint in self._hints if start < hint < end), end]

    def integral(self, function: Callable[[float], float], start: float, end: float) -> float:
        from scipy.integrate import quad

        return sum(
            quad(function, a, b, epsabs=0, epsrel=_ACCURACY * 10, limit=200, full_output=True)[0]
            for a, b in pairwise(self._edges(start, end))
        )

    def in_shortage(self, weight: Callable[[float, float], float]) -> float:
        """∫ weight(wait, share that waits)·D dt while out of stock."""

        def density(t: float) -> float:
            wait = self._parts.cycle_length - t
            share = _one(self._parts.backlogging.fraction(_cell(wait), _cell(t)))
            if not 0 <= share <= 1 + 1e-12:
                raise Infeasible(f"the backlogged share is {share:g}")
            return weight(wait, share) * self.demand(t, 0.0)

        return self.integral(density, self._end, self._parts.cycle_length)

    def _follow(
        self,
        slope: Callable[[float, float], float],
        edges: Iterable[float],
        stock: float,
        resolution: float,
    ) -> Callable[[float], float]:
        """The level over time, from `stock` at the first of the edges."""
        from scipy.integrate import solve_ivp

        pieces = []
        for start, end in pairwise(edges):
            low, high = sorted((start, end))
            # Off the very ends, where a law that jumps gives the value of the next piece.
            inner = (np.nextafter(low, high), np.nextafter(high, low))

            def derivative(t: float, y: Any, inner: Any = inner) -> list[float]:
                return [slope(min(max(t, inner[0]), inner[1]), y[0])]

            solved = solve_ivp(
                derivative,
                (start, end),
                [stock],
                method="DOP853",
                rtol=_ACCURACY,
                atol=resolution,
                max_step=self._end / 8,
                dense_output=True,
            )
            if not solved.success or solved.sol is None:
                raise Infeasible("solve_ivp cannot follow the stock")
            pieces.append((low, high, solved.sol))
            stock = solved.y[0, -1]

        @functools.cache
        def level(t: float) -> float:
            low, high, curve = min(pieces, key=lambda piece: max(piece[0] - t, t - piece[1]))
            return float(curve(min(max(t, low), high))[0])

        return level

    def _outflow(self, t: float, stock: float) -> float:
        return self.decay(t) * stock + self.demand(t, stock)

    def _falling(self) -> Callable[[float], float]:
        end, last = self._end, 0.0
        resolution = 1e-13 * (self.demand(end / 2, 1.0) * end or 1.0)
        if self.demand(end, 0.0) == 0 and self.demand(end, 1.0) > 0:
            if self.demand(end, 2e-100) >= 1.99999 * self.demand(end, 1e-100):
                raise Infeasible("demand fades as fast as the stock, which so never runs out")
            # I = 0 solves the equation too. Start a moment early, with what sells in that moment.
            moment, last = 1e-10 * end, 1.0
            for _ in range(200):
                last = max(self.demand(end, last) * moment, 1e-290)
            end, resolution = end - moment, last * 1e-3
        edges = self._edges(0.0, end)[::-1]
        return self._follow(lambda t, stock: -self._outflow(t, stock), edges, last, resolution)

    def run_down(self) -> _Stretch:
        level = self._falling()
        return _Stretch(_cell(0), _cell(self._end), _cell(level(0.0)), _cell(0), level)

    def produce(self, rate: Array) -> tuple[_Stretch, _Stretch]:
        from scipy.optimize import brentq

        made, end, falling = _one(rate), self._end, self._falling()

        def slope(t: float, stock: float) -> float:
            return made - self._outflow(t, stock)

        rising = self._follow(slope, self._edges(0.0, end), 0.0, 1e-13 * falling(0.0) + 1e-300)
        times = np.geomspace(1e-9, 1, 40) * end
        if not (falling(0.0) > 0 and all(rising(t) > 0 for t in times)):
            raise Infeasible("production does not keep up with demand")
        switch = brentq(lambda t: rising(t) - falling(t), 0, end, xtol=1e-300, rtol=1e-14)
        peak = rising(switch)
        return (
            _Stretch(_cell(0), _cell(switch), _cell(0), _cell(peak), rising),
            _Stretch(_cell(switch), _cell(end), _cell(peak), _cell(0), falling),
        )

    def set_aside(self, units: Array, until: Array) -> _Stretch:
        opening, end = _one(units), _one(until)
        left = self._follow(
            lambda t, share: -self.decay(t) * share, self._edges(0.0, end or _EARLIEST), 1.0, 1e-14
        )
        closing = _cell(opening * left(end))
        return _Stretch(
            _cell(0), _cell(end), _cell(opening), closing, lambda t: opening * left(t), sells=False
        )

    def require(self, condition: Mask, otherwise: str) -> None:
        if not np.all(condition):
            raise Infeasible(otherwise)


def mean_of(number: Any) -> float:
    """The mean of a random number."""
    from scipy.integrate import quad

    def quantile(probability: float) -> float:
        return _one(number.quantile(_cell(min(probability, 1 - 1e-16))))

    return quad(quantile, 0, 1, epsabs=0, epsrel=_ACCURACY * 10, limit=500, full_output=True)[0]


def solve_cycle(parts: Parts) -> Cycle:
    """The cycle, with the terms of a model whose objective is profit."""
    shelf = _Shelf(parts)
    delivery = parts.supply.deliver(shelf)

    def density(stretch: _Stretch, profile: str, weight: Weight, t: float) -> float:
        value = stretch.level(t)
        if profile == "sales":
            value = shelf.demand(t, value) if stretch.sells else 0.0
        elif profile == "decay":
            value *= shelf.decay(t)
        return value * _one(weight(np.array([[[t]]])))

    def integral(profile: str, weight: Weight = np.ones_like) -> Array:
        parts = (
            shelf.integral(
                functools.partial(density, s, profile, weight), _one(s.start), _one(s.end)
            )
            for s in delivery.stretches
        )
        return _cell(sum(parts))

    sold, nothing = integral("sales") + shelf.backlogged, _cell(0)
    cycle = Cycle(
        cycle_length=shelf.cycle_length,
        stockout_time=shelf.stockout_time,
        price=_cell(parts.price),
        lot_size=nothing + delivery.lot_size,
        initial_stock=nothing + delivery.initial_stock,
        sold=sold,
        backlogged=shelf.backlogged,
        lost=_cell(shelf.in_shortage(lambda wait, share: 1 - share)),
        deteriorated=integral("decay"),
        defective=nothing + delivery.defective,
        waiting=_cell(shelf.in_shortage(lambda wait, share: wait * share)) - delivery.waiting_saved,
        terms={"sales": -parts.price * sold},
        integral=integral,
    )
    for name in sorted(parts.costs, key=lambda name: getattr(parts.costs[name], "last", False)):
        cycle.terms[name] = nothing + parts.costs[name].amount(cycle)
    return cycle
