"""Every time within a finite horizon at which a formula switches, as max(0, sin(t)) does."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eoqcore._protocols import Array

# Switches that are closer than one step of this scan may be missed. Finer meshes then find them.
_STEPS = 8191
_HALVINGS = 60
# Each one is a cut in every grid that holds it.
_MOST = 1000


@functools.lru_cache(maxsize=256)
def switch_times(
    compute: Callable[[Mapping[str, Any]], Any],
    periodic: bool,
    variable: str,
    known: tuple[tuple[str, float], ...],
    span: float,
) -> tuple[Array, ...]:
    """Where an argument changes sign or, if it is `periodic`, passes a whole number."""

    def side(times: Array) -> Array:
        value = np.nan_to_num(compute({**dict(known), variable: times}))
        return np.asarray(np.floor(value) if periodic else value > 0)

    times = np.linspace(0, span, _STEPS + 1)
    sides = side(times)
    changes = np.flatnonzero(sides[:-1] != sides[1:])[:_MOST]
    before, after = times[changes], times[changes + 1]
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        same = side(middle) == sides[changes]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    # To 14 digits, so that a round time is found as it was written.
    return tuple(np.array(float(f"{time:.14g}")) for time in before)
