"""What the search works on: an objective over unbounded coordinates, for many items at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask

END = 69.0
"""A coordinate at ±END stands for the very end of its range, or for about 10^±30."""
FAR = 46.0
"""A logarithm beyond ±FAR, or 10^±20, is no policy in any unit: it is on its way to the end."""
NOISE = 2e-15
"""Rounding in the objective, as a share of its scale."""
SLACK = 1e-12
"""How far a limit may be broken."""
ON_WALL = 1e-9
"""How near to a wall a point counts as on it."""
TIE = 1e-11
"""Values that differ by less than this share of their scale are as good as each other."""


@attrs.define
class Points:
    """Evaluated points, along the first axis of every array.

    `value` is inf where a point is infeasible, and nan where it cannot be computed. It ignores the
    limits: `excess` says how far the worst one is broken. `walls` are signed distances from the
    limits and from other marked surfaces. `scale` is the size of the numbers summed into `value`.
    """

    x: Array
    value: Array
    scale: Array
    excess: Array
    walls: Array

    @property
    def merit(self) -> Array:
        """The value of the points that are allowed, and inf for all others."""
        value = np.fmin(self.value, np.inf)
        return np.where(self.excess <= SLACK, value, np.inf) if self.walls.shape[1] else value

    @property
    def worst_limit(self) -> Indices:
        """The wall that gives each point its `excess`."""
        return np.asarray((self.walls == self.excess[:, None]).argmax(axis=1))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Indices | Mask) -> Points:
        return Points(*[array[index] for array in self._arrays()])

    def __setitem__(self, index: Indices | Mask, other: Points) -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[index] = theirs

    @staticmethod
    def unwalled(x: Array, value: Array, scale: Array) -> Points:
        return Points(x, value, scale, np.zeros(len(x)), np.empty((len(x), 0)))

    @staticmethod
    def join(parts: Sequence[Points]) -> Points:
        return Points(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    def _arrays(self) -> tuple[Array, ...]:
        return self.x, self.value, self.scale, self.excess, self.walls


Surface: TypeAlias = Callable[[Indices, Array], Points]
"""Evaluates each x for the item or track beside it. It may move x, onto a wall for instance."""


def for_tracks(surface: Surface, owners: Indices) -> Surface:
    """The surface as seen by tracks 0, 1, ..., of which the k-th belongs to owners[k]."""
    return lambda tracks, x: surface(owners[tracks], x)


def fan(surface: Surface, owners: Indices, x: Array) -> Points:
    """Evaluate x of the shape (owner, point, coordinate), flattened over its first two axes."""
    return surface(owners.repeat(x.shape[1]), x.reshape(-1, x.shape[2]).clip(-END, END))


def best_of_fan(points: Points, owners: int) -> Points:
    merit = points.merit.reshape(owners, -1)
    return points[np.arange(owners) * merit.shape[1] + merit.argmin(axis=1)]


def logistic(x: Array) -> Array:
    """The share of a bounded range for which a coordinate stands. It is exact at the ends."""
    return np.asarray((x > -END) / (1 + np.exp(-x)))


def logit(share: Array) -> Array:
    return np.asarray(np.clip(np.log(share) - np.log1p(-share), -END, END))


def scatter(count: int, dimension: int) -> Array:
    """Evenly scattered points in the unit cube: Roberts's additive recurrence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    return (0.5 + np.arange(1, count + 1)[:, None] / root ** np.arange(1, dimension + 1)) % 1
