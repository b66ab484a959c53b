"""The thorough search: local searches from starts all along the lead axis."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges, find_edges
from eoqcore._search.far_valleys import far_valleys
from eoqcore._search.local import descend_feasibly, local_minima
from eoqcore._search.problem import Points, Problem, best_of_each
from eoqcore._search.pruning import STRETCH, Pruning
from eoqcore._search.runaway import extrapolate, mark_runaways
from eoqcore._search.sampling import coordinate_scan, first_bend, on_faces, stratified
from eoqcore._search.sqp import descend

# Distances from the centre along the lead axis: for an item that is settled, on a plain and on a
# rugged problem; and for the profile of one that is not.
_NEAR_STRATA = np.array([-1.5, 0.0, 1.5])
_RUGGED_STRATA = np.array([-2.0, -1.2, -0.7, -0.3, 0.0, 0.3, 0.6, 1.0, 1.5])
_PROFILE = np.array([-6, -4, -3, -2, -1.2, -0.5, 0, 0.5, 1, 1.6, 2.3, 3, 4, 5, 6, 7, 8.2])
# Under limits, a search that is still unfinished this far beyond the centre is running away. The
# profile ends beyond that.
_FAR = 7.5
# This much further, a cycle's last wait is too short a part of it for any mesh, and may seem to
# meet a limit that it breaks.
_REACH = 10.5
# A coordinate further than this from where its axis ends or begins is no centre to sample around,
# and is brought back to the second distance.
_REMOTE, _INSIDE = 20.0, 2.0
# Steps of the descents that only prepare starts.
_RATIO_STEPS, _PROFILE_STEPS = 15, 6
# An axis whose two coordinates differ by this much is within 1e-4 of its edge.
_ON_EDGE = 9.0
_MOST_EXTRAPOLATED = 3
# Keeps a ratio of costs to income finite where one of them rounds to nothing.
_LARGEST_SHARE = 1 - 1e-15
# Above the inverse hyperbolic sine of any float.
_ABOVE_ANY_VALUE = 1e3


def multistart(
    problem: Problem,
    scanned: Points,
    known: Candidates,
    settled: Mask,
    explored: Array,
    more: Points,
) -> tuple[Problem, Candidates]:
    """What many local searches find, and the problem as far as it can be trusted.

    Each item comes with its scan and its best point so far. If that is `settled`, nothing far away
    is expected to beat it, and it may have `more` starts. `explored` is as for `local_minima`.
    """
    items, count = scanned.items, len(explored)
    losing: Mask = problem.has_income & ~(known.feasible & (known.value < 0))
    edges = find_edges(problem, scanned[~settled], count)
    inner = edges.tightened(problem) if edges.exist else problem

    sound = known.converged & ~known.runs_away & ~losing
    centres = edges.inner(items, np.where(sound[:, None], known.x, scanned.x))
    starts = [inner.evaluate(items[~sound], centres[~sound])]
    if len(adrift := np.flatnonzero(known.runs_away | known.overflowed)):
        centres[adrift, problem.lead or 0] = first_bend(problem, scanned[adrift])
    if losing.any():
        centres[losing], best_ratios = _best_ratios(inner, items[losing], centres[losing])
        starts.append(best_ratios)
    middles = np.zeros((count, len(problem.axes)))
    middles[items] = centres = _brought_inside(centres, edges, items)
    far = np.full(count, np.inf)
    if problem.limits and problem.lead_is_endless and not settled.all():
        far[items[~settled]] = centres[~settled, problem.lead] + _FAR
        problem, inner = _within(problem, far), _within(inner, far)
        starts = [inner.evaluate(points.items, points.x) for points in starts]

    if losing.any():
        starts.append(on_faces(inner, items[losing], centres[losing]))
    # Without limits, a loss has only the two sorts of start above: break-even, and doing nothing.
    wide = ~settled & ~(losing & (problem.limits == 0) & (not problem.rugged))
    if wide.any():
        starts.append(_profile(inner, items[wide], centres[wide], count))
    if settled.any():
        strata = _RUGGED_STRATA if problem.rugged else _NEAR_STRATA
        starts.append(stratified(inner, items[settled], centres[settled], strata))

    everywhere = Points.join([*starts, more])
    spread = np.isin(np.arange(count), items[wide | settled])
    pruning = Pruning(inner, edges, everywhere, spread, far)
    found = local_minima(inner, everywhere, middles=middles, explored=explored, abandons=pruning)
    within, found.x = found.x, edges.outer(found.items, found.x)
    found.on_edge = np.asarray((np.abs(found.x - within) > _ON_EDGE).any(axis=1))
    mark_runaways(problem, found)
    if len(short := _undecided(problem, found, known[sound], count)):
        behind = attrs.evolve(found, x=within)[short]
        infimum, stopped = extrapolate(inner, behind, _REACH)
        found.infimum[short] = np.where(stopped, behind.value, infimum)
        found.runaway[short[stopped]], found.moving[short[stopped]] = 0.0, True
    if problem.limits and problem.lead_is_endless:
        best = best_of_each(found.items, found.rank)
        best = best[found.feasible[best] & ~found.converged[best] & (found.infimum[best] != 0)]
        if len(best):
            minima = far_valleys(inner, attrs.evolve(found, x=within)[best])
            minima.x = edges.outer(minima.items, minima.x)
            # What was taken for a runaway of these items was on its way to that minimum.
            found = Candidates.join(
                [found[~np.isin(found.items, minima.items) | found.converged], minima]
            )
    return problem, found


def _within(problem: Problem, far: Array) -> Problem:
    """The problem as if it overflowed well beyond each item's `far` place on the lead axis."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        points.value[x[:, problem.lead] > far[items] + _REACH] = np.nan
        return points

    return attrs.evolve(problem, evaluate=evaluate, far=far)


