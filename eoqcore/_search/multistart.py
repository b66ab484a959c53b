"""The thorough search: local searches from starts all along the lead axis."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import find_edges
from eoqcore._search.local import local_minima
from eoqcore._search.problem import Points, Problem, best_of_each
from eoqcore._search.regimes import Inequalities
from eoqcore._search.restoration import restore
from eoqcore._search.runaway import extrapolate, mark_runaways
from eoqcore._search.sampling import first_bend, on_faces, stratified
from eoqcore._search.sqp import descend

# Distances from the centre along the lead axis: for an item that has a sound optimum already, and
# for one that has none.
_NEAR_STRATA = np.array([-1.5, 0.0, 1.5])
_ALL_STRATA = np.array([-5.0, -3.0, -2.0, -1.0, -0.4, 0.0, 0.5, 1.0, 1.7, 2.5, 3.5, 5.0, 8.0, 13.0])
# A coordinate beyond this is no centre to sample around.
_REMOTE, _INSIDE = 20.0, 2.0
_RATIO_STEPS = 15
# An axis whose two coordinates differ by this much is within 1e-4 of its edge.
_HUGS_EDGE = 9.0


def multistart(problem: Problem, scanned: Points, known: Candidates, count: int) -> Candidates:
    """What many local searches find for some of `count` items, given a scan and the best so far."""
    items = scanned.items
    gains = known.converged & ~known.runs_away & ~(problem.has_income & (known.value > 0))
    edges = find_edges(problem, scanned[~gains], count)
    inner = edges.tightened(problem)
    centres = np.where(gains[:, None], known.x, edges.inner(items, scanned.x))
    starts = [inner.evaluate(items, centres)]
    losing = np.flatnonzero(~gains & problem.has_income & ~(known.feasible & (known.value < 0)))
    if len(adrift := np.flatnonzero(~gains & (known.runs_away | known.overflowed))):
        centres[adrift, problem.lead or 0] = first_bend(problem, scanned[adrift])
    if len(losing):
        ratio = _cost_over_income(inner)
        unlimited = attrs.evolve(ratio, constraints=(), evaluate=_unconstrained(ratio))
        best = descend(
            unlimited, unlimited.evaluate(items[losing], centres[losing]), most_steps=_RATIO_STEPS
        )
        central = (
            np.abs(best.x[:, problem.lead or 0] - centres[losing, problem.lead or 0]) < _REMOTE
        )
        centres[losing[central]] = best.x[central]
        if problem.constraints:
            best = local_minima(ratio, ratio.evaluate(best.items, best.x), _RATIO_STEPS)
        starts.append(inner.evaluate(best.items, best.x))
    ends = np.sign(centres) * _INSIDE
    edge = np.where(centres > 0, edges.upper[items], edges.lower[items])
    ends = np.where(np.abs(edge) < _REMOTE, edge + ends, ends)
    centres = np.where(np.abs(centres) > _REMOTE + np.abs(ends), ends, centres)

    if len(losing) and len(problem.axes) > 1:
        starts.append(on_faces(inner, items[losing], centres[losing]))
    wide = ~gains | problem.rugged
    if not (problem.limits or problem.rugged):
        wide[losing] = False
    for chosen, strata in ((gains & ~wide, _NEAR_STRATA), (wide, _ALL_STRATA)):
        if chosen.any():
            starts.append(_on_profile(inner, items[chosen], centres[chosen], strata))
    middles = np.zeros((count, len(problem.axes)))
    middles[items] = centres
    found = local_minima(inner, Points.join(starts), middles=middles)

    within = found.x
    found.x = edges.outer(found.items, within)
    found.on_edge = (np.abs(found.x - within) > _HUGS_EDGE).any(axis=1)
    mark_runaways(problem, found)
    if len(short := _undecided(problem, found, known, count)):
        outer, found.x = found.x, within
        extrapolate(inner, found, short)
        found.x = outer
    return found


def _on_profile(problem: Problem, items: Indices, centres: Array, strata: Array) -> Points:
    """Samples that meet the limits if they can, without leaving their place on the lead axis."""
    samples = stratified(problem, items, centres, strata)
    if not problem.limits or len(problem.axes) == 1:
        return samples
    held = np.arange(len(problem.axes)) == (problem.lead or 0)
    return restore(problem, samples, Inequalities(problem).limits_only(len(samples)), held)[0]


def _undecided(problem: Problem, found: Candidates, known: Candidates, count: int) -> Indices:
    """The best runaways along the lead axis that stopped short of their item's best point."""
    if problem.lead is None:
        return np.empty(0, dtype=np.intp)
    least = np.full(count, np.inf)
    np.minimum.at(least, found.items, np.where(found.runs_away, np.inf, found.rank))
    least[known.items] = np.minimum(least[known.items], known.rank)
    behind = (found.runaway[:, problem.lead] > 0) & (found.value > least[found.items])
    behind &= ~(problem.has_income & (least[found.items] < 0) & (found.value > 0))
    which = np.flatnonzero(behind)
    return which[best_of_each(found.items[which], found.value[which], 3)]


def _cost_over_income(problem: Problem) -> Problem:
    """Half the logarithm of that ratio. It has the value's sign, but no plateau to hide a valley."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        share = np.clip(points.value / points.scale, -1 + 1e-15, 1 - 1e-15)
        value = np.where(np.isfinite(points.value), np.arctanh(share), points.value)
        return Points(items, x, value, 1 / (1 - share**2), points.constraints)

    return attrs.evolve(problem, evaluate=evaluate)


def _unconstrained(problem: Problem):
    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        return Points.unconstrained(items, x, points.value, points.scale)

    return evaluate
