"""Polling around a local minimum, at every distance along each axis and in the corners."""

from __future__ import annotations

import functools
from itertools import product
from typing import Literal

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import END, TIE, Points, Problem, best_of_each, scatter
from eoqcore._search.sampling import along

Reach = Literal["near", "wide", "dense"]

_FAR = [6.0, 11.0, 20.0]
_OFFSETS = {
    "near": np.array([1e-4, 1e-3, 0.01]),
    "wide": np.array([0.03, 0.2, 0.55, 1.1, 2.0, 3.5, *_FAR]),
    "dense": np.array([1e-4, 1e-3, *np.arange(1, 40) / 50, *np.arange(20, 101) / 25, 5, *_FAR]),
}
# The near line of an axis that is at its end.
_BESIDE_AN_END = np.array([-END, 6, 7, 8, 10, 12, 15, 18, END])
_MOST_STARTS = {"near": 2, "wide": 4, "dense": 12}
# Values along a line that differ by less than this share of the scale are the same.
_LEVEL = 1e-13
# A valley shallower than this share of the scale may be the mesh's error.
_SHALLOW = 1e-9
# A point is all but at an end if going there changes the value and the limits by less than this.
_HAIR = 1e-5


@attrs.frozen
class Poll:
    starts: Points
    """Points worth a descent: the best one if it is better, and the bottoms of other valleys."""
    beaten: Mask
    """Some point is better, if perhaps only by breaking a limit."""
    exposed: Mask
    """Such a point lies at an end of the lead axis, or of any if there is none."""
    flat: Mask
    """(point, axis): the value is the same all along the axis."""
    as_good: Array
    """(point, axis): 1 or −1 if that end of the axis is about as good as the point, and else 0."""


def poll(problem: Problem, centres: Points, reach: Reach) -> Poll:
    count, size = centres.x.shape
    offsets = np.concatenate([[-2 * END], -_OFFSETS[reach][::-1], [0], _OFFSETS[reach], [2 * END]])
    # From the end of an axis no distance makes sense, so its line is laid further in.
    at_end, places = np.abs(centres.x) >= END, centres.x[:, :, None] + offsets
    if any_true(at_end):
        inner = offsets if reach != "near" else np.sign(centres.x[:, :, None]) * _BESIDE_AN_END
        places = np.where(at_end[:, :, None], inner, places)
    lines = [along(centres.x, axis, places[:, axis]) for axis in range(size)]
    if reach != "near" and size > 1:
        sides = _corners(size)
        lines.append(np.where(sides != 0, sides * END, centres.x[:, None]))
    tried = problem.fan(centres.items, np.concatenate(lines, axis=1))

    scale = centres.scale[:, None]
    rise = problem.merit(tried).reshape(count, -1) - centres.value[:, None]
    on_lines = rise[:, : size * len(offsets)].reshape(count, size, -1)
    flat = np.asarray((np.abs(on_lines) <= _LEVEL * scale[:, :, None]).all(axis=2))
    if reach == "near":
        # What lies lower at an end belongs to another valley.
        on_lines[:, :, [0, -1]] = np.abs(on_lines[:, :, [0, -1]])
    worth = (rise < -TIE * scale) & (rise == rise.min(axis=1, keepdims=True))
    if reach != "near":
        valleys = _valleys(on_lines, _SHALLOW * scale[:, :, None])
        valleys &= np.abs(on_lines) > _SHALLOW * scale[:, :, None]
        valleys[:, :, len(offsets) // 2] &= at_end
        worth[:, : size * len(offsets)] |= valleys.reshape(count, -1)
    chosen = np.flatnonzero(worth)
    if len(chosen):
        best = best_of_each(tried.items[chosen], rise.ravel()[chosen], _MOST_STARTS[reach])
        chosen = chosen[best]

    # The last hair of the way to an end may break a limit by as little, or gain some.
    nearly = np.where(problem.violation(tried) < _HAIR, np.fmin(tried.value, np.inf), np.inf)
    ends = nearly.reshape(count, -1)[:, : size * len(offsets)].reshape(on_lines.shape)[
        :, :, [0, -1]
    ]
    ends = ends - centres.value[:, None, None]
    ends = np.abs(ends) if reach == "near" else ends
    reached = (ends.min(axis=2) <= _HAIR * scale) & ~flat & ~at_end
    as_good = (2.0 * ends.argmin(axis=2) - 1) * reached
    better = tried.value.reshape(count, -1) < centres.value[:, None] - TIE * scale
    beaten, exposed = np.asarray(better.any(axis=1)), np.zeros(count, dtype=bool)
    if beaten.any():
        far = (np.abs(tried.x) >= END).reshape(count, -1, size) & ~at_end[:, None]
        is_far = far.any(axis=2) if problem.lead is None else far[:, :, problem.lead]
        exposed |= (better & is_far).any(axis=1)
    return Poll(tried[chosen], beaten, exposed, flat, as_good)


@functools.cache
def _corners(size: int) -> Array:
    """Two or more axes at their ends, where "never order" and its like lie."""
    if size <= 4:
        sides = np.array(list(product((-1.0, 0.0, 1.0), repeat=size)))
    else:
        sides = np.round(3 * scatter(81, size) - 1.5)
    return np.asarray(sides[np.count_nonzero(sides, axis=1) > 1])


def _valleys(values: Array, margin: Array) -> Mask:
    """The points that a line reaches going down and, flat stretches aside, leaves going up."""
    rim = np.full((*values.shape[:-1], 1), np.inf)
    before, after = np.concatenate([rim, values], axis=-1), np.concatenate([values, rim], axis=-1)
    change = after - before
    clear = np.abs(change) > margin + _SHALLOW * np.minimum(np.abs(before), np.abs(after))
    # Whether the latest clear change was a fall: falls are odd, and later codes are larger.
    codes = (2 * np.arange(1, change.shape[-1] + 1, dtype=np.int16) + (change < 0)) * clear
    fell = np.maximum.accumulate(codes, axis=-1) & 1 == 1
    return np.asarray(fell[..., :-1] & (clear & (change > 0))[..., 1:])
