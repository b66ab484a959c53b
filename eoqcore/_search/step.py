"""One step of sequential quadratic programming within a trust region, and whether it is the last.

The trust region is a box along the Hessian's eigenvectors. A point that is far outside its
inequalities takes a step of Levenberg and Marquardt towards them instead.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import FEASIBLE, NOISE, TINY, Batch
from eoqcore._search.quadratic import combined, solve_programs, times
from eoqcore._search.regimes import Rows
from eoqcore._search.stencil import FIRST_SPACING, Expansions, ideal_spacing

# The weight of the active constraints in the augmented Lagrangian, whose Hessian is then convex.
_AUGMENTATION = 1e4
# No curvature counts as less than this share of the scale.
_FLAT = 1e-12
# A minimum whose curvature is below this share of the scale may be the work of a mesh's error.
_LEVEL = 5e-9
# Below this share of the scale, a curvature may be lost in rounding. It is, below the second number
# of roundings, and it is clear at the third.
_SHALLOW, _NOISY, _CLEAR = 1e-3, 20, 2000
# The widest stencil across a slanting valley, and the share of its direction that involves an axis.
_WIDEST_SLANTING, _INVOLVED = 3e-3, 0.1
# A curvature that is negative by less than this share of the diagonal's may be rounding.
_SADDLE = 1e-3
# A gain below this share of the scale is not worth a step. Nor is one below `_FLAT`, if the step is
# still the second share of the one before: it is then the stencil's error.
_NO_GAIN, _SHRINKING = NOISE / 10, 0.3
# In an exponential tail, Newton's step stays above the first share of the one before. It is longer
# than the second number, or gains that share of the scale.
_TAIL_RATIO, _TAIL_STEP = 0.7, 0.2
# The second-order correction, as a share of the step.
_MOST_BEND = 0.5
# The constraints may lengthen a step to this many radii.
_LONGEST = 1.5
# A restoring step aims inside by this share of the violation, but by no more than the second
# number. It then need not converge to the last digit.
_AIM_INSIDE = 0.05, 0.002
# Near a constraint, the stencil is so narrow that the constraint changes by no more than this.
_CONSTRAINT_CHANGE = 3e-3
# The last step leaves an error of about its square.
_LAST_STEP = 3e-3
# The last step must land on its constraints to within this.
_LANDING = 4e-12
# The error of a constraint's gradient is about the square of the spacing, and at least this.
_GRADIENT_ERROR = 1e-9
# Two stencils that differ more than this in curvature straddle a kink.
_CURVATURE_RATIO = 1.8
# In roundings: a second difference too small to be compared.
_NO_CURVATURE = 1000
# How many times wider and narrower than ideal the last stencil may be.
_WIDER, _NARROWER = 20, 300


@attrs.define(slots=False)
class Memory(Batch):
    """What a step leaves for the next. Arrays are (point, axis), or (point, row)."""

    multipliers: Array
    newton: Array
    """Newton's step."""
    planned: Array
    """The same, lengthened in a tail."""
    curvature: Array
    """The objective's, along each axis."""

    @staticmethod
    def blank(count: int, size: int, rows: int) -> Memory:
        newton, planned, curvature = np.zeros((3, count, size))
        return Memory(np.zeros((count, rows)), newton, planned, curvature)


@attrs.define(slots=False)
class Steps(Batch):
    move: Array
    """(point, axis)"""
    slope: Array
    """(point, axis): that of the Lagrangian."""
    excess: Array
    """(point, row): what the inequalities are expected to have after the move."""
    spacing: Array
    """The one to use next."""
    level: Mask
    """(point, axis): the objective is too flat to tell where along the axis its minimum is."""
    converged: Mask
    memory: Memory


def free_steps(at: Expansions, past: Memory, radius: Array) -> Steps:
    """Newton's method."""
    gradient, hessian = at.gradients[:, 0], at.hessians[:, 0]
    newton = _newton(at, gradient, hessian, np.inf, past, radius)
    curvature = hessian.diagonal(axis1=1, axis2=2).copy()
    move, ideal = (
        newton.planned * (at.spacing > 0),
        newton.spacing(at.rounding, gradient, curvature),
    )
    converged = _are_minima(at, past, move, ideal, newton)
    memory = Memory(past.multipliers, newton.plain, newton.planned, curvature)
    return Steps(move, gradient, past.multipliers, ideal, newton.level, converged, memory)


