"""Quadratic models of the objective and the constraints, by central differences."""

from __future__ import annotations

import functools
from itertools import combinations

import attrs
import numpy as np

from eoqcore._arrays import all_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import END, NOISE, Points, Problem

FIRST_SPACING = 1e-3
_NARROWEST, _WIDEST = 1e-10, 0.3
# Near the fourth root of the rounding, which balances it against the formula's own error.
_RELATIVE_SPACING = 1e-4
# A difference of fewer roundings than this is taken for zero.
_VISIBLE = 4


@attrs.define(slots=False)
class Expansions(Points):
    """Points with their derivatives. The objective is function 0, and the constraints follow."""

    smooth_value: Array
    """The value that the stencil's own regime would have, even if the point is beyond a switch."""
    rounding: Array
    """The size of which the value's rounding is a share: its scale, or more beside an edge."""
    spacing: Array
    """(point, axis). It is 0 for an axis that is held."""
    gradients: Array
    """(point, function, axis)"""
    hessians: Array
    """(point, function, axis, axis)"""
    around: Array
    """(point, place, function): the values on the stencil, whose centre comes first."""

    @property
    def sound(self) -> Mask:
        """The objective has a value all over the stencil."""
        return np.asarray(np.isfinite(self.around[:, :, 0].sum(axis=1)))

    @property
    def overflowed(self) -> Mask:
        return np.asarray(np.isnan(self.around[:, :, 0]).any(axis=1))


@functools.cache
def _stencil(size: int) -> tuple[Array, Array]:
    """The offsets, and the weights that turn the rises at them into slopes and then curvatures."""
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    half = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    slopes, bends = np.eye(len(half), size) / 2, np.zeros((len(half), size, size))
    bends[range(size), range(size), range(size)] = 1
    for place, (i, j) in enumerate(pairs, size):
        bends[[place, i, j], i, j] = bends[[place, i, j], j, i] = 0.5, -0.5, -0.5
    flat = bends.reshape(len(half), -1)
    offsets = np.concatenate([np.zeros((1, size)), half, -half])
    return offsets, np.block([[slopes, flat], [-slopes, flat]])


def first_spacing(x: Array, movable: Mask | bool = True) -> Array:
    """An axis at its end is held."""
    return np.where(movable & (np.abs(x) < END), FIRST_SPACING, 0.0)


def expand(
    problem: Problem, items: Indices, x: Array, spacing: Array, shift: Array | None = None
) -> Expansions:
    """With a `shift`, each stencil stands that far from its x, and its model is carried back."""
    count, size = x.shape
    functions, (offsets, weights) = 1 + len(problem.constraints), _stencil(size)
    places = x[:, None] + offsets * spacing[:, None]
    if shift is not None:
        places = np.concatenate([x[:, None], places + shift[:, None]], axis=1)
    tried, width = problem.fan(items, places), places.shape[1]
    values = np.concatenate([tried.value[:, None], tried.constraints], axis=1)
    values = values.reshape(count, width, functions)
    around, scale = values[:, -len(offsets) :], tried.scale[width - len(offsets) :: width]

    rises = (around[:, 1:] - around[:, :1]).swapaxes(1, 2).reshape(-1, len(weights))
    rises[~np.isfinite(rises)] = 0.0
    differences = rises.dot(weights).reshape(count, functions, size + 1, size)
    slopes, bends = differences[:, :, 0], differences[:, :, 1:]
    noise = (_VISIBLE * NOISE) * scale[:, None]
    if not all_true(curved := np.abs(bends[:, 0].diagonal(axis1=1, axis2=2)) > noise):
        slopes[:, 0] *= curved | (np.abs(slopes[:, 0]) > noise / 2)
        bends[:, 0] *= curved[:, None] & curved[:, :, None]
    per = 1 / (spacing + (spacing == 0))
    differences *= per[:, None, None]
    bends *= per[:, None, :, None]
    smooth_value = around[:, 0, 0].copy()
    if shift is not None:
        change = (bends @ shift[:, None, :, None])[..., 0]
        smooth_value -= ((slopes[:, 0] - change[:, 0] / 2) * shift).sum(axis=1)
        slopes -= change
        scale = np.where(np.isfinite(tried.value[::width]), tried.scale[::width], scale)
    value, constraints = tried.value[::width], tried.constraints[::width]
    rounding = scale.copy()
    if problem.closeness:
        rounding += (np.exp(problem.closeness(items, x)) * np.abs(slopes[:, 0])).sum(axis=1) / 2
    return Expansions(
        items, x, value, scale, constraints, smooth_value, rounding, spacing, slopes, bends, around
    )


def ideal_spacing(rounding: Array, slope: Array, curvature: Array) -> Array:
    """The spacing along each axis, for a function with this `rounding`."""
    reach = np.sqrt(rounding[:, None] / np.maximum(np.abs(curvature), np.abs(slope)))
    spacing = _RELATIVE_SPACING * np.minimum(reach, reach ** (2 / 3))
    return np.asarray(np.maximum(np.fmin(spacing, _WIDEST), _NARROWEST))
