"""The value, gradient and Hessian of each cycle's cost and gauges, by finite differences.

A stencil that would reach out of its cycle's regime is moved back into it, and its quadratic is
extrapolated. So the cost seems smooth even a little beyond a jump.
"""

from __future__ import annotations

import functools
from itertools import combinations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.gauges import Gauge
from eoqcore._solving.finite_horizon.plan import Cycles

# A stencil's step, as a share of its axis's unit. It balances rounding against truncation.
_STEP = 2.0**-12
# Steps are powers of two, and centres are multiples of this share of them, so each point is exact.
_FINEST = 2.0**-10
# A stencil that is still in trouble after it was moved is narrowed by each of these in turn.
_NARROWINGS = (1, 1, 1 / 8, 1 / 8)
# A moved stencil aims to clear a mark by this many times its own reach.
_CLEARANCE = 1.5
# A point this share of a step short of a mark may be across it by the part's own rounding.
_TOUCHING = 1e-3
_PROJECTIONS = 40


@attrs.frozen
class Quadratics:
    """Of the cost, and then of each gauge's excess below and above. The axes are the costing's."""

    values: Array
    """(cycle, function)"""
    gradients: Array
    """(cycle, function, axis)"""
    hessians: Array
    """(cycle, function, axis, axis)"""
    scale: Array
    sound: Mask

    def arrays(self) -> tuple[Array, Array, Array, Array, Mask]:
        return self.values, self.gradients, self.hessians, self.scale, self.sound

    def __getitem__(self, index: slice) -> Quadratics:
        values, gradients, hessians, scale, sound = self.arrays()
        return Quadratics(
            values[index], gradients[index], hessians[index], scale[index], sound[index]
        )


def differentiate(costing: Costing, cycles: Cycles, units: Array, regime: Indices) -> Quadratics:
    """`units` are (cycle, axis), and 0 where an axis is fixed. `regime` is (cycle, gauge)."""
    steps = _STEP * 2.0 ** np.round(np.log2(units))
    stencils = _Stencils(costing, cycles, regime, steps, cycles.x[:, costing.axes])
    stencils.keep_within_bounds()
    todo = np.arange(len(cycles))
    found = stencils.measure(todo)
    for narrowing in _NARROWINGS:
        if not len(todo := todo[~found.sound[todo]]):
            break
        stencils.steps[todo] *= narrowing
        stencils.move(todo, found.values[todo, 1:], found.gradients[todo, 1:])
        for whole, part in zip(found.arrays(), stencils.measure(todo).arrays(), strict=True):
            whole[todo] = part
    return found


