"""The global search: a local one, a poll around it, and a multistart where there is doubt."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.evolution import evolve
from eoqcore._search.iterates import Iterates
from eoqcore._search.local import local_minima
from eoqcore._search.multistart import multistart
from eoqcore._search.poll import Poll, Reach, poll
from eoqcore._search.problem import END, PROGRESS, Points, Problem, best_of_each
from eoqcore._search.runaway import mark_runaways
from eoqcore._search.sampling import anywhere, coordinate_scan
from eoqcore._search.sqp import descend

_MOST_POLLS = 8
# A first descent that takes more steps or goes further than this is left to the multistart.
_FIRST_STEPS, _STRAYED = 20, 7.0
# One that goes further than this has left the neighbourhood of a point.
_NEAR = 1.5
# A step that is longer than this is not one of the last.
_LONG_STEP = 0.1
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
    postponed: Mask
    """The item's minimum may lie far away, where the problem does not hold, and was not sought."""


def minimise(problem: Problem, count: int) -> Minima:
    """The global minimum for each of `count` items."""
    starts = coordinate_scan(problem, np.arange(count))
    if any_true(lost := ~np.isfinite(starts.value)):
        items = lost.nonzero()[0]
        starts[lost] = coordinate_scan(problem, items, anywhere(problem, items).x)
    search = _Search(problem, starts)
    if any_true(hopeful := ~problem.loses(starts)):
        leash = _Leash(problem, starts.x, _STRAYED)
        search.add(descend(problem, starts.only(hopeful), _FIRST_STEPS, stops=leash))
    best = search.best
    is_minimum = best.converged & ~(best.runs_away | best.level[:, problem.lead or 0])
    settled = is_minimum & ~problem.loses(best)

    reach: Reach = "dense" if problem.rugged else "wide"
    doubtful, valleys = ~settled | problem.rugged | problem.has_switches, [starts[:0]]
    for items, seen in search.polls(settled.nonzero()[0], reach):
        settled[items] = ~(seen.exposed | best.runs_away[items])
        doubtful[items] |= ~settled[items] | seen.beaten | best.active[items].any(axis=1)
        doubtful[seen.starts.items] = True
        valleys.append(seen.starts)
    doubtful &= np.isfinite(starts.value)
    postponed = doubtful & ~settled & (not problem.holds_far)
    if len(hard := (doubtful & ~postponed).nonzero()[0]):
        # Of the runaways, only a gain that grew until it overflowed needs no further evidence.
        proven = np.where(best.runs_away, best.overflowed & (best.value < 0), is_minimum)
        search.forget(hard[~proven[hard]], starts)
        known, more = search.best[hard], Points.join(valleys)
        search.problem, found = multistart(
            problem, starts[hard], known, settled[hard], more[settled[more.items]], count
        )
        search.add(found, judged=True)
        # A best point that has stood its ground is kept, and need not be polled again.
        stood = settled[hard] & (search.best.rank[hard] >= known.rank - PROGRESS * known.scale)
        search.best[hard[stood]] = known[stood]
        search.confirm(hard[~stood], reach)
    return search.minima(postponed)


def refine(problem: Problem, count: int, items: Indices, x: Array, neighbours: bool) -> Minima:
    """The best local minimum near the points x, of which each of `count` items has some."""
    starts = problem.evaluate(items, x)
    search = _Search(problem, starts[best_of_each(items, problem.merit(starts))])
    search.add((local_minima if neighbours else descend)(problem, starts, _FIRST_STEPS))
    search.confirm(np.arange(count), "near")
    return search.minima(np.zeros(count, dtype=bool))


@attrs.frozen
class _Leash:
    """Stops a descent that is still heading for an open end this far from its item's origin."""

    _problem: Problem
    _origins: Array
    _length: float

    def __call__(self, now: Iterates, found: Candidates, steps: int) -> tuple[Mask, Mask]:
        travel = (now.at.x - self._origins[now.at.items]) * np.sign(now.heading)
        strays = (travel > self._length) & (np.abs(now.heading) > _LONG_STEP)
        if any_true(strays):
            strays &= self._problem.is_open(now.heading)
        return strays.any(axis=1) & ~now.stopping, np.zeros(len(now), dtype=bool)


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

    def forget(self, items: Indices, starts: Points) -> None:
        self.best[items] = Candidates.at(starts[items], np.full(len(items), np.inf))

    def polls(self, items: Indices, reach: Reach) -> Iterator[tuple[Indices, Poll]]:
        size = _DENSE_AT_ONCE if reach == "dense" else max(len(items), 1)
        for start in range(0, len(items), size):
            group = items[start : start + size]
            seen = poll(self.problem, self.best.points[group], reach)
            self.flat[group] = seen.flat
            self._move_to_ends(group, seen.as_good)
            yield group, seen

    def confirm(self, items: Indices, reach: Reach) -> None:
        """Poll around each best point and descend from what that finds, until nothing is better."""
        is_global = reach != "near"
        leash = _Leash(self.problem, self.best.x.copy(), _NEAR)
        may_be_rough = self.best.on_edge | ~self.best.converged
        for _ in range(_MOST_POLLS):
            moving = items[self.best.moving[items] & ~self.best.runs_away[items]]
            if is_global and len(moving):
                self.add(local_minima(self.problem, self.best[moving].points))
            items = items[self.best.feasible[items] & ~self.best.runs_away[items]]
            if not is_global:
                # Where Newton's method held before, a descent that fails has left the valley.
                stays = self.best.converged | (may_be_rough & ~self.best.moving)
                items = items[stays[items]]
            if len(rough := items[~self.best.converged[items]]):
                self.add(evolve(self.problem, self.best[rough].points))
                items = items[~self.best.runs_away[items]]
            if not len(items):
                return
            before = self.best[items]
            for _, seen in self.polls(items, reach):
                starts = seen.starts
                if not self.problem.rugged:
                    starts = starts[starts.value < self.best.value[starts.items]]
                if len(starts):
                    self.add(
                        local_minima(self.problem, starts)
                        if is_global
                        else descend(self.problem, starts, _FIRST_STEPS, stops=leash)
                    )
            items = items[self.best.rank[items] < before.rank - PROGRESS * before.scale]
        self.best.converged[items] = False

    def _move_to_ends(self, items: Indices, as_good: Array) -> None:
        """An end that is as good as the best point is where its descent was heading."""
        for axis in np.flatnonzero(as_good.any(axis=0)):
            which = items[as_good[:, axis] != 0]
            x = self.best.x[which]
            x[:, axis] = END * as_good[as_good[:, axis] != 0, axis]
            ended, best = descend(self.problem, self.problem.evaluate(which, x)), self.best[which]
            mark_runaways(self.problem, ended)
            kept = ended.feasible & (ended.value <= best.value + PROGRESS * best.scale)
            kept &= ended.converged | ended.runs_away | ~best.converged
            self.best[which[kept]] = ended[kept]

    def minima(self, postponed: Mask) -> Minima:
        found = Candidates.join(self._found or [self.best])
        if len(found) == len(self.best) and all_true(found.value == self.best.value):
            return Minima(self.best, self.flat, found[:0], postponed)
        worse = found.value > self.best.infimum[found.items] + _DISTINCT * found.scale
        found = found[worse & found.converged & found.feasible & ~found.runs_away]
        if len(found):
            found = found[np.lexsort((found.value, found.items))]
            new = np.diff(found.value, prepend=-np.inf) > _DISTINCT * found.scale
            found = found[new | (np.diff(found.items, prepend=-1) > 0)]
        return Minima(self.best, self.flat, found, postponed)
