"""Telling the searches that were running towards an open end, and what value they tend to."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.sqp import descend

# A search that ran out of digits may end as far as this outside its limits.
_ROUGHLY_FEASIBLE = 1e-4
# A value below this share of its terms is what their rounding leaves.
_CANCELLED = 1e-10
# Where the profile is sampled for its limit: this far back along the lead axis.
_BACK = np.array([0.7, 0.5, 0.3])
_PROFILE_STEPS = 12
# A quantity that grows with at least this power of the lead will reach its limit.
_NEARING = 0.4
# Differences that shrink more slowly than this belong to a value that falls as 1/log, of which
# Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.96
# An extrapolated loss below this share of the last one is no loss.
_VANISHED = 0.1


def mark_runaways(problem: Problem, found: Candidates, gone: Array | None = None) -> None:
    """A search runs away if it reached an open end, or ran out of numbers on its way.

    `gone` is 1 or −1 for those that are known to be on their way to an end of the lead axis.
    """
    cancelled = np.abs(found.value) < _CANCELLED * found.scale
    arrived = problem.at_ends(found.x)
    if gone is None and all_true(found.converged & ~cancelled) and not any_true(arrived):
        return
    directions = np.sign(found.x) * arrived
    if gone is not None:
        directions[gone != 0, problem.lead] = gone[gone != 0]
    sound = np.isfinite(found.value) & (found.violation <= _ROUGHLY_FEASIBLE)
    found.runaway = directions * (problem.is_open(directions) & sound[:, None])
    if any_true(lost := sound & (found.overflowed | cancelled) & ~found.runs_away & ~found.moving):
        directions = _lost_directions(problem, found[lost])
        found.runaway[lost] = directions * problem.is_open(directions)


def _lost_directions(problem: Problem, found: Candidates) -> Array:
    """The one direction in which each value was falling when overflow or cancellation hid it."""
    count, size = found.x.shape
    shifts = np.concatenate([np.eye(size), -np.eye(size)])
    # The lead is the likeliest cause, and a near overflow likelier than a far one.
    order = np.argsort(np.tile(np.arange(size) != problem.lead, 2), kind="stable")
    shifts = np.concatenate([distance * shifts[order] for distance in (1.0, 4.0)])
    beyond = problem.fan(found.items, found.x[:, None] + shifts)
    value, scale = beyond.value.reshape(count, -1), beyond.scale.reshape(count, -1)
    drowned = (scale > 1.5 * found.scale[:, None]) & (np.abs(value) < _CANCELLED * scale)
    opposite = (shifts[:, None] == -shifts).all(axis=2).argmax(axis=1)
    behind = problem.merit(beyond).reshape(count, -1)[:, opposite]
    overflows = np.isnan(value) & ~np.isnan(value[:, opposite]) & (behind > found.value[:, None])
    lost = np.where(found.overflowed[:, None], overflows, drowned)
    return np.asarray(np.sign(shifts[lost.argmax(axis=1)]) * lost.any(axis=1, keepdims=True))


def extrapolate(problem: Problem, found: Candidates) -> tuple[Array, Mask]:
    """What runaways along the lead axis tend to, and whether a limit will stop them first.

    Both are read from the profile behind them: the least value over the other axes, with the lead
    held. Its limit is found by Aitken's Δ².
    """
    held = np.arange(len(problem.axes)) == problem.lead
    growth = found.heading[:, held]
    trend = np.where(held, 1.0, np.where(growth > 0, found.heading / growth, 0.0))
    trend *= ~problem.at_ends(found.x) | held
    starts = problem.fan(found.items, found.x[:, None] - trend[:, None] * _BACK[:, None])
    regimes = Inequalities(problem).regimes_of(found.constraints.repeat(len(_BACK), axis=0))
    profile = descend(problem, starts, _PROFILE_STEPS, regimes, held)
    values = np.where(profile.violation <= _ROUGHLY_FEASIBLE, profile.value, np.nan)
    first, second, third = values.reshape(len(found), -1).T
    ratio = (third - second) / (second - first)
    limit = third + (third - second) * ratio / (1 - ratio) * np.where(ratio > _LOGARITHMIC, 2, 1)
    if problem.has_income:
        limit = np.where((third > 0) & (limit < _VANISHED * third), 0.0, limit)
    slowing = (third < second) & (ratio > 0) & (ratio < 1)
    limits = profile.constraints[:, : problem.limits].reshape(len(found), len(_BACK), -1)
    nearing = (limits[:, -1] - limits[:, 0]) / (_BACK[0] - _BACK[-1]) > _NEARING
    nearing &= profile.converged.reshape(len(found), -1).all(axis=1, keepdims=True)
    return np.fmin(found.infimum, np.where(slowing, limit, np.nan)), nearing.any(axis=1)
