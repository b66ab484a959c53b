"""The thorough search: descents from starts all along the lead axis, and in every regime."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search import ratio
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges, find_edges
from eoqcore._search.frontier import Frontier
from eoqcore._search.local import local_minima
from eoqcore._search.problem import Points, Problem
from eoqcore._search.race import Race
from eoqcore._search.sampling import first_bend, on_faces, stratified, variants

# Distances from the centre along the lead axis: for an item that is settled, on a plain and on a
# rugged problem; and for one that is not.
_NEAR_STRATA = np.array([-1.5, 1.5])
_RUGGED_STRATA = np.array([-2.0, -1.2, -0.7, -0.3, 0.3, 0.6, 1.0, 1.5])
_WIDE_STRATA = np.array([-3.0, -1.2, -0.5, 0.5, 1.2, 2.3, 3.5, 5.0, 6.5, 8.5, 11.0])
# Far out, the least loss is all but idle. A descent from there does the least that the limits ask.
_IDLE_STRATA = np.array([6.5, 11.0])
# Further than this beyond the centre, a cycle's last wait is too short a part of it for any mesh,
# and may seem to meet a limit that it breaks.
_REACH = 27.0
# A coordinate further than this from where its axis ends or begins is no centre to sample around,
# and is brought back to the second distance.
_REMOTE, _INSIDE = 20.0, 2.0


def multistart(
    problem: Problem, scanned: Points, known: Candidates, settled: Mask, more: Points, count: int
) -> tuple[Problem, Candidates]:
    """What many descents find for some of `count` items, and the problem as far as it holds.

    Each item comes with its scan, and a minimum if one is `known`. If that is `settled`, nothing
    far away is expected to beat it. There may be `more` starts.
    """
    items, lead = scanned.items, problem.lead or 0
    losing: Mask = problem.has_income & ~(known.converged & (known.value < 0))
    edges = find_edges(problem, scanned[~settled], count)
    inner = edges.tightened(problem) if edges.exist else problem

    centres = edges.inner(items, np.where(known.converged[:, None], known.x, scanned.x))
    if any_true(adrift := ~known.converged):
        centres[adrift, lead] = first_bend(problem, scanned[adrift])
    if any_true(losing):
        centres[losing] = ratio.unconstrained_best(inner, items[losing], centres[losing])
    centres, middles = _brought_inside(centres, edges, items), np.zeros(count)
    middles[items] = centres[:, lead]
    if problem.limits and problem.lead_is_endless:
        problem, inner = _within_reach(problem, middles), _within_reach(inner, middles)

    crossing = variants(inner, items, centres)
    further = _further_starts(inner, crossing[:: len(crossing) // len(items)], settled, losing)
    more = inner.evaluate(more.items, edges.inner(more.items, more.x))
    least = np.full(count, np.inf)
    least[items] = np.where(known.converged, known.rank, np.inf)
    explored, frontier = least.copy(), Frontier(inner, edges, middles)
    explored[items[losing]] = np.inf
    starts, race = Points.join([crossing, more, *further]), Race(frontier, explored)
    found = local_minima(inner, starts, crossing=crossing, explored=explored, stops=race)
    return problem, frontier.judged(problem, found, least)


def _further_starts(
    problem: Problem, centres: Points, settled: Mask, losing: Mask
) -> Iterator[Points]:
    items, x = centres.items, centres.x
    if any_true(losing):
        yield ratio.constrained_best(problem, centres[losing])
        yield on_faces(problem, items[losing], x[losing])
        if problem.limits:
            yield stratified(problem, items[losing], x[losing], _IDLE_STRATA, heeds_limits=False)
    # If nothing restrains it, a loss has only those two sorts of start: break-even, and idling.
    wide = ~settled & ~(losing & (problem.may_idle and not (problem.limits or problem.rugged)))
    near = _RUGGED_STRATA if problem.rugged else _NEAR_STRATA
    for which, strata in ((wide, _WIDE_STRATA), (settled, near)):
        if any_true(which):
            yield stratified(problem, items[which], x[which], strata)


def _within_reach(problem: Problem, middles: Array) -> Problem:
    """The problem as if it overflowed far beyond each item's middle on the lead axis."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        points.value[x[:, problem.lead] > middles[items] + _REACH] = np.nan
        return points

    return attrs.evolve(problem, evaluate=evaluate)


def _brought_inside(centres: Array, edges: Edges, items: Indices) -> Array:
    edge = np.where(centres > 0, edges.upper[items], edges.lower[items])
    inside = np.where(np.abs(edge) < _REMOTE, edge, 0.0) + np.sign(centres) * _INSIDE
    return np.where(np.abs(centres) > _REMOTE + np.abs(inside), inside, centres)
