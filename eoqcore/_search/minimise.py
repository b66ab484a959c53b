"""The global search: scan, descend, look around, and descend again until nothing is better."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.scan import Axis, Effort, anywhere, first_starts, survey
from eoqcore._search.surface import END, FAR, ON_WALL, TIE, Points, Surface, fan, for_tracks
from eoqcore._search.walls import Settled, settle, settle_on

_ROUNDS = 12
_PROGRESS = 1e-10
_DENSE_AT_ONCE = 100
_MOST_DEEP_SETTLINGS = 2
_INSIDE = 5.0


@attrs.frozen
class Problem:
    surface: Surface
    items: int
    axes: Sequence[Axis]
    limits: int = 0
    """How many of the walls, from the first, are limits."""
    rugged: bool = False
    """Expect several valleys, and look densely from the start."""
    lavish: bool = False
    """A thousand points cost little more than one, so fewer, larger evaluations are quicker."""
    ridges: int = 2
    """How many unmarked walls may be followed at once."""
    hopeless: Callable[[Indices, Points], Mask] | None = None
    """Which points are beaten by something beyond the axes, and so need not be made exact."""


@attrs.define
class Minima:
    """Each item's best point. With none feasible, it is the one nearest to meeting the limits."""

    points: Points
    verified: Mask
    blind: Mask
    """The value was still falling where it could no longer be computed."""
    flat: Mask
    """For each item and axis, whether the axis has no effect."""
    hemmed: Mask
    """A point very near is infeasible, or cannot be computed."""
    rivals: dict[int, Points]
    """The other local minima of the items that have some, best first."""


def minimise(problem: Problem, near: tuple[Indices, Array] | None = None) -> Minima:
    """The global minimum for each item or, given points for each, the best one near those."""
    search = _Search(problem, near)
    live = np.flatnonzero(np.isfinite(search.best.points.merit))
    for _ in range(_ROUNDS):
        if len(live):
            live = search.look_around(live)
    search.verified[live] = False
    search.move_to_ends()
    best = search.best
    return Minima(
        best.points, search.verified, best.blind, search.flat, search.hemmed, search.rivals()
    )


