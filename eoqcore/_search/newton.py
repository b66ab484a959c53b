"""Newton's step within a trust region, which is a box along the Hessian's eigenvectors."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import NOISE, Batch
from eoqcore._search.quadratic import combined, times
from eoqcore._search.stencil import Expansions, ideal_spacing

FLAT = 1e-12
"""No curvature counts as less than this share of the scale."""
# Below this share of the scale, a curvature may be lost in rounding. It is, below the second number
# of roundings, and it is clear at the third.
_SHALLOW, _NOISY, _CLEAR = 1e-3, 10, 2000
# The widest stencil across a slanting valley, and the share of its direction that involves an axis.
_WIDEST_SLANTING, _INVOLVED = 3e-3, 0.1
# In an exponential tail, Newton's step stays above the first share of the one before. It is longer
# than the second number, or gains that share of the scale.
_TAIL_RATIO, _TAIL_STEP = 0.7, 0.2
# A step that gains less than this share of the scale is not taken. The second share holds if it is
# still the third share of the step before, since it then comes of the stencil's error.
_NO_GAIN, _NO_PROGRESS, _NOT_SHRINKING = NOISE / 10, 3e-10, 0.3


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


@attrs.frozen
class Newton:
    """Arrays are (point, axis), or (point, eigenvector) from `roots` on."""

    plain: Array
    planned: Array
    softness: Array
    least_spacing: Array | None
    vectors: Array
    """(point, axis, eigenvector)"""
    roots: Array
    """The Hessian's eigenvalues."""
    curvatures: Array
    """The eigenvalues for which Newton's step is the planned one."""
    is_whole: Mask
    """The trust region has cut nothing off that is worth having."""

    def spacing(self, rounding: Array, slope: Array, curvature: Array) -> Array:
        ideal = ideal_spacing(rounding, slope, curvature)
        return ideal if self.least_spacing is None else np.maximum(ideal, self.least_spacing)


def newton_steps(
    at: Expansions,
    slope: Array,
    hessian: Array,
    rounding: Array,
    stiff: Array | float,
    past: Memory,
    radius: Array,
) -> Newton:
    """The eigenvalues are made positive. Those above `stiff` belong to constraints.

    In an exponential tail Newton's steps do not shrink, so there each is twice the one before.
    """
    roots, vectors = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0.0))
    scale, rounding, radius = at.scale[:, None], rounding[:, None], radius[:, None]
    projected = np.array([slope, past.newton, past.planned])[:, :, None] @ vectors
    along, before, taken = projected[:, :, 0]
    curvatures, steepness = np.maximum(np.abs(roots), FLAT * scale), np.abs(along)
    softness, least_spacing = np.zeros(slope.shape), None
    if any_true(curvatures < _SHALLOW * rounding):
        # Along a slanting valley, a stencil that suits its sides may see only rounding. It is then
        # widened, and meanwhile the valley is taken for an exponential tail.
        shares = vectors**2
        noise = (
            _NOISY * NOISE * rounding * combined(1 / (at.spacing**2 + (at.spacing == 0)), shares)
        )
        curvatures = np.where(curvatures < noise, np.maximum(steepness, FLAT * scale), curvatures)
        wanted = np.minimum(np.sqrt(_CLEAR * NOISE * rounding / curvatures), _WIDEST_SLANTING)
        least_spacing = (wanted[:, None] * (shares > _INVOLVED)).max(axis=2)
        softness = times(shares, scale / curvatures)

    length, direction, soft = steepness / curvatures, -np.sign(along), curvatures < stiff
    plain, last = np.minimum(length, radius), np.abs(before)
    gain = steepness * plain / scale
    in_tail = (plain > _TAIL_RATIO * last) & (direction * before > 0)
    in_tail &= np.maximum(length, gain) > _TAIL_STEP
    planned = np.minimum(np.maximum(length, 2 * np.abs(taken) * in_tail), radius)
    curvatures = np.where(soft & (planned != length), steepness / planned, curvatures)
    is_stuck = ((length > _NOT_SHRINKING * last) & (last > 0)) | (length > radius)
    is_worth = gain > np.where(is_stuck, _NO_PROGRESS, _NO_GAIN)
    planned = np.where(soft, planned * is_worth, length)
    is_whole = ~is_worth | (planned == length)
    plain, planned = times(vectors, plain * direction), times(vectors, planned * direction)
    return Newton(plain, planned, softness, least_spacing, vectors, roots, curvatures, is_whole)
