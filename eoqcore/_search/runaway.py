"""Telling the searches that were running towards an open end, and what value they tend to."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Problem
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import Inequalities
from eoqcore._search.sqp import descend
from eoqcore._search.stencil import Expansions

# A search that ran out of digits may end as far as this outside its limits.
_ROUGHLY_FEASIBLE = 1e-4
# A value below this share of its terms is what their rounding leaves.
_CANCELLED = 1e-10
# Where the profile is sampled for its limit: this far back along the lead axis.
_BACK = np.array([0.7, 0.5, 0.3])
_PROFILE_STEPS = 8
# A quantity that grows with at least this power of the lead will reach its limit.
_NEARING = 0.2
# One that grows with this power, as a logarithm does, may reach it far beyond any cycle.
_CREEPING = 0.005
# A slope below the root of this is rounding, and opens no way.
_DAMPING = 1e-6
# Differences that shrink more slowly than this belong to a value that falls as 1/log, of which
# Aitken's formula finds only half the rest.
_LOGARITHMIC = 0.96
# An extrapolated loss below this share of the last one is no loss. Nor is one that shrinks with the
# second power of the lead.
_VANISHED, _SHRINKING = 0.1, 0.5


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


def are_blocked(problem: Problem, at: Expansions) -> Mask:
    """Whether every way down along the lead axis leads into a limit, by the slopes at each point."""
    if not (problem.limits and len(at)):
        return np.zeros(len(at), dtype=bool)
    inequalities, lead = Inequalities(problem), problem.lead
    signs = inequalities.normalised(inequalities.limits_only(len(at)), at).signs
    weights = np.column_stack([1 / at.scale, signs[:, : problem.limits]])
    slopes = weights[:, :, None] * at.gradients[:, : 1 + problem.limits]
    excess, others = slopes[:, :, lead] - _NEARING, slopes.copy()
    others[:, :, lead] = 0.0
    left = excess + times(others, shortest_steps(others, excess, _DAMPING))
    return np.asarray((left > _NEARING / 4).any(axis=1))


def extrapolate(problem: Problem, found: Candidates) -> Array:
    """What runaways along the lead axis tend to, by Aitken's Δ².

    It is read from the profile behind them: the least value over the other axes, with the lead held.
    """
    profile, shape = _profile_behind(problem, found), (len(found), len(_BACK))
    limits = profile.constraints[:, : problem.limits].reshape(*shape, -1)
    slopes = (limits[:, -1] - limits[:, 0]) / (_BACK[0] - _BACK[-1])
    is_exact = profile.converged.reshape(shape).all(axis=1)
    creeping = (slopes > _CREEPING) & is_exact[:, None]
    room = np.where(creeping, -limits[:, -1] / slopes, np.inf).min(axis=1, initial=np.inf)

    values = np.where(profile.violation <= _ROUGHLY_FEASIBLE, profile.value, np.nan)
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
    return descend(problem, starts, _PROFILE_STEPS, regimes, held)
