"""Cycles, shelves and cuts made from a few numbers, to hand to a component without the engine."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._protocols import Array, Mask, Weight
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts

_DECAY = 0.1
_NODES, _WEIGHTS = (array[None, :, None] for array in np.polynomial.legendre.leggauss(12))


@attrs.define(kw_only=True)
class Cycle:
    """`integral` takes the name of a profile over time (stock, decay or sales) and a weight."""

    cycle_length: Array
    stockout_time: Array
    price: Array
    lot_size: Array
    initial_stock: Array
    sold: Array
    backlogged: Array
    lost: Array
    deteriorated: Array
    defective: Array
    waiting: Array
    terms: dict[str, Array]
    integral: Callable[[str, Weight], Array]
    has_price: bool = True

    @property
    def profit(self) -> Array:
        costs = sum(amount for name, amount in self.terms.items() if name != "sales")
        return self.price * self.sold - costs

    def stock_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("stock", weight or np.ones_like)

    def decay_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("decay", weight or np.ones_like)

    def sales_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("sales", weight or np.ones_like)


class AnyTerms(dict[str, Array]):
    """Has an amount for whichever earlier term a cost asks for, and notes its name."""

    def __init__(self, sales: Array) -> None:
        super().__init__(sales=sales)
        self.asked: list[str] = []

    def __missing__(self, name: str) -> Array:
        self.asked.append(name)
        return -self["sales"] / 4


def plain_cycle(cycle_length: Array, stock_fraction: Array, demand: Array, price: Array) -> Cycle:
    """Constant demand and decay. With no stock-out there are no defective units either."""
    length, fraction, demand, price = map(
        np.array, np.broadcast_arrays(cycle_length, stock_fraction, demand, price)
    )
    end, gap = length * fraction, length * (1 - fraction)
    t, dt = end * (_NODES + 1) / 2, end * _WEIGHTS / 2
    stock = demand * np.expm1(_DECAY * (end - t)) / _DECAY
    profiles = {"stock": stock, "decay": _DECAY * stock, "sales": demand}

    def integral(profile: str, weight: Weight) -> Array:
        return np.asarray((weight(t.copy()) * profiles[profile] * dt).sum(axis=(0, 1)))

    good, backlogged = demand * np.expm1(_DECAY * end) / _DECAY, 0.8 * demand * gap
    defective, sold = 0.05 * backlogged, demand * end + backlogged
    return Cycle(
        cycle_length=length,
        stockout_time=end,
        price=price,
        lot_size=good + defective + backlogged,
        initial_stock=good + defective,
        sold=sold,
        backlogged=backlogged,
        lost=demand * gap - backlogged,
        deteriorated=good - demand * end,
        defective=defective,
        waiting=backlogged * gap / 2,
        terms=AnyTerms(-price * sold),
        integral=integral,
    )


@attrs.define
class Stretch:
    start: Array
    end: Array
    opening: Array
    closing: Array


@attrs.define
class PlainShelf:
    """Constant demand, and no decay."""

    cycle_length: Array
    stockout_time: Array
    backlogged: Array
    _demand: Array
    _feasible: list[Mask] = attrs.field(factory=list)

    def run_down(self) -> Stretch:
        end = self.stockout_time
        return Stretch(0 * end, end, self._demand * end, 0 * end)

    def produce(self, rate: Array) -> tuple[Stretch, Stretch]:
        self.require(rate > self._demand, "production does not keep up with demand")
        end = self.stockout_time
        switch = end * self._demand / rate
        peak = self._demand * (end - switch)
        return Stretch(0 * end, switch, 0 * end, peak), Stretch(switch, end, peak, 0 * end)

    def set_aside(self, units: Array, until: Array) -> Stretch:
        start = 0 * self.stockout_time
        return Stretch(start, start + until, start + units, start + units)

    def require(self, condition: Mask, otherwise: str) -> None:
        self._feasible.append(condition)

    def where_feasible(self, values: Array | float) -> Array:
        for condition in self._feasible:
            values = np.where(condition, values, 0.0)
        return np.asarray(values)


def plain_shelf(cycle_length: Array, stock_fraction: Array, demand: Array) -> PlainShelf:
    length, fraction, demand = map(
        np.array, np.broadcast_arrays(cycle_length, stock_fraction, demand)
    )
    return PlainShelf(length, length * fraction, demand * length * (1 - fraction), demand)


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
