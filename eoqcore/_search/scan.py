"""Looking far and wide: for first starts, and for rivals to a minimum that has been found."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Literal

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.surface import (
    END,
    NOISE,
    ON_WALL,
    Points,
    Surface,
    best_of_fan,
    fan,
    logit,
    scatter,
)

Effort = Literal["near", "wide", "dense"]

_CLOSE = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.1])
_OFFSETS = {
    "near": _CLOSE,
    "wide": np.concatenate([_CLOSE, [0.2, 0.35, 0.55, 0.8, 1.2, 1.8]]),
    "dense": np.concatenate([_CLOSE[:-1], np.arange(1, 40) / 50, np.arange(20, 101) / 25]),
}
_PROFILE = np.arange(-12, 13) / 3
_ZOOM = np.array([-2, -1, 1, 2]) / 3


@attrs.frozen
class Axis:
    """A coordinate: the logit of a share if its range is bounded, else a logarithm."""

    bounded: bool
    seeds: tuple[float, ...] = (0.0,)
    """Where to hold it while the axes before it are first scanned."""
    leads: bool = False
    """The best values of the other axes depend on this one, so valleys are sought along it."""


@functools.cache
def _marks(bounded: bool, dense: bool = False, parts: int = 1) -> Array:
    """Points along the whole of an axis, without its ends, and with each gap cut into `parts`."""
    if parts > 1:
        marks = _marks(bounded, dense)
        places = np.arange(parts * (len(marks) - 1) + 1) / parts
        return np.asarray(np.interp(places, np.arange(len(marks)), marks))
    if not bounded:
        return np.arange(-23.0, 31.0, 0.5 if dense else 2.8)
    count = 100 if dense else 8
    tail = np.arange(6.0, 28.0) if dense else np.array([4.5, 8.0, 13.0, 20.0])
    return np.sort(np.concatenate([-tail, logit((np.arange(count) + 0.5) / count), tail]))


def _along(x: Array, axis: int, positions: Array) -> Array:
    line = x[:, None].repeat(positions.shape[-1], axis=1)
    line[:, :, axis] = positions
    return line


def _sweep(
    surface: Surface,
    owners: Indices,
    x: Array,
    axes: Iterable[tuple[int, Axis]],
    lavish: bool = False,
) -> Points:
    """Move to the best point on the whole of each axis in turn."""
    tracks = np.arange(len(owners))

    def best_along(x: Array, axis: int, positions: Array) -> Points:
        tried = fan(surface, owners, np.concatenate([x[:, None], _along(x, axis, positions)], 1))
        merit = (tried.merit + 100 * NOISE * tried.scale).reshape(len(x), -1)
        merit[:, 0] = tried.merit[:: merit.shape[1]]
        return tried[tracks * merit.shape[1] + merit.argmin(axis=1)]

    for index, axis in axes:
        zooms = 1 if axis.bounded and index else 2 if axis.leads else 3
        best = best_along(x, index, _marks(axis.bounded, parts=3 ** (min(zooms, 2) * lavish)))
        if not lavish:
            marks = _marks(axis.bounded)
            spacing = np.interp(best.x[:, index, None], marks, np.gradient(marks))
            for zoom in range(zooms):
                best = best_along(best.x, index, best.x[:, index, None] + spacing * _ZOOM / 3**zoom)
        x = best.x
    return best


def first_starts(
    surface: Surface, items: Indices, axes: Sequence[Axis], lavish: bool
) -> tuple[Indices, Points]:
    """Sweep from each seed. That finds the scale of every decision, in any unit.

    A `lavish` sweep tries many points at once, in place of zooming in.
    """
    seeds = np.array(list(product(axes[0].seeds[:1], *(axis.seeds for axis in axes[1:]))))
    owners, x = items.repeat(len(seeds)), np.tile(seeds, (len(items), 1))
    return owners, _sweep(surface, owners, x, enumerate(axes), lavish)


def _cloud(axes: Sequence[Axis], centres: Array, count: int, reach: float) -> Array:
    """Points over all of each bounded axis, and within `reach` of the centre on the others."""
    shares = scatter(count, len(axes))
    bounded = np.array([axis.bounded for axis in axes])
    return np.where(bounded, logit(shares), centres[:, None] + reach * (2 * shares - 1))


def anywhere(surface: Surface, items: Indices, axes: Sequence[Axis]) -> Points:
    """The best of many points all over the space, for items with no feasible start."""
    count = 400 * min(len(axes), 4)
    x = _cloud(axes, np.full((1, len(axes)), 2.0), count, reach=22.0)[0]
    shares, picks = np.split(scatter(count, 2 * len(axes)), 2, axis=1)
    x[::3] = 36 * shares[::3] - 18
    x[::7] = np.select([picks[::7] < 0.2, picks[::7] > 0.8], [-END, END], x[::7])
    groups = np.array_split(items, max(1, len(items) // 64))
    tried = [fan(surface, group, np.broadcast_to(x, (len(group), *x.shape))) for group in groups]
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
    hemmed: Mask
    """A point very near is infeasible, or cannot be computed."""


def survey(
    surface: Surface, items: Indices, best: Points, axes: Sequence[Axis], effort: Effort
) -> Survey:
    """Look along each axis at every scale, and then off the axes."""
    count, size, dense = len(items), len(axes), effort == "dense"
    lines = [_line(best.x, index, axis, effort) for index, axis in enumerate(axes)]
    extras = [] if size == 1 or effort == "near" else _off_axis(best.x, axes, dense)
    if size > 1 and (np.abs(best.walls) < ON_WALL).any():
        extras.append(_spray(best.x, axes))
    tried = fan(surface, items, np.concatenate([*lines, *extras], axis=1))
    merit = tried.merit.reshape(count, -1)
    rise, margin = merit - best.merit[:, None], 1e-12 * best.scale[:, None]

    least = merit.min(axis=1)
    worth = (rise < -margin) & (merit == least[:, None])
    ends, flat, start = np.empty((count, size, 2)), np.empty((count, size), dtype=bool), 0
    hemmed = np.zeros(count, dtype=bool)
    for index, line in enumerate(lines):
        columns = slice(start, start := start + line.shape[1])
        ends[:, index] = merit[:, columns][:, [0, -1]]
        flat[:, index] = (np.abs(rise[:, columns]) <= margin / 10).all(axis=1)
        beside = np.abs(line[:, :, index] - best.x[:, index, None]) < 2 * _CLOSE[0]
        hemmed |= (beside & np.isinf(merit[:, columns])).any(axis=1)
        if effort != "near":
            elsewhere = np.abs(rise[:, columns]) > 1e3 * margin
            worth[:, columns] |= _valleys(merit[:, columns], 1e3 * margin) & elsewhere

    owner = worth.any(axis=1).nonzero()[0]
    ranked = np.where(worth[owner], merit[owner], np.inf)
    order = ranked.argsort(axis=1)[:, : 12 if dense else 4]
    row, rank = np.isfinite(np.take_along_axis(ranked, order, axis=1)).nonzero()
    owners, rivals = items[owner[row]], tried[owner[row] * merit.shape[1] + order[row, rank]]
    if dense and size > 1:
        more_owners, more = _profile_valleys(surface, items, best, axes)
        owners, rivals = np.concatenate([owners, more_owners]), Points.join([rivals, more])
    return Survey(least, owners, rivals, ends, flat, hemmed)


def _line(x: Array, index: int, axis: Axis, effort: Effort) -> Array:
    offsets, marks = _OFFSETS[effort], _marks(axis.bounded, effort == "dense")
    marks = np.concatenate([[-END, END], marks[:: 4 if effort == "near" else 1]])
    around = x[:, index, None] + np.concatenate([-offsets, [0.0], offsets])
    positions = np.concatenate([around, np.broadcast_to(marks, (len(x), len(marks)))], axis=1)
    return _along(x, index, np.sort(positions, axis=1))


@functools.cache
def _corners(size: int) -> Array:
    if size <= 4:
        sides = np.array(list(product((-1.0, 0.0, 1.0), repeat=size)))
    else:
        sides = np.round(3 * scatter(81, size) - 1.5)
    return np.asarray(sides[np.count_nonzero(sides, axis=1) > 1])


def _off_axis(x: Array, axes: Sequence[Axis], dense: bool) -> list[Array]:
    """A cloud, and the corners, where "never order" and its like lie."""
    sides = _corners(len(axes))
    corners = np.where(sides != 0, sides * END, x[:, None])
    return [corners, _cloud(axes, x, (100 if dense else 6) * len(axes), reach=2.5)]


def _spray(x: Array, axes: Sequence[Axis]) -> Array:
    """Near points in all directions. Where walls meet, no axis need lead into the way out."""
    shares = scatter(80 * len(axes), len(axes) + 1)
    shifts = (2 * shares[:, 1:] - 1) * 10 ** (-1 - 3 * shares[:, :1])
    at_end = (np.abs(x) >= END) & np.array([axis.bounded for axis in axes])
    inward = -np.sign(x)[:, None] * np.log(np.abs(shifts))
    return np.where(at_end[:, None], inward, x[:, None] + shifts)


def _profile_valleys(
    surface: Surface, items: Indices, best: Points, axes: Sequence[Axis]
) -> tuple[Indices, Points]:
    """Valleys along the leading axis when the others follow it, which no straight line shows."""
    lead = next((index for index, axis in enumerate(axes) if axis.leads), 0)
    x = _along(best.x, lead, np.clip(best.x[:, lead, None], -30, 30) + _PROFILE)
    owners = np.repeat(items, len(_PROFILE))
    others = [(index, axis) for index, axis in enumerate(axes) if index != lead]
    profile = _sweep(surface, owners, x.reshape(len(owners), -1), others)
    merit = profile.merit.reshape(len(items), -1)
    valleys = _valleys(merit, 1e-9 * best.scale[:, None])
    lower = merit < (best.merit - 1e-12 * best.scale)[:, None]
    chosen = (valleys & ((_PROFILE != 0) | lower)).ravel()
    return owners[chosen], profile[chosen]


def _valleys(values: Array, margin: Array) -> Mask:
    """The points that a line reaches going down and, flat stretches aside, leaves going up."""
    rim = np.full((len(values), 1), np.inf)
    before, after = np.hstack([rim, values]), np.hstack([values, rim])
    change = after - before
    clear = np.abs(change) > margin + 1e-9 * np.minimum(np.abs(before), np.abs(after))
    # Whether the latest clear change was a fall: falls are odd, and later codes are larger.
    codes = (2 * np.arange(1, change.shape[1] + 1, dtype=np.int16) + (change < 0)) * clear
    fell = np.maximum.accumulate(codes, axis=1) & 1 == 1
    return np.asarray(fell[:, :-1] & (clear & (change > 0))[:, 1:])
