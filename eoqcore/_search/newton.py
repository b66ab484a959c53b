"""Newton's method on many tracks at once, with a line search where a step is in doubt."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.stencil import Step, newton_step, probe
from eoqcore._search.surface import END, NOISE, SLACK, Points, Surface

_STRIKES = 3
_FIRST_SPACING = 1e-3
_TRUSTED_STEP = 0.25
# Multiples of the Newton step. One more trial jumps to the ends that the step is heading for.
_STRIDES = np.array([1.0, 0.4, 0.1, 0.01, 1e-4, 2.0, 6.0])
_SHORT_STRIDES = (2, 3, 4)
_SHORTEST_FIRST = np.array([4, 3, 2, 1, 0])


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


def descend(surface: Surface, start: Points, free: Mask, steps: int) -> Descent:
    """Move each track downhill along its `free` coordinates, staying within the limits."""
    count = len(start)
    no = np.zeros(count, dtype=bool)
    result = Descent(start[np.arange(count)], no.copy(), np.full(count, -1), no.copy())
    points, strikes, leaping = result.points, np.zeros(count, dtype=int), no.copy()
    spacing, direction = np.full(points.x.shape, _FIRST_SPACING), np.zeros(points.x.shape)
    live = np.isfinite(points.merit).nonzero()[0]
    result.settled[live] = ~free[live].any(axis=1)
    live = live[~result.settled[live]]
    for _ in range(steps):
        if not len(live):
            break
        # A short step is taken on trust, and judged together with the next stencil.
        x = (points.x[live] + direction[live] * leaping[live, None]).clip(-END, END)
        at, step = newton_step(surface, live, x, free[live], spacing[live])
        landed = leaping[live] & (at.merit < points.merit[live])
        sound = landed | ~leaping[live]
        points[live[landed]] = at[landed]
        done = sound & step.converged
        if done.any():
            _finish(surface, live[done], result, step, done, spacing[live[done]])
        spacing[live[sound]], direction[live[sound]] = step.spacing[sound], step.direction[sound]
        strikes[live] += ~sound
        live = live[~done]
        leaping[live] = (strikes[live] == 0) & (np.abs(direction[live]).max(axis=1) < _TRUSTED_STEP)
        if len(wary := live[~leaping[live]]):
            strikes[wary] += _line_search(surface, wary, result, direction[wary])
            live = live[strikes[live] <= _STRIKES]
    return result


def _finish(
    surface: Surface, tracks: Indices, state: Descent, step: Step, done: Mask, spacing: Array
) -> None:
    """Take the last step, and check on a wider stencil that the curvature is not a kink's."""
    at, curvature, size = state.points[tracks], step.curvature[done], spacing.shape[1]
    wide, axes, curved = np.minimum(20 * spacing, 1.0), np.eye(size), np.isfinite(curvature)
    around = at.x[:, None] + np.concatenate([axes, -axes]) * wide[:, None]
    x = (at.x + step.direction[done]).clip(-END, END)
    last, values = probe(surface, tracks, x, around, np.concatenate([curved, curved], axis=1))
    bend = (values[:, :size] + values[:, size:] - 2 * at.value[:, None]) / wide**2
    state.settled[tracks] = ~(curvature > 4 * bend).any(axis=1)
    better = last.merit <= at.merit + 10 * NOISE * at.scale
    state.points[tracks[better]] = last[better]


def _line_search(surface: Surface, tracks: Indices, state: Descent, direction: Array) -> Mask:
    """Move each track to its best trial, and say which made poor progress."""
    at = state.points[tracks]
    trials = at.x[:, None] + _STRIDES[:, None] * direction[:, None]
    leaving = (np.abs(direction) > 0.3) & (at.x * np.sign(direction) > 2.5)
    jump = np.where(leaving, np.sign(direction) * END, trials[:, 0])
    trials = np.clip(np.concatenate([trials, jump[:, None]], axis=1), -END, END)
    wanted = np.ones(trials.shape[:2], dtype=bool)
    wanted[:, -1] = leaving.any(axis=1)

    tried = surface(tracks[np.nonzero(wanted)[0]], trials[wanted])
    place = np.cumsum(wanted).reshape(wanted.shape) - 1
    merit = np.where(wanted, tried.merit[place], np.inf)
    choice = merit.argmin(axis=1)
    chosen, full = tried[place[np.arange(len(at)), choice]], tried[place[:, 0]]
    improved = chosen.merit < at.merit
    state.points[tracks[improved]] = chosen[improved]

    breaking = ((tried.excess > SLACK) & np.isfinite(tried.value))[place[:, _SHORTEST_FIRST]]
    blocked = breaking.any(axis=1)
    if full.walls.shape[1]:
        first = tried[place[np.arange(len(at)), _SHORTEST_FIRST[breaking.argmax(axis=1)]]]
        state.blocker[tracks] = np.where(blocked, first.worst_limit, -1)
    state.blind[tracks] = np.isnan(full.value)
    return np.asarray(~improved | np.isin(choice, _SHORT_STRIDES) | blocked)
