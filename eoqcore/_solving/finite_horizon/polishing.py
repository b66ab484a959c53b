"""From rough plans to local optima. All descend together, so that they share the engine's calls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.derivatives import differentiate
from eoqcore._solving.finite_horizon.descent import Descent
from eoqcore._solving.finite_horizon.gauges import Gauge
from eoqcore._solving.finite_horizon.plan import Cycles, Plan, best_of
from eoqcore._solving.finite_horizon.totals import first_cycles

_MOST_CROSSINGS = 40
# Only a plan within this share of the scale of its item's best is taken into other regimes.
_CLOSE = 2e-3
# The margins that a descent keeps from thresholds can cost this share of the scale.
_SAME_OPTIMUM = 1e-9
# Bounds the memory of the stencils, in cycles times scenarios.
_AT_ONCE = 20_000


def polish(costing: Costing, plans: Sequence[Plan]) -> list[Plan]:
    """A local optimum from each plan. It passes into other regimes for as long as that pays."""
    if not plans:
        return []
    found, gauges = _descend(costing, plans)
    least = {plan.item: plan for plan in sorted(found, key=lambda plan: plan.rank, reverse=True)}
    moving = [k for k, plan in enumerate(found) if not least[plan.item].beats(plan, _CLOSE)]
    for _ in range(_MOST_CROSSINGS):
        tries = [(place, plan) for place in moving for plan in _crossings(found[place], gauges)]
        if not tries:
            break
        before = list(found)
        results = _descend(costing, [plan for _, plan in tries])[0]
        for (place, _), result in zip(tries, results, strict=True):
            found[place] = best_of([found[place], result])
        moving = [place for place in moving if found[place] is not before[place]]
    return found


def _crossings(plan: Plan, gauges: Sequence[Gauge]) -> Iterator[Plan]:
    """For each gauge that holds the plan back, the plan with the regimes beyond those marks."""
    if plan.active is None or plan.regime is None:
        return
    change = plan.active[:, :, 1].astype(np.intp) - plan.active[:, :, 0]
    # Neighbouring cycles share a date, so the gauges of the dates must cross together.
    dates = [place for place, gauge in enumerate(gauges) if gauge.kind == "date"]
    others = [[k] for k, gauge in enumerate(gauges) if gauge.can_be_crossed and k not in dates]
    if dates:
        opens, delivery, stockout = change[:, dates].T
        opens = np.where(plan.waits == 0, opens | delivery, opens)
        opens[1:] = stockout[:-1] = opens[1:] | stockout[:-1]
        change[:, dates] = np.transpose(
            [opens, np.where(plan.waits == 0, opens, delivery), stockout]
        )
    for group in (dates, *others):
        if change[:, group].any():
            regime = plan.regime.copy()
            regime[:, group] += change[:, group]
            yield Plan(plan.item, plan.x, regime=regime)


def _descend(costing: Costing, starts: Sequence[Plan]) -> tuple[list[Plan], list[Gauge]]:
    if len(starts) > 1 and sum(p.count for p in starts) * len(costing.scenarios) > _AT_ONCE:
        half = len(starts) // 2
        (first, gauges), (second, _) = (
            _descend(costing, s) for s in (starts[:half], starts[half:])
        )
        return first + second, gauges
    gauges = costing.gauged(Cycles.of(starts))[1]
    regimes = np.split(np.transpose([gauge.regime() for gauge in gauges]), first_cycles(starts)[1:])
    descents = [
        Descent(costing, start, regime if start.regime is None else start.regime, gauges)
        for start, regime in zip(starts, regimes, strict=True)
    ]
    while going := [descent for descent in descents if not descent.finished]:
        plans = [descent.plan for descent in going]
        units = np.concatenate([descent.units for descent in going])
        regime = np.concatenate([descent.regime for descent in going])
        found = differentiate(costing, Cycles.of(plans), units, regime)
        for descent, place in zip(going, first_cycles(plans), strict=True):
            descent.advance(found[place : place + descent.plan.count])
    origins = [Plan(start.item, start.x) for start in starts]
    costing.rate([*origins, *(descent.plan for descent in descents)])
    return [_result(*pair) for pair in zip(origins, descents, strict=True)], gauges


def _result(start: Plan, descent: Descent) -> Plan:
    end = descent.plan
    result = best_of([end, start])
    result.converged = end.converged and not start.beats(end, _SAME_OPTIMUM)
    result.regime, result.active = descent.regime, descent.active
    return result
