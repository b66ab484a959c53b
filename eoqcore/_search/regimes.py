"""A regime is one side of every switch. Within it the objective is smooth."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import Batch, Points, Problem
from eoqcore._search.stencil import Expansions

MARGIN = 2e-11
"""How far inside its regime a point aims to stay: further than a part puts down to rounding."""
# No constraint counts as further off than this, in steps of a coordinate.
_FAR_AWAY = 50.0
# An inequality with more room than this cannot be reached in a step, and its slope may be noise.
_OUT_OF_REACH = 15.0
# How many whole numbers away the regimes of a periodic switch are tried.
_PERIODS_AWAY = (1, 2, 4, 16, 64)


@attrs.define(slots=False)
class Regimes(Batch):
    """For each point, the inequalities sign·(constraint − offset) ≤ 0, as arrays (point, row).

    A sign of 0 sets an inequality aside.
    """

    signs: Array
    offsets: Array


@attrs.define(slots=False)
class Rows(Batch):
    """The quadratic model of each point's inequalities."""

    excess: Array
    """(point, row): by how much each is broken."""
    normals: Array
    """(point, row, axis)"""
    bends: Array
    """(point, row, axis, axis)"""


class Inequalities:
    """The rows of a problem's regimes: one for each constraint, and a second for a periodic one."""

    def __init__(self, problem: Problem) -> None:
        kinds, self.limits = problem.constraints, problem.limits
        periodic = [index for index, kind in enumerate(kinds) if kind.periodic]
        self._periodic = np.array(periodic, dtype=np.intp)
        self._sources = np.array([*range(len(kinds)), *periodic], dtype=np.intp)
        self._has_unit = np.array([not kinds[i].logarithmic for i in self._sources], dtype=np.bool_)
        self._have_units = not all(kind.logarithmic for kind in kinds)
        self.is_switch: Mask = self._sources >= self.limits
        self._margins = MARGIN * self.is_switch

    def __len__(self) -> int:
        return len(self._sources)

    def regimes_of(self, constraints: Array) -> Regimes:
        values, count = constraints[:, self._sources], constraints.shape[1]
        signs, offsets = np.where(self.is_switch & (values > 0), -1.0, 1.0), np.zeros(values.shape)
        if len(self._periodic):
            below = np.floor(values[:, count:])
            signs[:, self._periodic], offsets[:, self._periodic] = -1.0, below
            signs[:, count:], offsets[:, count:] = 1.0, below + 1
        return Regimes(signs, offsets)

    def limits_only(self, count: int) -> Regimes:
        nothing = np.zeros((count, len(self)))
        return Regimes(nothing + ~self.is_switch, nothing)

    def across(self, points: Points) -> tuple[Indices, Regimes]:
        """For each point and switch, the limits and the far side of that switch alone."""
        own, parts = self.regimes_of(points.constraints), [self.limits_only(0)]
        for row in self.is_switch.nonzero()[0]:
            for periods in _PERIODS_AWAY if self._sources[row] in self._periodic else (1,):
                other = self.limits_only(len(points))
                other.signs[:, row] = -own.signs[:, row]
                other.offsets[:, row] = own.offsets[:, row] + own.signs[:, row] * (periods - 1)
                parts.append(other)
        return np.tile(np.arange(len(points)), len(parts) - 1), Regimes.join(parts)

    def normalised(self, regimes: Regimes, at: Expansions) -> Regimes:
        """The regimes with the constraints' units divided out."""
        if not self._have_units:
            return regimes
        distance = np.abs(at.constraints[:, self._sources] - regimes.offsets)
        slopes = np.abs(at.gradients[:, 1 + self._sources]).max(axis=2)
        units = np.fmax(slopes, distance / _FAR_AWAY)
        # A switch that stays at its zero, as the lot's does with no demand, bounds nothing.
        idle = self._has_unit & self.is_switch & (units == 0)
        units = np.where(self._has_unit & (units > 0), units, 1.0)
        return Regimes(np.sign(regimes.signs) * ~idle / units, regimes.offsets)

    def excess(self, regimes: Regimes, constraints: Array) -> Array:
        """By how much each inequality is broken. `constraints` are (..., point, constraint)."""
        if len(self._periodic):
            constraints = constraints[..., self._sources] - regimes.offsets
        excess = np.maximum(regimes.signs * constraints + self._margins, -_FAR_AWAY)
        return np.where(regimes.signs, excess, -_FAR_AWAY)

    def rows(self, regimes: Regimes, at: Expansions) -> Rows:
        excess = self.excess(regimes, at.constraints)
        signs = (regimes.signs * (excess > -_OUT_OF_REACH))[:, :, None]
        own = 1 + self._sources if len(self._periodic) else slice(1, None)
        return Rows(excess, signs * at.gradients[:, own], signs[..., None] * at.hessians[:, own])

    def hold_stencils(self, regimes: Regimes, at: Expansions) -> Mask:
        """Whether each stencil lies wholly on its own side of every switch."""
        if self.limits == len(self):
            return np.ones(len(at), dtype=bool)
        excess = self.excess(regimes, at.around[:, :, 1:].swapaxes(0, 1))
        return np.asarray(excess[:, :, self.limits :].max(axis=(0, 2)) <= MARGIN / 2)

    def by_constraint(self, rows: Mask) -> Mask:
        """From (point, row) to whether any row of each constraint holds."""
        count = len(self) - len(self._periodic)
        holds = rows[:, :count].copy()
        holds[:, self._periodic] |= rows[:, count:]
        return holds
