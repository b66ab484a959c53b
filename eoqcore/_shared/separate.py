"""The best policies at given prices, when the items choose their cycles separately."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._shared.plan import Choice, Problem
from eoqcore._shared.policies import Policies

# Gives some width to a window that is a single point.
_LEEWAY = np.array([[1 - 1e-6], [1 + 1e-6]])


def chosen_policies(problem: Problem, prices: Array, choice: Choice) -> Policies:
    catalogue, window = problem.catalogue, choice.window[:, problem.orders.group]
    window = np.where(window[0] == window[1], window * _LEEWAY, window)
    return catalogue.best(catalogue.everyone, prices, held=choice.held, window=window)


def separate_policies(problem: Problem, prices: Array) -> Policies:
    """Every item gets a policy, though the prices can leave one with no optimum."""
    catalogue, alone = problem.catalogue, problem.alone
    if not prices.any():
        return alone
    policies = catalogue.best(catalogue.everyone, prices)
    failed = np.flatnonzero(~policies.found)
    limits = zip(catalogue.shared.limits, problem.useful[:, failed], prices, strict=True)
    caps = {lim.quantity: -most for lim, most, price in limits if price and np.isfinite(most).all()}
    if caps and len(failed):
        policies.put(failed, catalogue.best(failed, prices, caps=caps))
    # An item with no optimum that cannot do better than it did alone is best never ordered.
    policies.is_idle = ~policies.found & (policies.least >= alone.costs)
    policies.costs[policies.is_idle] = policies.least[policies.is_idle]
    failed = np.flatnonzero(~policies.found)
    policies.put(failed, alone.take(failed))
    policies.least[failed] = -np.inf
    return policies
