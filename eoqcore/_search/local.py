"""Local minima from any starts, in their own regimes and then in the neighbouring ones."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, FEASIBLE, PROGRESS, Points, Problem, best_of_each
from eoqcore._search.regimes import Inequalities
from eoqcore._search.restoration import restore
from eoqcore._search.sqp import MOST_STEPS, Abandons, descend

_MOST_ROUNDS = 12
# Where an axis is put when it is let go from its end.
_RELEASED = 1.5


def local_minima(
    problem: Problem,
    starts: Points,
    most_steps: int = MOST_STEPS,
    neighbours: bool = True,
    middles: Array | None = None,
    explored: Array | None = None,
    abandons: Abandons | None = None,
) -> Candidates:
    """Descend from each start, and then from the neighbours of what is found.

    Every minimum at the end of an axis is let go from it, and an item's best one is carried across
    each switch for as long as that improves it.

    `middles` are (item, axis): places well inside the axes. `explored` is the rank, for each item,
    of a minimum whose switches have been crossed already.
    """
    found = latest = descend_feasibly(problem, starts, most_steps, abandons=abandons)
    if not (neighbours and len(starts)):
        return found
    inequalities = Inequalities(problem)
    leading = np.full(starts.items.max() + 1, np.inf) if explored is None else explored.copy()
    released: set[tuple[float, ...]] = set()
    for _ in range(_MOST_ROUNDS):
        starts = _released(problem, inequalities, latest, middles, released)
        if inequalities.is_switch.any():
            best = latest[
                latest.feasible & (latest.converged | (latest.moving & (latest is found)))
            ]
            best = best[best_of_each(best.items, np.where(best.converged, best.rank, np.inf))]
            best = best[best.rank < leading[best.items] - PROGRESS * best.scale]
            leading[best.items] = np.where(best.converged, best.rank, leading[best.items])
            starts = Points.join(
                [starts, _crossed(problem, inequalities, best.points, found, middles)]
            )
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


def _crossed(
    problem: Problem,
    inequalities: Inequalities,
    best: Points,
    found: Candidates,
    middles: Array | None,
) -> Points:
    """Points just across each switch, unless a minimum that is known in that regime is better."""
    if not len(best):
        return best
    # An axis at its end cannot move, and a switch may be out of reach unless it does.
    if len(held := best[np.flatnonzero((np.abs(best.x) >= END).any(axis=1))]):
        x = np.where(np.abs(held.x) >= END, _inside(held.items, held.x, middles), held.x)
        best = Points.join([best, problem.evaluate(held.items, x)])
    origins, regimes = inequalities.across(best)
    crossed, arrived = restore(problem, best[origins], regimes, just_across=True)
    minima = found[found.converged]
    minima = minima[np.argsort(-minima.value)]
    least = dict(zip(inequalities.names(minima), minima.value.tolist(), strict=True))
    new = crossed.value < [least.get(name, np.inf) for name in inequalities.names(crossed)]
    return crossed[arrived & new]


def _released(
    problem: Problem,
    inequalities: Inequalities,
    latest: Candidates,
    middles: Array | None,
    done: set[tuple[float, ...]],
) -> Points:
    """At the end of an axis there is no slope to tell whether a better minimum lies inside."""
    if not (at_end := np.abs(latest.x) >= END).any():
        return latest.points[:0]
    is_open = np.where(latest.x > 0, problem.open_ends[:, 1], problem.open_ends[:, 0])
    at_end &= (~is_open | latest.active.any(axis=1, keepdims=True)) & latest.converged[:, None]
    point, axis = at_end.nonzero()
    new = []
    for place, name in enumerate(inequalities.names(latest[point])):
        if (key := (*name, axis[place], latest.x[point[place], axis[place]])) not in done:
            done.add(key)
            new.append(place)
    items, x, axis = latest.items[point[new]], latest.x[point[new]], axis[new]
    x[range(len(x)), axis] = _inside(items, x, middles)[range(len(x)), axis]
    return problem.evaluate(items, x) if new else latest.points[:0]


def _inside(items: Indices, x: Array, middles: Array | None) -> Array:
    return _RELEASED * np.sign(x) if middles is None else middles[items]
