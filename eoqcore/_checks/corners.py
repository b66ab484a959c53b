"""Finding where a function jumps or kinks, from its values alone.

A sixth difference over a step h is about h⁶ where a function is smooth, h at a kink and 1 at a
jump. So each of many small windows zooms in on its largest, and is dropped once that has faded.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eoqcore._protocols import Array

ACCURACY = 1e-4
"""A corner is placed to within this share of its position."""

# The width of a first window, as a share of its position.
_WINDOW = 0.02
_STEPS = np.linspace(0, 1, 33)
_ORDER = 6
_ZOOMS = 5
# A difference below this share of the values, or this small outright, is taken for rounding.
_FAINTEST, _UNDERFLOW = 1e-9, 1e-200
# How far a corner's difference exceeds the usual one in its window.
_STANDS_OUT = 100


def corners(
    function: Callable[[Array], Array], lowest: float, highest: float, jumps_only: bool = False
) -> list[float]:
    """The rising positions of the corners between two positive bounds."""
    if not lowest * (1 + _WINDOW) < highest:
        return []
    count = int(2 * np.log(highest / lowest) / _WINDOW) + 3
    edges = np.geomspace(lowest, highest, count)
    start, width = edges[:-2], edges[2:] - edges[:-2]
    for zoom in range(_ZOOMS):
        x = start[:, None] + width[:, None] * _STEPS
        values = np.broadcast_to(function(x.ravel()), x.size).reshape(x.shape)
        if zoom == 0:
            size = np.nan_to_num(np.abs(values).max(axis=1), posinf=0.0)
            floor = _FAINTEST * np.maximum(size, np.median(size)) + _UNDERFLOW
        defects = np.abs(np.diff(values, _ORDER))
        alive = np.isfinite(defects).all(axis=1) & (defects.max(axis=1) > floor)
        # Rounding and fast ripples spread over a whole window, while a corner stands out in it.
        alive &= defects.max(axis=1) > _STANDS_OUT * np.median(defects, axis=1)
        if not alive.any():
            return []
        x, values, defects, floor = x[alive], values[alive], defects[alive], floor[alive]
        step = width[alive] / (len(_STEPS) - 1)
        worst = np.clip(defects.argmax(axis=1) - 1, 0, len(_STEPS) - _ORDER - 3)
        start, width = x[:, 0] + worst * step, (_ORDER + 2) * step
    places = start + width / 2
    if jumps_only:
        rises = np.sort(np.abs(np.diff(values)), axis=1)
        places = places[rises[:, -1] > _STANDS_OUT * rises[:, -3]]
    places = np.sort(places)
    return [float(place) for place in places[np.diff(places, prepend=0) > ACCURACY * places]]
