"""The global search: a local one, a poll around its result, and a multistart where there is doubt."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.evolution import evolve
from eoqcore._search.local import local_minima
from eoqcore._search.multistart import multistart
from eoqcore._search.poll import Reach, poll
from eoqcore._search.problem import END, TIE, Points, Problem, best_of_each
from eoqcore._search.runaway import mark_runaways
from eoqcore._search.sampling import anywhere, coordinate_scan

_MOST_POLLS = 8
# A first descent that takes more steps than this is in difficulties that a multistart resolves.
_FIRST_STEPS = 14
# Local minima whose values differ by less than this share of their scale are the same one.
_DISTINCT = 1e-9
_DENSE_AT_ONCE = 100


@attrs.frozen
class Minima:
    best: Candidates
    """One for each item. With none feasible, it is the one nearest to meeting the limits."""
    flat: Mask
    """(item, axis): the axis has no effect."""
    others: Candidates
    """The other local minima, by item and then best first."""


def minimise(problem: Problem, count: int) -> Minima:
    """The global minimum for each of `count` items."""
    starts = coordinate_scan(problem, np.arange(count))
    if len(lost := np.flatnonzero(~np.isfinite(starts.value))):
        starts[lost] = coordinate_scan(problem, lost, anywhere(problem, lost).x)
    search = _Search(problem, starts)
    doubtful = problem.has_income & (starts.value > 0)
    if len(plain := np.flatnonzero(~doubtful)):
        search.add(found := local_minima(problem, starts[plain], most_steps=_FIRST_STEPS))
        best = search.best[plain]
        doubtful[plain] = ~best.converged | best.active[:, : problem.limits].any(axis=1)
        doubtful[plain] |= (problem.has_income & (best.value > 0)) | problem.rugged | best.runs_away
        doubtful[found.items[found.feasible & ~found.converged]] = True
    if len(plain := np.flatnonzero(~doubtful)):
        seen = poll(problem, search.best[plain].points, "wide")
        search.note(plain, seen.flat, seen.as_good)
        doubtful[plain] = seen.beaten | seen.as_good.any(axis=1)
        doubtful[seen.starts.items] = True
    if len(hard := np.flatnonzero(doubtful & np.isfinite(starts.value))):
        search.add(multistart(problem, starts[hard], search.best[hard], count), judged=True)
        search.confirm(hard, "dense" if problem.rugged else "wide")
    return search.minima()


def refine(problem: Problem, count: int, items: Indices, x: Array) -> Minima:
    """The best local minimum near the points x, of which each of `count` items has some."""
    starts = problem.evaluate(items, x)
    search = _Search(problem, starts[best_of_each(items, problem.merit(starts))])
    found = local_minima(problem, starts, cross_switches=False)
    search.add(found)
    search.confirm(np.arange(count), "near")
    return search.minima()


class _Search:
    def __init__(self, problem: Problem, starts: Points) -> None:
        self.problem = problem
        self.best = Candidates.at(starts, problem.violation(starts))
        self.flat = np.zeros(starts.x.shape, dtype=bool)
        self._found: list[Candidates] = []

    def add(self, found: Candidates, judged: bool = False) -> None:
        if not judged:
            mark_runaways(self.problem, found)
        self._found.append(found)
        both = Candidates.join([found, self.best])
        order = np.lexsort((np.fmin(both.violation, np.inf), both.rank, both.items))
        self.best = both[order[np.searchsorted(both.items[order], np.arange(len(self.best)))]]

    def confirm(self, items: Indices, reach: Reach) -> None:
        """Poll around each best point, and descend from what that finds, until nothing is better."""
        for _ in range(_MOST_POLLS):
            items = items[self.best.feasible[items] & ~self.best.runs_away[items]]
            if not len(items):
                return
            if len(rough := items[~self.best.converged[items]]):
                found = evolve(self.problem, self.best[rough].points)
                self.add(found)
            before = self.best[items]
            size = _DENSE_AT_ONCE if reach == "dense" else len(items)
            for group in np.array_split(items, -(-len(items) // size)):
                seen = poll(self.problem, self.best[group].points, reach)
                self.note(group, seen.flat, seen.as_good)
                if len(seen.starts):
                    found = local_minima(self.problem, seen.starts, cross_switches=reach != "near")
                    self.add(found)
            items = items[self.best.rank[items] < before.rank - 10 * TIE * before.scale]
        self.best.converged[items] = False

    def note(self, items: Indices, flat: Mask, as_good: Array) -> None:
        """An end that is as good as the best point is where its descent was heading."""
        self.flat[items] = flat
        for axis in np.flatnonzero(as_good.any(axis=0)):
            which = items[as_good[:, axis] != 0]
            x = self.best.x[which]
            x[:, axis] = END * as_good[as_good[:, axis] != 0, axis]
            moved = self.problem.evaluate(which, x)
            kept = self.problem.merit(moved) <= (self.best.value + TIE * self.best.scale)[which]
            self.best.move(which[kept], moved[kept])
            ended = self.best[which[kept]]
            mark_runaways(self.problem, ended)
            self.best[which[kept]] = ended

    def minima(self) -> Minima:
        found = Candidates.join([self.best, *self._found])
        worse = found.value > self.best.infimum[found.items] + _DISTINCT * found.scale
        found = found[worse & found.converged & found.feasible & ~found.runs_away]
        found = found[np.lexsort((found.value, found.items))]
        new = np.diff(found.value, prepend=-np.inf) > _DISTINCT * found.scale
        return Minima(self.best, self.flat, found[new | (np.diff(found.items, prepend=-1) > 0)])
