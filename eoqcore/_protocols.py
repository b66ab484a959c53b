"""What a component must offer, and what the engine hands to it.

Slots and arguments are NumPy arrays that broadcast together, so a law written for one number
serves many policies, scenarios and items in one call. docs/plugins.md lists the optional members.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from eoqcore._discount import Discount

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Weight: TypeAlias = Callable[[Array], Array]
Inflow: TypeAlias = Array | Callable[[Array, Array, Array], Array]
"""Units per unit of time: a number, or a function of the time, the demand and the stock."""
Balance: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""For a trial time, the units that there would be and the units that are needed."""

# Those of every model. Its parts can add more.
QUANTITIES = (
    "cycle_length",
    "stockout_time",
    "price",
    "lot_size",
    "initial_stock",
    "sold",
    "backlogged",
    "lost",
    "deteriorated",
    "defective",
)
FLOWS = (
    *("stock", "sales", "decay", "inflow"),
    *("backlog", "queued", "filled", "lost"),
    *("defective", "cleared"),
)
# The store of a model that has no [storage].
MAIN_STORE = "owned"
# Thresholds may name it, as they do a quantity.
PEAK_STOCK = "peak_stock"


class Law(Protocol):
    """A formula from a spec, as a slot declared with `variables` receives it."""

    def __call__(self, **variables: Array) -> Array: ...

    def kinks(self, variable: str) -> Sequence[Array]:
        """The values of `variable` at which a step, abs, min or max of it alone switches."""


class Cycle(Protocol):
    """One replenishment cycle, as a cost sees it. Amounts are per cycle."""

    cycle_length: Array
    stockout_time: Array
    lot_size: Array
    initial_stock: Array
    sold: Array
    backlogged: Array
    lost: Array
    deteriorated: Array
    defective: Array
    waiting: Array
    """Unit-time that backlogged demand spends waiting."""
    cleared_stock: Array
    carried_stock: Array
    start: Array
    """When the cycle begins: at 0, or in a finite horizon with the stock-out before that."""
    terms: dict[str, Array]
    """The amounts of the terms evaluated so far, undiscounted."""

    @property
    def price(self) -> Array:
        """The selling price. Reading it makes `policy.price` required."""

    @property
    def has_price(self) -> bool:
        """Whether the model has a selling price."""

    @property
    def profit(self) -> Array:
        """Income from sales less the terms evaluated so far."""

    def integral(
        self,
        flow: str,
        weight: Weight | None = None,
        store: str | None = None,
        discount: Discount | None = None,
    ) -> Array:
        """∫ weight(t)·flow dt over the cycle, in one store or all, at its present value.

        The flows are the levels `stock` and `backlog`; the units that come in (`inflow`), that
        leave the stock (`sales`, `decay`, `defective`, `cleared`), that join and leave the backlog
        (`queued`, `filled`), and that are `lost`. Units that move at one moment are counted too.
        The backlog and its units are in no store, and stock that is moved counts as inflow where it
        arrives and against it where it leaves.
        """

    def stock_integral(self, weight: Weight | None = None) -> Array:
        """∫ weight(t)·I dt while in stock."""

    def decay_integral(self, weight: Weight | None = None) -> Array:
        """∫ weight(t)·θ·I dt while in stock."""

    def sales_integral(self, weight: Weight | None = None) -> Array:
        """∫ weight(t)·D dt while in stock."""


class Stretch(Protocol):
    """Stock followed through a span of time, from `opening` units to `closing` units."""

    start: Array
    end: Array
    opening: Array
    closing: Array


class Shelf(Protocol):
    """The engine's integrator, from which a supply composes a cycle."""

    cycle_length: Array
    stockout_time: Array
    backlogged: Array

    def run_down(self) -> Stretch:
        """Stock that meets demand from time 0 and is gone at `stockout_time`.

        Its `opening` is what must be delivered, so it leaves out any stock that was carried over.
        """

    def produce(self, rate: Array) -> tuple[Stretch, Stretch]:
        """Stock built up from nothing at `rate`, and then run down by `stockout_time`."""

    def set_aside(self, units: Array, until: Array) -> Stretch:
        """Units that decay from time 0 to `until`, and meet no demand."""

    def require(self, condition: Mask, otherwise: str) -> None:
        """Make the policy infeasible, for the reason given, wherever `condition` is false."""


class FedStretch(Stretch, Protocol):
    @property
    def received(self) -> Array:
        """The units that flowed in meanwhile."""