class _Search:
    def __init__(self, problem: Problem, near: tuple[Indices, Array] | None) -> None:
        self.problem, self.surface, self.is_local = problem, problem.surface, near is not None
        items, size = np.arange(problem.items), len(problem.axes)
        if near is None:
            owners, starts = _promising(
                *first_starts(self.surface, items, problem.axes, problem.lavish)
            )
        else:
            owners, starts = near[0], self.surface(*near)
        self.verified = np.zeros(problem.items, dtype=bool)
        self.bounded = np.array([axis.bounded for axis in problem.axes])
        self.hemmed = self.verified.copy()
        self.deep_settlings = np.zeros(problem.items, dtype=int)
        self.rugged = np.full(problem.items, problem.rugged)
        self.flat = np.zeros((problem.items, size), dtype=bool)
        self.ends = np.full((problem.items, size, 2), np.inf)
        self.met: list[tuple[Indices, Points]] = []
        first = starts[np.searchsorted(owners, items)]
        self.best = Settled(first, self.verified.copy(), self.verified.copy())
        self._descend(owners, starts)
        if problem.limits and near is None:
            self._from_unlimited(items)
        for rescue in (self._from_anywhere, self._from_least_excess):
            lost = np.flatnonzero(~np.isfinite(self.best.points.merit))
            if len(lost):
                rescue(lost)

    def look_around(self, items: Indices) -> Indices:
        """Try the walls and the rival valleys. Return the items that need another look."""
        if self.is_local:
            return items[self._survey(items, "near")]
        if self.best.points.walls.shape[1]:
            self._try_walls(items, self.best.points[items])
            self._leave_corners(items)
        plain, rugged = items[~self.rugged[items]], items[self.rugged[items]]
        again = [plain[self._survey(plain, "wide")] if len(plain) else plain]
        for start in range(0, len(rugged), _DENSE_AT_ONCE):
            group = rugged[start : start + _DENSE_AT_ONCE]
            again.append(group[self._survey(group, "dense")])
        return np.sort(np.concatenate(again))

    def move_to_ends(self) -> None:
        """An end that is as good as the best point is where the descent was heading."""
        points = self.best.points
        for axis in range(len(self.problem.axes)):
            limit = points.merit + 1e-13 * points.scale
            side = self.ends[:, axis].argmin(axis=1)
            heading = (self.ends[:, axis].min(axis=1) <= limit) & np.isfinite(limit)
            items = np.flatnonzero(heading & ~self.flat[:, axis])
            if len(items):
                x = points.x[items]
                x[:, axis] = np.where(side[items], END, -END)
                moved = self.surface(items, x)
                as_good = moved.merit <= limit[items]
                points[items[as_good]] = moved[as_good]

    def rivals(self) -> dict[int, Points]:
        owners = np.concatenate([owners for owners, _ in self.met])
        met = Points.join([points for _, points in self.met])
        worse = met.merit > self.best.points.merit[owners] + 1e-9 * met.scale
        found = {}
        for item in np.unique(owners[worse]).tolist():
            own = met[worse & (owners == item)]
            own = own[np.argsort(own.merit)]
            found[item] = own[np.diff(own.merit, prepend=-np.inf) > 1e-9 * own.scale]
        return found

    def _survey(self, items: Indices, effort: Effort) -> Mask:
        before = self.best.points[items]
        seen = survey(self.surface, items, before, self.problem.axes, effort)
        self.ends[items], self.flat[items], self.hemmed[items] = seen.ends, seen.flat, seen.hemmed
        if len(seen.rival_owners):
            self._descend(seen.rival_owners, seen.rivals)
        floor = before.merit - _PROGRESS * before.scale
        self.verified[items] = self.best.settled[items] & (seen.least >= floor)
        newly_rugged = (np.bincount(seen.rival_owners, minlength=len(self.rugged)) > 0)[items]
        newly_rugged &= effort == "wide"
        self.rugged[items] |= newly_rugged
        improved = self.best.points.merit[items] < floor
        improved[improved] = self._hopeful(items[improved], self.best.points[items[improved]])
        return np.asarray((improved | newly_rugged) & ~self.best.blind[items])

    def _descend(self, owners: Indices, starts: Points) -> None:
        free = np.ones(starts.x.shape, dtype=bool)
        self._keep(owners, found := settle(for_tracks(self.surface, owners), starts, free))
        # A fresh start frees a track that took up the wrong marked wall. Each unmarked one that is
        # followed makes an evaluation about a hundred times dearer, so those come last.
        for ridges in range(0 if self.problem.limits else 1, self.problem.ridges + 1):
            stuck = (~(found.settled | found.blind) & np.isfinite(found.points.merit)).nonzero()[0]
            if not len(stuck):
                break
            owners, points = owners[stuck], found.points[stuck]
            worth = self._hopeful(owners, points)
            if ridges == 2:
                worth &= points.merit <= self.best.points.merit[owners] + 1e-3 * points.scale
                worth &= self.deep_settlings[owners] < _MOST_DEEP_SETTLINGS
                self.deep_settlings[owners[worth]] += 1
            if not worth.any():
                break
            owners, points, free = owners[worth], points[worth], free[: worth.sum()]
            found = settle(for_tracks(self.surface, owners), points, free, ridges=ridges)
            # A ridge may creep a rounding error past a marked wall, which is the safer place.
            self._keep(owners, found, margin=TIE if ridges else 0.0)

    def _hopeful(self, owners: Indices, points: Points) -> Mask:
        """Which points could be an answer, and so are worth making exact."""
        hopeful = (points.x[:, ~self.bounded] < FAR).all(axis=1)
        if self.problem.hopeless and len(owners):
            hopeful &= ~self.problem.hopeless(owners, points)
        return np.asarray(hopeful)

    def _keep(
        self, owners: Indices, found: Settled, local_minima: bool = True, margin: float = 0.0
    ) -> None:
        if local_minima:
            self.met.append((owners[found.settled], found.points[found.settled]))
        rank = _rank(found)
        order = np.lexsort((rank, owners))
        winners = order[np.unique(owners[order], return_index=True)[1]]
        lead = np.where(self.best.settled, margin * self.best.points.scale, 0.0)
        winners = winners[rank[winners] < (_rank(self.best) - lead)[owners[winners]]]
        items = owners[winners]
        self.best.points[items] = found.points[winners]
        self.best.settled[items] = found.settled[winners]
        self.best.blind[items] = found.blind[winners]

    def _try_walls(self, items: Indices, points: Points) -> None:
        """The best point on each marked wall, and in the valleys on either side of it."""
        count, size = self.best.points.walls.shape[1], len(self.problem.axes)
        owners, wall = np.repeat(items, count), np.tile(np.arange(count), len(items))
        starts = points[np.arange(len(items)).repeat(count)]
        # At the end of an axis there is no slope, and along a wall that end may not be best.
        inner = np.where(self.bounded, starts.x.clip(-_INSIDE, _INSIDE), starts.x)
        if len(moved := (inner != starts.x).any(axis=1).nonzero()[0]):
            starts = Points.join([starts, self.surface(owners[moved], inner[moved])])
            owners, wall = np.append(owners, owners[moved]), np.append(wall, wall[moved])
        found = self._settle_on(owners, starts, wall[:, None])
        marked = np.flatnonzero((wall >= self.problem.limits) & np.isfinite(found.points.merit))
        if len(marked):
            shifts = 5e-3 * np.concatenate([np.eye(size), -np.eye(size)])
            beside = fan(self.surface, owners[marked], found.points.x[marked, None] + shifts)
            rows = np.arange(len(marked))
            across = beside.walls.reshape(len(marked), 2 * size, -1)[rows, :, wall[marked]]
            across = np.nan_to_num(across)
            sides = np.stack([across.argmin(axis=1), across.argmax(axis=1)], axis=1)
            chosen = (2 * size * rows[:, None] + sides).ravel()
            self._descend(np.repeat(owners[marked], 2), beside[chosen])

    def _leave_corners(self, items: Indices) -> None:
        """Where three or more walls meet, let go of each in turn and keep to the others."""
        meeting = np.abs(self.best.points.walls[items]) < ON_WALL
        for count in np.unique(meeting.sum(axis=1)).tolist():
            if 3 <= count <= len(self.problem.axes):
                chosen = meeting.sum(axis=1) == count
                walls = meeting[chosen].nonzero()[1].reshape(-1, count)
                kept = np.concatenate([np.delete(walls, gone, axis=1) for gone in range(count)])
                owners = np.tile(items[chosen], count)
                self._settle_on(owners, self.best.points[owners], kept)

    def _settle_on(self, owners: Indices, starts: Points, walls: Indices) -> Settled:
        free, held = np.ones(starts.x.shape, dtype=bool), np.zeros(starts.walls.shape, dtype=bool)
        found = settle_on(for_tracks(self.surface, owners), starts, free, walls, held)
        self._keep(owners, found, local_minima=False)
        return found

    def _from_unlimited(self, items: Indices) -> None:
        """The limits can hide the best valley from the scans, and yet leave part of it."""

        def unlimited(which: Indices, x: Array) -> Points:
            points = self.surface(which, x)
            return Points.unwalled(x, points.value, points.scale)

        problem = self.problem
        owners, starts = _promising(*first_starts(unlimited, items, problem.axes, problem.lavish))
        found = settle(for_tracks(unlimited, owners), starts, np.ones(starts.x.shape, dtype=bool))
        self._descend(owners, starts := self.surface(owners, found.points.x))
        self._try_walls(owners, starts)

    def _from_anywhere(self, items: Indices) -> None:
        self._descend(items, anywhere(self.surface, items, self.problem.axes))

    def _from_least_excess(self, items: Indices) -> None:
        """The limits may leave a region too thin for any scan. Search for it as for a minimum."""
        limits = self.problem.limits
        if not limits:
            return

        def excess(which: Indices, x: Array) -> Points:
            points = self.surface(items[which], x)
            broken = (np.maximum(points.walls[:, :limits], 0) ** 2).sum(axis=1)
            value = np.where(np.isfinite(points.value), broken, points.value)
            return Points.unwalled(x, value, value + 1e-6)

        nearest = minimise(Problem(excess, len(items), self.problem.axes, ridges=1)).points
        starts = self.surface(items, nearest.x)
        self.best.points[items] = starts
        self._descend(items, starts)


def _rank(found: Settled) -> Array:
    """Between equals, a point that has passed the checks is preferred."""
    return found.points.merit - np.where(found.settled, TIE * found.points.scale, 0.0)


def _promising(owners: Indices, starts: Points) -> tuple[Indices, Points]:
    """Each item's best start, and any other that is elsewhere and not far worse."""
    order = np.lexsort((starts.merit, owners))
    owners, starts = owners[order], starts[order]
    leader = np.searchsorted(owners, owners)
    close = starts.merit <= starts.merit[leader] + 0.1 * starts.scale[leader]
    elsewhere = np.abs(starts.x - starts.x[leader]).max(axis=1) > 1
    keep = (leader == np.arange(len(owners))) | (close & elsewhere & np.isfinite(starts.merit))
    return owners[keep], starts[keep]
