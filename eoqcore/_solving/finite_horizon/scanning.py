"""Wide scans of the count and of the decisions that all cycles share, for plans to start from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from eoqcore import _limits
from eoqcore._protocols import Array
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.plan import DATES, Cycles, Plan, best_of

# The counts that are tried first, and those that follow if the best may be among them.
_FEW, _MANY = (1, 2, 4, 8, 16, 32), (64, 128, 256, 512, _limits.CYCLES + 1)
# The shares of a cycle that are tried as its shortage: at first, and for equal cycles.
_FIRST_SHARES = (0.2, 0.0, 0.6)
_SHARES = np.linspace(0, 1, 33)
# So many of a plan's cycles are enough to compare its decisions by.
_SAMPLED_CYCLES = 6
# So many sets of decisions are drawn at random, in which this share of the values stay as they are.
_SCATTERED, _KEPT_SHARE = 48, 1 / 3
# A decision is tried at these distances from each end of its range, and evenly between near ends.
_DISTANCES = 10 ** np.concatenate([np.arange(-9, -3), np.arange(-3, 5, 0.2), np.arange(5, 13)])
_EVEN_STEPS = 24
FAR = 1e15
"""Stands for the infinite end of a range."""
_MOST_STARTS = 3
# Another local optimum along a decision is followed up if it is within this share of the scale.
_CLOSE = 5e-2
# Equal cycles are tried in every count within this factor of the best, and this many at the most.
_COUNT_FACTOR, _COUNTS_EACH_WAY = 2, 60
_MOST_COUNTS = 6


def first_plans(costing: Costing, item: int) -> list[Plan]:
    """The best evenly spaced plans of a few counts."""
    count = costing.counts[item]
    plans = _best_of_counts(costing, item, [count] if count else _FEW)
    best = best_of(plans)
    loses = costing.spec.maximises and costing.paths and best.value > 0
    if not count and (best.count >= _FEW[-2] or not best.feasible or loses):
        plans += _best_of_counts(costing, item, _MANY)
        best = best_of(plans)
    others = sorted((plan for plan in plans if plan is not best), key=lambda plan: plan.rank)
    near = [plan for plan in others if plan.count <= max(_FEW[-1], 2 * best.count)]
    return [best, *near[: _MOST_STARTS - 1]]


def along_decision(costing: Costing, plan: Plan, axis: int) -> list[Plan]:
    """The plan with one decision at values all over its range, from its lower end to its upper."""
    values = np.union1d(_values(*costing.bounds[plan.item, axis]), plan.decisions[axis])
    chosen = np.arange(len(plan.decisions)) == axis
    plans = [plan.deciding(np.where(chosen, value, plan.decisions)) for value in values]
    costing.rate(plans)
    return plans


def other_decisions(costing: Costing, plan: Plan) -> list[Plan]:
    """The plan's dates with decisions that may lead to another optimum."""
    found = []
    if costing.paths:
        costing.rate([plan := Plan(plan.item, plan.x)])
    for axis in range(len(costing.paths)):
        dips = _dips(along_decision(costing, plan, axis))
        found += [each for each in dips if each.decisions[axis] != plan.decisions[axis]]
    if len(costing.paths) > 1:
        scattered = [plan.deciding(z) for z in _scattered(costing, plan.item, plan.decisions)]
        costing.rate(scattered)
        found += sorted(scattered, key=lambda each: each.rank)[:_MOST_STARTS]
    close = [each for each in found if not plan.beats(each, _CLOSE) and np.isfinite(each.value)]
    return sorted(close, key=lambda each: each.rank)[: 2 * _MOST_STARTS]


