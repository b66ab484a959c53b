"""Bound tightening: an axis that runs into faults is made to end where they begin.

A price beyond which demand is negative is such an edge. With the edge at the end of its axis, the
distance to it is on a logarithmic scale, and a valley that hugs it is straight.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import END, Points, Problem, within_ends

# An edge so far off changes no coordinate.
_NONE = 1000.0
_DISTANCES = np.array([0.1, 0.5, 1.5, 4.0, 10.0, 25.0])
_SECTIONS_AT_ONCE = 48


@attrs.frozen(slots=False)
class Edges:
    """The last sound coordinate on each side, as arrays (item, axis)."""

    lower: Array
    upper: Array

    @functools.cached_property
    def exist(self) -> bool:
        return bool((self.upper - self.lower < 2 * _NONE).any())

    def outer(self, items: Indices, y: Array) -> Array:
        """The problem's own coordinates. They are those of y wherever no edge is near."""
        lower, upper = self.lower[items], self.upper[items]
        x = np.minimum(np.maximum(y, lower), upper)
        x -= np.log1p(np.exp(-np.abs(y - upper))) - np.log1p(np.exp(-np.abs(y - lower)))
        return np.asarray(x)

    def inner(self, items: Indices, x: Array) -> Array:
        gaps = np.maximum([x - self.lower[items], self.upper[items] - x], 0.0)
        above, below = np.log(-np.expm1(-gaps))
        return within_ends(np.nan_to_num(x + above - below))

    def tightened(self, problem: Problem) -> Problem:
        def evaluate(items: Indices, y: Array) -> Points:
            points = problem.evaluate(items, self.outer(items, y))
            points.x = y
            return points

        return attrs.evolve(problem, evaluate=evaluate, closeness=self.closeness)

    def closeness(self, items: Indices, y: Array) -> Array:
        """(point, axis): minus the logarithm of the distance to an edge, where that is small."""
        return np.maximum(y - self.upper[items], self.lower[items] - y)


def find_edges(problem: Problem, centres: Points, items: int) -> Edges:
    """The edges on the lines through sound `centres`, along every axis but the lead."""
    size = len(problem.axes)
    found = np.tile([-_NONE, _NONE], (items, size, 1))
    axes = np.array([axis for axis in range(size) if axis != problem.lead], dtype=np.intp)
    point, which, side = (index.ravel() for index in np.indices((len(centres), len(axes), 2)))
    axis = axes[which]

    def first_fault(lines: Indices, positions: Array) -> Indices:
        """Among positions of the shape (line, position); or their count, if there is none."""
        x = centres.x[point[lines], None].repeat(positions.shape[1], axis=1)
        x[np.arange(len(lines)), :, axis[lines]] = positions
        faults = np.isposinf(problem.fan(centres.items[point[lines]], x).value)
        return np.asarray((np.cumsum(faults.reshape(positions.shape), axis=1) == 0).sum(axis=1))

    if len(point):
        origins = centres.x[point, axis][:, None]
        positions = origins + (2 * side[:, None] - 1) * np.append(0.0, _DISTANCES)
        first = first_fault(np.arange(len(point)), positions[:, 1:])
        lines = np.flatnonzero((first < len(_DISTANCES)) & (np.abs(origins[:, 0]) < END))
        sound, faulty = positions[lines, first[lines]], positions[lines, first[lines] + 1]
        # Bisection ends at the same two neighbouring floats however many cuts are made at once.
        sections = max(2, _SECTIONS_AT_ONCE // max(len(lines), 1))
        while len(live := np.flatnonzero(np.nextafter(sound, faulty) != faulty)):
            cuts = np.linspace(sound[live], faulty[live], sections + 1, axis=1)
            first, each = first_fault(lines[live], cuts[:, 1:-1]), np.arange(len(live))
            sound[live], faulty[live] = cuts[each, first], cuts[each, first + 1]
        found[centres.items[point[lines]], axis[lines], side[lines]] = sound
    return Edges(found[:, :, 0], found[:, :, 1])