class Timeline(Shelf, Protocol):
    """What a supply is handed: a shelf on which it can also lay phases of its own."""

    carried_stock: Array
    """On hand at time 0, before anything arrives."""
    closing_stock: Array
    """To be left at `stockout_time`."""

    def stock(
        self,
        name: str,
        start: Array | float,
        end: Array | float,
        *,
        opening: Array | float | None = None,
        closing: Array | float | None = None,
        inflow: Inflow | None = None,
        kinks: Sequence[Array] = (),
    ) -> FedStretch:
        """Stock that meets demand and decays: forwards from `opening`, or back from `closing`.

        Only a phase with an `opening` can have an `inflow`, which may jump or bend at `kinks`.
        """

    def production_run(self, run: Callable[[Array], Sequence[FedStretch]]) -> list[FedStretch]:
        """The phases of `run(stop)` that build just enough stock, and then its running down."""

    def shortage(self, inflow: Inflow | None = None, kinks: Sequence[Array] = ()) -> Array:
        """Lay the stock-out, and return the units that are handed to those who waited.

        With an `inflow`, production restarts in time to clear the backlog, and ends the wait.
        """

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        """The first time from `start` at which the units come to what is needed, or else `end`.

        The time may run backwards. The ratio of the two amounts should rise on the way.
        """


class StorePhase(Protocol):
    """A span of time in all stores. Each mapping gives units by the store's name."""

    opening: Mapping[str, Array]
    closing: Mapping[str, Array]

    def peak(self, store: str) -> Array:
        """The most that the store holds meanwhile."""


class Stores(Protocol):
    """The engine's integrator, on which a storage lays out one phase of the supply's."""

    def phase(
        self,
        start: Array,
        end: Array,
        *,
        active: str | None,
        opening: Mapping[str, Array] | None = None,
        closing: Mapping[str, Array] | None = None,
        display: Sequence[str] | None = None,
        topped_up: Sequence[str] = (),
    ) -> StorePhase:
        """The `active` store meets demand and takes any inflow, while the others only decay.

        For each store in use, give its `opening` or its `closing` units. Demand sees the stores on
        `display`, or all. The active store makes good what decays in those that are `topped_up`.
        """

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        """The first time from `start` at which the units come to what is needed, or else `end`.

        The time may run backwards. The ratio of the two amounts should rise on the way.
        """

    def require(self, condition: Mask, otherwise: str) -> None:
        """Make the policy infeasible, for the reason given, wherever `condition` is false."""


@attrs.frozen(kw_only=True)
class Delivery:
    """What a supply brings in one cycle, and the stretches in which it is on hand.

    Neither `lot_size` nor `initial_stock` counts stock that was carried over.
    """

    lot_size: Array
    initial_stock: Array | float
    stretches: Sequence[Stretch]
    defective: Array | float = 0.0
    waiting_saved: Array | float = 0.0
    """Unit-time of waiting spared by filling the backlog before the cycle ends."""


class Cuts(Protocol):
    """The α-cuts of fuzzy numbers. The first axis runs over levels, from α = 0 to α = 1."""

    @property
    def alpha(self) -> Array: ...

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...

    def integral(self, values: Array) -> Array:
        """∫ values dα, for values given at the levels `alpha`."""

    def up_to(self, level: Array) -> Cuts:
        """The same cuts, from α = 0 to `level` only."""


class Demand(Protocol):
    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        """Units demanded per unit of time, `t` after delivery."""


class Deterioration(Protocol):
    def rate(self, age: Array) -> Array:
        """The share of the stock that decays per unit of time."""


class Backlogging(Protocol):
    def fraction(self, wait: Array, t: Array) -> Array:
        """The share of the demand at time `t` that waits, when the next lot is `wait` away."""


class Supply(Protocol):
    def deliver(self, shelf: Shelf) -> Delivery:
        """How the lot arrives."""


class TimelineSupply(Protocol):
    def deliver(self, timeline: Timeline, /) -> Delivery:
        """How the lot arrives, for a supply that needs more than a `Shelf` offers."""


class Storage(Protocol):
    stores: ClassVar[tuple[str, ...]]
    """The names of the stores. The peak of each but the first is the quantity `NAME_stock`."""

    def run_down(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        """The phases, in order, in which stock meets demand until `closing` units are left."""

    def build_up(
        self, stores: Stores, start: Array, end: Array, opening: Array
    ) -> Sequence[StorePhase]:
        """The phases, in order, in which `opening` units meet demand while any inflow comes."""

    def place(self, units: Array, held: Mapping[str, Array]) -> Mapping[str, Array]:
        """Where further units go, when the stores already hold `held`."""


class Pricing(Protocol):
    def price(self, t: Array, list_price: Array) -> Array:
        """What demand sees and pays `t` after delivery, while there is stock."""


class Cost(Protocol):
    def amount(self, cycle: Cycle) -> Array:
        """Money per cycle: costs positive, income negative."""


class Defuzzifier(Protocol):
    def value(self, cuts: Cuts) -> Array:
        """The crisp number that stands for a fuzzy one."""


class FuzzyNumber(Protocol):
    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        """The lower and upper ends of the cut at level `alpha`."""


class RandomNumber(Protocol):
    def quantile(self, probability: Array) -> Array:
        """The inverse distribution function, from which the quadrature rule is built."""
