"""The best plan at given prices, when each item is ordered every so many base periods."""

from __future__ import annotations

import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._shared.base_period import PeriodSearch
from eoqcore._shared.catalogue import Family
from eoqcore._shared.curves import NODES, Curves, Panels, fit
from eoqcore._shared.packs import best_with_packs, rounded_up
from eoqcore._shared.plan import Choice, Plan, Problem
from eoqcore._shared.policies import Policies
from eoqcore._shared.variant import CYCLE_LENGTH, SHORTEST_CYCLE

# The multiples next to an optimum lie within a factor of 2. Price breaks and other local optima
# call for a wider look. These are logarithms, as are all positions here.
_REACH, _WIDE_REACH = 0.7, 2.8
# Curves are extended where the plan leaves them, by at most so much, so many times.
_EXTENSION, _MOST_EXTENSIONS = 2.8, 16
# How far below the shortest cycle a base period is sought, and how far a guessed cost holds.
_BELOW_CYCLES, _GUESSED_WIDTH = 20.0, 200.0
# Gives some width to a range that is a single point.
_LEEWAY = 1e-6
# The curves' relative accuracy. Where each point takes a search, it is eased for many items,
# whose errors mostly cancel. The gap counts them all.
_TOLERANCE, _EASED_FROM = 1e-9, 10


def joint_plan(problem: Problem, prices: Array, start: Policies | Choice) -> Plan:
    """The best plan with a choice held, or else of all, given each item's separate optimum.

    An item that cannot join has no policy, and a multiple of 0 if no cycle is feasible.
    """
    choice = start if isinstance(start, Choice) else None
    catalogue, orders = problem.catalogue, problem.orders
    costs = _CostCurves(problem, prices, start)
    # An item whose order costs nothing to share is a group of its own, with a multiple of 1.
    fixed = choice.multiples if choice else (orders.amount[orders.group] == 0).astype(np.intp)
    for _ in range(_MOST_EXTENSIONS):
        curves, real = costs.with_guesses()
        if not real.any():
            return problem.plan(Policies.none(len(prices), len(catalogue)), 0 * fixed)
        ranges = np.log(choice.window) if choice else costs.period_ranges()
        periods = PeriodSearch(curves, real, orders, fixed).best(ranges)
        items = np.flatnonzero(periods.multiples)
        positions = periods.positions[orders.group[items]] + np.log(periods.multiples[items])
        panels = curves.at(items, positions)[1]
        if (is_known := real[panels]).all():
            break
        costs.extend(items[~is_known], positions[~is_known])

    lengths, items = np.exp(periods.positions), items[is_known]
    lengths = np.where(orders.step > 0, np.round(lengths / orders.step) * orders.step, lengths)
    lengths = np.array([float(f"{length:.14g}") for length in lengths])  # 0.04, not 0.0400…01
    multiples = periods.multiples
    held: Rows = {**costs.held, CYCLE_LENGTH: lengths[orders.group] * multiples}
    if catalogue.packs.any() and len(items) == len(catalogue):
        near, window = (lengths, multiples), choice.window if choice else None
        multiples, packed = best_with_packs(catalogue, orders, prices, costs.held, near, window)
        held, items = packed.decisions, np.flatnonzero(multiples)
    policies = Policies.none(len(prices), len(catalogue))
    policies.put(items, catalogue.best(items, prices, held=take(held, items)))
    least = periods.least.sum() - curves.panels.errors[panels].sum()
    if isinstance(start, Policies) and np.isinf(start.least).any():
        least = -np.inf
    return problem.plan(policies, multiples, float(least))