def _best_ratios(problem: Problem, items: Indices, centres: Array) -> tuple[Array, Points]:
    """Where costs over income are least without the constraints, and where they are with them.

    Half the logarithm of that ratio has the value's sign, but no plateau to hide a valley. So if
    any policy gains, one of these does.
    """

    def log_ratio(points: Points) -> tuple[Array, Array]:
        share = np.clip(points.value / points.scale, -_LARGEST_SHARE, _LARGEST_SHARE)
        return np.arctanh(share), 1 / (1 - share**2)

    ratio, lead = _rescaled(problem, log_ratio), problem.lead or 0
    unlimited = _without_constraints(ratio)
    starts = Points.join([unlimited.evaluate(items, centres), coordinate_scan(unlimited, items)])
    starts = starts[best_of_each(starts.items, np.fmin(starts.value, np.inf))]
    best, centres = descend(unlimited, starts, most_steps=_RATIO_STEPS), starts.x
    central = np.abs(best.x[:, lead] - centres[:, lead]) < _REMOTE
    centres = np.where(central[:, None], best.x, centres)
    if problem.constraints:
        best = local_minima(ratio, ratio.evaluate(items, best.x), _RATIO_STEPS)
    return centres, problem.evaluate(best.items, best.x)


def _profile(problem: Problem, items: Indices, centres: Array, count: int) -> Points:
    """The promising ones among the least values over the other axes, all along the lead."""
    samples = stratified(problem, items, centres, _PROFILE)
    if not len(samples):
        return samples
    # On a logarithmic scale, Newton's method comes quickly down the steep sides of long cycles.
    sizes, middles = np.ones(count), np.zeros(count)
    middles[items] = centres[:, problem.lead or 0]
    sizes[items] = problem.evaluate(items, centres).scale

    def compressed(points: Points) -> tuple[Array, Array]:
        size = sizes[points.items]
        return np.arcsinh(points.value / size), points.scale / np.hypot(size, points.value)

    logarithmic = _rescaled(problem, compressed)
    held = np.arange(len(problem.axes)) == (problem.lead or 0)
    starts = logarithmic.evaluate(samples.items, samples.x)
    if held.all():
        found = Candidates.at(starts, problem.violation(starts))
    else:
        found = descend_feasibly(logarithmic, starts, _PROFILE_STEPS, held)
    # The feasible points rank by their value, and after them the others by their violation.
    rank = np.where(found.feasible, found.value, _ABOVE_ANY_VALUE + found.violation)
    least = np.full(count, np.inf)
    np.minimum.at(least, found.items, rank)
    near = found.x[:, held][:, 0] - middles[found.items] < STRETCH
    promising = found.feasible & near & (rank < least[found.items] + 1)
    chosen = promising | _are_dips(found.items, rank)
    return problem.evaluate(found.items[chosen], found.x[chosen])


def _are_dips(items: Indices, values: Array) -> Mask:
    same, rises = np.diff(items) == 0, np.diff(values)
    falls_to, rises_from = ~same | (rises < 0), ~same | (rises >= 0)
    return np.asarray(np.append(True, falls_to) & np.append(rises_from, True))


def _brought_inside(centres: Array, edges: Edges, items: Indices) -> Array:
    edge = np.where(centres > 0, edges.upper[items], edges.lower[items])
    inside = np.where(np.abs(edge) < _REMOTE, edge, 0.0) + np.sign(centres) * _INSIDE
    return np.where(np.abs(centres) > _REMOTE + np.abs(inside), inside, centres)


def _undecided(problem: Problem, found: Candidates, known: Candidates, count: int) -> Indices:
    """The best runaways along the lead axis whose limiting value may decide the verdict."""
    if problem.lead is None:
        return np.empty(0, dtype=np.intp)
    least = np.full(count, np.inf)
    np.minimum.at(least, found.items, found.rank)
    least[known.items] = np.minimum(least[known.items], known.rank)
    runs = np.zeros(count, dtype=bool)
    runs[found.items[found.runs_away & (found.rank == least[found.items])]] = True
    # One that has reached the end of another axis may have been stopped along the lead by overflow.
    stopped = found.runs_away & found.overflowed & (found.heading[:, problem.lead] > 0)
    behind = (found.runaway[:, problem.lead] > 0) | (stopped & problem.lead_is_endless)
    behind &= ~(runs[found.items] & (problem.limits == 0))
    behind &= ~(problem.has_income & (least[found.items] < 0) & (found.value > 0))
    which = np.flatnonzero(behind)
    return which[best_of_each(found.items[which], found.value[which], _MOST_EXTRAPOLATED)]


def _rescaled(problem: Problem, rescale: Callable[[Points], tuple[Array, Array]]) -> Problem:
    """The problem with another value and scale, and the same faults and overflows."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        value, scale = rescale(points)
        sound = np.isfinite(points.value)
        value, scale = np.where(sound, value, points.value), np.where(sound, scale, 1.0)
        return Points(items, x, value, scale, points.constraints)

    return attrs.evolve(problem, evaluate=evaluate)


def _without_constraints(problem: Problem) -> Problem:
    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        return Points.unconstrained(items, x, points.value, points.scale)

    return attrs.evolve(problem, evaluate=evaluate, constraints=())
