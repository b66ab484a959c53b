"""The best plan under the shared limits, and the items that it has to leave out."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._shared.plan import Plan, Problem
from eoqcore._shared.prices import PriceSearch
from eoqcore._shared.repair import repaired
from eoqcore._shared.response import plan_at, price_search
from eoqcore._shared.rounding import best_fitting, rounded
from eoqcore._solution import Solution

_TIGHTENINGS = 3
_NO_FEASIBLE_MULTIPLE = Solution(
    status="infeasible", message="No multiple of a base period gives this row a feasible cycle."
)
_ENDLESS_PERIOD = Solution(
    status="no_optimum",
    message="The joint order keeps improving as its base period grows. Give the cycle a bound.",
)
_NOT_WORTH_ROOM = Solution(
    status="no_optimum",
    message="Within the shared limits, it is best never to order this item.",
)


@attrs.frozen(eq=False)
class Optimum:
    """`problem` has the items that are left. Without a `plan`, none was found within the limits."""

    problem: Problem
    plan: Plan | None
    prices: Array
    bound: float
    nearest: Plan
    is_impossible: bool = False


@attrs.frozen(eq=False)
class Result:
    optimum: Optimum | None
    """None if no item is left."""
    left_out: Mapping[int, Solution] = attrs.field(factory=dict)
    """By the row of the batch."""
    idle_cost: float = 0.0
    """What the items cost that are never ordered."""

    @property
    def cost(self) -> float:
        if not self.optimum:
            return self.idle_cost
        return self.optimum.plan.cost + self.idle_cost if self.optimum.plan else np.inf


def best_plan(problem: Problem) -> Result:
    free = plan_at(problem, problem.no_prices)
    if len(lost := np.flatnonzero(~free.policies.found)):
        reasons = [_ENDLESS_PERIOD if k else _NO_FEASIBLE_MULTIPLE for k in free.multiples[lost]]
        return _without(problem, lost, reasons)
    search = price_search(problem, free)
    idle, torn, costs = _idle_items(problem, search)

    def never_ordering(items: Indices) -> Result:
        return _without(problem, items, [_NOT_WORTH_ROOM] * len(items), costs[items].sum())

    if len(idle):
        return never_ordering(idle)
    kept = Result(_with_every_item(problem, search, free))
    return min(kept, never_ordering(torn), key=lambda result: result.cost) if len(torn) else kept


def _without(problem: Problem, items: Indices, why: list[Solution], cost: float = 0.0) -> Result:
    rest = np.delete(problem.catalogue.everyone, items)
    result = best_plan(problem.of(rest, problem.room)) if len(rest) else Result(None)
    left_out = dict(zip(problem.catalogue.row[items].tolist(), why, strict=True))
    return Result(result.optimum, {**left_out, **result.left_out}, result.idle_cost + cost)


def _idle_items(problem: Problem, search: PriceSearch) -> tuple[Indices, Indices, Array]:
    """The items that are best never ordered; at most one that is torn; and what idling costs."""
    none = np.zeros(0, dtype=np.intp)
    is_possible = not search.is_settled and any(p.policies.is_idle.any() for p in search.plans)
    if not (mixture := search.mixture(problem.no_prices) if is_possible else []):
        return none, none, np.zeros(0)
    masks = np.array([plan.policies.is_idle for _, plan in mixture])
    costs = np.where(masks, [plan.policies.costs for _, plan in mixture], np.inf).min(axis=0)
    chosen = rounded(problem, mixture, search.units).policies.is_idle
    torn = np.flatnonzero(masks.any(axis=0) & ~masks.all(axis=0))
    torn = torn[np.argsort(~chosen[torn], kind="stable")[:1]]
    return np.setdiff1d(np.flatnonzero(chosen), torn), torn, costs


def _with_every_item(problem: Problem, search: PriceSearch, free: Plan) -> Optimum:
    plan, nearest = best_fitting(problem, search), search.nearest()
    if not (plan or search.mixture(problem.no_prices)):
        return Optimum(problem, None, search.prices, search.bound, nearest, search.is_proven)
    plan, prices = repaired(problem, search, plan)
    return Optimum(
        problem, plan or _within_less(problem, nearest, free), prices, search.bound, nearest
    )


def _within_less(problem: Problem, nearest: Plan, free: Plan) -> Plan | None:
    """The last resort: prices for tighter limits, until some plan meets the real ones."""
    room = problem.room
    for attempt in range(_TIGHTENINGS):
        if not (excess := nearest.excess(problem.room)).any():
            break
        room = room - 2**attempt * excess
        search = price_search(attrs.evolve(problem, room=room), free)
        if plan := best_fitting(problem, search):
            return plan
        if not search.mixture(problem.no_prices):
            break
        nearest = search.nearest()
    return None
