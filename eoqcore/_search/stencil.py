"""Newton steps for many tracks at once, from the differences on one stencil around each."""

from __future__ import annotations

import functools
from itertools import combinations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.surface import END, NOISE, Points, Surface

_WIDEST_SPACING = 0.3
_LONGEST_STEP = 4.0


@attrs.frozen
class Step:
    direction: Array
    spacing: Array
    """The one to use next."""
    curvature: Array
    """Along each coordinate; nan where it is not moving."""
    converged: Mask


def probe(
    surface: Surface, tracks: Indices, centres: Array, around: Array, wanted: Mask
) -> tuple[Points, Array]:
    """The centres, and the values at the wanted points of `around`, in one evaluation.

    `around` has the shape (track, point, coordinate). A point that is not wanted gets the value
    at its centre.
    """
    track, point = wanted.nonzero()
    tried = surface(
        np.concatenate([tracks, tracks[track]]), np.concatenate([centres, around[track, point]])
    )
    at = tried[np.arange(len(tracks))]
    values = at.value[:, None].repeat(wanted.shape[1], axis=1)
    values[track, point] = tried.value[len(tracks) :]
    return at, values


@functools.cache
def _stencil(size: int) -> tuple[Array, Indices, Indices]:
    pairs = np.array(list(combinations(range(size), 2)), dtype=np.intp).reshape(-1, 2)
    axes = np.eye(size)
    half = np.concatenate([axes, axes[pairs[:, 0]] + axes[pairs[:, 1]]])
    return np.concatenate([half, -half]), pairs[:, 0], pairs[:, 1]


def newton_step(
    surface: Surface, tracks: Indices, x: Array, free: Mask, h: Array
) -> tuple[Points, Step]:
    """Evaluate x, and find the step from there along the `free` coordinates."""
    size, free = x.shape[1], free & (np.abs(x) < END)
    offsets, first, second = _stencil(size)
    around = x[:, None] + offsets * h[:, None]
    at, values = probe(surface, tracks, x, around, ~(~free @ (offsets.T != 0)))
    rises, half = values - at.value[:, None], len(offsets) // 2
    up, down = rises[:, :size], rises[:, half : half + size]
    bends = rises[:, :half] + rises[:, half:]

    noise, whole = NOISE * at.scale[:, None], np.isfinite(bends[:, :size])
    slope = (up - down) / 2
    if not whole.all():
        one_sided = np.where(np.isfinite(up), up, np.where(np.isfinite(down), -down, 0.0))
        slope = np.where(whole, slope, one_sided)
    curved = whole & (np.abs(bends[:, :size]) > 4 * noise)
    bend = np.where(curved, bends[:, :size], 0.0) / h**2
    moving = (np.abs(slope) > 2 * noise) | curved
    gradient = slope * moving / h

    cross = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
    coupled = curved[:, first] & curved[:, second] & np.isfinite(cross)
    cross = np.where(coupled, cross, 0.0) / (h[:, first] * h[:, second])
    step, least_curvature = _solve(gradient, bend, cross, moving)
    direction = step / np.maximum(np.abs(step).max(axis=1) / _LONGEST_STEP, 1)[:, None]

    # The spacing that balances rounding against the error of the difference formula.
    reach = np.sqrt(at.scale[:, None] / np.maximum(np.abs(bend), np.abs(gradient) * whole))
    ideal = (1e-4 * np.minimum(reach, reach ** (2 / 3))).clip(1e-11, _WIDEST_SPACING)
    ideal = np.where(whole, np.fmin(ideal, 100 * h), np.maximum(h / 30, 1e-9))

    resolved = ~free | (whole & (h <= 8 * ideal) & (h >= ideal / 30))
    small = (np.abs(step) <= h) | (np.abs(step * gradient) <= noise)
    converged = (resolved & small).all(axis=1) & (least_curvature > -1e-3)
    return at, Step(direction, np.where(free, ideal, h), np.where(curved, bend, np.nan), converged)


def _solve(gradient: Array, bend: Array, cross: Array, moving: Mask) -> tuple[Array, Array]:
    """A step that goes downhill whatever the curvature's sign, and the least scaled curvature."""
    count, size = gradient.shape
    _, first, second = _stencil(size)
    # Scaled to a unit diagonal, so that a coordinate with little effect is solved as exactly.
    least = np.abs(gradient) / _LONGEST_STEP
    diagonal = np.where(moving, np.where(np.abs(bend) < least, least, bend), 1.0)
    unit = np.sqrt(np.abs(diagonal))
    hessian = np.zeros((count, size, size))
    hessian[:, second, first] = cross / (unit[:, first] * unit[:, second])
    hessian.reshape(count, -1)[:, :: size + 1] = np.sign(diagonal)
    roots, vectors = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0.0), UPLO="L")
    along = ((gradient / unit)[:, None] @ vectors)[:, 0] / np.maximum(np.abs(roots), 1e-8)
    step = -(vectors @ along[:, :, None])[:, :, 0] / unit
    return np.where(moving & np.isfinite(step), step, 0.0), roots[:, 0]
