"""What a component must offer, and what the engine hands to it.

Slots and arguments are NumPy arrays that broadcast together, so a law written for one number
serves many policies, scenarios and items in one call. docs/plugins.md lists the optional members.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Weight: TypeAlias = Callable[[Array], Array]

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
    terms: dict[str, Array]
    """The amounts of the terms evaluated so far."""

    @property
    def price(self) -> Array:
        """The selling price. Reading it makes `policy.price` required."""

    @property
    def has_price(self) -> bool:
        """Whether the model has a selling price."""

    @property
    def profit(self) -> Array:
        """Income from sales less the terms evaluated so far."""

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
        """Stock that meets demand from time 0 and is gone at `stockout_time`."""

    def produce(self, rate: Array) -> tuple[Stretch, Stretch]:
        """Stock built up from nothing at `rate`, and then run down by `stockout_time`."""

    def set_aside(self, units: Array, until: Array) -> Stretch:
        """Units that decay from time 0 to `until`, and meet no demand."""

    def require(self, condition: Mask, otherwise: str) -> None:
        """Make the policy infeasible, for the reason given, wherever `condition` is false."""


@attrs.frozen(kw_only=True)
class Delivery:
    """What a supply brings in one cycle, and the stretches in which it is on hand."""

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


def optional(component: object, member: str, *arguments: Any, absent: Any = ()) -> Any:
    """Call an optional method of a component, if it has it."""
    method = getattr(component, member, None)
    return method(*arguments) if callable(method) else absent
