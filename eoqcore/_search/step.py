"""One step of sequential quadratic programming, and whether it is the last."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import FEASIBLE, NOISE, TINY, Batch
from eoqcore._search.quadratic import convex_inverse, solve_programs, times
from eoqcore._search.regimes import Inequalities, Regimes
from eoqcore._search.stencil import Derivatives, ideal_spacing

_LONGEST_STEP = 3.0
# As a share of the step.
_MOST_BEND = 0.5
# An inequality with more room than this cannot be reached in a step, and its slope may be noise.
_OUT_OF_REACH = 8.0
# The weight of the active constraints in the augmented Lagrangian, whose Hessian is then convex.
_AUGMENTATION = 300.0
# A curvature that is negative by less than this share of the diagonal's may be rounding.
_SADDLE = 1e-3
# An axis that does not move the objective gets this share of its scale as a curvature.
_FLAT = 1e-13
# Near a constraint, the stencil is so narrow that the constraint changes by no more than this.
_CONSTRAINT_CHANGE = 3e-3
# The last step must land on its constraints to within this.
_LANDING = 4e-12
# Two stencils that differ more than this in curvature straddle a kink.
_CURVATURE_RATIO = 1.8
# A step this long that gains nothing is on a plateau.
_LEVEL_STEP = 0.1
# In roundings: a gain that counts as none, and a second difference too small to be compared.
_NO_GAIN, _NO_CURVATURE = 100, 1000
# The error of a constraint's gradient is about the square of the spacing, and at least this.
_GRADIENT_ERROR = 1e-9
# The arc keeps clear of a switch by its travel across it times the first share, plus the lesser of
# the second times the step's length and the third times the square of that.
_CLEARANCE = 1e-6, 0.03, 0.3
# How many times wider and narrower than ideal the last stencil may be, and how fast it may widen.
_WIDER, _NARROWER, _WIDENING = 20, 50, 100


@attrs.define(slots=False)
class Steps(Batch):
    """The arc x + t·direction + t²·(bend + inward). Arrays are (point, axis) or (point, row)."""

    direction: Array
    bend: Array
    """It follows the curvature of the active constraints."""
    inward: Array
    """It keeps the arc on its own side of an active switch, whatever the higher derivatives."""
    response: Array
    """(point, axis, row): the move that cancels a unit of excess in an active inequality."""
    change: Array
    """The predicted change of the objective."""
    inward_cost: Array
    """What going `inward` adds to that."""
    excess: Array
    """The predicted excess of the inequalities."""
    multipliers: Array
    penalties: Array
    spacing: Array
    """The one to use next."""
    curvature: Array
    level: Mask
    """Along this axis the objective has become too flat to tell where its least value is."""
    converged: Mask


def propose(
    derivatives: Derivatives,
    scale: Array,
    spacing: Array,
    last_curvature: Array,
    inequalities: Inequalities,
    regimes: Regimes,
    rows: Array,
    excess: Array,
    multipliers: Array,
) -> Steps:
    """The step from each point, given the `multipliers` of the step before."""
    gradient, hessian = derivatives.gradients[:, 0], derivatives.hessians[:, 0]
    own_curvature, slope = hessian.diagonal(axis1=1, axis2=2), gradient
    if constrained := len(inequalities) > 0:
        rows = rows * (excess > -_OUT_OF_REACH)[:, :, None]
        bends = derivatives.hessians[:, 1 + inequalities.sources] * regimes.signs[:, :, None, None]
        hessian = hessian + np.einsum("pr,prij->pij", multipliers, bends)
        slope = gradient + np.einsum("pr,pri->pi", multipliers, rows)
    curvature = hessian.diagonal(axis1=1, axis2=2)

    # On a unit diagonal, an axis with little effect is solved as exactly as the others.
    least = np.maximum(np.abs(slope) / _LONGEST_STEP, _FLAT * scale[:, None] * (curvature == 0))
    diagonal = np.where(np.abs(curvature) < least, least, curvature)
    unit = 1 / np.sqrt(np.abs(diagonal))
    scaled = hessian * unit[:, None] * unit[:, :, None]
    scaled.reshape(len(unit), -1)[:, :: unit.shape[1] + 1] = np.sign(diagonal)
    pull = gradient * unit
    if constrained:
        normals = rows * unit[:, None]
        weights = _AUGMENTATION * (multipliers > 0) / ((normals**2).sum(axis=2) + TINY)
        weighted = (normals * weights[:, :, None]).swapaxes(1, 2)
        scaled, pull = scaled + weighted @ normals, pull + times(weighted, np.nan_to_num(excess))
    inverse, least_root = convex_inverse(np.where(np.isfinite(scaled), scaled, 0.0))
    direction = -times(inverse, pull)
    if constrained:
        firm = inequalities.is_switch
        program = solve_programs(inverse, direction, normals, excess, firm, multipliers)
        direction = program.step
    direction = np.where(np.isfinite(direction) & (spacing > 0), direction * unit, 0.0)
    direction /= np.maximum(np.abs(direction).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)

    ideal, noise = ideal_spacing(scale, slope, curvature), NOISE * scale[:, None]
    short = (np.abs(direction) <= spacing) | (np.abs(direction * slope) <= noise)
    smooth = np.abs(own_curvature) * spacing**2 < _NO_CURVATURE * noise
    smooth |= np.abs(np.log(own_curvature / last_curvature)) < np.log(_CURVATURE_RATIO)
    converged = (short & smooth).all(axis=1) & (least_root > -_SADDLE)
    bend, inward, penalties = np.zeros(unit.shape), np.zeros(unit.shape), multipliers
    response = np.zeros((*unit.shape, 0))
    if constrained:
        active = program.multipliers > 0
        converged &= (active == (multipliers > 0)).all(axis=1)
        multipliers, response = program.multipliers, program.response * unit[:, :, None]
        bend = times(response, np.einsum("prij,pi,pj->pr", bends, direction, direction) / 2)
        # The linearised constraints are trusted only as far as their bend is small.
        length = np.abs(direction).max(axis=1, keepdims=True)
        cut = np.fmin(_MOST_BEND * length / np.abs(bend).max(axis=1, keepdims=True), 1.0)
        direction, bend, length, sizes = direction * cut, bend * cut**2, length * cut, np.abs(rows)
        travel = times(sizes, np.abs(direction))
        clearance = travel * (
            _CLEARANCE[0] + length * np.minimum(_CLEARANCE[1], _CLEARANCE[2] * length)
        )
        inward = times(response, clearance * firm)
        inward *= np.fmin(_MOST_BEND * length / np.abs(inward).max(axis=1, keepdims=True), 1.0)

        excess = excess + times(rows, direction)
        near = excess > -2 * travel - 10 * times(sizes, spacing)
        ideal = np.fmin(ideal, _CONSTRAINT_CHANGE / (sizes * near[:, :, None]).max(axis=1))
        doubt = times(sizes, np.abs(direction) * (spacing**2 + direction**2 + _GRADIENT_ERROR))
        landed = ((doubt <= _LANDING) | (excess < -travel)) & (excess <= FEASIBLE)
        converged &= landed.all(axis=1)
        penalties = (2 * multipliers + np.abs(gradient).max(axis=1, keepdims=True) / 2) * ~firm
    resolved = (spacing <= _WIDER * ideal) & (spacing >= ideal / _NARROWER)
    converged &= (resolved | (spacing == 0)).all(axis=1)
    change = ((gradient + times(hessian, direction) / 2) * direction).sum(axis=1)
    ideal = np.where(spacing > 0, np.fmin(ideal, _WIDENING * spacing), ideal)
    level = (own_curvature == 0) | (np.abs(direction) > _LEVEL_STEP)
    level &= (np.abs(direction * slope) <= _NO_GAIN * noise) & (spacing > 0)
    return Steps(
        direction=direction,
        bend=bend,
        inward=inward,
        response=response,
        change=change,
        inward_cost=np.abs((gradient * inward).sum(axis=1)),
        excess=excess,
        multipliers=multipliers,
        penalties=penalties,
        spacing=ideal,
        curvature=own_curvature,
        level=level,
        converged=converged,
    )
