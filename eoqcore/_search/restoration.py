"""Feasibility restoration: moving points into the limits, and into a regime.

It is the method of Levenberg and Marquardt on the broken inequalities, with a line search.
"""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import END, FEASIBLE, Points, Problem
from eoqcore._search.quadratic import shortest_steps
from eoqcore._search.regimes import BAND, Inequalities, Regimes

_MOST_STEPS = 30
_SPACING = 1e-6
_LONGEST_STEP = 3.0
_STRIDES = np.array([1.0, 0.4, 0.1, 0.01, 3.0])
# The damping, for each unit of violation: Fan and Yuan's rule, which keeps the convergence fast.
_DAMPING = 0.01
# A step aims inside by this share of the violation, and so need not converge to the last digit.
_AIM_INSIDE = 0.05
# A step that leaves more than this share of the violation is poor, and so many end the attempt.
_POOR_PROGRESS, _MOST_POOR_STEPS = 0.98, 3
# A limit of 0 is broken by a logarithm beyond this everywhere but at the end of an axis.
_ONLY_AT_AN_END = 200.0


def constraint_gradients(problem: Problem, points: Points, free: Mask) -> Array:
    """Forward differences, with the shape (point, constraint, axis)."""
    count, size = points.x.shape
    moved = problem.fan(points.items, points.x[:, None] + _SPACING * np.eye(size) * free[:, None])
    rises = moved.constraints.reshape(count, size, -1) - points.constraints[:, None]
    sound = free & np.isfinite(moved.value).reshape(count, size)
    return np.where(sound[:, :, None], rises / _SPACING, 0.0).swapaxes(1, 2)


def restore(
    problem: Problem,
    starts: Points,
    regimes: Regimes,
    held: Mask | None = None,
    just_across: bool = False,
) -> tuple[Points, Mask]:
    """Points near the starts that meet their inequalities, and whether each does.

    One that does not is as near to it as it could get. The `held` axes stay as they are. With
    `just_across`, a point ends beside the switches of its regime, and so overshoots no other.
    """
    points, inequalities = starts.copy(), Inequalities(problem, just_across)
    regimes = inequalities.banded(regimes) if just_across else regimes
    regimes, poor_steps = regimes.copy(), np.zeros(len(starts), dtype=int)
    sound, open_ends = np.isfinite(points.value), problem.open_ends

    def are_met() -> Mask:
        excess = inequalities.excess(regimes, points.constraints)
        return sound & inequalities.inside(excess) & (inequalities.violation(excess) <= FEASIBLE)

    # Whether an inequality with a unit is met cannot be told before its gradient is known.
    live = np.flatnonzero(sound if inequalities.have_units else sound & ~are_met())
    for _ in range(_MOST_STEPS):
        if not len(live):
            break
        at = points[live]
        free = np.abs(at.x) < END if held is None else (np.abs(at.x) < END) & ~held
        gradients = constraint_gradients(problem, at, free)
        regimes[live] = own = inequalities.normalised(regimes[live], at.constraints, gradients)
        excess = inequalities.excess(own, at.constraints)
        broken = _norm(excess)
        rows = inequalities.gradients(own, gradients)
        if not (unmet := ~inequalities.inside(excess) | (broken > FEASIBLE)).all():
            live, at, own = live[unmet], at[unmet], own[unmet]
            excess, broken, rows = excess[unmet], broken[unmet], rows[unmet]
            if not len(live):
                break
        damping = _DAMPING * np.minimum(broken, 1.0)[:, None] ** 2
        aim = np.minimum(_AIM_INSIDE * broken[:, None], BAND / 2)
        step = shortest_steps(rows, excess + aim, inequalities.is_switch, damping)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)

        trials = at.x[:, None] + _STRIDES[:, None] * step[:, None]
        if (broken > _ONLY_AT_AN_END).any():
            closed = ~np.where(step > 0, open_ends[:, 1], open_ends[:, 0]) & (np.abs(step) > 0.5)
            ends = np.where(closed, END * np.sign(step), at.x)
            jumps = (broken > _ONLY_AT_AN_END) & closed.any(axis=1)
            trials[jumps, -1] = ends[jumps]
        tried = problem.fan(at.items, trials)
        shape = (len(live), len(_STRIDES))
        after = inequalities.excess(own, tried.constraints.reshape(*shape, -1).swapaxes(0, 1))
        left = np.where(np.isfinite(tried.value).reshape(shape).T, _norm(after), np.inf)
        # The full step is kept where it is enough, since a longer one strays from the start.
        left = np.where(inequalities.inside(after) & (left <= FEASIBLE), 0.0, np.fmin(left, np.inf))
        best, least = left.argmin(axis=0), left.min(axis=0)
        better = least < broken
        points[live[better]] = tried[(np.arange(len(live)) * len(_STRIDES) + best)[better]]
        poor_steps[live] += ~(least < _POOR_PROGRESS * broken)
        live = live[better & (least > 0) & (poor_steps[live] < _MOST_POOR_STEPS)]
    return points, are_met()


def _norm(excess: Array) -> Array:
    return np.asarray(np.sqrt((np.maximum(excess, 0.0) ** 2).sum(axis=-1)))