def constrained_steps(
    at: Expansions, past: Memory, radius: Array, rows: Rows, firm: Mask, restoring: Mask
) -> Steps:
    """The `firm` rows prevail where two contradict each other."""
    (count, size), normals = at.x.shape, rows.normals
    gradient, own = at.gradients[:, 0], at.hessians[:, 0]
    bends = rows.bends.reshape(count, -1, size * size)
    hessian = own + combined(past.multipliers, bends).reshape(own.shape)
    held_back = combined(past.multipliers, normals)
    stiffness = np.abs(hessian).max(axis=(1, 2)) + np.abs(gradient).max(axis=1) + _FLAT * at.scale
    stiffness = _AUGMENTATION * stiffness[:, None]
    weights = stiffness * (past.multipliers > 0) / ((normals**2).sum(axis=2) + TINY)
    weighted = normals * weights[:, :, None]
    newton = _newton(
        at,
        gradient + held_back + combined(rows.excess, weighted),
        hessian + weighted.swapaxes(1, 2) @ normals,
        stiffness / np.sqrt(_AUGMENTATION),
        past,
        radius,
    )
    inverse = newton.vectors / newton.curvatures[:, None] @ newton.vectors.swapaxes(1, 2)
    free = newton.planned + times(inverse, held_back)
    wanted, guess, damping = rows.excess, past.multipliers, np.zeros((count, 1))
    if any_true(restoring):
        broken = (violation_norm(rows.excess) * restoring)[:, None]
        inverse[restoring], free[restoring] = np.eye(size), 0.0
        wanted = wanted + np.minimum(_AIM_INSIDE[0] * broken, _AIM_INSIDE[1])
        guess = np.where(restoring[:, None], np.maximum(wanted, 0.0), guess)
        damping = np.minimum(broken / radius[:, None], 1.0) ** 2 / 4
    program = solve_programs(inverse, free, normals, wanted, firm, guess, damping)

    # The second-order correction follows the active constraints, as far as they bend little.
    is_free = at.spacing > 0
    direction = np.where(is_free & np.isfinite(program.step), program.step, 0.0)
    squares = (direction[:, None] * direction[:, :, None]).reshape(count, -1)
    bend = program.cancelling(times(bends, squares) / 2) * is_free
    length = np.abs(direction).max(axis=1)
    cut = np.fmin(_MOST_BEND * length / np.abs(bend).max(axis=1), _LONGEST * radius / length)
    cut = np.fmin(cut, 1.0)[:, None]
    direction = direction * cut
    move, excess = direction + bend * cut**2, rows.excess + times(normals, direction)

    multipliers, sizes = program.multipliers * ~restoring[:, None], np.abs(normals)
    slope = gradient + combined(multipliers, normals)
    travel = times(sizes, np.abs(direction))
    ideal = newton.spacing(at.rounding, slope, hessian.diagonal(axis1=1, axis2=2))
    ideal[restoring] = FIRST_SPACING
    near = excess > -2 * travel - 10 * times(sizes, at.spacing)
    ideal = np.fmin(ideal, _CONSTRAINT_CHANGE / (sizes * near[:, :, None]).max(axis=1))
    if any_true(converged := _are_minima(at, past, direction, ideal, newton) & ~restoring):
        doubt = times(sizes, np.abs(direction) * (at.spacing**2 + direction**2 + _GRADIENT_ERROR))
        landed = ((doubt <= _LANDING) | (excess < -travel)) & (excess <= FEASIBLE)
        converged &= (landed & ((multipliers > 0) == (past.multipliers > 0))).all(axis=1)
    descending = ~restoring[:, None]
    curvature = own.diagonal(axis1=1, axis2=2) * descending
    memory = Memory(multipliers, newton.plain * descending, newton.planned * cut, curvature)
    return Steps(move, slope, excess, ideal, newton.level, converged, memory)


def violation_norm(excess: Array) -> Array:
    return np.asarray(np.sqrt((np.maximum(excess, 0.0) ** 2).sum(axis=-1)))


