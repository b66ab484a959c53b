"""Placing a stencil beside a switch, so that it lies wholly in its own regime."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._search.acceptance import FUNNEL
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import Rows

# A stencil stands back by this many times its own reach, and by the second share of the step's
# travel across the switch.
_REACHES, _CLEARANCE = 1.5, 0.01
# It stands at most so many spacings from its point, or the second share of the step.
_MOST_SPACINGS, _MOST_OF_STEP = 30, 0.25


def stand_back(rows: Rows, first_switch: int, move: Array, spacing: Array) -> Array | None:
    """How far from its point each stencil must stand after the `move`, if any must."""
    normals, bends = rows.normals[:, first_switch:], rows.bends[:, first_switch:]
    if not normals.size:
        return None
    sizes, length = np.abs(normals), np.abs(move).max(axis=1, keepdims=True)
    bent = times((bends @ move[:, None, :, None])[..., 0], move) / 2
    expected = rows.excess[:, first_switch:] + times(normals, move) + bent
    # What the quadratic model leaves out is smaller than its last term by about the step's length.
    doubt = (np.abs(bent) + _CLEARANCE * times(sizes, np.abs(move))) * np.minimum(length, 1.0)
    excess = expected + doubt + _REACHES * times(sizes, spacing)
    near = ((excess > 0).any(axis=1) & (expected.max(axis=1) < FUNNEL)).nonzero()[0]
    if not len(near):
        return None
    shift = np.zeros(spacing.shape)
    shift[near] = shortest_steps((normals * spacing[:, None])[near], excess[near])
    furthest = np.maximum(_MOST_SPACINGS * spacing, _MOST_OF_STEP * length)
    return np.asarray(np.maximum(np.minimum(shift * spacing, furthest), -furthest))
