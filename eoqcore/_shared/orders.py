"""Which items are ordered together, and what their orders cost."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask


@attrs.frozen(eq=False)
class Orders:
    """Groups of items. An item that shares no order is a group of its own, with an amount of 0."""

    group: Indices
    """(item,); the other arrays have an entry for each group."""
    amount: Array
    rate: Array
    """The net rate of discount if the objective is a present value for ever, and otherwise 0."""
    step: Array
    """The base period is a multiple of this, unless it is 0."""

    def __len__(self) -> int:
        return len(self.amount)

    def cost(self, periods: Array, groups: Indices | slice = slice(None)) -> Array:
        """What the orders add to the objective. The groups are the last axis of `periods`."""
        amount, rate = self.amount[groups], self.rate[groups]
        spread_over = np.where(rate > 0, -np.expm1(-rate * periods), periods)
        return np.asarray(np.where(amount > 0, amount / spread_over, 0.0))

    def totals(self, values: Array | Mask) -> Array:
        """Each group's sum of its items' values."""
        return np.bincount(self.group, values, len(self)).astype(float)

    def of(self, items: Indices) -> Orders:
        groups, group = np.unique(self.group[items], return_inverse=True)
        return Orders(group, self.amount[groups], self.rate[groups], self.step[groups])


class Members:
    """For entries that are sorted by their group, the ones that belong to given groups."""

    def __init__(self, group_of_entry: Indices, groups: int) -> None:
        self.counts = np.bincount(group_of_entry, minlength=groups)
        self.firsts = np.cumsum(self.counts) - self.counts

    def of(self, groups: Indices) -> tuple[Indices, Indices]:
        """Pairs of a position in `groups` and an entry of that group."""
        counts = self.counts[groups]
        owners = np.repeat(np.arange(len(groups)), counts)
        shifts = self.firsts[groups] - (np.cumsum(counts) - counts)
        return owners, np.arange(len(owners)) + shifts[owners]


def best_of_each(owners: Indices, values: Array) -> Indices:
    """For each owner that occurs, in order, the position of its lowest value."""
    order = np.lexsort((values, owners))
    return order[np.flatnonzero(np.diff(owners[order], prepend=-1))]


def ranks_within(owners: Indices, values: Array) -> Indices:
    """How many of its owner's values come before each."""
    order = np.lexsort((values, owners))
    ranks = np.empty(len(order), dtype=np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return ranks