@attrs.define
class _Stencils:
    costing: Costing
    cycles: Cycles
    regime: Indices
    steps: Array
    centres: Array
    """(cycle, axis)"""
    _confining: Mask = attrs.field(init=False)
    """The excesses that a stencil must respect. Beyond a limit the cost is as smooth as ever."""

    def keep_within_bounds(self) -> None:
        """No law is asked about dates that are out of order, or values outside their range."""
        every = np.arange(len(self.cycles))
        points = self._points(every)
        excess = self._excess(self.costing.bound_gauges(points), every)
        gradients = _differences(excess[:-1], self.steps)[0]
        self._confining = np.ones(excess.shape[2], dtype=bool)
        self.move(every, excess[-1], gradients)

    def move(self, which: Indices, excess: Array, gradients: Array) -> None:
        """Shift the stencils into their regimes, by projecting past the worst mark in turn."""
        slopes = gradients * self.steps[which, None] * self._confining[:, None]
        norms = np.linalg.norm(slopes, axis=2)
        needed = excess + _CLEARANCE * np.sort(np.abs(slopes))[..., -2:].sum(axis=2)
        shifts, each = np.zeros_like(self.steps[which]), np.arange(len(which))
        for _ in range(_PROJECTIONS):
            beyond = (needed + np.einsum("cfa,ca->cf", slopes, shifts)) / norms
            beyond = np.where(np.isfinite(beyond), beyond, 0.0)
            worst = beyond.argmax(axis=1)
            distance = beyond[each, worst]
            if distance.max() < _TOUCHING:
                break
            pull = np.where(distance > 0, distance / norms[each, worst], 0.0)
            shifts -= pull[:, None] * slopes[each, worst]
        steps, x = self.steps[which], self.cycles.x[which][:, self.costing.axes]
        centres = np.round((x / steps + shifts) / _FINEST) * _FINEST * steps
        self.centres[which] = np.where(steps > 0, centres, x)

    def measure(self, which: Indices) -> Quadratics:
        steps = self.steps[which]
        back = self.cycles.x[which][:, self.costing.axes] - self.centres[which]
        costs, gauges = self.costing.gauged(self._points(which))
        self._confining = np.repeat([gauge.kind != "limit" for gauge in gauges], 2)
        cost, excess = costs.value.reshape(-1, len(which)), self._excess(gauges, which)
        samples = np.concatenate([cost[:, :, None], excess], axis=2)
        gradients, hessians = _differences(samples[:-1], steps)
        bend = np.einsum("cfab,cb->cfa", hessians, back)
        values = samples[0] + np.einsum("cfa,ca->cf", gradients + bend / 2, back)
        # A gauge must be met more exactly than an extrapolation is.
        values[:, 1:] = np.where(np.isfinite(cost[-1, :, None]), excess[-1], values[:, 1:])
        reach = np.abs(gradients[:, 1:] * steps[:, None]).max(axis=2)
        outside = (excess[:-1].max(axis=0) > -_TOUCHING * reach) & (reach > 0) & self._confining
        sound = np.isfinite(cost[:-1]).all(axis=0) & ~outside.any(axis=1)
        return Quadratics(values, gradients + bend, hessians, costs.scale[: len(which)], sound)

    def _points(self, which: Indices) -> Cycles:
        """In the order (point, cycle). The last point is the cycle's own."""
        cycles, offsets = self.cycles[which], _offsets(self.steps.shape[1])
        x = np.tile(cycles.x, (len(offsets) + 1, 1, 1))
        x[:-1, :, self.costing.axes] = self.centres[which] + offsets[:, None] * self.steps[which]
        return Cycles.spread(cycles.items, cycles.numbers, x)

    def _excess(self, gauges: list[Gauge], which: Indices) -> Array:
        """(point, cycle, gauge and side)"""
        regime = np.tile(self.regime[which].T, len(gauges[0].values) // len(which))
        excess = np.concatenate([gauge.excess(regime[k]) for k, gauge in enumerate(gauges)])
        return excess.T.reshape(-1, len(which), len(excess))


@functools.cache
def _offsets(size: int) -> Array:
    """The centre, the steps forwards along each axis and each pair of axes, and those backwards."""
    axes = np.eye(size)
    forwards = np.array([*axes, *(a + b for a, b in combinations(axes, 2))])
    return np.vstack([np.zeros(size), forwards, -forwards])


def _differences(samples: Array, steps: Array) -> tuple[Array, Array]:
    """From samples (point, cycle, function). What is not a number has no slope."""
    size = steps.shape[1]
    forwards, backwards = np.split(np.moveaxis(samples[1:] - samples[0], 0, -1), 2, axis=-1)
    slopes, bends = (forwards - backwards)[..., :size] / 2, forwards + backwards
    first, second = np.triu_indices(size, 1)
    hessians = bends[..., :size, None] * np.eye(size)
    mixed = (bends[..., size:] - bends[..., first] - bends[..., second]) / 2
    hessians[..., first, second] = hessians[..., second, first] = mixed
    gradients = slopes / steps[:, None]
    hessians = hessians / (steps[:, None, :, None] * steps[:, None, None, :])
    return np.where(np.isfinite(gradients), gradients, 0), np.where(
        np.isfinite(hessians), hessians, 0
    )
