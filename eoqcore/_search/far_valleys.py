"""Shallow minima far along the lead axis, such as that of a + (b − c·log T)/T.

There the value changes too little for a free descent, but the profile can still be followed.
"""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._search.candidates import Candidates
from eoqcore._search.local import descend_feasibly
from eoqcore._search.problem import Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.restoration import restore

_AHEAD = np.array([-1.0, 0.0, 1.0, 2.0, 3.0, 4.5, 6.0, 7.5])
# A rise of the profile counts if it is above this share of the scale.
_CLEAR_RISE = 1e-8
# Each round of the grid search is a quarter as wide as the last.
_GRID, _ROUNDS = np.linspace(-1, 1, 9), 5
_STEPS = 15


def far_valleys(problem: Problem, unfinished: Candidates) -> Candidates:
    """The minimum of the profile ahead of each unfinished search, where it has a shallow one."""
    lead = problem.lead or 0
    growth = unfinished.heading[:, [lead]]
    trend = np.where(growth != 0, unfinished.heading / growth, 0.0).clip(-1, 1)
    trend[:, lead] = 1.0
    profile, values = _profile(problem, unfinished, trend, _AHEAD)
    rises = (values - np.fmin.accumulate(values, axis=1)).ravel()
    clear = (rises > _CLEAR_RISE * profile.scale) & profile.converged
    lowest = np.fmin(values, np.inf).argmin(axis=1)
    inside = (lowest > 0) & (lowest < len(_AHEAD) - 1)
    which = np.flatnonzero(inside & clear.reshape(values.shape).any(axis=1))
    best = profile[which * len(_AHEAD) + lowest[which]]
    if not len(best):
        return best
    for zoom in range(_ROUNDS):
        profile, values = _profile(problem, best, trend[which], _GRID / 4**zoom)
        best = profile[np.arange(len(which)) * len(_GRID) + np.fmin(values, np.inf).argmin(axis=1)]
    # At a kink or a jump the neighbours stay well above, and the grid is not fine enough.
    level = np.sort(values, axis=1)[:, 2] - best.value <= _CLEAR_RISE * best.scale
    return best[best.converged & best.feasible & level]


def _profile(
    problem: Problem, origins: Candidates, trend: Array, offsets: Array
) -> tuple[Candidates, Array]:
    """The least values over the other axes, also with the shape (origin, offset)."""
    starts = problem.fan(origins.items, origins.x[:, None] + offsets[:, None] * trend[:, None])
    held, each = np.arange(trend.shape[1]) == problem.lead, np.arange(len(origins))
    regimes = Inequalities(problem).regimes_of(origins)[each.repeat(len(offsets))]
    found = descend_feasibly(problem, restore(problem, starts, regimes, held)[0], _STEPS, held)
    return found, np.where(found.feasible, found.value, np.nan).reshape(len(origins), -1)
