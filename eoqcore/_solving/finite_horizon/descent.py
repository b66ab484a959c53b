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
from eoqcore._solving.finite_horizon.gauges import Gauge
from eoqcore._solving.finite_horizon.plan import DATES, DELIVERY, OPENS, STOCKOUT, Plan
from eoqcore._solving.finite_horizon.programme import Programme

_MOST_STEPS, _MOST_SETBACKS = 60, 8
# A step is the last if it promises less than this share of the scale, or is this short. Where
# constraints are active, the square of the last step must be well within their margin.
_NO_GAIN, _LAST_STEP, _LAST_CONSTRAINED_STEP = 1e-13, 1e-5, 1e-6
# A step that fails, but promised less than this share, failed through rounding.
_NOISE = 1e-11
# A step shorter than this and than half the last is taken on trust, as the merit can rise at first.
_TRUSTED_STEP = 0.05
# The damping rises from the first by the factor, until the step is convex and no longer than this.
_LEAST_DAMPING, _MORE_DAMPING, _LONGEST_STEP = 1e-9, 5.0, 3.0
_MOST_DAMPING = 1e12
# It rises twice as fast below the first of these, and the next step starts so many factors lower.
_NOISY_DAMPING, _DAMPING_FORGOTTEN = 1e-5, 3
# The curvatures that are tried across an active constraint, as multiples of its multiplier plus 1.
_STIFFENINGS = (1.0, 1e3)
# An inactive constraint weighs in the merit with this share of the mean multiplier of its kind.
_LEAST_PENALTY = 0.1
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
# A decision smaller than this stands for 0, at the open end of its range.
_AS_GOOD_AS_ZERO = 1e-20


@attrs.frozen
class _Step:
    """A move from `origin`, and the merit function that judges it."""

    origin: Array
    move: Array
    size: float
    gain: float
    """What it promises, as a share of the scale; inf if that cannot be trusted."""
    weights: Array
    """Of the cost and each excess in the merit: (cycle, function)."""
    merit: float


