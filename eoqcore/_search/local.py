"""Local minima from any starts, in their own regimes and then in the neighbouring ones."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, PROGRESS, Points, Problem, best_of_each
from eoqcore._search.regimes import Inequalities, Regimes
from eoqcore._search.sqp import MOST_STEPS, Stops, descend

_MOST_ROUNDS = 12
# Where an axis is put when it is let go from its end: near it, but with a slope that can be seen.
_RELEASED = 4.0


def local_minima(
    problem: Problem,
    starts: Points,
    most_steps: int = MOST_STEPS,
    crossing: Points | None = None,
    explored: Array | None = None,
    stops: Stops | None = None,
) -> Candidates:
    """Descend from each start, and then from the neighbours of what is found.

    The `crossing` points are carried across each switch at once. `explored` is the rank, for each
    item, of a minimum that is among them.
    """
    inequalities = Inequalities(problem)
    crossing = starts[:0] if crossing is None else crossing
    origins, goals = inequalities.across(crossing)
    goals = Regimes.join([inequalities.limits_only(len(starts)), goals])
    found = descend(
        problem, Points.join([starts, crossing[origins]]), most_steps, goals, stops=stops
    )
    leading = (
        np.full(found.items.max(initial=0) + 1, np.inf) if explored is None else explored.copy()
    )
    visited: set[tuple[float, ...]] = set()
    for _ in range(_MOST_ROUNDS):
        minima = found[found.converged & found.feasible]
        best = minima[best_of_each(minima.items, minima.value)]
        best = best[best.rank < leading[best.items] - PROGRESS * best.scale]
        leading[best.items] = best.rank
        freed = _released(problem, best.points)
        inside = Points.join([best.points[~np.isin(best.items, freed.items)], freed])
        origins, goals = inequalities.across(inside)
        pressed, beyond = _pressed_on_switches(problem, inequalities, minima, visited)
        starts = Points.join([freed, inside[origins], pressed])
        if not len(starts):
            break
        goals = Regimes.join([inequalities.limits_only(len(freed)), goals, beyond])
        found = Candidates.join([found, descend(problem, starts, most_steps, goals, stops=stops)])
    return found


def _released(problem: Problem, points: Points) -> Points:
    """Those that are at a closed end, moved off it. There is no slope at the end of an axis."""
    at_end = (np.abs(points.x) >= END) & ~problem.is_open(points.x)
    which = np.flatnonzero(at_end.any(axis=1))
    if not len(which):
        return points[:0]
    x = np.where(at_end, _RELEASED * np.sign(points.x), points.x)
    return problem.evaluate(points.items[which], x[which])


def _pressed_on_switches(
    problem: Problem,
    inequalities: Inequalities,
    minima: Candidates,
    visited: set[tuple[float, ...]],
) -> tuple[Points, Regimes]:
    """The minima on a switch beyond which none is known, and the regimes that lie there."""
    single = [not (kind.is_limit or kind.periodic) for kind in problem.constraints]
    minima = minima[np.argsort(minima.value)]
    point, switch = (minima.active & np.array(single, dtype=bool)).nonzero()
    if not len(point):
        return minima.points[:0], inequalities.limits_only(0)
    regimes = inequalities.regimes_of(minima.constraints)
    beyond = regimes[point]
    beyond.signs[np.arange(len(point)), switch] *= -1
    visited.update(_names(minima.items, regimes))
    new = []
    for place, name in enumerate(_names(minima.items[point], beyond)):
        if name not in visited:
            visited.add(name)
            new.append(place)
    return minima.points[point[new]], beyond[np.array(new, dtype=np.intp)]


def _names(items: Indices, regimes: Regimes) -> list[tuple[float, ...]]:
    return list(map(tuple, np.column_stack([items, regimes.signs, regimes.offsets]).tolist()))