def equal_plans(costing: Costing, known: Plan, fixed_count: bool, most: int) -> list[Plan]:
    """Rivals to a plan of equal cycles, whose cost need not be smooth in the count."""
    spacing, plans = costing.spacing, [known]
    if not fixed_count:
        lowest = max(known.count // _COUNT_FACTOR - 2, known.count - _COUNTS_EACH_WAY, 1)
        highest = min(known.count * _COUNT_FACTOR + 4, known.count + _COUNTS_EACH_WAY, most)
        costing.rate(plans := [spacing.recounted(known, n) for n in range(lowest, highest + 1)])
        plans = sorted(plans, key=lambda plan: plan.rank)[:_MOST_COUNTS]
    if not spacing.shortages:
        return plans
    length, found = known.ends[-1], []
    for plan in plans:
        line = [spacing.evenly(plan.item, length, plan.count, s, plan.decisions) for s in _SHARES]
        costing.rate(line)
        found += sorted(_dips(line), key=lambda each: each.rank)[:_MOST_STARTS]
    return found


def _dips(line: Sequence[Plan]) -> Iterator[Plan]:
    """The local optima along a line of plans. A level stretch counts once."""
    for place, plan in enumerate(line):
        falls = place == 0 or plan.beats(line[place - 1])
        if falls and not (place + 1 < len(line) and line[place + 1].beats(plan)):
            yield plan


def _best_of_counts(costing: Costing, item: int, counts: Sequence[int]) -> list[Plan]:
    spacing, length = costing.spacing, costing.lengths[item]
    lower, upper = costing.bounds[item].T
    central = np.where(
        upper - lower < FAR / 2, (lower + upper) / 2, np.clip(1, lower + 1, upper - 1)
    )
    plans = [spacing.evenly(item, length, n, _FIRST_SHARES[0], central) for n in counts]
    decided = _scan_decisions(costing, plans) if costing.paths else [central] * len(plans)
    shares = _FIRST_SHARES if spacing.shortages else (0.0,)
    tries = [
        [spacing.evenly(item, length, count, share, decisions) for share in shares]
        for count, decisions in zip(counts, decided, strict=True)
    ]
    costing.rate([plan for some in tries for plan in some])
    return [best_of(some) for some in tries]


def _scan_decisions(costing: Costing, plans: Sequence[Plan]) -> list[Array]:
    """Good decisions for the dates of each plan, found one at a time on a sample of its cycles."""
    item, size = plans[0].item, len(costing.paths)
    shares = (np.arange(_SAMPLED_CYCLES) + 0.5) / _SAMPLED_CYCLES
    sampled = (np.outer([plan.count for plan in plans], shares)).astype(np.intp)
    dates = np.array([plan.x[some] for plan, some in zip(plans, sampled, strict=True)])
    best = np.array([plan.decisions for plan in plans])

    def choose(tried: Array) -> Array:
        """From decisions of the shape (plan, try, decision), or the same if none is sound."""
        tried = np.concatenate([best[:, None], tried], axis=1)
        x = dates[:, None].repeat(tried.shape[1], axis=1)
        x[..., DATES:] = tried[:, :, None]
        costs = costing.costs(Cycles.spread(item, sampled[:, None] + 1, x))
        value, violation = np.reshape([costs.value, costs.violation], (2, *x.shape[:3])).sum(axis=3)
        return np.asarray(tried[np.arange(len(plans)), np.lexsort((value, violation))[:, 0]])

    for sweep in range(min(size, 2)):
        if sweep:
            best = choose(np.array([_scattered(costing, item, each) for each in best]))
        for axis in range(size):
            values = _values(*costing.bounds[item, axis])
            best = choose(np.where(np.arange(size) == axis, values[:, None], best[:, None]))
    return list(best)


def _values(lower: float, upper: float) -> Array:
    if upper - lower < FAR / 2:
        width = upper - lower
        near = width * _DISTANCES[_DISTANCES < 1 / _EVEN_STEPS]
        values = [
            *np.linspace(lower, upper, _EVEN_STEPS + 1),
            *(lower + near),
            *(upper - near[::3]),
        ]
    else:
        origin = lower if lower > -FAR else upper if upper < FAR else 0.0
        values = [origin, *(origin + _DISTANCES), *(origin - _DISTANCES)]
    return np.unique(np.clip([lower, *values, upper], lower, upper))


def _scattered(costing: Costing, item: int, around: Array) -> Array:
    """(try, decision). Some of the values are those of `around`, and the rest are drawn."""
    generator = np.random.default_rng(0)
    columns = [generator.choice(_values(*ends), _SCATTERED) for ends in costing.bounds[item]]
    lower, upper = costing.bounds[item].T
    evenly = lower + (upper - lower) * generator.random((_SCATTERED, len(around)))
    tried = np.where(upper - lower < FAR / 2, evenly, np.transpose(columns))
    return np.where(generator.random(tried.shape) < _KEPT_SHARE, around, tried)
