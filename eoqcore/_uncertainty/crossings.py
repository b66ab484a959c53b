"""Where the edges of a box of inputs cross the thresholds that the parts declare.

An objective that jumps at a price break has an extreme right beside it, in a valley that can be
too narrow for any scan.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eoqcore._engine.engine import Engine, Rows
from eoqcore._protocols import Array, Indices
from eoqcore._roots import increasing_root

# Further from a threshold than a part would put down to rounding.
_BESIDE = 1e-11
# Rounding in the logarithm of a quantity over its threshold.
_ROUNDING = 1e-15


def crossings(
    engine: Engine, level: int, along: Callable[[Indices, Array], Rows], lines: int
) -> tuple[Indices, Array]:
    """Points on both sides of each crossing, as a line and a share of the way along it."""

    def distances(line: Indices, share: Array) -> Array:
        rows = along(line, share)
        cycle, marks = engine.evaluate(rows, level), engine.thresholds(engine.spec.resolve(rows))
        return np.array([np.log(cycle.quantity(name) / mark) for _, name, mark in marks])

    every = np.arange(lines)
    ends = distances(np.tile(every, 2), np.repeat([0.0, 1.0], lines)).reshape(-1, 2, lines)
    wall, line = (ends[:, 0] * ends[:, 1] < 0).nonzero()
    if not len(line):
        return line, np.empty(0)
    start, rise = ends[wall, 0, line], ends[wall, 1, line] - ends[wall, 0, line]
    root = increasing_root(
        lambda share: distances(line, share)[wall, np.arange(len(line))] / rise,
        -start / rise,
        0.0,
        1.0,
        noise=_ROUNDING / np.abs(rise),
    )
    shares = root.x + np.array([[-_BESIDE], [_BESIDE]]) / rise
    return np.tile(line[root.found], 2), shares[:, root.found].clip(0, 1).ravel()
