"""One plan's descent to the optimum of its regime, by sequential quadratic programming.

Without constraints that is Newton's method. Costs are measured in the mean scale of a cycle, and
each constraint so that its steepest slope is 1.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._solving.finite_horizon.banded import Banded, along, outer_sum
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.derivatives import Quadratics
from eoqcore._solving.finite_horizon.gauges import Kind
from eoqcore._solving.finite_horizon.plan import DATES, DELIVERY, OPENS, STOCKOUT, Plan

_MOST_STEPS, _MOST_SETBACKS = 60, 8
# A step that promises less than this share of the scale, and is this short, is the last.
_NO_GAIN, _LAST_STEP = 1e-13, 1e-5
# A step shorter than this and than half the last is taken on trust, as the merit can rise at first.
_TRUSTED_STEP = 0.05
# The damping rises from the first by the factor, until the step is convex and no longer than this.
_LEAST_DAMPING, _MORE_DAMPING, _LONGEST_STEP = 1e-9, 5.0, 3.0
_MOST_DAMPING = 1e12
# What it costs to break a constraint. Where they conflict, a limit gives way.
_PRICE_OF_LIMITS, _PRICE_OF_OTHERS = 1e4, 1e6
# How far inside its regime a cycle stays where the cost may jump: more than a part's rounding.
_MARGIN = 2e-11
# A breach that is this large and that no step reduces by this share will stay.
_BREACH, _NO_RELIEF = 1e-7, 1e-3
# A cycle counts as no shorter than this share of the mean.
_SHORTEST = 1e-3
# A decision's unit follows its size, down to this share of its first one.
_LEAST_UNIT = 0.03
# A date or a decision within this share of its unit of a bound is on it.
_ON_BOUND = 1e-10


@attrs.frozen
class _Step:
    """A move from `origin`, and the merit function that judges it."""

    origin: Array
    move: Array
    size: float
    weights: Array
    """Of the cost and each excess in the merit: (cycle, function)."""
    merit: float


class Descent:
    """Asks for the quadratics at `plan`, and is given them by `advance`, until it is `finished`."""

    def __init__(self, costing: Costing, start: Plan, regime: Indices, kinds: list[Kind]) -> None:
        self.plan, self.regime = Plan(start.item, start.x), regime
        self._costing, self._axes = costing, costing.axes
        variables, shared = costing.spacing.variables(start.count), len(costing.paths)
        common = np.ones((start.count, shared), dtype=np.intp)
        self._index = np.hstack([variables.index, common * (variables.count + np.arange(shared))])
        self._sign = np.hstack([variables.sign, common])
        self._bounds = costing.bounds[start.item].T
        self._sign[:, DATES:] *= self._bounds[0] < self._bounds[1]
        self._banded = Banded(
            self._index[:, self._axes], self._sign[:, self._axes], variables.count, shared
        )
        self._least_units = _LEAST_UNIT * decision_units(start.decisions, self._bounds)
        by_side = np.repeat(kinds, 2)
        self._margins = _MARGIN * ((by_side == "threshold") | (by_side == "switch"))
        self._prices = np.where(by_side == "limit", _PRICE_OF_LIMITS, _PRICE_OF_OTHERS)
        self._multipliers = np.zeros((start.count, len(by_side)))
        self._step: _Step | None = None
        self._share, self._last_size, self._damping = 1.0, np.inf, 0.0
        self._steps = self._setbacks = 0
        self.finished = self.plan.converged = not self._sign.any()

    @property
    def units(self) -> Array:
        """(cycle, axis): the distance over which a cost bends, and 0 where an axis is fixed."""
        lengths, units = self.plan.lengths, np.empty(self.plan.x.shape)
        units[:, :DATES] = np.maximum(lengths, _SHORTEST * lengths.mean())[:, None]
        sizes = np.minimum(np.abs(self.plan.decisions), np.ptp(self._bounds, axis=0))
        units[:, DATES:] = np.maximum(sizes, self._least_units)
        return (units * (self._sign != 0))[:, self._axes]

    @property
    def active(self) -> Mask:
        return (self._multipliers > 0).reshape(self.plan.count, -1, 2)

    def advance(self, found: Quadratics) -> None:
        self._steps += 1
        step = self._step
        if found.sound.all() and (step is None or self._accepts(step, found)):
            self._last_size = self._share * step.size if step else np.inf
            self.finished = self._steps >= _MOST_STEPS
            if not self.finished:
                self._propose(found)
        elif step is None:
            self.finished = True
        else:
            self._setbacks += 1
            self.finished = self._setbacks > _MOST_SETBACKS or self._steps >= _MOST_STEPS
            self._go(step, 0.0 if self.finished else self._share / 4)

    def _accepts(self, step: _Step, found: Quadratics) -> bool:
        trusted = self._share == 1 and step.size < min(_TRUSTED_STEP, self._last_size / 2)
        return trusted or _merit(step.weights, found) < step.merit

    def _propose(self, found: Quadratics) -> None:
        units, money = self.units, found.scale.mean() or 1.0
        steepest = np.abs(found.gradients[:, 1:] * units[:, None]).max(axis=2)
        present = (steepest > 0) & np.isfinite(found.values[:, 1:])
        norms = np.where(present, 1 / steepest, 0.0)
        excess = np.where(present, found.values[:, 1:] * norms + self._margins, -1.0)
        slopes, gradients = (
            found.gradients[:, 1:] * norms[:, :, None],
            found.gradients[:, 0] / money,
        )
        curved = np.einsum("cf,cfab->cab", self._multipliers * norms, found.hessians[:, 1:])
        # Only the curvature along the active constraints matters, so that across them is raised.
        across = outer_sum((self._multipliers > 0) + self._multipliers, slopes)
        metric = self._metric(units)
        weighted = metric * np.maximum(found.scale / money, _LEAST_DAMPING)[:, None, None]
        damped = self._damped(
            found.hessians[:, 0] / money + curved + across, gradients, weighted, metric
        )
        if damped is None:
            self.finished = True
            return
        hessians, move = damped
        self._multipliers = np.zeros_like(excess)
        if (excess + along(slopes, move)).max() > 0:
            used = present.any(axis=0)
            move, self._multipliers[:, used] = self._banded.solve_constrained(
                hessians, gradients, excess[:, used], slopes[:, used], self._prices[used]
            )
        penalties = 2 * self._multipliers + 0.1 * self._multipliers.mean(axis=0)
        weights = np.hstack([np.full((len(norms), 1), 1 / money), penalties * norms])
        size = _size(move, metric)
        self._step = _Step(self.plan.x, move, size, weights, _merit(weights, found))
        self._go(self._step, min(1.0, 1 / size) if size else 1.0)
        breach = np.maximum(excess, 0.0).sum()
        left = np.maximum(excess + along(slopes, move), 0.0).sum()
        gain = abs((gradients * move).sum()) / len(move)
        if left > max(_BREACH, (1 - _NO_RELIEF) * breach):
            self.finished = True
        elif size < _LAST_STEP or (gain < _NO_GAIN and breach < _MARGIN):
            self._go(self._step, float(size < _LAST_STEP or not self._multipliers.any()))
            self.finished = self.plan.converged = True

    def _damped(
        self, hessians: Array, gradients: Array, weighted: Array, metric: Array
    ) -> tuple[Array, Array] | None:
        """The hessians with the least damping that will do, and their unconstrained move."""
        self._damping = max(_LEAST_DAMPING, self._damping / _MORE_DAMPING**4)
        while self._damping < _MOST_DAMPING:
            damped = hessians + self._damping * weighted
            move = self._banded.solve(damped, gradients)
            if move is not None and _size(move, metric) <= _LONGEST_STEP:
                return damped, move
            self._damping *= _MORE_DAMPING
        return None

    def _metric(self, units: Array) -> Array:
        """(cycle, axis, axis): a move's size is how it changes the spans between dates."""
        size, dates = len(self._axes), sum(axis < DATES for axis in self._axes)
        spans = np.eye(size)
        spans[: dates - 1] -= np.eye(size, k=1)[: dates - 1]
        # All the dates of a long plan can drift by many cycles, with little change to any.
        spans[dates - 1] /= len(units)
        units = np.hstack(
            [units[:, :dates].max(axis=1, keepdims=True).repeat(dates, 1), units[:, dates:]]
        )
        return outer_sum(np.where(units > 0, units**-2.0, 1.0), np.tile(spans, (len(units), 1, 1)))

    def _go(self, step: _Step, share: float) -> None:
        self._share, x = share, step.origin.copy()
        x[:, self._axes] += share * step.move
        ends = np.append(0.0, x[:, STOCKOUT])
        deliveries = x[:, DELIVERY if DELIVERY in self._axes else OPENS]
        self.plan = _tidied(
            self._costing, self.plan, ends, deliveries, x[0, DATES:], self._least_units
        )


