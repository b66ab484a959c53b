"""Roots of many increasing functions at once."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._protocols import Array, Mask

_ITERATIONS = 60
_EPS = float(np.finfo(float).eps)
# A residual that has stopped shrinking is accepted at this many times its noise, or at the floor.
_NOISE_MARGIN, _RESIDUAL_FLOOR = 250, 1e-12
# A step that leaves more than this share of the residual is followed by bisection.
_SLOW_PROGRESS = 0.7
# Where the function cannot be computed above the bracket, its edge need not be found exactly.
_OVERFLOW_BRACKET = 0.01
# A secant step leaves an error of about the product of the last two residuals. Where these bound
# it by rounding, the step is taken without another look.
_NEARLY_THERE, _LAST_PRODUCT = 1e-10, 1e-16
_FIRST_STRIDE = 4.0


@attrs.frozen
class Roots:
    x: Array
    found: Mask
    overflowed: Mask
    """Not found because the function could not be computed far enough."""


def increasing_root(
    function: Callable[[Array], Array],
    start: Array,
    lower: Array | float,
    upper: Array | float,
    noise: Array | float = 4 * _EPS,
) -> Roots:
    """Solve function(x) = 0 by guarded secants, for a function whose slope is near 1.

    A value that is inf or nan counts as beyond the root.
    """
    x = np.clip(start, lower, upper)
    below, above = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    last_x = last_y = np.full_like(x, np.nan)
    above_y = np.zeros_like(x)
    done, exact = np.zeros((2, *x.shape), dtype=bool)
    stride, enough = _FIRST_STRIDE, np.maximum(_RESIDUAL_FLOOR, _NOISE_MARGIN * noise)
    for _ in range(_ITERATIONS):
        y = function(x)
        short = y < 0
        below, above = np.where(short, x, below), np.where(short, above, x)
        above_y = np.where(short, above_y, y)
        width, resolution = above - below, 4 * _EPS * np.maximum(np.abs(x), 1)
        done |= (np.abs(y) <= noise) | (width <= resolution) | np.isnan(x)
        done |= (below >= upper) | (above <= lower)
        done |= np.isnan(above_y) & (width < _OVERFLOW_BRACKET)
        slope = (y - last_y) / (x - last_x)
        step = -y / np.where(np.isfinite(slope) & (slope > 0), slope, 1.0)
        crawling = np.abs(y) > _SLOW_PROGRESS * np.abs(last_y)
        done |= (np.abs(step) <= resolution / 2) | (crawling & (np.abs(y) <= enough))
        last_step = ~done & (np.abs(y) < _NEARLY_THERE) & (np.abs(y * last_y) < _LAST_PRODUCT)
        last_step &= ~crawling & (slope > 0)
        x = np.where(last_step, np.clip(x + step, lower, upper), x)
        done, exact = done | last_step, exact | last_step
        if done.all():
            break
        stride *= 2
        step = np.clip(np.where(np.isnan(step), -stride, step), -stride, stride)
        inside = (x + step > below) & (x + step < above) & ~crawling
        target = np.where(np.isfinite(width) & ~inside, (below + above) / 2, x + step)
        last_x, last_y = x, y
        x = np.where(done, x, np.clip(target, lower, upper))
    found = exact | (np.abs(y) <= enough)
    return Roots(x, found, ~found & np.isnan(above_y))
