"""A plan over a horizon, as the dates of its cycles and the decisions that they share."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoqcore._protocols import Array, Indices, Mask

# The columns of a cycle's point. Its decisions follow its dates.
PREVIOUS, OPENS, DELIVERY, STOCKOUT, DATES = range(5)

TIE = 1e-12
"""Values that differ by less than this share of their scale are as good as each other."""
# Among plans that break the limits, a smaller gain than this share is not worth pursuing.
_NEARER = 1e-3


@attrs.frozen
class Cycles:
    """Cycles of any plans and items. Each is evaluated by itself."""

    items: Indices
    numbers: Array
    x: Array
    """(cycle, column)"""

    @staticmethod
    def of(plans: Sequence[Plan]) -> Cycles:
        counts = [plan.count for plan in plans]
        return Cycles(
            np.repeat([plan.item for plan in plans], counts),
            np.concatenate([np.arange(1.0, count + 1) for count in counts]),
            np.concatenate([plan.x for plan in plans]),
        )

    @staticmethod
    def spread(items: Indices | int, numbers: ArrayLike, x: Array) -> Cycles:
        """From points of the shape (..., column), against whose first axes the rest broadcast."""
        shape = x.shape[:-1]
        return Cycles(
            np.broadcast_to(items, shape).ravel(),
            np.broadcast_to(np.asarray(numbers, dtype=float), shape).ravel(),
            x.reshape(-1, x.shape[-1]),
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Indices | slice) -> Cycles:
        return Cycles(self.items[index], self.numbers[index], self.x[index])


@attrs.define(eq=False)
class Plan:
    """One item's cycles. Its value is the total cost, and inf until it is known to have one."""

    item: int
    x: Array
    """(cycle, column)"""
    value: float = np.inf
    scale: float = 0.0
    """The sum of the sizes of the terms that make the value."""
    violation: float = np.inf
    """The sum over the cycles of the shares by which they break the limits."""
    trouble: int = 0
    converged: bool = False
    """Newton's method ended here."""
    regime: Indices | None = None
    """(cycle, gauge): between which marks the plan is, or is to be sought."""
    active: Mask | None = None
    """(cycle, gauge, side): the marks that held Newton's method back."""

    @staticmethod
    def dated(item: int, ends: Array, deliveries: Array, decisions: Array) -> Plan:
        """`ends` holds 0, and then each stock-out."""
        previous = np.append(0.0, deliveries[:-1])
        return Plan(item, points(previous, ends[:-1], deliveries, ends[1:], decisions))

    @property
    def count(self) -> int:
        return len(self.x)

    @property
    def ends(self) -> Array:
        return np.append(0.0, self.x[:, STOCKOUT])

    @property
    def deliveries(self) -> Array:
        return self.x[:, DELIVERY]

    @property
    def waits(self) -> Array:
        return self.x[:, DELIVERY] - self.x[:, OPENS]

    @property
    def lengths(self) -> Array:
        return self.x[:, STOCKOUT] - self.x[:, OPENS]

    @property
    def decisions(self) -> Array:
        return np.asarray(self.x[0, DATES:])

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.value

    def beats(self, other: Plan, margin: float = TIE) -> bool:
        if self.feasible and other.feasible:
            return self.value < other.value - margin * min(self.scale, other.scale)
        return self.violation < other.violation * (1 - _NEARER)

    def deciding(self, decisions: Array) -> Plan:
        return Plan.dated(self.item, self.ends, self.deliveries, decisions)


def points(previous: Array, opens: Array, delivery: Array, stockout: Array, z: Array) -> Array:
    """Points of the shape (..., column). The decisions `z` have the shape (..., decision)."""
    dates = (previous, opens, delivery, stockout)
    x = np.empty((*np.broadcast(*dates, z.sum(axis=-1)).shape, DATES + z.shape[-1]))
    for column, date in enumerate(dates):
        x[..., column] = date
    x[..., DATES:] = z
    return x


def best_of(plans: Sequence[Plan]) -> Plan:
    """Of plans that tie, the first."""
    least = min(plans, key=lambda plan: plan.rank)
    return next(plan for plan in plans if not least.beats(plan))
