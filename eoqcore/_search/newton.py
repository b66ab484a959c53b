"""Newton's method on many tracks at once, with derivatives from one stencil a step."""

from __future__ import annotations

import functools
from itertools import combinations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.surface import END, NOISE, SLACK, Points, Surface

_ITERATIONS = 60
_STRIKES = 3
_FIRST_SPACING = 1e-3
_WIDEST_SPACING = 0.3
_LONGEST_STEP = 4.0
# Multiples of the Newton step. One more trial jumps to the ends that the step is heading for.
_STRIDES = np.array([1.0, 0.4, 0.1, 0.01, 1e-4, 2.0, 6.0])
_SHORT_STRIDES = (2, 3, 4)


@attrs.define
class Descent:
    """Where each track ended, and why."""

    points: Points
    settled: Mask
    """The gradient vanishes there, and the curvature is positive and that of a smooth function."""
    blocker: Indices
    """The limit that stopped the track, or -1."""
    blind: Mask
    """The track was stopped by points that could not be computed."""


@attrs.frozen
class _Step:
    direction: Array
    spacing: Array
    curvature: Array
    """Along each coordinate; nan where it is not moving."""
    converged: Mask


def descend(surface: Surface, start: Points, free: Mask) -> Descent:
    """Move each track downhill along its `free` coordinates, staying within the limits."""
    count = len(start)
    no = np.zeros(count, dtype=bool)
    result = Descent(start[np.arange(count)], no.copy(), np.full(count, -1), no.copy())
    points = result.points
    spacing = np.full(points.x.shape, _FIRST_SPACING)
    strikes = np.zeros(count, dtype=int)
    live = np.flatnonzero(np.isfinite(points.merit))
    for _ in range(_ITERATIONS):
        if not len(live):
            break
        step = _newton_step(surface, live, points[live], free[live], spacing[live])
        done = step.converged
        if done.any():
            tracks = live[done]
            last, smooth = _finish(surface, tracks, points[tracks], step, done, spacing[tracks])
            points[tracks], result.settled[tracks] = last, smooth
        spacing[live] = step.spacing
        live = live[~done]
        if len(live):
            poor = _line_search(surface, live, result, step.direction[~done], strikes[live] > 0)
            strikes[live] += poor
            live = live[strikes[live] < _STRIKES]
    return result


@functools.cache
def _stencil(size: int) -> tuple[Array, Indices, Indices]:
    pairs = np.array(list(combinations(range(size), 2)), dtype=np.intp).reshape(-1, 2)
    axes = np.eye(size)
    half = np.concatenate([axes, axes[pairs[:, 0]] + axes[pairs[:, 1]]])
    return np.concatenate([half, -half]), pairs[:, 0], pairs[:, 1]


def _rises(surface: Surface, tracks: Indices, at: Points, shifts: Array, wanted: Mask) -> Array:
    """The change of value for each wanted shift, of shape (track, shift); zero for the rest."""
    rises = np.zeros(wanted.shape)
    track, shift = np.nonzero(wanted)
    if len(track):
        values = surface(tracks[track], at.x[track] + shifts[track, shift]).value
        rises[track, shift] = values - at.value[track]
    return rises


