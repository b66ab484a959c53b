"""Telling the searches that were running towards an open end."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import Points, Problem

ROUGHLY_FEASIBLE = 1e-4
"""A search that ran out of digits may end as far as this outside its limits."""
# A value below this share of its terms is what their rounding leaves.
_CANCELLED = 1e-10
# Within e^-this of an edge, a point's distance from it is hardly more than rounding. What changes
# by the second share with such a distance depends on it.
_ABOVE_ROUNDING, _SENSITIVE = 30.0, 1e-3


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


def is_near_edge(problem: Problem, at: Points, closeness: float) -> Mask:
    """Whether the distance to an edge is below e^-`closeness`."""
    if not problem.closeness:
        return np.zeros(len(at), dtype=bool)
    return np.asarray((problem.closeness(at.items, at.x) > closeness).any(axis=1))


def is_out_of_digits(problem: Problem, at: Points, closeness: float) -> Mask:
    """Whether the value depends on a distance to an edge that is below e^-`closeness`."""
    close = is_near_edge(problem, at, closeness) & np.isfinite(at.value)
    if any_true(close):
        at = at[close]
        nudged = problem.evaluate(at.items, off_edges(problem, at, closeness, _ABOVE_ROUNDING))
        close[close] = ~(np.abs(nudged.value - at.value) < _SENSITIVE * at.scale)
    return np.asarray(close)


def off_edges(problem: Problem, at: Points, close: float, most: float) -> Array:
    """The points moved back from the edges that they are `close` to, and to at `most` that."""
    if not problem.closeness:
        return at.x
    closeness = problem.closeness(at.items, at.x)
    towards = np.sign(problem.closeness(at.items, at.x + 1) - closeness)
    return np.asarray(at.x - towards * np.maximum(closeness - most, 1.0) * (closeness > close))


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
