"""Settling where Newton's method alone cannot: on a limit, a jump, a kink or an edge.

In each case one coordinate is made a function of the others, so that every point lies on the wall.
Along the wall the objective is smooth again, and Newton's method goes on with the rest. A marked
wall is found by root finding, and an unmarked one by narrowing in on the least value.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.newton import Descent, descend
from eoqcore._search.projection import OnWalls, narrowed
from eoqcore._search.surface import (
    END,
    NOISE,
    SLACK,
    TIE,
    Points,
    Surface,
    best_of_fan,
    fan,
    for_tracks,
)

_OFFSETS = np.linspace(-1, 1, 17)
_MIDDLE = len(_OFFSETS) // 2
_ZOOMS = 30
_NEAR = 0.1
_RELEASES = 3
_STEPS, _STEPS_ON_A_RIDGE = 60, 15


@attrs.define
class Settled:
    points: Points
    settled: Mask
    blind: Mask

    def adopt(self, tracks: Indices, other: Settled) -> None:
        """Take `other`'s results for these tracks, where they are no worse."""
        mine = self.points[tracks]
        better = other.points.merit <= mine.merit + TIE * np.nan_to_num(mine.scale)
        better &= np.isfinite(other.points.merit)
        self.points[tracks[better]] = other.points[better]
        self.settled[tracks[better]] = other.settled[better]
        self.blind[tracks[better]] = other.blind[better]


def settle(
    surface: Surface,
    start: Points,
    free: Mask,
    held: Mask | None = None,
    ridges: int = 0,
    steps: int = _STEPS,
) -> Settled:
    """A local minimum from each start, following at most `ridges` unmarked walls at once.

    `held` are the marked walls that `surface` lies on.
    """
    held = np.zeros(start.walls.shape, dtype=bool) if held is None else held
    result, walled = _descend_to_walls(surface, start, free, held, ridges, steps)
    for _ in range(_RELEASES):
        if not len(walled):
            break
        # A wall that was met on the way need not be one that holds at the end.
        at, axes = result.points[walled], np.eye(start.x.shape[1])
        shifts = 1e-4 * np.concatenate([axes, -axes]) * free[walled, None]
        beside = best_of_fan(fan(surface, walled, at.x[:, None] + shifts), len(walled))
        loose = beside.merit < at.merit - TIE * at.scale
        if not len(tracks := walled[loose]):
            break
        inner = narrowed(surface, tracks)
        again, walled = _descend_to_walls(
            inner, beside[loose], free[tracks], held[tracks], ridges, steps
        )
        result.adopt(tracks, again)
        walled = tracks[walled]

    points = result.points
    stuck = ~result.settled & ~result.blind & free.any(axis=1) & np.isfinite(points.merit)
    if ridges and len(tracks := stuck.nonzero()[0]):
        inner = for_tracks(surface, tracks)
        on_ridge = _settle_on_ridge(inner, points[tracks], free[tracks], held[tracks], ridges)
        result.adopt(tracks, on_ridge)
    return result


def _descend_to_walls(
    surface: Surface, start: Points, free: Mask, held: Mask, ridges: int, steps: int
) -> tuple[Settled, Indices]:
    """Descend, and go on along a marked wall that is in the way. Also say which tracks did."""
    descent = descend(surface, start, free, steps)
    result = Settled(descent.points, descent.settled.copy(), descent.blind & ~descent.settled)
    for wall in _suspects(descent, held) if held.shape[1] else ():
        tracks = np.flatnonzero(~result.settled & free.any(axis=1) & (wall >= 0))
        tracks = tracks[~held[tracks, wall[tracks]]]
        if len(tracks):
            inner, points = narrowed(surface, tracks), result.points[tracks]
            on_wall = settle_on(
                inner, points, free[tracks], wall[tracks, None], held[tracks], ridges
            )
            result.adopt(tracks, on_wall)
    return result, (result.settled & ~descent.settled).nonzero()[0]


def _suspects(descent: Descent, held: Mask) -> tuple[Indices, Indices]:
    """The wall that most likely stopped each track, and the next most likely; or -1."""
    points = descent.points
    distance = np.where(held | np.isnan(points.walls), np.inf, np.abs(points.walls))
    nearest = np.where(distance.min(axis=1) < _NEAR, distance.argmin(axis=1), -1)
    first = np.where(descent.blocker >= 0, descent.blocker, nearest)
    first = np.where(points.excess > SLACK, points.worst_limit, first)
    return first, np.where((nearest == first) | (points.excess > SLACK), -1, nearest)


