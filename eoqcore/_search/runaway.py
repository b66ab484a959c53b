"""Telling the searches that were running towards an open end."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Problem

ROUGHLY_FEASIBLE = 1e-4
"""A search that ran out of digits may end as far as this outside its limits."""
# A value below this share of its terms is what their rounding leaves.
_CANCELLED = 1e-10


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
    sound = np.isfinite(found.value) & (found.violation <= ROUGHLY_FEASIBLE)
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
