"""Where local searches start: a first scan of each axis, and samples spread around a centre."""

from __future__ import annotations

import functools

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import END, NOISE, Points, Problem, best_of_each, logit, scatter

# A logarithm is scanned from 1e-10 to 1e13, so that units do not matter.
_LOGARITHMS = np.arange(-23.0, 31.0, 2.8)
_TAIL_LOGITS = np.array([4.5, 8.0, 13.0, 20.0])
_ZOOM = np.array([-2, -1, 1, 2]) / 3
# A point must beat the one in hand by this many roundings, so that an axis with no effect stays.
_CLEAR_GAIN = 100
# Deep in the tail of a range a descent sees no slope, so a start there must gain this share of the
# scale for each unit of depth.
_TAIL_TOLL = 1e-4
_SAMPLES_PER_AXIS = 8
_REACH = 2.5
_LOW_AND_HIGH = np.array([-2.0, 3.0])
# A change of this much in the exponent with which the terms grow is a bend.
_KNEE = 0.15


@functools.cache
def marks(bounded: bool, parts: int = 1) -> Array:
    """Points along the whole of an axis, without its ends, and with each gap cut into `parts`."""
    middle = logit((np.arange(6) + 0.5) / 6)
    coarse = np.concatenate([-_TAIL_LOGITS[::-1], middle, _TAIL_LOGITS]) if bounded else _LOGARITHMS
    places = np.arange(parts * (len(coarse) - 1) + 1) / parts
    return np.asarray(np.interp(places, np.arange(len(coarse)), coarse))


def along(x: Array, axis: int, positions: Array) -> Array:
    """Lines through the points x, with the shape (point, position, axis)."""
    line = x[:, None].repeat(positions.shape[-1], axis=1)
    line[:, :, axis] = positions
    return line


def coordinate_scan(problem: Problem, items: Indices, x: Array | None = None) -> Points:
    """Move to the best point on the whole of each axis in turn, ignoring the limits."""
    if x is None:
        x = np.tile([axis.seed for axis in problem.axes], (len(items), 1))

    def best_along(x: Array, axis: int, positions: Array) -> Points:
        tried = problem.fan(items, np.concatenate([x[:, None], along(x, axis, positions)], 1))
        value = np.fmin(tried.value + _CLEAR_GAIN * NOISE * tried.scale, np.inf).reshape(len(x), -1)
        if problem.bounded[axis]:
            depth = np.maximum(np.abs(tried.x[:, axis]) - _TAIL_LOGITS[1], 0.0)
            value += (_TAIL_TOLL * depth * tried.scale).reshape(len(x), -1)
        value[:, 0] -= _CLEAR_GAIN * NOISE * tried.scale[:: value.shape[1]]
        return tried[np.arange(len(x)) * value.shape[1] + value.argmin(axis=1)]

    # The axes after the lead are shares of it, whose seeds are near enough in any unit.
    for index, axis in enumerate(
        problem.axes[: None if problem.lead is None else problem.lead + 1]
    ):
        # The axes before the lead are scanned at a poor value of it, so they must be found well.
        zooms = 2 if index == problem.lead else 3
        at_once = min(3**zooms, 14) if problem.few_large_calls else 1
        best = best_along(x, index, marks(axis.bounded, at_once))
        if not problem.few_large_calls:
            coarse = marks(axis.bounded)
            spacing = np.interp(best.x[:, index, None], coarse, np.gradient(coarse))
            for zoom in range(zooms):
                best = best_along(best.x, index, best.x[:, index, None] + spacing * _ZOOM / 3**zoom)
        x = best.x
    return best


