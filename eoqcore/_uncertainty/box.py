"""The least value of a function over the unit cube, for many cubes at once.

The work grows in step with the number of sides, not with the number of corners.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.evolution import evolve
from eoqcore._search.problem import Axis, Points, Problem, logistic, logit, scatter
from eoqcore._search.sqp import descend

Cubes = Callable[[Indices, Array], tuple[Array, Array]]
"""Gives the value and its scale at each point, for the cube beside it."""

_POLISHES = 4
# A gain below this share of the scale is rounding, and is no reason to leave the likely corner.
_NOISE = 1e-14
# Near enough to an end to show the slope there, and far enough to show it above rounding.
_BESIDE_END = 1e-5
_POINTS_AT_ONCE = 200_000


def least(cubes: Cubes, guess: Array) -> tuple[Array, Array]:
    """The least value in each cube, and where it is. `guess` has a likely corner for each."""
    count, sides = guess.shape
    step = max(1, _POINTS_AT_ONCE // (len(_marks(sides)) * sides + 64))
    groups = [np.arange(start, min(start + step, count)) for start in range(0, count, step)]
    values, places = zip(*(_least(cubes, group, guess[group]) for group in groups), strict=True)
    return np.concatenate(values), np.concatenate(places)


def _least(cubes: Cubes, owners: Indices, guess: Array) -> tuple[Array, Array]:
    sides = guess.shape[1]
    corners = np.round(scatter(32, sides)) if sides > 5 else list(product((0, 1), repeat=sides))
    design = np.concatenate([corners, scatter(24, sides)])
    tried = np.concatenate([guess[:, None], np.tile(design, (len(owners), 1, 1))], axis=1)
    values, scales = _fan(cubes, owners, tried)
    noise = _NOISE * scales[:, 0]
    best = np.where(values.min(axis=1) < values[:, 0] - noise, values.argmin(axis=1), 0)
    live = np.arange(len(owners))
    x, value = tried[live, best], values[live, best]

    for attempt in range(_POLISHES):
        moved = _walk(cubes, owners, live, x, value, noise)
        inside = (x > 0) & (x < 1)
        live = moved if attempt else live
        live = live[inside[live].any(axis=1)]
        if not len(live):
            break
        _polish(cubes, owners, live, x, value)
    return value, x


def _marks(sides: int) -> Array:
    """Points along a side. Those beside its ends show whether the slope points inwards."""
    return np.concatenate(
        [np.linspace(0, 1, 33 if sides <= 2 else 7), [_BESIDE_END, 1 - _BESIDE_END]]
    )


def _fan(cubes: Cubes, owners: Indices, x: Array) -> tuple[Array, Array]:
    values, scales = cubes(np.repeat(owners, x.shape[1]), x.reshape(-1, x.shape[2]))
    return values.reshape(x.shape[:2]), scales.reshape(x.shape[:2])


def _walk(
    cubes: Cubes, owners: Indices, live: Indices, x: Array, value: Array, noise: Array
) -> Indices:
    """Move along the sides for as long as that helps. Return the cubes whose point moved."""
    sides = x.shape[1]
    marks, start = _marks(sides), value.copy()
    for _ in range(4 * sides + 4):
        if not len(live):
            break
        lines = np.where(np.eye(sides, dtype=bool)[:, None], marks[:, None], x[live, None, None])
        values = _fan(cubes, owners[live], lines.reshape(len(live), -1, sides))[0]
        values = values.reshape(len(live), sides, -1)
        targets, gains = marks[values.argmin(axis=2)], value[live, None] - values.min(axis=2)
        helps = gains > noise[live, None]
        moving = helps.any(axis=1)
        live, targets, gains, helps = live[moving], targets[moving], gains[moving], helps[moving]
        if len(live):
            alone = np.arange(sides) == gains.argmax(axis=1)[:, None]
            moves = np.where(np.stack([alone, helps], axis=1), targets[:, None], x[live, None])
            values = _fan(cubes, owners[live], moves)[0]
            x[live], value[live] = (
                moves[np.arange(len(live)), values.argmin(axis=1)],
                values.min(axis=1),
            )
    return np.flatnonzero(value < start)


def _polish(cubes: Cubes, owners: Indices, live: Indices, x: Array, value: Array) -> None:
    def evaluate(which: Indices, coordinates: Array) -> Points:
        return Points.unconstrained(which, coordinates, *cubes(which, logistic(coordinates)))

    problem = Problem(evaluate, [Axis(bounded=True)] * x.shape[1])
    found = descend(problem, evaluate(owners[live], logit(x[live])))
    if len(rough := np.flatnonzero(~found.converged & np.isfinite(found.value))):
        found[rough] = evolve(problem, found[rough].points)
    better = found.value < value[live]
    x[live[better]], value[live[better]] = logistic(found.x[better]), found.value[better]
