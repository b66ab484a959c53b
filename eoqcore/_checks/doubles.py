"""Test doubles: cycles, timelines and cuts in closed form, made from arrays of a few numbers."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._checks.cycle import Cycle
from eoqcore._checks.timeline import JUST_AFTER, TOO_SLOW, Layout, Phase, Timeline, total
from eoqcore._protocols import Array, Balance, Inflow, Mask, Weight
from eoqcore._roots import increasing_root
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts

DECAY = 0.1
_SHARE_THAT_WAITS = 0.8
# With the shape (panel, node, row) of the engine's grids.
_NODES, _WEIGHTS = (array[None, :, None] for array in np.polynomial.legendre.leggauss(12))


class AnyTerms(dict[str, Array]):
    """Has an amount for whichever earlier term a cost asks for, and notes its name."""

    def __init__(self, sales: Array) -> None:
        super().__init__(sales=sales)
        self.asked: list[str] = []

    def __missing__(self, name: str) -> Array:
        self.asked.append(name)
        return -self["sales"] / 4


def plain_cycle(cycle_length: Array, stock_fraction: Array, demand: Array, price: Array) -> Cycle:
    """Constant demand and decay. With no stock-out, no units are defective or left over either.

    It has any store that is asked for, with half of everything in it.
    """
    length, fraction, demand, price = map(
        np.array, np.broadcast_arrays(cycle_length, stock_fraction, demand, price)
    )
    end, gap, zeros = length * fraction, length * (1 - fraction), 0 * length
    good, queued = demand * np.expm1(DECAY * end) / DECAY, _SHARE_THAT_WAITS * demand
    backlogged = queued * gap
    defective, left_over, sold = 0.05 * backlogged, 0.03 * backlogged, demand * end + backlogged

    stocked = end * (_NODES + 1) / 2, end * _WEIGHTS / 2
    short = end + gap * (_NODES + 1) / 2, gap * _WEIGHTS / 2
    stock = demand * np.expm1(DECAY * (end - stocked[0])) / DECAY

    def over(nodes: tuple[Array, Array], rate: Array) -> tuple[Array, Array]:
        return nodes[0], rate * nodes[1]

    def at(time: Array, units: Array) -> tuple[Array, Array]:
        return time.reshape(1, 1, -1), units

    # For each flow, the times at which its units move, and those units.
    flows = {
        "stock": [over(stocked, stock)],
        "decay": [over(stocked, DECAY * stock)],
        "sales": [over(stocked, demand)],
        "backlog": [over(short, queued * (short[0] - end))],
        "queued": [over(short, queued)],
        "lost": [over(short, demand - queued)],
        "filled": [at(length, backlogged)],
        "inflow": [at(zeros, good + defective + left_over), at(length, backlogged)],
        "defective": [at(end / 2, defective)],
        "cleared": [at(end, left_over)],
    }

    def integrate(flow: str, weight: Weight, store: str | None) -> Array:
        amounts = (
            (weight(t.copy()) * (units + 0 * t)).sum(axis=(0, 1)) for t, units in flows[flow]
        )
        return np.asarray(sum(amounts) / (1 if store is None else 2))

    return Cycle(
        cycle_length=length,
        stockout_time=end,
        price=price,
        lot_size=good + defective + left_over + backlogged,
        initial_stock=good + defective + left_over,
        sold=sold,
        backlogged=backlogged,
        lost=demand * gap - backlogged,
        deteriorated=good - demand * end,
        defective=defective,
        waiting=backlogged * gap / 2,
        cleared_stock=left_over,
        carried_stock=left_over.copy(),
        start=zeros,
        terms=AnyTerms(-price * sold),
        integrate=integrate,
    )


@attrs.define
class SteadyIntegrator:
    """Constant demand and decay, and customers who all wait. An inflow is steady in each phase."""

    demand: Array
    decay: float
    _time_out_of_stock: Array | float = 0.0
    _conditions: list[Mask] = attrs.field(factory=list, init=False)

    def phase(self, layout: Layout) -> Phase:
        length, known = layout.end - layout.start, layout.known
        made = self._rate(layout.inflow, layout.start + length / 2, total(known))
        surviving = np.exp(-self.decay * length)
        # What is left of one unit that comes in each unit of time.
        gained = -np.expm1(-self.decay * length) / self.decay if self.decay else length
        topping_up = self.decay * sum(known[store] for store in layout.topped_up if store in known)
        opening, closing = dict(known), dict(known)
        for store in known.keys() - set(layout.topped_up):
            net = (made - self.demand - topping_up) * gained if store == layout.active else 0.0
            if store in layout.opening:
                closing[store] = known[store] * surviving + net
            else:
                opening[store] = (known[store] - net) / surviving
        return Phase(
            layout, opening, closing, made * length, lambda s: np.maximum(opening[s], closing[s])
        )

    def shortage(self, inflow: Inflow | None, kinks: Sequence[Array]) -> Array:
        gap = self._time_out_of_stock + 0 * self.demand
        if inflow is not None:
            self.require((self._rate(inflow, gap, 0 * gap) > self.demand) | (gap == 0), TOO_SLOW)
        return self.demand * gap

    def crossing(self, balance: Balance) -> Array:
        def excess(share: Array) -> Array:
            units, needed = balance(share)
            return np.asarray((units - needed) / (np.abs(units) + np.abs(needed)))

        conditions, zeros = list(self._conditions), np.zeros_like(self.demand)
        at_once, never = ~(excess(zeros + JUST_AFTER) < 0), excess(zeros + 1) <= 0
        settled = at_once | never
        root = increasing_root(lambda x: np.where(settled, 0.0, excess(x)), zeros + 0.5, 0.0, 1.0)
        self._conditions = conditions
        return np.where(at_once, 0.0, np.where(never, 1.0, root.x))

    def require(self, condition: Mask, otherwise: str) -> None:
        self._conditions.append(condition)

    def where_feasible(self, values: Array | float) -> Array:
        for condition in self._conditions:
            values = np.where(condition, values, 0.0)
        return np.asarray(values)

    def _rate(self, inflow: Inflow | None, t: Array, stock: Array) -> Array:
        if not callable(inflow):
            return 0 * t if inflow is None else inflow + 0 * t
        on_grid = t.reshape(1, 1, -1)
        rate = inflow(on_grid.copy(), self.demand.copy(), np.maximum(stock + 0 * on_grid, 0.0))
        rate = np.asarray(rate + 0 * on_grid)[0, 0]
        self.require(rate >= 0, "the rate of production is negative")
        return np.asarray(rate)


def plain_timeline(cycle_length: Array, stock_fraction: Array, demand: Array) -> Timeline:
    """Constant demand, and no decay."""
    length, fraction, demand = map(
        np.array, np.broadcast_arrays(cycle_length, stock_fraction, demand)
    )
    integrator = SteadyIntegrator(demand, 0.0, length * (1 - fraction))
    timeline = Timeline(integrator, length, length * fraction, 0 * length, 0 * length)
    # Laid beforehand, so that a supply which writes to the backlog can be seen to.
    timeline.shortage()
    return timeline


def plain_cuts(a: Array, b: Array, c: Array, d: Array, bend: Array) -> Cuts:
    """The trapezoid [a, b, c, d], whose sides curve unless `bend` is 0."""
    a, b, c, d, bend = np.broadcast_arrays(a, b, c, d, bend)
    edges = np.array([0.0, 0.5, 1.0])
    alpha = panels.rule(edges)[0].reshape(-1, *[1] * a.ndim)
    share = (1 - alpha) * (1 + bend * alpha)
    return Cuts.on(edges, b - (b - a) * share, c + (d - c) * share)


# Symmetric, skewed, one-sided, flat-topped, rectangular, negative, across zero, narrow and curved.
SHAPES = dict(
    zip(
        ("a", "b", "c", "d", "bend"),
        np.array(
            [
                (1, 2, 2, 3, 0),
                (1, 2, 2, 20, 0),
                (4, 4, 4, 7, 0),
                (1, 9, 9, 9, 0),
                (1, 2, 4, 9, 0),
                (3, 3, 5, 5, 0),
                (-90, -40, -30, -20, 0),
                (-3, -1, 0, 5, 0),
                (1000, 1001, 1001, 1003, 0),
                (2, 5, 6, 7, 0.8),
            ]
        ).T,
        strict=True,
    )
)
