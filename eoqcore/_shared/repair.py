"""Repairing a plan where the prices of the limits leave a gap.

Prices cannot settle an item whose use jumps, from one pack, price break or multiple to the next.
So the items that are nearest to a jump choose again together, and the rest of their policies is
then fitted to the limits with those choices held.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._shared.candidates import candidates_around
from eoqcore._shared.plan import Choice, Plan, Problem
from eoqcore._shared.prices import PriceSearch
from eoqcore._shared.response import plan_at, price_search
from eoqcore._shared.rounding import best_fitting, cheapest, rounded
from eoqcore._shared.selection import best_choices

# A plan this near its bound is as good as a single solve is.
_GOOD_ENOUGH = 1e-8
# Nor is a wider gap than this worth solving every item again several times.
_GOOD_ENOUGH_FOR_MANY = 1e-6
_MOST_REPAIRED, _MOST_CHOICES = 40, 4
# The share of the cost by which the grid of candidates may overstate a choice.
_GRID_ERROR = 2e-4
# How far a base period may move while its multiples are held.
_PERIOD_RANGE = 2.0


def repaired(problem: Problem, search: PriceSearch, plan: Plan | None) -> tuple[Plan | None, Array]:
    """The best plan that is found to meet the limits, starting from `plan`, and its prices."""
    prices = search.prices
    if not (plan and search.is_settled) and not _is_near(plan, search.bound, _GOOD_ENOUGH):
        for other, its_prices in _repairs(problem, search, plan):
            if cheapest(plan, other) is other:
                plan, prices = other, its_prices
    return plan, prices


def _is_near(plan: Plan | None, bound: float, share: float) -> bool:
    return plan is not None and plan.cost - bound <= share * plan.scale


def _fitted(problem: Problem, choice: Choice) -> tuple[Plan, Array] | None:
    """The best plan with a choice held, and its prices."""
    free = plan_at(problem, problem.no_prices, choice)
    if not math.isfinite(free.cost):
        return None
    search = price_search(problem, free, choice)
    plan = best_fitting(problem, search)
    return (plan, search.prices) if plan else None


def _repairs(
    problem: Problem, search: PriceSearch, best: Plan | None
) -> Iterator[tuple[Plan, Array]]:
    """Plans that meet the limits, each with its prices."""
    if not (mixture := search.mixture(problem.no_prices)):
        return
    base, prices = rounded(problem, mixture, search.units), search.prices
    if base.policies.is_idle.any():  # it stays, so start from where it is ordered
        base = min((plan for _, plan in mixture), key=lambda plan: plan.policies.is_idle.sum())
        if base.policies.is_idle.any():
            return
    plans = [base, *(plan for _, plan in mixture if not plan.policies.is_idle.any())]
    core = _undecided(problem, base, search)
    is_whole = len(core) == len(base.multiples)
    # With some items held, or with only packs to choose, the slope of the total misleads.
    has_slope = not (problem.has_stepped_period.any() or problem.catalogue.packs.any())
    enough = _GOOD_ENOUGH if is_whole else _GOOD_ENOUGH_FOR_MANY
    if len(core):
        worth = 2 * (best.cost - search.bound) if best else math.inf
        for plan, own_prices in _chosen_again(problem, core, plans, search, worth):
            yield plan, own_prices if is_whole and has_slope else prices
            if _is_near(best := cheapest(best, plan), search.bound, enough):
                return
    if problem.is_joint and not is_whole:
        for plan in plans[1:] if len(problem.orders) == 1 else plans[:1]:
            if _is_near(best, search.bound, enough):
                return
            window = np.outer([1 / _PERIOD_RANGE, _PERIOD_RANGE], plan.periods)
            if found := _fitted(problem, problem.choice(plan.policies, plan.multiples, window)):
                best = cheapest(best, found[0])
                yield found[0], found[1] if has_slope else prices


def _undecided(problem: Problem, base: Plan, search: PriceSearch) -> Indices:
    """The items of the groups whose uses can change the most for the least, as far as they fit."""
    orders, prices = problem.orders, search.prices
    here = orders.totals(base.policies.charged(prices)) + base.ordering
    stiffness = np.full(len(orders), np.inf)
    for plan in search.plans:
        loss = orders.totals(plan.policies.charged(prices)) + plan.ordering - here
        moved = [orders.totals(use) for use in plan.policies.uses - base.policies.uses]
        distance = ((moved / search.units[:, None]) ** 2).sum(axis=0)
        loss = np.maximum(loss, 0.0) + 1e-12 * np.abs(here)  # no less than the rounding
        stiffness = np.fmin(stiffness, loss / distance)
    sizes = np.bincount(orders.group)
    order = np.argsort(stiffness, kind="stable")
    order = order[sizes[order] <= _MOST_REPAIRED]
    return np.flatnonzero(np.isin(orders.group, order[np.cumsum(sizes[order]) <= _MOST_REPAIRED]))


def _chosen_again(
    problem: Problem, core: Indices, plans: list[Plan], search: PriceSearch, worth: float
) -> Iterator[tuple[Plan, Array]]:
    """The first of the plans, with the `core` planned again in the room that the rest leave."""
    base = plans[0]
    part = problem.of(core, problem.room - np.delete(base.policies.uses, core, axis=1).sum(axis=1))
    parts = [part.plan(plan.policies.take(core), plan.multiples[core]) for plan in plans]
    candidates = candidates_around(part, parts, search.prices)
    choices = best_choices(part, candidates, search.prices, search.units, worth)
    is_exact = part.has_stepped_period.all() and not part.catalogue.decides_more
    error, lowest = 0.0 if is_exact else _GRID_ERROR * parts[0].scale, math.inf
    for estimate, choice in itertools.islice(choices, _MOST_CHOICES):
        if estimate - error >= lowest:
            return
        if found := _fitted(part, choice):
            lowest = min(lowest, found[0].cost)
            policies, multiples = (
                base.policies.copy(),
                base.multiples.copy(),
            )
            policies.put(core, found[0].policies)
            multiples[core] = found[0].multiples
            if (plan := problem.evaluated(policies.decisions, multiples)).fits(problem.room):
                yield plan, found[1]
                if is_exact:
                    return
