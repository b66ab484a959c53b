"""The thorough search: descents from starts all along the lead axis, and in every regime."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges, find_edges
from eoqcore._search.local import local_minima
from eoqcore._search.problem import Points, Problem, best_of_each
from eoqcore._search.race import STILL_GROWING, Race
from eoqcore._search.runaway import extrapolate
from eoqcore._search.sampling import coordinate_scan, first_bend, on_faces, stratified, variants
from eoqcore._search.sqp import descend

# Distances from the centre along the lead axis: for an item that is settled, on a plain and on a
# rugged problem; and for one that is not.
_NEAR_STRATA = np.array([-1.5, 1.5])
_RUGGED_STRATA = np.array([-2.0, -1.2, -0.7, -0.3, 0.3, 0.6, 1.0, 1.5])
_WIDE_STRATA = np.array([-3.0, -1.2, -0.5, 0.5, 1.2, 2.3, 3.5, 5.0, 6.5, 8.5, 11.0])
# Further than this beyond the centre, a cycle's last wait is too short a part of it for any mesh,
# and may seem to meet a limit that it breaks.
_REACH = 27.0
# A coordinate further than this from where its axis ends or begins is no centre to sample around,
# and is brought back to the second distance.
_REMOTE, _INSIDE = 20.0, 2.0
_RATIO_STEPS = 15
# A least ratio further than this from the first bend is on its way to an end.
_CENTRAL = 7.0
# The value of that ratio where income is a millionth of the costs.
_NO_INCOME = 7.0
_MOST_EXTRAPOLATED = 3
# Keeps a ratio of costs to income finite where one of them rounds to nothing.
_LARGEST_SHARE = 1 - 1e-15


def multistart(
    problem: Problem, scanned: Points, known: Candidates, settled: Mask, more: Points, count: int
) -> tuple[Problem, Candidates]:
    """What many descents find for some of `count` items, and the problem as far as it holds.

    Each item comes with its scan and its best point so far. If that is `settled`, nothing far away
    is expected to beat it. There may be `more` starts.
    """
    items, lead = scanned.items, problem.lead or 0
    losing: Mask = problem.has_income & ~(known.feasible & (known.value < 0))
    edges = find_edges(problem, scanned[~settled], count)
    inner = edges.tightened(problem) if edges.exist else problem

    sound = known.converged
    centres = edges.inner(items, np.where(sound[:, None], known.x, scanned.x))
    if any_true(adrift := ~sound):
        centres[adrift, lead] = first_bend(problem, scanned[adrift])
    if losing.any():
        centres[losing] = _best_unlimited_ratios(inner, items[losing], centres[losing])
    centres, middles = _brought_inside(centres, edges, items), np.zeros(count)
    middles[items] = centres[:, lead]
    if problem.limits and problem.lead_is_endless:
        problem, inner = _within_reach(problem, middles), _within_reach(inner, middles)

    crossing = variants(inner, items, centres)
    starts = [crossing, inner.evaluate(more.items, edges.inner(more.items, more.x))]
    if losing.any():
        starts.append(_best_ratios(inner, items[losing], centres[losing]))
        starts.append(on_faces(inner, items[losing], centres[losing]))
    # Without limits, a loss has only those two sorts of start: break-even, and doing nothing.
    wide = ~settled & ~(losing & (problem.limits == 0) & (not problem.rugged))
    near = _RUGGED_STRATA if problem.rugged else _NEAR_STRATA
    for which, strata in ((wide, _WIDE_STRATA), (settled, near)):
        if which.any():
            starts.append(stratified(inner, items[which], centres[which], strata))

    explored = np.full(count, np.inf)
    explored[items[sound & ~losing]] = known.rank[sound & ~losing]
    race = Race(inner, edges, middles, explored.copy(), np.full(count, np.inf))
    found = local_minima(inner, Points.join(starts), crossing=crossing, explored=explored, stops=race)
    within, found = found, race.judged(problem, found)
    if len(short := _undecided(problem, found, known[sound], count)):
        behind = within[short]
        found.infimum[short] = infimum = extrapolate(inner, behind)
        # A loss that seemed to fade but has a floor was stopped too soon, and is unfinished.
        has_floor = (infimum > 0) & (infimum < behind.value)
        unfinished = short[has_floor & race.fading(behind, behind.heading, behind.gain)]
        found.runaway[unfinished], found.infimum[unfinished] = 0.0, found.value[unfinished]
    return problem, found


def _within_reach(problem: Problem, middles: Array) -> Problem:
    """The problem as if it overflowed far beyond each item's middle on the lead axis."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        points.value[x[:, problem.lead] > middles[items] + _REACH] = np.nan
        return points

    return attrs.evolve(problem, evaluate=evaluate)