def settle_on(
    surface: Surface, start: Points, free: Mask, walls: Indices, held: Mask, ridges: int = 0
) -> Settled:
    """A local minimum for each track on its marked `walls`, which have the shape (track, wall)."""
    tracks, size, wall = np.arange(len(start)), start.x.shape[1], walls[:, 0]
    shifted = fan(surface, tracks, start.x[:, None] + 1e-4 * np.eye(size))
    moved = shifted.walls.reshape(len(start), size, -1)[tracks, :, wall]
    slopes = (moved - start.walls[tracks, wall][:, None]) / 1e-4
    slopes = np.where(free & np.isfinite(slopes), slopes, 0.0)
    pivot = np.abs(slopes).argmax(axis=1)
    slope = slopes[tracks, pivot]
    slope = np.where(slope < 0, -1, 1) * np.maximum(np.abs(slope), 1e-3)
    on_wall = OnWalls.adding(surface, wall, pivot, slope)
    free, held = free.copy(), held.copy()
    free[tracks, pivot], held[tracks, wall] = False, True
    start = on_wall(tracks, start.x)
    if walls.shape[1] > 1:
        return settle_on(on_wall, start, free, walls[:, 1:], held, ridges)
    return settle(on_wall, start, free, held, ridges)


def _settle_on_ridge(
    surface: Surface, start: Points, free: Mask, held: Mask, ridges: int
) -> Settled:
    tracks, size = np.arange(len(start)), start.x.shape[1]
    for coordinate in range(size):
        which = np.flatnonzero(free[:, coordinate] & (np.abs(start.x[:, coordinate]) < END))
        if len(which):
            pivot = np.full(len(which), coordinate)
            start[which] = zoom(surface, which, start.x[which], pivot, reach=0.02)

    # The pivot is the coordinate that meets the wall most squarely.
    shifts = 1e-7 * np.concatenate([np.eye(size), -np.eye(size)])
    around = fan(surface, tracks, start.x[:, None] + shifts).merit.reshape(len(start), 2, size)
    rises = around - start.merit[:, None, None]
    rough = rises.sum(axis=1) > 1e-12 * start.scale[:, None]
    steepness = np.nan_to_num(np.abs(rises).min(axis=1) / start.scale[:, None], posinf=0.0)
    pivots = np.where(free, rough + np.tanh(steepness), -1.0).argmax(axis=1)

    def on_ridge(which: Indices, x: Array) -> Points:
        return zoom(surface, which, x, pivots[which], reach=2e-3)

    free = free.copy()
    free[tracks, pivots] = False
    return settle(on_ridge, on_ridge(tracks, start.x), free, held, ridges - 1, _STEPS_ON_A_RIDGE)


def zoom(surface: Surface, tracks: Indices, x: Array, pivot: Indices, reach: float) -> Points:
    """The nearest least value along one coordinate for each track, assuming no smoothness."""
    x, reaches = x.copy(), np.full(len(x), reach)
    axis = np.eye(x.shape[1])[pivot]
    live = np.arange(len(x))
    for _ in range(_ZOOMS):
        if not len(live):
            break
        rows, spans = np.arange(len(live)), reaches[live, None] * axis[live]
        tried = fan(surface, tracks[live], x[live, None] + _OFFSETS[:, None] * spans[:, None])
        merit = tried.merit.reshape(len(live), -1)
        best = np.where(merit.min(axis=1) < merit[:, _MIDDLE], merit.argmin(axis=1), _MIDDLE)
        chosen = tried[rows * len(_OFFSETS) + best]
        x[live] = chosen.x
        lost, outermost = np.isinf(chosen.merit), np.abs(best - _MIDDLE) == _MIDDLE
        left = merit[rows, np.maximum(best - 1, 0)]
        right = merit[rows, np.minimum(best + 1, len(_OFFSETS) - 1)]
        flat = np.maximum(left, right) - chosen.merit <= NOISE * chosen.scale
        magnitude = np.maximum(np.abs((chosen.x * axis[live]).sum(axis=1)), 1)
        exact = reaches[live] <= 2e-14 * magnitude
        # Step back from a wall by more than the meshes disagree about where it is.
        retreat = np.where(left < right, -1e-12, 1e-12) * magnitude * exact
        x[live] += retreat[:, None] * axis[live]
        finished = flat | exact | (lost & (reaches[live] > 4))
        reaches[live] *= np.where(lost | outermost, 8, 1 / 8)
        live = live[~finished]
    points = surface(tracks, np.clip(x, -END, END))
    points.value = points.merit
    return points