def anywhere(problem: Problem, items: Indices) -> Points:
    """The best of many points all over the space, for items whose scan met only faults."""
    size = len(problem.axes)
    shares, picks = np.split(scatter(400 * min(size, 4), 2 * size), 2, axis=1)
    bounded = np.array([axis.bounded for axis in problem.axes])
    x = np.where(bounded, logit(shares), 44 * shares - 20)
    x[::3] = 36 * shares[::3] - 18
    x[::7] = np.select([picks[::7] < 0.2, picks[::7] > 0.8], [-END, END], x[::7])
    found = []
    for group in np.array_split(items, max(1, len(items) // 64)):
        tried = problem.fan(group, np.broadcast_to(x, (len(group), *x.shape)))
        found.append(tried[best_of_each(tried.items, np.fmin(tried.value, np.inf))])
    return Points.join(found)


def first_bend(problem: Problem, points: Points) -> Array:
    """The place on the lead axis of the first valley or, with none, where the terms change most.

    That is the size that matters, where the value itself falls all the way to an end.
    """
    lead = problem.lead or 0
    positions = marks(problem.axes[lead].bounded, 3)
    line = problem.fan(points.items, along(points.x, lead, positions))
    value, scale = line.value.reshape(len(points), -1), line.scale.reshape(len(points), -1)
    rises = np.diff(value, axis=1) / (_CLEAR_GAIN * NOISE * scale[:, 1:])
    valleys = (rises[:, :-1] < -1) & (rises[:, 1:] > 1)
    bends = np.diff(np.diff(np.log(scale + 0 * value)) / np.diff(positions))
    knees = np.nan_to_num(bends, nan=-np.inf) > _KNEE
    places = np.where(valleys.any(axis=1), valleys.argmax(axis=1), knees.argmax(axis=1))
    return np.where((valleys | knees).any(axis=1), positions[1:-1][places], 0.0)


def stratified(
    problem: Problem, items: Indices, centres: Array, strata: Array, heeds_limits: bool = True
) -> Points:
    """The most promising sample at each of some distances from the centre along the lead axis.

    The other axes are sampled the more widely the further that is.
    """
    size, lead = len(problem.axes), problem.lead or 0
    count = max(1, _SAMPLES_PER_AXIS * (size - 1))
    offsets = (2 * scatter(len(strata) * count, size) - 1).reshape(len(strata), count, size)
    offsets *= (_REACH + np.abs(strata))[:, None, None]
    offsets[:, 0], offsets[:, :, lead] = 0.0, strata[:, None]
    tried = problem.fan(items, centres[:, None] + offsets.reshape(-1, size))
    shape = (-1, count)
    sound = np.isfinite(tried.value)
    violation = np.fmin(problem.violation(tried), np.inf) if heeds_limits else 0.0
    violation = np.where(sound, violation, np.inf).reshape(shape)
    order = np.lexsort((tried.value.reshape(shape), violation), axis=1)[:, 0]
    chosen = np.arange(len(order)) * count + order
    return tried[chosen[sound[chosen]]]


def variants(problem: Problem, items: Indices, centres: Array) -> Points:
    """Each centre, and the same with each share but the lead low in its range, and then high."""
    shares = [i for i, axis in enumerate(problem.axes) if axis.bounded and i != problem.lead]
    lines = [along(centres, axis, _LOW_AND_HIGH) for axis in shares]
    return problem.fan(items, np.concatenate([centres[:, None], *lines], axis=1))


def on_faces(problem: Problem, items: Indices, centres: Array) -> Points:
    """The best allowed point with another axis at one of its ends, and the lead well advanced."""
    size, lead = len(problem.axes), problem.lead or 0
    x = centres[:, None].repeat(2 * size, axis=1)
    for axis in range(size):
        x[:, 2 * axis : 2 * axis + 2, axis] = (-END, END) if axis != lead else centres[:, [lead]]
    x[:, :, lead] += 1.0
    x = np.delete(x, [2 * lead, 2 * lead + 1], axis=1)
    tried = problem.fan(items, x)
    merit = problem.merit(tried)
    # The far end is a poor place as yet, so it is judged by how little goes on there.
    chosen = best_of_each(tried.items, np.where(np.isfinite(merit), tried.scale, np.inf))
    return tried[chosen[np.isfinite(merit[chosen])]]
