"""Local minima from any starts, in their own regimes and then in the neighbouring ones."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, FEASIBLE, TIE, Points, Problem, best_of_each
from eoqcore._search.regimes import Inequalities
from eoqcore._search.restoration import restore
from eoqcore._search.sqp import MOST_STEPS, Abandons, descend

_MOST_ROUNDS = 12
# Where an axis is put when it is let go from its end.
_RELEASED = 3.0


def local_minima(
    problem: Problem,
    starts: Points,
    most_steps: int = MOST_STEPS,
    cross_switches: bool = True,
    middles: Array | None = None,
    explored: Array | None = None,
    abandons: Abandons | None = None,
) -> Candidates:
    """Descend from each start. Then, for as long as an item's best local minimum improves, descend
    again from the far side of each of its switches, and from inside each end that it is on.

    `middles` are (item, axis): places well inside the axes. `explored` is the rank, for each item,
    of a minimum whose neighbours have been tried already.
    """
    found = latest = descend_feasibly(problem, starts, most_steps, abandons=abandons)
    if not (problem.constraints and cross_switches and len(starts)):
        return found
    inequalities = Inequalities(problem)
    leading = np.full(starts.items.max() + 1, np.inf) if explored is None else explored.copy()
    for _ in range(_MOST_ROUNDS):
        usable = latest[latest.feasible]
        best = usable[best_of_each(usable.items, np.where(usable.converged, usable.rank, np.inf))]
        best = best[best.rank < leading[best.items] - 10 * TIE * best.scale]
        leading[best.items] = np.where(best.converged, best.rank, leading[best.items])
        best = best[best.converged | (best.moving & (latest is found))]
        starts = _released(problem, best, middles)
        if inequalities.is_switch.any() and len(best):
            origins, regimes = inequalities.across(best)
            crossed, arrived = restore(problem, best.points[origins], regimes, just_across=True)
            crossed, solved = crossed[arrived], found[found.converged]
            known = set(inequalities.names(solved))
            new = [name not in known for name in inequalities.names(crossed)]
            starts = Points.join([starts, crossed[np.array(new, dtype=bool)]])
        if not len(starts):
            break
        latest = descend_feasibly(problem, starts, most_steps, abandons=abandons)
        found = Candidates.join([found, latest])
    return found


def descend_feasibly(
    problem: Problem,
    starts: Points,
    most_steps: int,
    held: Mask | None = None,
    abandons: Abandons | None = None,
) -> Candidates:
    """Restore each start to the limits, and descend within the regime that it is then in."""
    if not problem.constraints:
        return descend(problem, starts, held, most_steps, abandons)
    inequalities, feasible = Inequalities(problem), np.isfinite(starts.value)
    if problem.limits:
        starts, feasible = restore(problem, starts, inequalities.limits_only(len(starts)), held)
    found = Candidates.at(starts, np.where(feasible, 0.0, _broken(problem, starts)))
    found[feasible] = descend(problem, starts[feasible], held, most_steps, abandons)
    strayed = np.flatnonzero(feasible & (found.violation > FEASIBLE))
    if len(strayed):
        points = found[strayed].points
        points, met = restore(problem, points, inequalities.regimes_of(points), held)
        found.move(strayed, points)
        found.violation[strayed] = np.where(met, 0.0, _broken(problem, points))
    return found


def _broken(problem: Problem, points: Points) -> Array:
    return np.maximum(problem.violation(points), 2 * FEASIBLE)


def _released(problem: Problem, best: Candidates, middles: Array | None) -> Points:
    """At the end of an axis there is no slope to tell whether the constraints still favour it."""
    at_end: Mask = (np.abs(best.x) >= END) & best.active.any(axis=1)[:, None]
    point, axis = at_end.nonzero()
    x, each = best.x[point], np.arange(len(point))
    inside = _RELEASED * np.sign(x) if middles is None else middles[best.items[point]]
    x[each, axis] = inside[each, axis]
    return problem.evaluate(best.items[point], x) if len(point) else best.points[point]
