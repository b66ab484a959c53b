"""From a mixture of plans, which meets the limits on average, to one plan."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._shared.plan import Plan, Problem
from eoqcore._shared.policies import Policies
from eoqcore._shared.prices import MARGIN, PriceSearch

Mixture = list[tuple[float, Plan]]
_BLENDS = 5


def best_fitting(problem: Problem, search: PriceSearch) -> Plan | None:
    """The cheapest plan that meets the limits, among those that were tried and a blend of them."""
    fitting = sorted((p for p in search.plans if p.fits(problem.room)), key=lambda p: p.cost)
    checked = (problem.evaluated(plan.policies.decisions, plan.multiples) for plan in fitting)
    best = next((plan for plan in checked if plan.fits(problem.room)), None)
    blend = None if best and search.is_settled else _blend(problem, search)
    return cheapest(best, blend)


def cheapest(*plans: Plan | None) -> Plan | None:
    return min(filter(None, plans), key=lambda plan: plan.cost, default=None)


def _blend(problem: Problem, search: PriceSearch) -> Plan | None:
    """The average of the mixture's decisions, if none of them is a whole number of something."""
    tighter_by = MARGIN * search.units
    for _ in range(_BLENDS):
        mixture = search.mixture(tighter_by)
        if not mixture or not _same_counts(problem, [plan for _, plan in mixture]):
            return None
        first = mixture[0][1]
        decisions = {
            path: values + sum(w * (plan.policies.decisions[path] - values) for w, plan in mixture)
            for path, values in first.policies.decisions.items()
        }
        blend = problem.evaluated(decisions, first.multiples)
        if blend.fits(problem.room) or not np.isfinite(blend.cost):
            return blend if np.isfinite(blend.cost) else None
        tighter_by = tighter_by + 1.5 * blend.excess(problem.room)
    return None


def _same_counts(problem: Problem, plans: list[Plan]) -> bool:
    def counts(plan: Plan) -> Array:
        steps = [
            plan.policies.decisions[p][items] for p, items in problem.catalogue.stepped.items()
        ]
        return np.concatenate([plan.multiples, plan.periods[problem.has_stepped_period], *steps])

    if problem.catalogue.packs.any() or any(plan.policies.is_idle.any() for plan in plans):
        return False
    first, *others = map(counts, plans)
    return all((first == other).all() for other in others)


def rounded(problem: Problem, mixture: Mixture, units: Array) -> Plan:
    """Each group from one of the plans, so that the total uses stay near the mixture's."""
    orders = problem.orders
    weights, plans = np.array([w for w, _ in mixture]), [plan for _, plan in mixture]
    uses = np.array([[orders.totals(use) for use in plan.policies.uses] for plan in plans])
    departures = (uses - np.tensordot(weights, uses, 1)) / units[:, None]  # (plan, limit, group)
    chosen, drift = np.zeros(len(orders), dtype=np.intp), np.zeros(len(units))
    sizes = np.abs(departures).max(axis=(0, 1))
    for group in np.argsort(-sizes)[: np.count_nonzero(sizes)].tolist():
        drifts = drift + departures[:, :, group]
        chosen[group] = (drifts**2).sum(axis=1).argmin()
        drift = drifts[chosen[group]]
    policies = Policies.none(len(units), len(orders.group))
    multiples = np.zeros(len(orders.group), dtype=np.intp)
    for index, plan in enumerate(plans):
        items = np.flatnonzero(chosen[orders.group] == index)
        policies.put(items, plan.policies.take(items))
        multiples[items] = plan.multiples[items]
    return problem.plan(policies, multiples)
