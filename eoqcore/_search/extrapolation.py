"""What a falling profile tends to, by Aitken's Δ²."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import Problem
from eoqcore._search.profile import Samples
from eoqcore._search.sqp import ON_CONSTRAINT

# A quantity that grows with this power of the lead, as a logarithm does, may yet reach its limit.
_CREEPING = 0.005
# So may one that grows with the first power, if it tends to the second multiple of its room.
_RISING, _OVERSHOOT = 1e-6, 2.0
# Differences that shrink by less than this factor in a unit of the lead belong to a value that
# falls as 1/log, of which Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.815
# A sample counts as exact if its last step gained less than this share of the second difference.
_SETTLED = 0.02
# An extrapolated loss below this share of the last one is no loss. Nor is one that shrinks with the
# second power of the lead.
_VANISHED, _SHRINKING = 0.1, 0.5


def extrapolate(problem: Problem, around: Samples, best: Indices, stride: Array) -> Array:
    """From the `best` of each point's samples and the two before it, which are a `stride` apart.

    It is NaN where they do not tell.
    """
    places = np.maximum(best - np.array([[2], [1], [0]]), 0)
    each = np.arange(len(best))
    are_three = np.isfinite(around.bounds[each, places]).all(axis=0) & (best >= 2)
    found, three = around.found, each * around.bounds.shape[1] + places
    first, second, third = found.constraints[three, : problem.limits]
    slopes = (third - second) / stride[:, None]
    overshoots = _rest(first, second, third, stride[:, None]) > -_OVERSHOOT * third
    creeping = ((slopes > _CREEPING) | (overshoots & (slopes > _RISING))) & (third < -ON_CONSTRAINT)
    creeping &= ~around.is_rounded[each, best, None]
    room = np.where(creeping, -third / slopes, np.inf).min(axis=1, initial=np.inf)

    # The fall is trusted only as far as the nearest limit that the profile is approaching.
    first, second, third = found.value[three]
    bend, gains = np.abs(first - 2 * second + third), np.abs(found.gain[three])
    is_exact = (around.exact[each, places] | ((gains > 0) & (gains < _SETTLED * bend))).all(axis=0)
    fall = _rest(first, second, third, stride, room / stride)
    limit = third + np.where(fall < 0, fall, 0.0)
    # A rough profile has no second difference, but it still shows how fast a loss shrinks.
    growth = (found.x[three[2]] - found.x[three[0]])[:, problem.lead]
    shrinks = (np.log(first / third) > _SHRINKING * growth) & (growth > 0)
    vanishes = np.where(is_exact, limit < _VANISHED * third, shrinks)
    vanishes &= problem.has_income & (third > 0)
    return np.where(are_three & (is_exact | vanishes), limit * ~vanishes, np.nan)


def _rest(
    first: Array, second: Array, third: Array, stride: Array, terms: Array | float = np.inf
) -> Array:
    """How far a sequence moves in its further `terms`, or NaN if it is not slowing down."""
    ratio = (third - second) / (second - first)
    ratio = np.where((ratio > 0) & (ratio < 1), ratio, np.nan)
    ratio = np.where(ratio > _LOGARITHMIC**stride, np.sqrt(ratio), ratio)
    return np.asarray((third - second) * (1 - ratio**terms) * ratio / (1 - ratio))