def decision_units(decisions: Array, bounds: Array) -> Array:
    """The size of each decision. At 0, nothing tells it but the range."""
    sizes = np.where(np.abs(decisions) > 1e-20, np.abs(decisions), 1.0)
    return np.asarray(np.minimum(sizes, np.ptp(bounds, axis=0)))


def _tidied(
    costing: Costing, like: Plan, ends: Array, deliveries: Array, decisions: Array, units: Array
) -> Plan:
    """The plan with whatever is at a bound, or past it by rounding, put exactly on it."""
    for bound, outwards in zip(costing.bounds[like.item].T, (-1, 1), strict=True):
        decisions = np.where(outwards * (bound - decisions) < _ON_BOUND * units, bound, decisions)
    length, spacing = ends[-1], costing.spacing
    if spacing.equal:
        share = (deliveries[-1] - ends[-2]) * like.count / length
        share = share if _ON_BOUND < share < 1 - _ON_BOUND else float(share > 0.5)
        return spacing.evenly(like.item, length, like.count, share, decisions)
    ends, near = np.maximum.accumulate(ends.clip(0, length)), _ON_BOUND * length / like.count
    for bound, outwards in ((ends[1:], 1), (ends[:-1], -1)):
        deliveries = np.where(outwards * (bound - deliveries) < near, bound, deliveries)
    return Plan.dated(like.item, ends, deliveries if spacing.shortages else ends[:-1], decisions)


def _merit(weights: Array, found: Quadratics) -> float:
    breaches = np.where(weights[:, 1:] > 0, np.maximum(found.values[:, 1:], 0.0), 0.0)
    return float(weights[:, 0] @ found.values[:, 0] + (weights[:, 1:] * breaches).sum())


def _size(move: Array, metric: Array) -> float:
    return float(np.sqrt(np.abs((along(metric, move) * move).sum(axis=1)).max()))