def _newton_step(
    surface: Surface, tracks: Indices, at: Points, free: Mask, spacing: Array
) -> _Step:
    free = free & (np.abs(at.x) < END)
    used = np.flatnonzero(free.any(axis=0))
    direction, new_spacing = np.zeros_like(at.x), spacing.copy()
    curvature = np.full_like(at.x, np.nan)
    if not len(used):
        return _Step(direction, new_spacing, curvature, np.ones(len(at), dtype=bool))
    size, free, h = len(used), free[:, used], spacing[:, used]
    offsets, first, second = _stencil(size)
    shifts = np.zeros((len(at), len(offsets), at.x.shape[1]))
    shifts[:, :, used] = offsets * h[:, None]
    ahead, behind = np.split(_rises(surface, tracks, at, shifts, ~(~free @ (offsets.T != 0))), 2, 1)

    up, down, bends = ahead[:, :size], behind[:, :size], ahead + behind
    noise = NOISE * at.scale[:, None]
    whole = np.isfinite(bends[:, :size])
    one_sided = np.where(np.isfinite(up), up, np.where(np.isfinite(down), -down, 0.0))
    gradient = np.where(whole, (up - down) / 2, one_sided) / h
    bend = np.where(whole & (np.abs(bends[:, :size]) > 4 * noise), bends[:, :size], 0.0) / h**2
    moving = (np.abs(gradient) * h > 2 * noise) | (bend != 0)
    gradient = gradient * moving

    # Scaled to a unit diagonal, so that a coordinate with little effect is solved as exactly.
    weak = np.abs(bend) < np.abs(gradient) / _LONGEST_STEP
    diagonal = np.where(moving, np.where(weak, np.abs(gradient) / _LONGEST_STEP, bend), 1.0)
    unit = np.sqrt(np.abs(diagonal))
    cross = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
    coupled = (bend[:, first] != 0) & (bend[:, second] != 0) & np.isfinite(cross)
    cross = cross / ((h * unit)[:, first] * (h * unit)[:, second])
    hessian = np.zeros((len(at), size, size))
    hessian[:, first, second] = hessian[:, second, first] = np.where(coupled, cross, 0.0)
    hessian[:, np.arange(size), np.arange(size)] = np.sign(diagonal)
    roots, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0.0, neginf=0.0))
    along = np.einsum("kij,ki->kj", vectors, gradient / unit) / np.maximum(np.abs(roots), 1e-8)
    step = np.nan_to_num(-np.einsum("kij,kj->ki", vectors, along) / unit) * moving
    direction[:, used] = step / np.maximum(np.abs(step).max(axis=1) / _LONGEST_STEP, 1)[:, None]

    # The spacing that balances rounding against the error of the difference formula.
    reach = np.sqrt(at.scale[:, None] / np.maximum(np.abs(bend), np.abs(gradient) * whole))
    ideal = np.clip(1e-4 * np.minimum(reach, reach ** (2 / 3)), 1e-11, _WIDEST_SPACING)
    ideal = np.where(
        whole & np.isfinite(ideal), np.minimum(ideal, 100 * h), np.maximum(h / 30, 1e-9)
    )
    new_spacing[:, used] = np.where(free, ideal, h)
    curvature[:, used] = np.where(bend != 0, bend, np.nan)

    resolved = ~free | (whole & (h <= 30 * ideal) & (h >= ideal / 30))
    small = (np.abs(step) <= h / 20) | (np.abs(step * gradient) <= noise)
    converged = (resolved & small).all(axis=1) & (roots[:, 0] > -1e-3)
    return _Step(direction, new_spacing, curvature, converged)


def _finish(
    surface: Surface, tracks: Indices, at: Points, step: _Step, done: Mask, spacing: Array
) -> tuple[Points, Mask]:
    """Take the last step, and check on a wider stencil that the curvature is not a kink's."""
    curvature, size = step.curvature[done], at.x.shape[1]
    wide = np.minimum(20 * spacing, 1.0)
    shifts = np.concatenate([np.eye(size), -np.eye(size)]) * wide[:, None]
    wanted = np.tile(np.isfinite(curvature), 2)
    ahead, behind = np.split(_rises(surface, tracks, at, shifts, wanted), 2, axis=1)
    smooth = ~(curvature > 4 * (ahead + behind) / wide**2).any(axis=1)
    last = surface(tracks, np.clip(at.x + step.direction[done], -END, END))
    better = last.merit <= at.merit + 10 * NOISE * at.scale
    at[better] = last[better]
    return at, smooth


def _line_search(
    surface: Surface, tracks: Indices, state: Descent, direction: Array, wary: Mask
) -> Mask:
    """Move each track to its best trial, and say which made poor progress."""
    at = state.points[tracks]
    trials = at.x[:, None] + _STRIDES[:, None] * direction[:, None]
    leaving = (np.abs(direction) > 0.3) & (at.x * np.sign(direction) > 2.5)
    jump = np.where(leaving, np.sign(direction) * END, trials[:, 0])
    trials = np.clip(np.concatenate([trials, jump[:, None]], axis=1), -END, END)
    wanted = np.zeros(trials.shape[:2], dtype=bool)
    wanted[:, 1:-1] = (wary | (np.abs(direction).max(axis=1) > 0.2))[:, None]
    wanted[:, 0], wanted[:, -1] = True, leaving.any(axis=1)

    tried = surface(tracks[np.nonzero(wanted)[0]], trials[wanted])
    place = np.cumsum(wanted).reshape(wanted.shape) - 1
    merit = np.where(wanted, tried.merit[place], np.inf)
    choice = merit.argmin(axis=1)
    chosen, full = tried[place[np.arange(len(at)), choice]], tried[place[:, 0]]
    improved = chosen.merit < at.merit
    state.points[tracks[improved]] = chosen[improved]

    blocked = (full.excess > SLACK) & np.isfinite(full.value)
    if full.walls.shape[1]:
        broken = (full.walls == full.excess[:, None]).argmax(axis=1)
        state.blocker[tracks] = np.where(blocked, broken, -1)
    state.blind[tracks] = np.isnan(full.value)
    return ~improved | np.isin(choice, _SHORT_STRIDES) | blocked
