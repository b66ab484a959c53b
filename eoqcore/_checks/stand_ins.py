"""A plain component of each kind, so that any other can be tried in a model on its own."""

from __future__ import annotations

import attrs

from eoqcore._protocols import Array, Cuts, Cycle, Delivery, Shelf

NAME = "(stand-in)"


@attrs.frozen
class Demand:
    size: Array

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.size * (1 + t / 4) + stock / 10


@attrs.frozen
class Deterioration:
    def rate(self, age: Array) -> Array:
        return 0.1 + age / 20


@attrs.frozen
class Backlogging:
    impatience: Array

    def fraction(self, wait: Array, t: Array) -> Array:
        return 1 / (1 + self.impatience * wait)


@attrs.frozen
class Supply:
    """Sets some units aside, so that costs meet defective ones."""

    def deliver(self, shelf: Shelf) -> Delivery:
        good = shelf.run_down()
        bad = shelf.set_aside(good.opening / 20, until=shelf.stockout_time / 2)
        on_hand = good.opening + bad.opening
        return Delivery(
            lot_size=on_hand + shelf.backlogged,
            initial_stock=on_hand,
            stretches=[good, bad],
            defective=bad.closing,
        )


@attrs.frozen
class Cost:
    unit: Array

    def amount(self, cycle: Cycle) -> Array:
        return self.unit * (cycle.stock_integral() + cycle.waiting)


@attrs.frozen
class Defuzzifier:
    def value(self, cuts: Cuts) -> Array:
        return cuts.integral(cuts.lower + 2 * cuts.upper) / 3


@attrs.frozen
class Number:
    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        return 1 + alpha, 6 - 3 * alpha


CLASSES = {
    "demand": Demand,
    "deterioration": Deterioration,
    "backlogging": Backlogging,
    "supply": Supply,
    "cost": Cost,
    "defuzzifier": Defuzzifier,
    "number": Number,
}
