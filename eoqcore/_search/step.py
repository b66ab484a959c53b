"""One step of sequential quadratic programming within a trust region, and whether it is the last.

A point that is far outside its inequalities takes a step of Levenberg and Marquardt towards them
instead.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.newton import FLAT, Memory, Newton, newton_steps
from eoqcore._search.problem import FEASIBLE, NOISE, TINY, Batch
from eoqcore._search.quadratic import combined, solve_programs, times
from eoqcore._search.regimes import Rows
from eoqcore._search.stencil import FIRST_SPACING, Expansions

# The weight of the active constraints in the augmented Lagrangian, whose Hessian is then convex.
_AUGMENTATION = 1e4
# A curvature that is negative by less than this share of the diagonal's may be rounding.
_SADDLE = 1e-3
# Constraints whose normals differ by less than this angle are one, but for the stencil's error.
_PARALLEL = 1e-5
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
class Steps(Batch):
    move: Array
    """(point, axis)"""
    slope: Array
    """(point, axis): that of the Lagrangian."""
    excess: Array
    """(point, row): what the inequalities are expected to have after the move."""
    spacing: Array
    """The one to use next."""
    softness: Array
    """(point, axis): the scale over the curvature along the valley's floor, or 0 if it is firm."""
    converged: Mask
    memory: Memory


def free_steps(at: Expansions, past: Memory, radius: Array) -> Steps:
    """Newton's method."""
    gradient, hessian = at.gradients[:, 0], at.hessians[:, 0]
    newton = newton_steps(at, gradient, hessian, at.rounding, np.inf, past, radius)
    curvature = hessian.diagonal(axis1=1, axis2=2).copy()
    move, ideal = (
        newton.planned * (at.spacing > 0),
        newton.spacing(at.rounding, gradient, curvature),
    )
    if any_true(converged := _are_stationary(at, past, move, ideal, newton)):
        converged &= _are_convex(at, newton.roots, newton.vectors)
    memory = Memory(past.multipliers, newton.plain, newton.planned, curvature)
    return Steps(move, gradient, past.multipliers, ideal, newton.softness, converged, memory)


def constrained_steps(
    at: Expansions, past: Memory, radius: Array, rows: Rows, firm: Mask, restoring: Mask
) -> Steps:
    """The `firm` rows prevail where two contradict each other."""
    (count, size), normals = at.x.shape, rows.normals
    gradient, own = at.gradients[:, 0], at.hessians[:, 0]
    bends = rows.bends.reshape(count, -1, size * size)
    hessian = own + combined(past.multipliers, bends).reshape(own.shape)
    held_back = combined(past.multipliers, normals)
    stiffness = np.abs(hessian).max(axis=(1, 2)) + np.abs(gradient).max(axis=1) + FLAT * at.scale
    stiffness = _AUGMENTATION * stiffness[:, None]
    weights = stiffness * (past.multipliers > 0) / ((normals**2).sum(axis=2) + TINY)
    weighted = normals * weights[:, :, None]
    newton = newton_steps(
        at,
        gradient + held_back + combined(rows.excess, weighted),
        hessian + weighted.swapaxes(1, 2) @ normals,
        rounding := at.rounding + past.multipliers.sum(axis=1),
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
    ideal = newton.spacing(rounding, slope, hessian.diagonal(axis1=1, axis2=2))
    ideal[restoring] = FIRST_SPACING
    near = excess > -2 * travel - 10 * times(sizes, at.spacing)
    ideal = np.fmin(ideal, _CONSTRAINT_CHANGE / (sizes * near[:, :, None]).max(axis=1))
    if any_true(converged := _are_stationary(at, past, direction, ideal, newton) & ~restoring):
        doubt = times(sizes, np.abs(direction) * (at.spacing**2 + direction**2 + _GRADIENT_ERROR))
        landed = ((doubt <= _LANDING) | (excess < -travel)) & (excess <= FEASIBLE)
        converged &= (landed & ((multipliers > 0) == (past.multipliers > 0))).all(axis=1)
        convex = _are_convex(at, newton.roots, newton.vectors)
        if any_true(converged & ~convex):
            # No augmentation is enough between constraints that are nearly parallel.
            convex |= _are_convex(at, *_along_constraints(hessian, normals, multipliers > 0))
        converged &= convex
    descending = ~restoring[:, None]
    curvature = own.diagonal(axis1=1, axis2=2) * descending
    memory = Memory(multipliers, newton.plain * descending, newton.planned * cut, curvature)
    return Steps(move, slope, excess, ideal, newton.softness, converged, memory)


def violation_norm(excess: Array) -> Array:
    return np.asarray(np.sqrt((np.maximum(excess, 0.0) ** 2).sum(axis=-1)))


def _are_stationary(
    at: Expansions, past: Memory, move: Array, ideal: Array, newton: Newton
) -> Mask:
    """Whether the step is within the stencil, which is of the right size and meets no kink."""
    spacing = at.spacing
    short = np.asarray((np.abs(move) <= np.minimum(spacing, _LAST_STEP)).all(axis=1))
    if not any_true(short):
        return short
    curvature = at.hessians[:, 0].diagonal(axis1=1, axis2=2)
    smooth = np.abs(curvature) * spacing**2 < _NO_CURVATURE * NOISE * at.rounding[:, None]
    smooth |= np.abs(np.log(curvature / past.curvature)) < np.log(_CURVATURE_RATIO)
    resolved = ((spacing <= _WIDER * ideal) & (spacing >= ideal / _NARROWER)) | (spacing == 0)
    return np.asarray(short & (smooth & resolved & newton.is_whole).all(axis=1))


def _are_convex(at: Expansions, roots: Array, vectors: Array) -> Mask:
    """Whether no eigenvalue of a Hessian is negative by more than rounding."""
    curvature = np.abs(at.hessians[:, 0].diagonal(axis1=1, axis2=2))
    rounding = _SADDLE * combined(curvature, vectors**2) + FLAT * at.scale[:, None]
    return np.asarray((roots > -rounding).all(axis=1))


def _along_constraints(hessian: Array, normals: Array, active: Mask) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of the reduced Hessian."""
    normals = np.nan_to_num(normals * active[:, :, None], posinf=0.0, neginf=0.0)
    tangent = np.eye(normals.shape[2]) - np.linalg.pinv(normals, _PARALLEL) @ normals
    reduced = tangent @ hessian @ tangent
    roots, vectors = np.linalg.eigh(np.where(np.isfinite(reduced), reduced, 0.0))
    return roots, vectors
