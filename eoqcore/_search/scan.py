"""Looking far and wide: for first starts, and for rivals to a minimum that has been found."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import product

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.surface import END, NOISE, Points, Surface, best_of_fan, fan, logit, scatter

_CLOSE = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.04, 0.1])
_AROUND = np.array([0.17, 0.25, 0.35, 0.5, 0.7, 0.95, 1.3, 1.8, 2.5])
_ZOOM = np.array([-0.75, -0.5, -0.25, 0.25, 0.5, 0.75])


@attrs.frozen
class Axis:
    """A coordinate: the logit of a share if its range is bounded, else a logarithm."""

    bounded: bool
    seeds: tuple[float, ...] = (0.0,)
    """Where to hold it while the axes before it are first scanned."""


@functools.cache
def _marks(bounded: bool, dense: bool) -> Array:
    """Points along the whole of an axis, without its ends."""
    if not bounded:
        return np.arange(-25.0, 33.0, 0.25 if dense else 2.3)
    count = 160 if dense else 10
    tail = np.arange(5.5, 30, 0.5) if dense else np.array([4.5, 7.0, 10.0, 14.0, 20.0])
    return np.sort(np.concatenate([-tail, logit((np.arange(count) + 0.5) / count), tail]))


def _along(x: Array, axis: int, positions: Array) -> Array:
    line = np.repeat(x[:, None], positions.shape[-1], axis=1)
    line[:, :, axis] = positions
    return line


def first_starts(surface: Surface, items: Indices, axes: Sequence[Axis]) -> tuple[Indices, Points]:
    """Scan the whole of each axis in turn. That finds the scale of each decision, in any unit."""
    seeds = np.array(list(product(axes[0].seeds[:1], *(axis.seeds for axis in axes[1:]))))
    owners = np.repeat(items, len(seeds))
    current = surface(owners, np.tile(seeds, (len(items), 1)))

    def try_along(axis: int, positions: Array) -> None:
        found = best_of_fan(fan(surface, owners, _along(current.x, axis, positions)), len(owners))
        better = found.merit + 100 * NOISE * found.scale < current.merit
        current[better] = found[better]

    for index, axis in enumerate(axes):
        marks = _marks(axis.bounded, dense=False)
        try_along(index, marks)
        spacing = np.interp(current.x[:, index, None], marks, np.gradient(marks))
        for reach in (1.0, 0.25)[: 1 if index else 2]:
            try_along(index, current.x[:, index, None] + reach * spacing * _ZOOM)
    return owners, current


def cloud(axes: Sequence[Axis], centres: Array, count: int, reach: float) -> Array:
    """Points over all of each bounded axis, and within `reach` of the centre on the others."""
    shares = scatter(count, len(axes))
    bounded = np.array([axis.bounded for axis in axes])
    return np.where(bounded, logit(shares), centres[:, None] + reach * (2 * shares - 1))


def anywhere(surface: Surface, items: Indices, axes: Sequence[Axis]) -> Points:
    """The best of many points all over the space, for items with no feasible start."""
    count = 600 * min(len(axes), 4)
    x = cloud(axes, np.full((1, len(axes)), 2.0), count, reach=22.0)[0]
    x[::3] = 36 * scatter(count, len(axes))[::3] - 18
    x[::7] = np.where(scatter(count, len(axes))[::-1][::7] < 0.4, np.sign(x[::7]) * END, x[::7])
    groups = np.array_split(items, max(1, len(items) // 64))
    tried = [fan(surface, g, np.broadcast_to(x, (len(g), *x.shape))) for g in groups]
    return Points.join([best_of_fan(p, len(g)) for p, g in zip(tried, groups, strict=True)])


@attrs.frozen
class Survey:
    """What lies around each item's best point."""

    least: Array
    """The least value seen."""
    rival_owners: Indices
    rivals: Points
    """Points worth a descent: better ones, and the bottoms of other valleys."""
    ends: Array
    """The value at each end of each axis, with the shape (item, axis, end)."""
    flat: Mask
    """For each item and axis, whether the value is the same all along it."""


