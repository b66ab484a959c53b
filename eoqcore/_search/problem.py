"""What the search works on: an objective over unbounded coordinates, for many items at once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Indices, Mask

END = 69.0
"""A coordinate at ±END stands for the very end of its range, or for about 10^±30."""
NOISE = 2e-15
"""Rounding in the objective, as a share of its scale."""
TINY = 1e-300
"""Added to a size, so that it can be divided by."""
TIE = 1e-11
"""Values that differ by less than this share of their scale are as good as each other."""
PROGRESS = 1e-10
"""A gain of less than this share of the scale calls for no further search."""
FEASIBLE = 1e-10
"""How far a point may break a limit. It exceeds the margin kept from a switch, so that a limit
and a price break can stand at the same value."""
# A logarithm beyond this, or 10^±20, is no policy in any unit: it is on its way to the end.
_NO_POLICY = 46.0
# Beyond this logit, the distance to the end of a range has too few digits for a slope. A step that
# is longer than the second number is not one of the last.
_ALL_BUT_THERE, _HEADING_THERE = 23.0, 0.3


class Batch:
    """An attrs class whose arrays share their first axis, and are indexed together."""

    def arrays(self) -> list[Any]:
        return list(vars(self).values())

    def __len__(self) -> int:
        return len(next(iter(self.__dict__.values())))

    def __getitem__(self, index: Indices | Mask | slice) -> Self:
        return type(self)(*[array[index] for array in vars(self).values()])

    def only(self, chosen: Mask) -> Self:
        """The chosen ones, for reading: if they are all, they are not copied."""
        return self if all_true(chosen) else self[chosen]

    def __setitem__(self, index: Indices | Mask, other: Self) -> None:
        for mine, theirs in zip(self.arrays(), other.arrays(), strict=True):
            mine[index] = theirs

    def copy(self) -> Self:
        return type(self)(*[array.copy() for array in self.arrays()])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))


@attrs.define(slots=False)
class Points(Batch):
    """Evaluated points."""

    items: Indices
    x: Array
    """(point, axis)"""
    value: Array
    """It ignores the limits. It is inf at a fault, where the model has no meaning, and nan where
    the numbers overflow."""
    scale: Array
    """The sum of the sizes of the terms that make the value."""
    constraints: Array
    """(point, constraint): each limit, positive where it is broken, and then each switch."""

    @staticmethod
    def unconstrained(items: Indices, x: Array, value: Array, scale: Array) -> Points:
        return Points(items, x, value, scale, np.empty((len(x), 0)))


@attrs.frozen
class Axis:
    """A coordinate: the logit of a share if its range is bounded, else a logarithm."""

    bounded: bool = False
    open_ends: tuple[bool, bool] = (True, True)
    """Whether its lower and its upper end can only be approached."""
    seed: float = 0.0
    """Where to hold it while the axes before it are first scanned."""
    follows_lead: bool = False
    """Though bounded, it can make up for any growth of the lead, as a share that may be 0 can."""


@attrs.frozen
class Constraint:
    """A limit, or a switch: a smooth value at whose zero the objective may jump or kink."""

    is_limit: bool
    logarithmic: bool = False
    """It is the logarithm of a ratio. Any other has a unit, which its gradient must cancel."""
    periodic: bool = False
    """A switch at every whole number."""


@attrs.frozen(slots=False)
class Problem:
    evaluate: Callable[[Indices, Array], Points]
    """Evaluates each x for the item beside it."""
    axes: Sequence[Axis]
    constraints: Sequence[Constraint] = ()
    """The limits come first."""
    lead: int | None = None
    """The axis on which the best values of the others depend, as on a cycle's length."""
    rugged: bool = False
    """Expect several local minima."""
    has_income: bool = False
    """The value is costs less income, so it can flatten towards 0 as both fade away."""
    holds_far: bool = True
    """The limits can be trusted far along the lead axis."""
    closeness: Callable[[Indices, Array], Array] | None = None
    """(point, axis): the logarithm of the factor by which an axis magnifies its own rounding."""
    few_large_calls: bool = False
    """Hundreds of points cost little more than one."""

    @functools.cached_property
    def open_ends(self) -> Mask:
        """(axis, end)"""
        return np.array([axis.open_ends for axis in self.axes])

    def is_open(self, sides: Array) -> Mask:
        """(point, axis): whether the end to which each sign points can only be approached."""
        return np.where(sides > 0, self.open_ends[:, 1], self.open_ends[:, 0])

    def at_ends(self, x: Array) -> Mask:
        return np.asarray(np.abs(x) >= np.where(self.bounded, END, _NO_POLICY))

    def stepped(self, x: Array, move: Array) -> Array:
        """Where a move leads. One that all but reaches the end of a range goes the whole way."""
        x = x + move
        if any_true(near := np.abs(x) > _ALL_BUT_THERE):
            near &= self.bounded & ~self.is_open(x) & (move * np.sign(x) > _HEADING_THERE)
            x = within_ends(np.where(near, END * np.sign(x), x))
        return x

    @functools.cached_property
    def bounded(self) -> Mask:
        return np.array([axis.bounded for axis in self.axes])

    @property
    def lead_is_endless(self) -> bool:
        if self.lead is None:
            return False
        return self.axes[self.lead].open_ends[1] and not self.axes[self.lead].bounded

    @functools.cached_property
    def limits(self) -> int:
        return sum(constraint.is_limit for constraint in self.constraints)

    @functools.cached_property
    def may_idle(self) -> bool:
        """Whether only a limit, and no axis's range, can keep the income from fading."""
        is_free = all(axis.follows_lead or not axis.bounded for axis in self.axes)
        return self.has_income and self.lead_is_endless and is_free

    @property
    def has_switches(self) -> bool:
        return len(self.constraints) > self.limits

    def loses(self, points: Points) -> Mask:
        return np.asarray(self.has_income & (points.value > 0))

    def fan(self, items: Indices, x: Array) -> Points:
        """Evaluate x of the shape (item, point, axis), flattened over its first two axes."""
        return self.evaluate(items.repeat(x.shape[1]), within_ends(x.reshape(-1, x.shape[2])))

    def violation(self, points: Points) -> Array:
        """How far each point breaks its worst limit."""
        return np.asarray(points.constraints[:, : self.limits].max(axis=1, initial=0.0))

    def merit(self, points: Points) -> Array:
        """The value of the points that are allowed, and inf for all others."""
        value = np.fmin(points.value, np.inf)
        return np.where(self.violation(points) <= FEASIBLE, value, np.inf) if self.limits else value


def within_ends(x: Array) -> Array:
    return np.minimum(np.maximum(x, -END), END)


def best_of_each(groups: Indices, rank: Array, count: int = 1) -> Indices:
    """The places of the `count` least ranks in each group, in the order of the groups."""
    order = np.lexsort((rank, groups))
    ordered = groups[order]
    return np.asarray(order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < count])


def logistic(x: Array) -> Array:
    """The share of a bounded range for which a coordinate stands. It is exact at the ends."""
    return np.asarray((x > -END) / (1 + np.exp(-x)))


def logit(share: Array) -> Array:
    return within_ends(np.log(share) - np.log1p(-share))


def scatter(count: int, dimension: int) -> Array:
    """Evenly scattered points in the unit cube: Roberts's additive recurrence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    return (0.5 + np.arange(1, count + 1)[:, None] / root ** np.arange(1, dimension + 1)) % 1
