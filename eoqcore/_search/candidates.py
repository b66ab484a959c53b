"""Where local searches ended, and why."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import FEASIBLE, PROGRESS, Points

# A minimum whose curvature is below this share of the scale may be the work of a mesh's error.
_LEVEL = 5e-9
# A point that is neither a minimum nor a runaway must beat them by this share of its scale.
_UNFINISHED = 1e-9


@attrs.define(slots=False)
class Candidates(Points):
    converged: Mask
    """The conditions of a local minimum hold there."""
    moving: Mask
    """It was still making progress when it was stopped, or its steps ran out."""
    stopped: Mask
    violation: Array
    """How far the worst limit is broken."""
    active: Mask
    """(point, constraint): the point is on it."""
    heading: Array
    """(point, axis): its last step down."""
    gain: Array
    """What that step gained."""
    overflowed: Mask
    """A step led to where the numbers overflow."""
    softness: Array
    """(point, axis): the scale over the curvature along the valley's floor, or 0 if it is firm."""
    on_edge: Mask
    """A fault may be right beside it."""
    runaway: Array
    """(point, axis): 1 or −1 if the value keeps falling towards that open end, and else 0."""
    infimum: Array
    """The value or, for a runaway, what it tends to."""

    @staticmethod
    def at(points: Points, violation: Array) -> Candidates:
        """Points of which nothing more is known yet."""
        own = points.copy()
        no, still = np.zeros(len(own), dtype=bool), np.zeros(own.x.shape)
        return Candidates(
            *(own.items, own.x, own.value, own.scale, own.constraints),
            converged=no.copy(),
            moving=no.copy(),
            stopped=no.copy(),
            violation=violation,
            active=np.zeros(own.constraints.shape, dtype=bool),
            heading=still.copy(),
            gain=np.zeros(len(own)),
            overflowed=no.copy(),
            softness=still.copy(),
            on_edge=no,
            runaway=still,
            infimum=own.value.copy(),
        )

    @property
    def points(self) -> Points:
        return Points(self.items, self.x, self.value, self.scale, self.constraints)

    def move(self, index: Indices, points: Points) -> None:
        self.x[index], self.value[index], self.scale[index] = points.x, points.value, points.scale
        self.constraints[index], self.infimum[index] = points.constraints, points.value

    @property
    def runs_away(self) -> Mask:
        return np.asarray(np.logical_or.reduce(self.runaway, axis=1))

    @property
    def level(self) -> Mask:
        """(point, axis): the objective is too flat there to tell where its least value is."""
        return self.softness > 1 / _LEVEL

    @property
    def feasible(self) -> Mask:
        return np.isfinite(self.value) & ((self.violation <= FEASIBLE) | self.runs_away)

    @property
    def rank(self) -> Array:
        """Lower is better. Between equals a minimum is preferred, and then a runaway."""
        away = self.runs_away
        handicap = np.where(away, 0.0, np.where(self.converged, -PROGRESS, _UNFINISHED))
        return np.where(self.feasible, self.infimum + handicap * self.scale, np.inf)
