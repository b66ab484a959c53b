"""Surfaces that move every point onto some marked walls, by adjusting one pivot for each."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._roots import increasing_root
from eoqcore._search.surface import END, SLACK, Points, Surface, fan, for_tracks

_NUDGE = 1e-6
_LONGEST_STEP = 2.0
_STEPS = 25


@attrs.frozen
class OnWalls:
    """`walls` and `pivots` have the shape (track, wall held). `slopes` are those of the first."""

    base: Surface
    walls: Indices
    pivots: Indices
    slopes: Array

    @staticmethod
    def adding(surface: Surface, wall: Indices, pivot: Indices, slope: Array) -> OnWalls:
        if not isinstance(surface, OnWalls):
            return OnWalls(surface, wall[:, None], pivot[:, None], slope)
        walls, pivots = np.c_[surface.walls, wall], np.c_[surface.pivots, pivot]
        return OnWalls(surface.base, walls, pivots, surface.slopes)

    def __call__(self, tracks: Indices, x: Array) -> Points:
        onto = self._onto_one if self.walls.shape[1] == 1 else self._onto_several
        return onto(tracks, x.copy())

    def _onto_one(self, tracks: Indices, x: Array) -> Points:
        rows, slope = np.arange(len(x)), self.slopes[tracks]
        wall, pivot = self.walls[tracks, 0], self.pivots[tracks, 0]
        latest: list[Points] = []

        def distance(coordinate: Array) -> Array:
            x[rows, pivot] = coordinate
            latest[:] = [self.base(tracks, x.copy())]
            return np.asarray(latest[0].walls[rows, wall] / slope)

        root = increasing_root(distance, x[rows, pivot], -END, END, 1e-15 / np.abs(slope))
        latest[0].value[~root.found] = np.inf
        return latest[0]

    def _onto_several(self, tracks: Indices, x: Array) -> Points:
        """Newton's method on all the pivots at once, with a step cut back if it does not help."""
        count, size = self.walls.shape[1], x.shape[1]
        moves, walls = np.eye(size)[self.pivots[tracks]], self.walls[tracks]
        shifts = np.concatenate([np.zeros((len(x), 1, size)), _NUDGE * moves], axis=1)
        live, misses, result = np.arange(len(x)), np.full(len(x), np.inf), None
        steps = np.zeros_like(x)
        for _ in range(_STEPS):
            tried = fan(self.base, tracks[live], x[live, None] + shifts[live])
            centres = tried[np.arange(len(live)) * (count + 1)]
            distances = tried.walls.reshape(len(live), count + 1, -1)
            distances = np.take_along_axis(distances, walls[live, None], axis=2)
            miss = np.abs(distances[:, 0]).max(axis=1)
            nearer = (miss < misses[live]) & np.isfinite(distances).all(axis=(1, 2))
            result = result or centres
            result[live[nearer]], misses[live[nearer]] = centres[nearer], miss[nearer]
            slopes = (distances[nearer, 1:] - distances[nearer, :1]) / _NUDGE
            step = -(distances[nearer, :1] @ np.linalg.pinv(slopes))
            step /= np.maximum(np.abs(step).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
            steps[live[nearer]] = (step @ moves[live[nearer]])[:, 0]
            steps[live[~nearer]] /= 3
            x[live] = result.x[live] + steps[live]
            hopeful = (misses[live] > SLACK) & (np.abs(steps[live]).max(axis=1) > 1e-3)
            live = live[np.where(nearer, miss > 2e-15, hopeful)]
            if not len(live):
                break
        assert result is not None
        result.value[~(misses <= SLACK)] = np.inf
        return result


def narrowed(surface: Surface, tracks: Indices) -> Surface:
    """`for_tracks`, but a surface on walls stays one, so that a further wall can join them."""
    if not isinstance(surface, OnWalls):
        return for_tracks(surface, tracks)
    base = for_tracks(surface.base, tracks)
    return OnWalls(base, surface.walls[tracks], surface.pivots[tracks], surface.slopes[tracks])
