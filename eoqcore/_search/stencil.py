"""Gradients and Hessians of the objective and the constraints, by central differences."""

from __future__ import annotations

import functools
from itertools import combinations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import NOISE, Batch, Points, Problem

FIRST_SPACING = 1e-3
_NARROWEST, _WIDEST = 1e-10, 0.3
# Near the fourth root of the rounding, which balances it against the formula's own error.
_RELATIVE_SPACING = 1e-4
# A difference of fewer roundings than this is taken for zero.
_VISIBLE = 4


@attrs.define(slots=False)
class Derivatives(Batch):
    """The objective is function 0, and the constraints follow."""

    gradients: Array
    """(point, function, axis)"""
    hessians: Array
    """(point, function, axis, axis)"""
    sound: Mask
    """The objective has a value all over the stencil."""
    overflowed: Mask


@functools.cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """The offsets, and the weights that turn the rises at them into slopes and curvatures."""
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    half = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    slopes, bends = np.eye(len(half), size) / 2, np.zeros((len(half), size, size))
    bends[range(size), range(size), range(size)] = 1
    for place, (i, j) in enumerate(pairs, size):
        bends[[place, i, j], i, j] = bends[[place, i, j], j, i] = 0.5, -0.5, -0.5
    offsets = np.concatenate([np.zeros((1, size)), half, -half])
    return offsets, np.concatenate([slopes, -slopes]), np.tile(bends.reshape(len(half), -1), (2, 1))


def differentiate(
    problem: Problem, items: Indices, x: Array, spacing: Array, shift: Array | None
) -> tuple[Points, Derivatives, Array]:
    """The points x, the derivatives there, and the constraints as (stencil point, x, constraint).

    An axis with a `spacing` of 0 is held. With a `shift`, the stencil stands that far from x, and
    its gradients are carried back.
    """
    count, size = x.shape
    offsets, to_slopes, to_bends = _stencil(size)
    around = x[:, None] + offsets * spacing[:, None]
    if shift is not None:
        around = np.concatenate([x[:, None], around + shift[:, None]], axis=1)
    tried, width = problem.fan(items, around), around.shape[1]
    values = np.concatenate([tried.value[:, None], tried.constraints], axis=1)
    values = values.reshape(count, width, -1)[:, -len(offsets) :].swapaxes(1, 2)
    rises = (values[:, :, 1:] - values[:, :, :1]).reshape(-1, len(offsets) - 1)
    finite = np.isfinite(rises)
    rises = np.where(finite, rises, 0.0)
    slopes = (rises @ to_slopes).reshape(count, -1, size)
    bends = (rises @ to_bends).reshape(count, -1, size, size)

    at = tried[::width]
    noise = _VISIBLE * NOISE * at.scale[:, None]
    curved = np.abs(bends[:, 0].diagonal(axis1=1, axis2=2)) > noise
    slopes[:, 0] *= curved | (np.abs(slopes[:, 0]) > noise / 2)
    bends[:, 0] *= curved[:, None] & curved[:, :, None]
    per = np.where(spacing > 0, 1 / spacing, 0.0)[:, None]
    gradients, hessians = slopes * per, bends * (per[:, :, None] * per[:, :, :, None])
    if shift is not None:
        gradients -= np.einsum("pfij,pj->pfi", hessians, shift)
    sound = finite.reshape(count, -1, len(offsets) - 1)[:, 0].all(axis=1) & np.isfinite(at.value)
    overflowed = np.isnan(values[:, 0]).any(axis=1)
    derivatives = Derivatives(gradients, hessians, sound, overflowed)
    return at, derivatives, values[:, 1:].transpose(2, 0, 1)


def ideal_spacing(scale: Array, slope: Array, curvature: Array) -> Array:
    """The spacing along each axis, for a function of this `scale`."""
    reach = np.sqrt(scale[:, None] / np.maximum(np.abs(curvature), np.abs(slope)))
    spacing = _RELATIVE_SPACING * np.minimum(reach, reach ** (2 / 3))
    return np.asarray(np.maximum(np.fmin(spacing, _WIDEST), _NARROWEST))