def _best_unlimited_ratios(problem: Problem, items: Indices, centres: Array) -> Array:
    """Where costs over income are least without the constraints, if that is near the scan."""
    ratio, lead = _ratio(problem, constrained=False), problem.lead or 0
    starts = ratio.evaluate(items, centres)
    if any_true(without_income := ~(starts.value < _NO_INCOME)):
        starts[without_income] = coordinate_scan(ratio, items[without_income])
    best, centres = descend(ratio, starts, _RATIO_STEPS), starts.x
    central = ~best.level[:, lead] & (np.abs(best.x - centres)[:, lead] < _CENTRAL)
    return np.where(central[:, None], best.x, centres)


def _best_ratios(problem: Problem, items: Indices, centres: Array) -> Points:
    """Where costs over income are least. If any policy gains, one of these does."""
    if not problem.constraints:
        return problem.evaluate(items[:0], centres[:0])
    ratio = _ratio(problem, constrained=True)
    starts = ratio.evaluate(items, centres)
    found = local_minima(ratio, starts, _RATIO_STEPS, starts, np.full(items.max() + 1, -np.inf))
    best = found[best_of_each(found.items, found.rank)]
    return problem.evaluate(best.items, best.x)


def _ratio(problem: Problem, constrained: bool) -> Problem:
    """Half the logarithm of costs over income. It has the value's sign, but not its plateau."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        share = np.clip(points.value / points.scale, -_LARGEST_SHARE, _LARGEST_SHARE)
        sound = np.isfinite(points.value)
        value = np.where(sound, np.arctanh(share), points.value)
        constraints = points.constraints if constrained else points.constraints[:, :0]
        return Points(items, x, value, np.where(sound, 1 / (1 - share**2), 1.0), constraints)

    constraints = problem.constraints if constrained else ()
    return attrs.evolve(problem, evaluate=evaluate, constraints=constraints)


def _brought_inside(centres: Array, edges: Edges, items: Indices) -> Array:
    edge = np.where(centres > 0, edges.upper[items], edges.lower[items])
    inside = np.where(np.abs(edge) < _REMOTE, edge, 0.0) + np.sign(centres) * _INSIDE
    return np.where(np.abs(centres) > _REMOTE + np.abs(inside), inside, centres)


def _undecided(problem: Problem, found: Candidates, known: Candidates, count: int) -> Indices:
    """The best runaways along the lead axis whose limiting value may decide the verdict."""
    if not problem.lead_is_endless:
        return np.empty(0, dtype=np.intp)
    least = np.full(count, np.inf)
    np.minimum.at(least, found.items, found.rank)
    least[known.items] = np.minimum(least[known.items], known.rank)
    lengthens = (found.runaway[:, problem.lead] > 0) | (found.heading[:, problem.lead] > STILL_GROWING)
    behind = found.runs_away & lengthens
    behind &= ~(problem.loses(found) & (least[found.items] <= 0))
    which = np.flatnonzero(behind)
    return which[best_of_each(found.items[which], found.value[which], _MOST_EXTRAPOLATED)]
