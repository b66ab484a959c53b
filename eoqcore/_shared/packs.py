"""Whole packs in a joint order, where the base period sets the cycle and so the units it needs.

The lot is that need rounded up to whole packs. What is left when the next order comes is cleared.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._protocols import Array, Indices
from eoqcore._shared.catalogue import Catalogue
from eoqcore._shared.orders import Members, Orders, best_of_each, ranks_within
from eoqcore._shared.policies import Policies
from eoqcore._shared.variant import CYCLE_LENGTH

CLEARED = "policy.cleared_stock"
# A lot is put this share above its whole packs, so that it earns a price break at that very size.
_ABOVE = 2e-11
# A need that passes whole packs by less than this share is met by them.
_WHOLE = 1e-9
_SOLVED, _MOST_STEPS = 1e-13, 12
# The counts of packs that are tried for an item, from those that it nearly fills.
_COUNTS = np.arange(-2, 4)
# How many base periods are tried in a group: as many as the pairs with an item allow, within ends.
_PAIRS, _FEWEST_PERIODS, _MOST_PERIODS = 4000, 4, 100


def rounded_up(catalogue: Catalogue, items: Indices, needed: Policies, prices: Array) -> Policies:
    """The policies with their lots in whole packs."""
    packed = np.flatnonzero((catalogue.packs[items] > 0) & np.isfinite(needed.lots))
    if not len(packed):
        return needed
    items, held, lots = items[packed], take(needed.decisions, packed), needed.lots[packed]
    packs = catalogue.packs[items]
    wanted = np.maximum(np.ceil(lots / packs * (1 - _WHOLE)) * packs * (1 + _ABOVE), lots)

    def clearing(units: Array) -> Policies:
        return catalogue.best(items, prices, held=held | {CLEARED: units}, is_estimate=True)

    start = np.zeros(len(items)), lots / wanted - 1
    units = _secant(lambda units: clearing(units).lots / wanted - 1, start, wanted - lots)
    whole = clearing(np.maximum(np.nan_to_num(units), 0.0))
    whole.costs[~(np.abs(whole.lots / wanted - 1) < _WHOLE)] = np.inf
    policies = needed.copy()
    policies.put(packed, whole)
    return policies


def best_with_packs(
    catalogue: Catalogue,
    orders: Orders,
    prices: Array,
    held: Rows,
    start: tuple[Array, Indices],
    window: Array | None,
) -> tuple[Indices, Policies]:
    """Multiples and policies near the `start`, which has the best periods and multiples if lots
    need not be whole packs. Given a `window` for the periods, the multiples are held.

    A period is best where some item's packs just run out, so those are the ones that are tried.
    """
    periods, multiples = start

    def needs(items: Indices, lengths: Array) -> Policies:
        given = take(held, items) | {CYCLE_LENGTH: lengths}
        return catalogue.best(items, prices, held=given, is_estimate=True)

    group, period = _exact_periods(catalogue, orders, needs, periods, multiples)
    if window is not None:
        period = np.clip(period, *window[:, group])
    item, node = Members(group, len(orders)).of(orders.group)
    pair, multiple = np.arange(len(item)), multiples[item]
    if window is None:
        nearest = np.round(multiple * periods[group[node]] / period[node]).astype(np.intp)
        multiple = (nearest + np.array([[0], [-1], [1]])).ravel()
        pair = np.tile(pair, 3)
        shares_order = orders.amount[group[node[pair]]] > 0
        multiple = np.where(shares_order, np.maximum(multiple, 1), 1)
    lengths = period[node[pair]] * multiple
    tried = rounded_up(catalogue, item[pair], needs(item[pair], lengths), prices)
    allowed = catalogue.allows(item[pair], {CYCLE_LENGTH: lengths})
    charged = np.where(allowed, tried.charged(prices), np.inf)
    best = best_of_each(pair, charged)
    totals = np.bincount(node, charged[best], len(period)) + orders.cost(period, group)
    chosen = best[np.isin(node, best_of_each(group, totals))]
    return multiple[chosen] * tried.found[chosen], tried.take(chosen)


def _exact_periods(
    catalogue: Catalogue,
    orders: Orders,
    needs: Callable[[Indices, Array], Policies],
    periods: Array,
    multiples: Indices,
) -> tuple[Indices, Array]:
    """Periods by group: the given one, and the nearest at which an item needs whole packs."""
    items = np.flatnonzero(catalogue.packs > 0)
    lengths = periods[orders.group[items]] * multiples[items]
    filled = needs(items, lengths).lots / catalogue.packs[items]
    counts = np.floor(filled)[:, None] + _COUNTS
    owner = np.nonzero(counts > 0)[0]
    ratios = counts[counts > 0] / filled[owner]
    most = np.clip(_PAIRS // len(catalogue), _FEWEST_PERIODS, _MOST_PERIODS)
    near = ranks_within(orders.group[items[owner]], np.abs(np.log(ratios))) < most
    owner, ratios = owner[near], ratios[near]
    items, lengths = items[owner], lengths[owner]
    wanted = ratios * filled[owner] * catalogue.packs[items] * (1 + _ABOVE)

    def excess(stretch: Array) -> Array:
        return np.asarray(np.log(needs(items, lengths * np.exp(stretch)).lots / wanted))

    stretch = _secant(excess, (np.zeros(len(items)), -np.log(ratios)), np.log(ratios))
    group = np.append(np.arange(len(orders)), orders.group[items])
    period = np.append(periods, lengths * np.exp(np.nan_to_num(stretch)) / multiples[items])
    order = np.argsort(group, kind="stable")
    return group[order], period[order]


def _secant(residual: Callable[[Array], Array], known: tuple[Array, Array], x: Array) -> Array:
    """Roots of functions that are nearly linear, from one known point and a guess for each."""
    before, earlier = known
    for _ in range(_MOST_STEPS):
        value = residual(x)
        moving = (np.abs(value) > _SOLVED) & (value != earlier)
        if not moving.any():
            break
        step = np.where(moving, value * (x - before) / (value - earlier), 0.0)
        before, earlier, x = x, value, x - np.nan_to_num(step, posinf=0.0, neginf=0.0)
    return x
