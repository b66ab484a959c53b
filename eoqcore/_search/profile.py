"""The profile: the least value over the other axes, with one of them held.

It is exact where a descent has too little slope or too few digits to go by.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, FEASIBLE, PROGRESS, Points, Problem, best_of_each
from eoqcore._search.regimes import Inequalities
from eoqcore._search.runaway import ROUGHLY_FEASIBLE, is_near_edge, is_out_of_digits
from eoqcore._search.sqp import descend

MOST_STEPS = 8
"""Of a descent that starts near its end."""
# No axis is expected to move more than this many times as fast as the one that is held.
_STEEPEST = 20.0
# The price of breaking a limit, in scales of the objective: above any likely multiplier.
_PENALTY = 10.0
# A descent that was stopped this near to a switch was pressing on it.
_ON_SWITCH = 0.01
# An axis is held in the lead's place between these two closenesses to an edge, if neither of the
# two moves at less than the third share of the other's pace.
_NEAR_EDGE, _NO_DIGITS, _KEEPS_PACE = 9.0, 25.0, 0.1


@attrs.frozen
class Samples:
    """Of the profile, around some points. The arrays are (point, offset)."""

    found: Candidates
    """Flattened."""
    bounds: Array
    """What the profile is at most."""
    exact: Mask
    refused: Mask
    """The limits cannot be met there."""
    spent: Mask
    """The numbers overflow there, or have no digits left."""
    is_rounded: Mask
    """The distance to an edge is little more than rounding, even if the value does not show it."""

    def at(self, places: Indices) -> Candidates:
        """One sample for each point, heading along the secant from the one before."""
        each, before = np.arange(len(places)), np.maximum(places - 1, 0)
        first = each * self.bounds.shape[1]
        chosen = self.found[first + places]
        secant = self.found.x[first + before + 1] - self.found.x[first + before]
        known = np.isfinite(self.bounds[each, before] + self.bounds[each, before + 1])
        chosen.heading[known] = secant[known]
        return chosen


def sample(problem: Problem, at: Candidates, offsets: Array) -> Samples:
    """At `offsets` of the shape (point, offset) along each point's heading, in its regime."""
    held, each = _held_axes(problem, at), np.arange(len(at)).repeat(offsets.shape[1])
    trend = at.heading * (held | ~problem.at_ends(at.x)) / np.abs(at.heading[held])[:, None]
    trend = trend.clip(-_STEEPEST, _STEEPEST)
    starts = problem.fan(at.items, at.x[:, None] + trend[:, None] * offsets[..., None])
    regimes = Inequalities(problem).regimes_of(at.constraints[each])
    found = descend(problem, starts, MOST_STEPS, regimes, held[each])
    found.heading = at.heading[each]

    spent = np.isnan(found.value) | is_out_of_digits(problem, found, _NO_DIGITS)
    outside = found.violation > ROUGHLY_FEASIBLE
    # The numbers are also spent where an axis would have to go beyond its open end.
    has_ended = ((np.abs(found.x) >= END) & problem.is_open(found.x)).any(axis=1)
    spent |= has_ended & (offsets.ravel() > 0) & (outside | (found.value > at.value[each]))
    bounds = np.fmin(found.value + _PENALTY * found.violation * found.scale, np.inf)
    bounds[spent | outside] = np.inf
    exact = found.converged & (found.violation <= FEASIBLE) & ~spent
    refused = outside & ~(spent | found.moving)
    rounded = is_near_edge(problem, found, _NO_DIGITS)
    tables: list[Any] = [
        table.reshape(offsets.shape) for table in (bounds, exact, refused, spent, rounded)
    ]
    return Samples(found, *tables)


def is_on_switch(problem: Problem, at: Points) -> Mask:
    return np.asarray((np.abs(at.constraints[:, problem.limits :]) < _ON_SWITCH).any(axis=1))


def across_switches(problem: Problem, at: Candidates) -> tuple[Indices, Candidates]:
    """The points whose profile is lower beyond some switch, and the lowest such samples."""
    origins, goals = Inequalities(problem).across(at)
    held = _held_axes(problem, at)[origins]
    found = descend(problem, at.points[origins], 2 * MOST_STEPS, goals, held)
    found.heading = at.heading[origins]
    best = best_of_each(origins, found.rank)
    best = best[found.rank[best] < (at.value - 2 * PROGRESS * at.scale)[origins[best]]]
    return origins[best], found[best]


def _held_axes(problem: Problem, at: Candidates) -> Mask:
    """(point, axis): the lead or, if there is one, an axis that nears an edge as the lead grows.

    Such an axis has so few digits that it cannot meet a limit. Held, it adds no noise.
    """
    lead, axes = problem.lead or 0, np.arange(len(problem.axes))
    if not problem.closeness:
        return np.tile(axes == lead, (len(at), 1))
    closeness, growth = problem.closeness(at.items, at.x), at.heading[:, [lead]]
    nearing = problem.closeness(at.items, at.x + at.heading) - closeness
    beside = (closeness > _NEAR_EDGE) & (closeness < _NO_DIGITS)
    beside &= (nearing > _KEEPS_PACE * growth) & (growth > _KEEPS_PACE * nearing)
    return np.asarray(axes == np.where(beside.any(axis=1), beside.argmax(axis=1), lead)[:, None])