@attrs.frozen
class _Newton:
    plain: Array
    planned: Array
    level: Mask
    least_spacing: Array | None
    roots: Array
    """(point, eigenvector): the Hessian's eigenvalues."""
    vectors: Array
    """(point, axis, eigenvector)"""
    curvatures: Array
    """The eigenvalues for which Newton's step is the planned one."""

    def spacing(self, rounding: Array, slope: Array, curvature: Array) -> Array:
        ideal = ideal_spacing(rounding, slope, curvature)
        return ideal if self.least_spacing is None else np.maximum(ideal, self.least_spacing)


def _newton(
    at: Expansions, slope: Array, hessian: Array, stiff: Array | float, past: Memory, radius: Array
) -> _Newton:
    """Newton's step, with the eigenvalues made positive. Those above `stiff` are constraints'.

    In an exponential tail Newton's steps do not shrink, so there each is twice the one before.
    """
    roots, vectors = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0.0))
    scale, rounding, radius = at.scale[:, None], at.rounding[:, None], radius[:, None]
    along, before, taken = (np.array([slope, past.newton, past.planned])[:, :, None] @ vectors)[
        :, :, 0
    ]
    curvatures = np.maximum(np.abs(roots), _FLAT * scale)
    steepness, least_spacing = np.abs(along), None
    level = np.zeros(slope.shape, dtype=bool)
    if any_true(curvatures < _SHALLOW * rounding):
        # Along a slanting valley, a stencil that suits its sides may see only rounding. It is then
        # widened, and meanwhile the valley is taken for an exponential tail.
        shares = vectors**2
        noise = (
            _NOISY * NOISE * rounding * combined(1 / (at.spacing**2 + (at.spacing == 0)), shares)
        )
        curvatures = np.where(curvatures < noise, np.maximum(steepness, _FLAT * scale), curvatures)
        wanted = np.minimum(np.sqrt(_CLEAR * NOISE * rounding / curvatures), _WIDEST_SLANTING)
        least_spacing = (wanted[:, None] * (shares > _INVOLVED)).max(axis=2)
        level = times(shares, scale / curvatures) > 1 / _LEVEL
    length = steepness / curvatures
    gain, direction, soft = steepness * length / scale, -np.sign(along), curvatures < stiff
    plain = np.minimum(length, radius)
    in_tail = (plain > _TAIL_RATIO * np.abs(before)) & (direction * before > 0)
    in_tail &= np.maximum(length, gain) > _TAIL_STEP
    planned = np.minimum(np.maximum(length, 2 * np.abs(taken) * in_tail), radius)
    changed = soft & (planned != length)
    curvatures = np.where(changed, steepness / planned, curvatures)
    is_error = (length > _SHRINKING * np.abs(before)) & (before != 0)
    planned = np.where(soft, planned * (gain > np.where(is_error, _FLAT, _NO_GAIN)), length)
    plain, planned = times(vectors, plain * direction), times(vectors, planned * direction)
    return _Newton(plain, planned, level, least_spacing, roots, vectors, curvatures)


def _are_minima(at: Expansions, past: Memory, move: Array, ideal: Array, newton: _Newton) -> Mask:
    """Whether the step is within the stencil, which is of the right size and meets no kink."""
    spacing, scale = at.spacing, at.scale[:, None]
    short = np.asarray((np.abs(move) <= np.minimum(spacing, _LAST_STEP)).all(axis=1))
    if not any_true(short):
        return short
    curvature = at.hessians[:, 0].diagonal(axis1=1, axis2=2)
    smooth = np.abs(curvature) * spacing**2 < _NO_CURVATURE * NOISE * at.rounding[:, None]
    smooth |= np.abs(np.log(curvature / past.curvature)) < np.log(_CURVATURE_RATIO)
    resolved = ((spacing <= _WIDER * ideal) & (spacing >= ideal / _NARROWER)) | (spacing == 0)
    convex = (
        newton.roots > -_SADDLE * combined(np.abs(curvature), newton.vectors**2) - _FLAT * scale
    )
    # A step that the trust region has cut short says nothing.
    unhindered = np.abs(newton.roots) * 2 + _LEVEL * scale >= newton.curvatures
    return np.asarray(short & (smooth & resolved & convex & unhindered).all(axis=1))
