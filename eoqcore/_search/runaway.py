"""Telling the searches that were running towards an open end, and what value they tend to."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import all_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.local import descend_feasibly
from eoqcore._search.problem import END, FEASIBLE, Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.restoration import restore

# A logarithm beyond this, or 10^±20, is no policy in any unit: it is on its way to the end.
_FAR = 46.0
# A plateau begins 1e13 times beyond the size that matters, which in any unit is past this.
_PLATEAU = 8.0
# A search that ran out of digits may end as far as this outside its limits.
_ROUGHLY_FEASIBLE = 1e-4
# A nudge that changes the value or a limit this many times as much has magnified rounding so far
# that no descent can go on. It happens only beside an edge, which is sought within `_EDGE`.
_NUDGE, _MAGNIFICATION, _EDGE = 1e-9, 1e5, 1e-4
# A limit with less room than this is as good as reached.
_NEARLY_BINDING = 0.01
# A value below this share of its terms is what their rounding leaves.
_CANCELLED = 1e-10
# Where the profile is sampled for its limit: this far back along the lead axis.
_BACK = np.array([0.7, 0.5, 0.3])
_PROFILE_STEPS = 8
NEARING = 0.4
"""A quantity that grows with at least this power of the lead will reach its limit."""
_ANY_POWER = 4.0
# Differences that shrink more slowly than this belong to a value that falls as 1/log, of which
# Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.925
# An extrapolated loss below this share of the last one is no loss.
_VANISHED = 0.1


def mark_runaways(problem: Problem, found: Candidates) -> None:
    """A search runs away if it reached an open end, went far, or ran out of digits on its way."""
    cancelled = np.abs(found.value) < _CANCELLED * found.scale
    ordinary = found.converged & ~(cancelled | found.on_edge)
    if all_true(ordinary) and all_true(np.abs(found.x) < _PLATEAU):
        return
    open_ends = problem.open_ends
    bounded = np.array([axis.bounded for axis in problem.axes])

    def if_open(direction: Array) -> Array:
        return np.where(np.where(direction > 0, open_ends[:, 1], open_ends[:, 0]), direction, 0.0)

    sound = np.isfinite(found.value) & (found.violation <= _ROUGHLY_FEASIBLE)
    arrived = np.abs(found.x) >= np.where(bounded, END, _FAR)
    if (lead := problem.lead) is not None:
        arrived[:, lead] |= found.level[:, lead] & (np.abs(found.x[:, lead]) > _PLATEAU)
    found.runaway = if_open(np.sign(found.x) * (arrived & sound[:, None]))
    if (far := problem.far) is not None and lead is not None:
        # A gain cannot be on its way to doing nothing, so it is followed further.
        fading = sound & ~found.converged & ~(problem.has_income & (found.value < 0))
        found.runaway[fading & (found.x[:, lead] > far[found.items]), lead] = 1
    stopped = np.flatnonzero(
        sound & (found.overflowed | cancelled) & ~found.runs_away & ~found.moving
    )
    if len(stopped):
        directions = if_open(_lost_directions(problem, found[stopped]))
        found.runaway[stopped] = directions
    if problem.lead_is_endless and len(problem.axes) > 1:
        suspects = np.flatnonzero(
            sound & ~found.runs_away & (found.on_edge | ~(found.converged | found.moving))
        )
        if len(suspects):
            found.runaway[suspects, problem.lead] = _held_by_rounding(problem, found[suspects])


def _lost_directions(problem: Problem, found: Candidates) -> Array:
    """The one direction in which each value was falling when overflow or cancellation hid it."""
    count, size = found.x.shape
    shifts = np.concatenate([np.eye(size), -np.eye(size)])
    # The lead is the likeliest cause, and a near overflow likelier than a far one.
    order = np.argsort(np.tile(np.arange(size) != problem.lead, 2), kind="stable")
    shifts = np.concatenate([distance * shifts[order] for distance in (1.0, 4.0)])
    beyond = problem.fan(found.items, found.x[:, None] + shifts)
    value, scale = beyond.value.reshape(count, -1), beyond.scale.reshape(count, -1)
    drowned = (scale > 1.5 * found.scale[:, None]) & (value < _CANCELLED * scale)
    drowned &= np.abs(value) < _CANCELLED * scale
    opposite = (shifts[:, None] == -shifts).all(axis=2).argmax(axis=1)
    behind = problem.merit(beyond).reshape(count, -1)[:, opposite]
    overflows = np.isnan(value) & ~np.isnan(value[:, opposite]) & (behind > found.value[:, None])
    lost = np.where(found.overflowed[:, None], overflows, drowned)
    return np.asarray(np.sign(shifts[lost.argmax(axis=1)]) * lost.any(axis=1, keepdims=True))


def _held_by_rounding(problem: Problem, found: Candidates) -> Mask:
    """Whether the lead could grow further if only the distance to an edge had more digits."""
    count, size = found.x.shape
    others = np.delete(np.eye(size), problem.lead or 0, axis=0)
    others = np.concatenate([others, -others])
    shifts = np.concatenate(
        [_NUDGE * others, -_EDGE * others, _NEARLY_BINDING * np.eye(size)[[problem.lead or 0]]]
    )
    tried = problem.fan(found.items, found.x[:, None] + shifts)
    value = tried.value.reshape(count, -1)
    limits = tried.constraints.reshape(count, len(shifts), -1)[:, :, : problem.limits]
    nudged = slice(len(others))
    changes = np.abs(limits[:, nudged] - found.constraints[:, None, : problem.limits])
    sensitive = (changes > _NUDGE * _MAGNIFICATION) & np.isfinite(value[:, nudged, None])
    rises = np.abs(value[:, nudged] - found.value[:, None]) / found.scale[:, None]
    sheer = (rises > _NUDGE * _MAGNIFICATION) & np.isfinite(rises)
    sheer |= (sensitive & (limits[:, nudged] > -_NEARLY_BINDING)).any(axis=2)
    at_edge = np.isposinf(value[:, len(others) : -1])
    capped = ((limits[:, -1] > FEASIBLE) & ~sensitive.any(axis=1)).any(axis=1)
    return np.asarray((sheer & at_edge).any(axis=1) & ~capped)


def extrapolate(problem: Problem, found: Candidates, reach: float) -> tuple[Array, Mask]:
    """What runaways that stopped short tend to, and whether a limit within `reach` will stop them.

    Both are read from the profile behind them: the least value over the other axes, with the lead
    held. Its limit is found by Aitken's Δ².
    """
    held = np.arange(len(problem.axes)) == problem.lead
    starts = problem.fan(found.items, found.x[:, None] - held * _BACK[:, None])
    if problem.constraints:
        regimes = Inequalities(problem).regimes_of(found)[np.arange(len(found)).repeat(len(_BACK))]
        starts, _ = restore(problem, starts, regimes, held)
    profile = descend_feasibly(problem, starts, _PROFILE_STEPS, held)
    values = np.where(profile.violation <= _ROUGHLY_FEASIBLE, profile.value, np.nan)
    first, second, third = values.reshape(len(found), -1).T
    ratio = (third - second) / (second - first)
    limit = third + (third - second) * ratio / (1 - ratio) * np.where(ratio > _LOGARITHMIC, 2, 1)
    if problem.has_income:
        limit = np.where((third > 0) & (limit < _VANISHED * third), 0.0, limit)
    slowing = (third < second) & (ratio > 0) & (ratio < 1)
    limits = profile.constraints[:, : problem.limits].reshape(len(found), len(_BACK), -1)
    slopes = (limits[:, -1] - limits[:, 0]) / (_BACK[0] - _BACK[-1])
    nearing = (slopes > NEARING) & (limits[:, -1] + slopes * reach > 0)
    # On an edge, what grows faster than any power is the rounding of the distance to it.
    nearing &= ~found.on_edge[:, None] | (slopes < _ANY_POWER)
    stopped = nearing.any(axis=1) & np.isfinite(first + third) & ~found.converged
    return np.fmin(found.infimum, np.where(slowing, limit, np.nan)), stopped