class Descent:
    """Asks for the quadratics at `plan`, and is given them by `advance`, until it is `finished`."""

    def __init__(self, costing: Costing, start: Plan, regime: Indices, gauges: list[Gauge]) -> None:
        self.plan, self.regime = Plan(start.item, start.x), regime
        self._costing, self._axes = costing, costing.axes
        variables, shared = costing.spacing.variables(start.count), len(costing.paths)
        common = np.ones((start.count, shared), dtype=np.intp)
        index = np.hstack([variables.index, common * (variables.count + np.arange(shared))])
        self._sign = np.hstack([variables.sign, common])
        self._bounds = costing.bounds[start.item].T
        self._sign[:, DATES:] *= self._bounds[0] < self._bounds[1]
        self._banded = Banded(
            index[:, self._axes], self._sign[:, self._axes], variables.count, shared
        )
        self._least_units = _LEAST_UNIT * decision_units(start.decisions, self._bounds)
        self._margins = np.repeat([_MARGIN * gauge.needs_margin for gauge in gauges], 2)
        is_limit = np.repeat([gauge.kind == "limit" for gauge in gauges], 2)
        self._prices = np.where(is_limit, _PRICE_OF_LIMITS, _PRICE_OF_OTHERS)
        self._multipliers = np.zeros((start.count, len(is_limit)))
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
        return np.where(self._sign == 0, 0.0, units)[:, self._axes]

    @property
    def active(self) -> Mask:
        return (self._multipliers > 0).reshape(self.plan.count, -1, 2)

    def advance(self, found: Quadratics) -> None:
        self._steps += 1
        step = self._step
        if found.sound.all() and (step is None or self._accepts(step, found)):
            self._last_size = self._share * step.size if step else np.inf
            self._propose(found)
        elif step is None:
            self.finished = True
        else:
            self._setbacks += 1
            lost_in_noise = step.gain < _NOISE and bool(found.sound.all())
            self.finished = lost_in_noise or self._setbacks > _MOST_SETBACKS
            self._go(step, 0.0 if self.finished else self._share / 4)
            self.plan.converged = lost_in_noise
        self.finished |= self._steps >= _MOST_STEPS

    def _accepts(self, step: _Step, found: Quadratics) -> bool:
        trusted = self._share == 1 and step.size < min(_TRUSTED_STEP, self._last_size / 2)
        return trusted or _merit(step.weights, found) < step.merit

    def _propose(self, found: Quadratics) -> None:
        units, money = self.units, found.scale.mean() or 1.0
        steepest = np.abs(found.gradients[:, 1:] * units[:, None]).max(axis=2)
        present = (steepest > 0) & np.isfinite(found.values[:, 1:])
        norms = np.where(present, 1 / steepest, 0.0)
        self._multipliers *= present
        curved = np.einsum("cf,cfab->cab", self._multipliers * norms, found.hessians[:, 1:])
        programme = Programme(
            self._banded,
            hessians=found.hessians[:, 0] / money + curved,
            gradients=found.gradients[:, 0] / money,
            excess=np.where(present, found.values[:, 1:] * norms + self._margins, -1.0),
            slopes=found.gradients[:, 1:] * norms[:, :, None],
            prices=self._prices,
        )
        # At first, the constraints that the plan is on are taken to be active.
        held = self._multipliers > 0 if self._step else programme.excess > -_ON_BOUND
        metric, last_damping = self._metric(units), self._damping
        if not (convex := self._convex(programme, held, metric, found.scale / money)):
            self.finished = True
            return
        programme = convex[0]
        move, self._multipliers = programme.solve(convex[1], self._multipliers)
        # A change of constraints or a damping that is still falling may have kept this step short.
        steady = not (held & (self._multipliers == 0)).any() or self._steps > _MOST_STEPS / 2
        steady &= self._damping < _NOISY_DAMPING or self._damping >= last_damping > 0
        breach = np.maximum(programme.excess, 0.0).sum()
        gain = (along(programme.hessians, move) * move).sum() / len(move)
        gain = gain if steady and breach < _MARGIN else np.inf
        penalties = 2 * self._multipliers + _LEAST_PENALTY * self._multipliers.mean(axis=0)
        weights = np.hstack([np.full((len(norms), 1), 1 / money), penalties * norms])
        size, merit = _size(move, metric), _merit(weights, found)
        self._step = _Step(self.plan.x, move, size, gain, weights, merit)
        left = np.maximum(programme.excess + along(programme.slopes, move), 0.0).sum()
        self._take(self._step, steady, stuck=left > max(_BREACH, (1 - _NO_RELIEF) * breach))

    def _take(self, step: _Step, steady: bool, stuck: bool) -> None:
        constrained = self._multipliers.any()
        short = steady and step.size < (_LAST_CONSTRAINED_STEP if constrained else _LAST_STEP)
        converged = (short or step.gain < _NO_GAIN) and not stuck
        # A long last step along a level ridge could only leave the constraints.
        stays = converged and constrained and not short
        self._go(step, 0.0 if stays else 1 / max(step.size, 1.0))
        self.finished, self.plan.converged = stuck or converged, converged

    def _convex(
        self, programme: Programme, held: Mask, metric: Array, scale: Array
    ) -> tuple[Programme, Array] | None:
        """The programme with the least changes that make it convex, and its unconstrained move.

        Only the curvature along the active constraints matters, so that across them may be raised
        freely. Failing that, the step is damped as by Levenberg and Marquardt.
        """
        stiffness = held + self._multipliers
        across = outer_sum(stiffness, programme.slopes)
        pull = along(programme.slopes.swapaxes(1, 2), stiffness * programme.excess)
        damper = metric * np.maximum(scale, _LEAST_DAMPING)[:, None, None]
        self._damping = max(_LEAST_DAMPING, self._damping / _MORE_DAMPING**_DAMPING_FORGOTTEN)
        while self._damping < _MOST_DAMPING:
            for factor in _STIFFENINGS if stiffness.any() else (0.0,):
                hessians = programme.hessians + factor * across + self._damping * damper
                gradients = programme.gradients + factor * pull
                move = self._banded.solve(hessians, gradients)
                if move is not None and _size(move, metric) <= _LONGEST_STEP:
                    return attrs.evolve(programme, hessians=hessians, gradients=gradients), move
            self._damping *= _MORE_DAMPING if self._damping > _NOISY_DAMPING else _MORE_DAMPING**2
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
    sizes = np.where(np.abs(decisions) > _AS_GOOD_AS_ZERO, np.abs(decisions), 1.0)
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