class _CostCurves:
    """The items' costs at some prices, fitted over ranges that grow as they are needed."""

    def __init__(self, problem: Problem, prices: Array, start: Policies | Choice) -> None:
        self._problem, self._prices = problem, prices
        catalogue, everyone = problem.catalogue, problem.catalogue.everyone
        self.held = start.held if isinstance(start, Choice) else {}
        self._allowed = np.log([catalogue.each(_shortest), catalogue.each(_longest)])
        self._lowest = np.full(len(catalogue), np.inf)
        eased = len(catalogue) / _EASED_FROM if catalogue.decides_more else 1
        self._tolerance = _TOLERANCE * max(1, eased)
        if isinstance(start, Choice):
            ends = np.log(start.window[:, problem.orders.group] * start.multiples)
            self._allowed = np.clip([ends[0] - _LEEWAY, ends[1] + _LEEWAY], *self._allowed)
            self._covered = self._allowed
            self._panels = self._fit(everyone, *self._covered)
        else:
            self._panels = self._around_optima(start)

    def _around_optima(self, optima: Policies) -> Panels:
        problem, everyone = self._problem, self._problem.catalogue.everyone
        self._lowest = optima.charged(self._prices)
        centre, vanishing = np.log(optima.lengths), optima.lengths < 2 * SHORTEST_CYCLE
        orders = problem.orders
        typical = orders.totals(centre * ~vanishing) / np.maximum(orders.totals(~vanishing), 1)
        centre = np.clip(np.where(vanishing, typical[orders.group], centre), *self._allowed)
        is_rugged = optima.has_rivals | problem.catalogue.has_breaks
        reach = np.where(is_rugged, _WIDE_REACH, _REACH)
        self._covered = start, end = np.clip([centre - reach, centre + reach], *self._allowed)
        # Limits may leave only a narrow range feasible, so the optimum must be among the nodes.
        middle = np.where(problem.catalogue.has_limits, centre, start)
        return self._fit(np.tile(everyone, 2), np.append(start, middle), np.append(middle, end))

    def _fit(self, items: Indices, starts: Array, ends: Array) -> Panels:
        catalogue, prices = self._problem.catalogue, self._prices

        def costs(items: Indices, positions: Array) -> Array:
            held = take(self.held, items) | {CYCLE_LENGTH: np.exp(positions)}
            needed = catalogue.best(items, prices, held=held, is_estimate=True)
            # Packs are left for later, unless they gain, as by reaching a price break. So the
            # curves have few jumps, and still bound the cost.
            packed = rounded_up(catalogue, items, needed, prices)
            useful = self._problem.useful[:, items]
            both = (
                each.costs + prices @ np.maximum(each.uses, useful) for each in (needed, packed)
            )
            return np.asarray(np.minimum(*both))

        return fit(costs, items, starts, ends, self._tolerance)

    def extend(self, items: Indices, towards: Array) -> None:
        start, end = self._covered[:, items]
        is_longer = towards > (start + end) / 2
        reached = np.where(
            is_longer, np.fmin(towards + _REACH, end + _EXTENSION), start - _EXTENSION
        )
        reached = np.clip(reached, *self._allowed[:, items])
        added = self._fit(items, *np.where(is_longer, [end, reached], [reached, start]))
        self._panels = Panels.join([self._panels, added])
        self._covered[is_longer.astype(np.intp), items] = reached

    def with_guesses(self) -> tuple[Curves, Mask]:
        """The curves, continued beyond their ranges by a hopeful guess; and which panels are real.

        A cost that rises towards the end of its range is taken to stay there, and one that falls
        to drop to the item's least.
        """
        panels, parts = self._panels, [self._panels]
        for side, edges, (last, inner) in ((0, panels.start, (0, 1)), (1, panels.end, (-1, -2))):
            covered, allowed = self._covered[side, panels.item], self._allowed[side, panels.item]
            is_open = (edges == covered) & (covered != allowed)
            outer, edge = panels.take(is_open), edges[is_open]
            falls = outer.values[last] < outer.values[inner]
            guess = np.minimum(
                outer.values[last], np.where(falls, self._lowest[outer.item], np.inf)
            )
            far = np.clip(edge + (2 * side - 1) * _GUESSED_WIDTH, *self._allowed[:, outer.item])
            start, end = np.sort([edge, far], axis=0)
            parts.append(Panels(outer.item, start, end, np.tile(guess, (len(NODES), 1))))
        panels = Panels.join(parts)
        start, end = self._covered[:, panels.item]
        return Curves(panels), (panels.start >= start) & (panels.end <= end)

    def period_ranges(self) -> Array:
        orders = self._problem.orders
        start, end = np.full(len(orders), np.inf), np.full(len(orders), -np.inf)
        np.minimum.at(start, orders.group, self._covered[0] - _BELOW_CYCLES)
        np.maximum.at(end, orders.group, self._covered[1] + _REACH)
        np.minimum.at(end, orders.group, self._allowed[1])
        return np.array([start, end])


def _shortest(family: Family) -> Array:
    least = family.range(CYCLE_LENGTH)[0]
    return np.asarray(np.maximum(least, _own_limit(family, is_upper=False, otherwise=0.0)))


def _longest(family: Family) -> Array:
    most = family.range(CYCLE_LENGTH)[1]
    return np.asarray(np.minimum(most, _own_limit(family, is_upper=True, otherwise=np.inf)))


def _own_limit(family: Family, is_upper: bool, otherwise: float) -> Array:
    """A row's limit on its cycle's length, which spares seeking that edge."""
    values = family.spec.resolve(family.columns)
    for limit in family.spec.limits:
        if limit.quantity == "cycle_length" and limit.is_upper == is_upper:
            return np.asarray(values.get(limit.path, otherwise))
    return np.asarray(otherwise)
