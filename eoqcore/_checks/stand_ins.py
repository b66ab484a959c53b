"""A plain component of each kind, so that any other can be tried in a model on its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from eoqcore._discount import Discount
from eoqcore._protocols import Array, Cuts, Cycle, Delivery, Shelf, StorePhase, Stores, Timeline
from eoqcore._slots import param

NAME = "(stand-in)"
PRODUCTION, FLOW = "(stand-in production)", "(stand-in flow)"


@attrs.frozen
class Demand:
    size: Array
    aversion: Array

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.size * (1 + t / 4) / (1 + self.aversion * price) + stock / 10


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
class Production:
    rate: Array

    def deliver(self, timeline: Timeline) -> Delivery:
        stretches = timeline.produce(self.rate)
        made = self.rate * stretches[0].end + timeline.shortage(self.rate)
        return Delivery(lot_size=made, initial_stock=0.0, stretches=stretches)


class Storage:
    """Each store serves an equal part of the time. `storage_with` names them."""

    stores: ClassVar[tuple[str, ...]]

    def run_down(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        times = np.linspace(start, end, len(self.stores) + 1)
        left: Mapping[str, Array] = dict.fromkeys(self.stores, closing / len(self.stores))
        phases: list[StorePhase] = []
        for turn, store in reversed(list(enumerate(self.stores))):
            phases.insert(0, stores.phase(times[turn], times[turn + 1], active=store, closing=left))
            left = phases[0].opening
        return phases

    def build_up(
        self, stores: Stores, start: Array, end: Array, opening: Array
    ) -> Sequence[StorePhase]:
        return [stores.phase(start, end, active=self.stores[0], opening={self.stores[0]: opening})]

    def place(self, units: Array, held: Mapping[str, Array]) -> Mapping[str, Array]:
        return {self.stores[0]: units}


def storage_with(stores: Sequence[str]) -> type:
    return type("Storage", (Storage,), {"stores": tuple(stores)})


@attrs.frozen
class Cost:
    unit: Array

    def amount(self, cycle: Cycle) -> Array:
        return self.unit * (cycle.stock_integral() + cycle.waiting)

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return self.amount(cycle)


@attrs.frozen
class Flow:
    """Charges one flow by its dates, which shows where a cycle has put its units."""

    flow: str = param(choices=())
    store: str | None = param(choices=(), default=None)

    def amount(self, cycle: Cycle) -> Array:
        return self.present_value(cycle, Discount())

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return cycle.integral(self.flow, store=self.store, discount=discount)


@attrs.frozen
class Defuzzifier:
    def value(self, cuts: Cuts) -> Array:
        return cuts.integral(cuts.lower + 2 * cuts.upper) / 3


@attrs.frozen
class Number:
    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        return 1 + alpha, 6 - 3 * alpha


CLASSES = {
    ("demand", NAME): Demand,
    ("deterioration", NAME): Deterioration,
    ("backlogging", NAME): Backlogging,
    ("supply", NAME): Supply,
    ("supply", PRODUCTION): Production,
    ("cost", NAME): Cost,
    ("cost", FLOW): Flow,
    ("defuzzifier", NAME): Defuzzifier,
    ("number", NAME): Number,
}