def survey(
    surface: Surface, items: Indices, best: Points, axes: Sequence[Axis], effort: str
) -> Survey:
    """Look along each axis at every scale. `effort` is "near", "wide" or "dense"."""
    count, size, dense = len(items), len(axes), effort == "dense"
    offsets = np.concatenate(
        [_CLOSE, {"near": [], "wide": _AROUND}.get(effort, np.arange(1, 161) / 40)]
    )
    lines = []
    for index, axis in enumerate(axes):
        marks = np.concatenate(
            [[-END, END], _marks(axis.bounded, dense)[:: 4 if effort == "near" else 1]]
        )
        around = best.x[:, index, None] + np.concatenate([-offsets, [0.0], offsets])
        positions = np.concatenate([around, np.broadcast_to(marks, (count, len(marks)))], axis=1)
        lines.append(_along(best.x, index, np.sort(positions, axis=1)))
    extras = [] if size == 1 or effort == "near" else _off_axis(best.x, axes, dense)
    tried = fan(surface, items, np.concatenate([*lines, *extras], axis=1))
    merit = tried.merit.reshape(count, -1)
    margin = 1e-12 * best.scale[:, None]

    worth = merit < best.merit[:, None] - margin
    worth &= merit == merit.min(axis=1, keepdims=True)
    ends, flat, start = np.empty((count, size, 2)), np.empty((count, size), dtype=bool), 0
    for index, line in enumerate(lines):
        columns = slice(start, start + line.shape[1])
        values, start = merit[:, columns], columns.stop
        ends[:, index] = values[:, [0, -1]]
        same = np.abs(values - best.merit[:, None]) <= margin / 10
        flat[:, index] = same.all(axis=1)
        if effort != "near":
            worth[:, columns] |= _valleys(values, margin * 1e3) & ~_level_with(
                values, best, margin * 1e3
            )
    if dense and extras:
        worth[:, start:] |= merit[:, start:] <= np.sort(merit[:, start:], axis=1)[:, 5:6]

    ranked = np.where(worth, merit, np.inf)
    owner = np.flatnonzero(np.isfinite(ranked.min(axis=1)))
    order = np.argsort(ranked[owner], axis=1)[:, : 12 if dense else 4]
    row, rank = np.nonzero(np.isfinite(np.take_along_axis(ranked[owner], order, axis=1)))
    rivals = tried[owner[row] * merit.shape[1] + order[row, rank]]
    return Survey(merit.min(axis=1), items[owner[row]], rivals, ends, flat)


def _level_with(values: Array, best: Points, margin: Array) -> Mask:
    """Points on the floor of the valley in which the best point lies."""
    return np.abs(values - best.merit[:, None]) <= margin


def _valleys(values: Array, margin: Array) -> Mask:
    """The points that a line reaches going down and, flat stretches aside, leaves going up."""
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    before, after = padded[:, :-1], padded[:, 1:]
    tolerance = margin + 1e-9 * np.minimum(np.abs(before), np.abs(after))
    rises, falls = after - before > tolerance, before - after > tolerance
    # Whether the latest change was a fall: the odd codes are falls, and later codes are larger.
    codes = (2 * np.arange(1, padded.shape[1], dtype=np.int16) + falls) * (rises | falls)
    fell = np.maximum.accumulate(codes, axis=1) % 2 == 1
    return np.asarray(fell[:, :-1] & rises[:, 1:])


def _off_axis(x: Array, axes: Sequence[Axis], dense: bool) -> list[Array]:
    """A cloud, and the corners, where "never order" and its like lie."""
    sides = np.round(3 * scatter(81, len(axes)) - 1.5)
    if len(axes) <= 4:
        sides = np.array(list(product((-1, 0, 1), repeat=len(axes))))
    sides = sides[np.count_nonzero(sides, axis=1) > 1]
    corners = np.where(sides != 0, sides * END, x[:, None])
    return [corners, cloud(axes, x, (300 if dense else 12) * len(axes), reach=2.5)]
