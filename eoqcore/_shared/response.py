"""The best plan if the shared limits are not enforced, but charged for."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._shared.joint import joint_plan
from eoqcore._shared.plan import Choice, Plan, Problem
from eoqcore._shared.prices import PriceSearch
from eoqcore._shared.separate import chosen_policies, separate_policies


def plan_at(problem: Problem, prices: Array, choice: Choice | None = None) -> Plan:
    if choice and problem.is_joint:
        return joint_plan(problem, prices, choice)
    if choice:
        policies = chosen_policies(problem, prices, choice)
    else:
        policies = separate_policies(problem, prices)
    multiples, least = np.ones(len(policies.costs), dtype=np.intp), float(policies.least.sum())
    if problem.is_joint and len(active := np.flatnonzero(~policies.is_idle)):
        joint = joint_plan(problem.of(active, problem.room), prices, policies.take(active))
        least = joint.least + float(policies.least[policies.is_idle].sum())
        policies, multiples[active] = policies.copy(), joint.multiples
        policies.put(active, joint.policies)
    return problem.plan(policies, multiples, least)


def price_search(problem: Problem, free: Plan, choice: Choice | None = None) -> PriceSearch:
    """A search that has been run, from the plan at no prices."""
    search = PriceSearch(lambda prices: plan_at(problem, prices, choice), free, problem.room)
    search.run()
    return search
