"""The value that a runaway tends to, read from the profile behind it.

The profile is the least value over the other axes, with the lead held.
"""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.runaway import ROUGHLY_FEASIBLE
from eoqcore._search.sqp import descend

# Where the profile is sampled: this far back along the lead axis.
_BACK = np.array([0.7, 0.5, 0.3])
_MOST_STEPS = 8
# A quantity that grows with this power of the lead, as a logarithm does, may yet reach its limit.
_CREEPING = 0.005
# Differences that shrink more slowly than this belong to a value that falls as 1/log, of which
# Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.96
# An extrapolated loss below this share of the last one is no loss. Nor is one that shrinks with the
# second power of the lead.
_VANISHED, _SHRINKING = 0.1, 0.5


def extrapolate(problem: Problem, found: Candidates) -> Array:
    """What runaways along the lead axis tend to, by Aitken's Δ²."""
    profile, shape = _profile_behind(problem, found), (len(found), len(_BACK))
    limits = profile.constraints[:, : problem.limits].reshape(*shape, -1)
    slopes = (limits[:, -1] - limits[:, 0]) / (_BACK[0] - _BACK[-1])
    is_exact = np.asarray(profile.converged.reshape(shape).all(axis=1))
    creeping = (slopes > _CREEPING) & is_exact[:, None]
    room = np.where(creeping, -limits[:, -1] / slopes, np.inf).min(axis=1, initial=np.inf)

    values = np.where(profile.violation <= ROUGHLY_FEASIBLE, profile.value, np.nan)
    first, second, third = values.reshape(shape).T
    ratio = (third - second) / (second - first)
    slowing = (third < second) & (ratio > 0) & (ratio < 1)
    ratio = np.where(ratio > _LOGARITHMIC, np.sqrt(ratio), ratio)
    # The fall is trusted only as far as the nearest limit that the profile is approaching.
    further_falls = (1 - ratio ** (room / (_BACK[1] - _BACK[2]))) * ratio / (1 - ratio)
    limit = third + (third - second) * further_falls
    limit = np.where(slowing, limit, np.nan)
    if problem.has_income:
        # A rough profile has no second difference, but it still shows how fast a loss shrinks.
        shrinks = np.log(first / third) > _SHRINKING * (_BACK[0] - _BACK[-1])
        vanishes = np.where(is_exact, limit < _VANISHED * third, shrinks)
        limit[(third > 0) & vanishes] = 0.0
    return np.asarray(np.fmin(found.infimum, limit))


def _profile_behind(problem: Problem, found: Candidates) -> Candidates:
    held = np.arange(len(problem.axes)) == problem.lead
    growth = found.heading[:, held]
    trend = np.where((growth > 0) & ~problem.at_ends(found.x), found.heading / growth, 0.0)
    trend[:, held] = 1.0
    starts = problem.fan(found.items, found.x[:, None] - trend[:, None] * _BACK[:, None])
    regimes = Inequalities(problem).regimes_of(found.constraints.repeat(len(_BACK), axis=0))
    return descend(problem, starts, _MOST_STEPS, regimes, held)
