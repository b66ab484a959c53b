"""The best policies at given prices, when the items choose their cycles separately."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._shared.plan import Choice, Plan, Problem
from eoqcore._shared.policies import Bound, Policies

# Prices can leave an item with no optimum, as when it is best never ordered. The best cycle between
# these multiples of its own then stands in.
STAND_IN_RANGE = (1e-6, 1e3)


def separate_plan(problem: Problem, prices: Array, choice: Choice | None) -> Plan:
    catalogue = problem.catalogue
    if choice:
        bounds = _between("", choice.window[:, problem.orders.group])
        policies = catalogue.best(catalogue.everyone, prices, held=choice.held, bounds=bounds)
    else:
        policies = separate_policies(problem, prices)
    multiples = np.ones(len(catalogue), dtype=np.intp)
    return problem.plan(policies, multiples, float(policies.least.sum()))


def separate_policies(problem: Problem, prices: Array) -> Policies:
    catalogue, alone = problem.catalogue, problem.alone
    if not prices.any():
        return alone
    policies = catalogue.best(catalogue.everyone, prices)
    failed = np.flatnonzero(~policies.found)
    caps = [
        Bound(limit.quantity, True, -useful[failed])
        for limit, useful, price in zip(
            catalogue.shared.limits, problem.useful, prices, strict=True
        )
        if price and np.isfinite(useful).all()
    ]
    if caps:
        policies.put(failed, catalogue.best(failed, prices, bounds=caps))
    if len(failed := np.flatnonzero(~policies.found)):
        least = policies.least[failed]
        bounds = _between("cycle_length", np.outer(STAND_IN_RANGE, alone.lengths[failed]))
        policies.put(failed, catalogue.best(failed, prices, bounds=bounds))
        still = np.flatnonzero(~policies.found)
        policies.put(still, alone.take(still))
        policies.least[failed] = np.minimum(least, policies.charged(prices)[failed])
    return policies


def _between(quantity: str, ends: Array) -> list[Bound]:
    return [Bound(quantity, False, ends[0]), Bound(quantity, True, ends[1])]
