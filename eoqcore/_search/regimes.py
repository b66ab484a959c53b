"""A regime is one side of every switch. Within it the objective is smooth."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import Batch, Points, Problem

MARGIN = 2e-11
"""How far inside its regime a point aims to stay: further than a part puts down to rounding."""
_FAR_AWAY = 50.0
"""No constraint counts as further off than this, in steps of a coordinate."""
# How many whole numbers away the regimes of a periodic switch are tried.
_PERIODS_AWAY = (1, 2, 4, 16, 64)
BAND = 4e-3
"""A point that is to be just across a switch is at most this far beyond it."""
# No iterate may break a limit by more than this, so the penalty need only hold nearby.
_MOST_VIOLATION = 0.3


@attrs.define(slots=False)
class Regimes(Batch):
    """For each point, the inequalities sign·(constraint − offset) ≤ 0, as arrays (point, row).

    A sign of 0 sets an inequality aside.
    """

    signs: Array
    offsets: Array


class Inequalities:
    """The rows of a problem's regimes: one for each constraint, and a second for a periodic one."""

    def __init__(self, problem: Problem, banded: bool = False) -> None:
        kinds, self.limits = problem.constraints, problem.limits
        self._periodic = np.flatnonzero([kind.periodic for kind in kinds])
        self.sources = np.append(np.arange(len(kinds)), self._periodic)
        own = len(self.sources)
        if banded:
            self.sources = np.append(self.sources, self.sources[self.limits :])
        self.is_switch: Mask = self.sources >= self.limits
        self._has_unit = ~np.array([kind.logarithmic for kind in kinds], dtype=np.bool_)[
            self.sources
        ]
        self.have_units = bool(self._has_unit.any())
        self._margins = MARGIN * self.is_switch
        self._margins[own:] = -BAND

    def __len__(self) -> int:
        return len(self.sources)

    def regimes_of(self, points: Points) -> Regimes:
        values, count = points.constraints[:, self.sources], points.constraints.shape[1]
        signs, offsets = np.where(self.is_switch & (values > 0), -1.0, 1.0), np.zeros(values.shape)
        if len(self._periodic):
            below = np.floor(values[:, count:])
            signs[:, self._periodic], offsets[:, self._periodic] = -1.0, below
            signs[:, count:], offsets[:, count:] = 1.0, below + 1
        return Regimes(signs, offsets)

    def names(self, points: Points) -> list[tuple[float, ...]]:
        """What tells each point's item and regime from all others."""
        regimes = self.regimes_of(points)
        return list(map(tuple, np.column_stack([points.items, *regimes.arrays()]).tolist()))

    def limits_only(self, count: int) -> Regimes:
        return Regimes(np.tile(1.0 - self.is_switch, (count, 1)), np.zeros((count, len(self))))

    def banded(self, regimes: Regimes) -> Regimes:
        """The regimes with each switch's row repeated the other way round."""
        signs, offsets = regimes.signs, regimes.offsets
        switches = slice(self.limits, None)
        return Regimes(
            np.hstack([signs, -signs[:, switches]]), np.hstack([offsets, offsets[:, switches]])
        )

    def across(self, points: Points) -> tuple[Indices, Regimes]:
        """For each point and switch, the limits and the far side of that switch alone."""
        own, parts = self.regimes_of(points), []
        for row in np.flatnonzero(self.is_switch):
            for periods in _PERIODS_AWAY if self.sources[row] in self._periodic else (1,):
                other = self.limits_only(len(points))
                other.signs[:, row] = -own.signs[:, row]
                other.offsets[:, row] = own.offsets[:, row] + own.signs[:, row] * (periods - 1)
                parts.append(other)
        return np.tile(np.arange(len(points)), len(parts)), Regimes.join(parts)

    def normalised(self, regimes: Regimes, constraints: Array, gradients: Array) -> Regimes:
        """The regimes with the units divided out. `gradients` are (point, constraint, axis)."""
        if not self.have_units:
            return regimes
        distance = np.abs(constraints[:, self.sources] - regimes.offsets)
        units = np.fmax(np.abs(gradients[:, self.sources]).max(axis=2), distance / _FAR_AWAY)
        # A switch that stays at its zero, as the lot's does with no demand, bounds nothing.
        idle = self._has_unit & self.is_switch & (units == 0)
        units = np.where(self._has_unit & (units > 0), units, 1.0)
        return Regimes(np.sign(regimes.signs) * ~idle / units, regimes.offsets)

    def excess(self, regimes: Regimes, constraints: Array) -> Array:
        """By how much each inequality is broken. `constraints` are (..., point, constraint)."""
        excess = regimes.signs * (constraints[..., self.sources] - regimes.offsets) + self._margins
        return np.where(regimes.signs == 0, -_FAR_AWAY, excess)

    def gradients(self, regimes: Regimes, gradients: Array) -> Array:
        """From (point, constraint, axis) to (point, row, axis), with 0 for what is not a number."""
        rows = regimes.signs[:, :, None] * gradients[:, self.sources]
        return np.where(np.isfinite(rows), rows, 0.0)

    def inside(self, excess: Array) -> Mask:
        """Whether each point is clearly on its own side of every switch."""
        return np.asarray((excess[..., self.limits :] <= MARGIN / 2).all(axis=-1))

    def violation(self, excess: Array) -> Array:
        return np.asarray(excess[..., : self.limits].max(axis=-1, initial=0.0))

    def merit(self, value: Array, excess: Array, penalties: Array) -> Array:
        """The exact ℓ1 penalty function, and inf outside the regime or far outside the limits."""
        if not len(self):
            return np.fmin(value, np.inf)
        allowed = self.inside(excess) & (self.violation(excess) <= _MOST_VIOLATION)
        merit = value + (penalties * np.maximum(excess, 0.0)).sum(axis=-1)
        return np.where(allowed, np.fmin(merit, np.inf), np.inf)

    def by_constraint(self, rows: Mask) -> Mask:
        """From (point, row) to whether any row of each constraint holds."""
        return np.asarray(rows @ (self.sources[:, None] == np.arange(self.sources.max() + 1)))
