"""The profile: the least value over the other axes, with the lead held.

It is exact where a descent along the lead has too little slope to go by.
"""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.runaway import ROUGHLY_FEASIBLE
from eoqcore._search.sqp import ON_CONSTRAINT, descend

# Where the profile is sampled: this far back along the lead axis, or this far ahead.
_BACK = np.array([0.7, 0.5, 0.3])
_AHEAD = np.array([1.0, 2.0, 3.5, 5.5])
_MOST_STEPS = 8
# A rise of the profile counts if it is above this share of the scale.
_CLEAR_RISE = 3e-9
# A quantity that grows with this power of the lead, as a logarithm does, may yet reach its limit.
_CREEPING = 0.005
# So may one that grows with the first power, if it tends to the second multiple of its room.
_RISING, _OVERSHOOT = 1e-6, 2.0
# Differences that shrink more slowly than this belong to a value that falls as 1/log, of which
# Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.96
# An extrapolated loss below this share of the last one is no loss. Nor is one that shrinks with the
# second power of the lead.
_VANISHED, _SHRINKING = 0.1, 0.5


def extrapolate(problem: Problem, found: Candidates) -> Array:
    """What runaways along the lead axis tend to, by Aitken's Δ²."""
    profile, shape = _profile(problem, found, -_BACK), (len(found), len(_BACK))
    limits = profile.constraints[:, : problem.limits].reshape(*shape, -1)
    slopes = (limits[:, -1] - limits[:, 0]) / (_BACK[0] - _BACK[-1])
    is_exact = np.asarray(profile.converged.reshape(shape).all(axis=1))
    overshoots = _rest(*limits.swapaxes(0, 1)) > -_OVERSHOOT * limits[:, -1]
    creeping = ((slopes > _CREEPING) | (overshoots & (slopes > _RISING))) & is_exact[:, None]
    creeping &= limits[:, -1] < -ON_CONSTRAINT
    room = np.where(creeping, -limits[:, -1] / slopes, np.inf).min(axis=1, initial=np.inf)

    values = np.where(profile.violation <= ROUGHLY_FEASIBLE, profile.value, np.nan)
    first, second, third = values.reshape(shape).T
    # The fall is trusted only as far as the nearest limit that the profile is approaching.
    fall = _rest(first, second, third, room / (_BACK[1] - _BACK[2]))
    limit = np.where(fall < 0, third + fall, np.nan)
    if problem.has_income:
        # A rough profile has no second difference, but it still shows how fast a loss shrinks.
        shrinks = np.log(first / third) > _SHRINKING * (_BACK[0] - _BACK[-1])
        vanishes = np.where(is_exact, limit < _VANISHED * third, shrinks)
        limit[(third > 0) & vanishes] = 0.0
    return np.asarray(np.fmin(found.infimum, limit))


def keeps_falling(problem: Problem, found: Candidates, sides: Array, reach: Array) -> Mask:
    """Whether the profile has no valley within `reach` of each point, on its side of the lead."""
    profile = _profile(problem, found, sides[:, None] * _AHEAD)
    values = np.where(profile.feasible, profile.value, np.inf).reshape(len(found), -1)
    # Beyond the reach, or where the numbers overflow, nothing speaks against it. The nearest
    # sample counts unless it is both.
    overflows, is_beyond = np.isnan(profile.value).reshape(values.shape), reach[:, None] < _AHEAD
    values[np.where(_AHEAD[0] < _AHEAD, overflows | is_beyond, overflows & is_beyond)] = np.nan
    least = np.fmin.accumulate(np.column_stack([found.value, values]), axis=1)[:, :-1]
    return ~np.asarray((values > least + _CLEAR_RISE * found.scale[:, None]).any(axis=1))


def _rest(first: Array, second: Array, third: Array, terms: Array | float = np.inf) -> Array:
    """How far a sequence moves in its further `terms`, or NaN if it is not slowing down."""
    ratio = (third - second) / (second - first)
    ratio = np.where((ratio > 0) & (ratio < 1), ratio, np.nan)
    ratio = np.where(ratio > _LOGARITHMIC, np.sqrt(ratio), ratio)
    return np.asarray((third - second) * (1 - ratio**terms) * ratio / (1 - ratio))


def _profile(problem: Problem, found: Candidates, offsets: Array) -> Candidates:
    """At `offsets` along the lead, which are (point, offset) or the same for all."""
    held = np.arange(len(problem.axes)) == problem.lead
    growth = found.heading[:, held]
    trend = np.where((growth != 0) & ~problem.at_ends(found.x), found.heading / growth, 0.0)
    trend[:, held] = 1.0
    starts = problem.fan(found.items, found.x[:, None] + trend[:, None] * offsets[..., None])
    regimes = Inequalities(problem).regimes_of(found.constraints.repeat(offsets.shape[-1], axis=0))
    return descend(problem, starts, _MOST_STEPS, regimes, held)
