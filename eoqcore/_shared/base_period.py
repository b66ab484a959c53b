"""The best base period of each joint order, and each item's multiple, by branch and bound.

With b the logarithm of the period, an item pays the least of its curve at b + log k, over whole k.
The best k is next to a local minimum of the curve. Taking a least of smooth functions adds only
kinks that point upwards, so between two periods the total sags below its chord by no more than the
curves' own curvature allows. That bounds it from its values at the two ends.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._shared.curves import Curves
from eoqcore._shared.orders import Members, Orders, best_of_each, ranks_within

_SECTIONS = 4
# Periods are ruled out once they cannot gain this share of the total.
_TOLERANCE = 1e-11
# The curvature at the ends of a range says too little about the middle of a wider one.
_WIDEST_BOUNDED = 0.25
# The curves place their jumps no better than this.
_NARROWEST = 1e-9
# The work in one array, and in one round, as pairs of a range and an item. Ranges beyond that of
# a round, but for a few in each group, are given up, which widens the gap.
_PAIRS_AT_ONCE, _PAIRS_IN_A_ROUND, _FEWEST_RANGES = 4000, 200_000, 48
# Differences over this step have an error of about 1e-10, from rounding and curvature alike.
_DIFFERENCE = 2e-5


@attrs.frozen(eq=False)
class Periods:
    """`positions` and `least` are for each group, and inf is the least of one with no period."""

    positions: Array
    least: Array
    multiples: Indices
    """(item,); 0 for an item with no feasible cycle."""


class PeriodSearch:
    """`fixed` has each item's multiple, or 0 if it is free. `real` marks the panels to start on."""

    def __init__(self, curves: Curves, real: Mask, orders: Orders, fixed: Indices) -> None:
        self._curves, self._orders, self._fixed = curves, orders, fixed
        item, position = curves.minima(real)
        order = np.argsort(orders.group[item], kind="stable")
        self._item, self._position = item[order], position[order]
        self._minima = Members(orders.group[self._item], len(orders))
        self._opens_item = np.diff(self._item, prepend=-1) != 0

        items, panels = self._item[self._opens_item], curves.panels
        self._items = Members(orders.group[items], len(orders))
        self._rank = np.zeros(len(fixed), dtype=np.intp)
        self._rank[items] = np.arange(len(items)) - self._items.firsts[orders.group[items]]
        least = np.full(len(fixed), np.inf)
        np.minimum.at(least, item, curves.at(item, position)[0])
        np.minimum.at(least, panels.item, panels.values.min(axis=0))
        least[np.isinf(least)] = 0.0
        self._least, self._scale = orders.totals(least), orders.totals(np.abs(least))

        item = np.tile(panels.item, 2)
        order = np.argsort(orders.group[item], kind="stable")
        self._edges = Members(orders.group[item[order]], len(orders))
        self._edge_item = item[order]
        self._edge_position = np.concatenate([panels.start, panels.end])[order]
        self._edge_value = panels.values[[0, -1]].ravel()[order]

    def best(self, ranges: Array) -> Periods:
        """The best period of each group between its two positions, (end, group)."""
        count = len(self._orders)
        best, position = np.full(count, np.inf), ranges[1].copy()
        least = np.full(count, np.inf)
        groups = np.flatnonzero((self._items.counts > 0) & (ranges[0] <= ranges[1]))
        start, end = ranges[:, groups]
        most = max(_FEWEST_RANGES, _PAIRS_IN_A_ROUND // len(self._item))
        while len(groups):
            points = self._on_steps(groups, np.linspace(start, end, _SECTIONS + 1))
            totals, bounds = self._totals_and_bounds(groups, points)
            owners = np.tile(groups, _SECTIONS + 1)
            lowest = best_of_each(owners, totals.ravel())
            lowest = lowest[totals.flat[lowest] < best[owners[lowest]]]
            best[owners[lowest]], position[owners[lowest]] = (
                totals.flat[lowest],
                points.flat[lowest],
            )

            groups, bounds = np.tile(groups, _SECTIONS), bounds.ravel()
            start, end = points[:-1].ravel(), points[1:].ravel()
            has_inside = np.exp(end) - np.exp(start) > 1.5 * self._orders.step[groups]
            slack = _TOLERANCE * (self._scale + self._orders.cost(np.exp(position)))
            live = has_inside & (bounds < (best - slack)[groups]) & (end - start > _NARROWEST)
            live &= ranks_within(groups, np.where(live, bounds, np.inf)) < most
            np.minimum.at(least, groups[has_inside & ~live], bounds[has_inside & ~live])
            groups, start, end = groups[live], start[live], end[live]
        multiples = self._multiples(position)
        multiples[np.isinf(best)[self._orders.group]] = 0
        polished = self._polished(position, multiples, ranges)
        return Periods(polished, np.minimum(least, best), multiples)

    def _on_steps(self, groups: Indices, points: Array) -> Array:
        step = self._orders.step[groups]
        stepped = np.log(np.maximum(np.round(np.exp(points) / step), 1) * step)
        return np.where(step > 0, stepped, points)

    def _near_minima(self, minima: Indices, points: Array) -> tuple[Array, Array, Array]:
        """The multiples beside the minima, their costs and curvatures: (side, ..., minimum)."""
        items = self._item[minima]
        below = np.floor(np.exp(self._position[minima] - points))
        multiples = np.array([np.maximum(below, 1), below + 1])
        multiples = np.where(self._fixed[items] > 0, self._fixed[items], multiples)
        costs, panel = self._curves.at(items, points + np.log(multiples))
        return multiples, costs, np.where(np.isfinite(costs), self._curves.curvatures[panel], 0.0)

    def _totals_and_bounds(self, groups: Indices, points: Array) -> tuple[Array, Array]:
        """The total at each point, (point, range), and a bound on it between each two."""
        batch = np.cumsum(self._minima.counts[groups]) // _PAIRS_AT_ONCE
        parts = np.split(np.arange(len(groups)), np.flatnonzero(np.diff(batch)) + 1)
        sums = [self._item_sums(groups[part], points[:, part]) for part in parts]
        totals, starts, ends, curvatures = (np.hstack(each) for each in zip(*sums, strict=True))
        ordering, widths = self._orders.cost(np.exp(points), groups), np.diff(points, axis=0)
        # The cost of the orders is no less than its own second derivative.
        curvature = np.maximum(curvatures[:-1], curvatures[1:]) + ordering[:-1]
        chord = np.minimum(starts + ordering[:-1], ends + ordering[1:])
        bounds = np.where(widths <= _WIDEST_BOUNDED, chord - curvature * widths**2 / 8, -np.inf)
        return totals + ordering, np.maximum(bounds, self._least[groups] + ordering[1:])

    def _item_sums(self, groups: Indices, points: Array) -> tuple[Array, Array, Array, Array]:
        """Sums of the costs, of what bounds them at each section's start and end, and of bends."""
        owners, minima = self._minima.of(groups)
        _, costs, curvatures = self._near_minima(minima, points[:, owners])
        costs, curvatures = costs.min(axis=0), curvatures.max(axis=0)
        if not self._opens_item.all():
            openers = np.flatnonzero(self._opens_item[minima])
            costs = np.minimum.reduceat(costs, openers, axis=1)
            curvatures = np.maximum.reduceat(curvatures, openers, axis=1)
        firsts = np.cumsum(self._items.counts[groups]) - self._items.counts[groups]

        # A multiple that passes a panel's edge may jump or kink there, so that value bounds it.
        owners, edges = self._edges.of(groups)
        pairs = firsts[owners] + self._rank[self._edge_item[edges]]
        near = self._edge_value[edges] < costs.max(axis=0)[pairs]
        owners, edges, pairs = owners[near], edges[near], pairs[near]
        ratios = np.exp(self._edge_position[edges] - points[:, owners])
        fixed = self._fixed[self._edge_item[edges]]
        passing = np.where(fixed > 0, fixed, np.ceil(ratios[1:]))
        section, edge = np.nonzero((ratios[1:] <= passing) & (passing <= ratios[:-1]))
        caps = np.full(costs[1:].shape, np.inf)
        np.minimum.at(caps, (section, pairs[edge]), self._edge_value[edges[edge]])

        def summed(values: Array) -> Array:
            return np.add.reduceat(values, firsts, axis=1)

        starts, ends = np.minimum(costs[:-1], caps), np.minimum(costs[1:], caps)
        return summed(costs), summed(starts), summed(ends), summed(curvatures)

    def _multiples(self, positions: Array) -> Indices:
        everyone, items = np.arange(len(self._item)), np.tile(self._item, 2)
        options, costs, _ = self._near_minima(everyone, positions[self._orders.group[self._item]])
        lowest = best_of_each(items, costs.ravel())
        multiples = np.zeros(len(self._fixed), dtype=np.intp)
        multiples[items[lowest]] = options.flat[lowest]
        return multiples

    def _polished(self, positions: Array, multiples: Indices, ranges: Array) -> Array:
        """Newton's method with the multiples held, so that periods move smoothly with prices."""
        orders, items = self._orders, np.flatnonzero(multiples)
        group = orders.group[items]

        def total(at: Array) -> Array:
            costs = self._curves.at(items, at[group] + np.log(multiples[items]))[0]
            return np.asarray(np.bincount(group, costs, len(orders)) + orders.cost(np.exp(at)))

        for _ in range(2):
            before, here, after = (total(positions + side * _DIFFERENCE) for side in (-1, 0, 1))
            step = _DIFFERENCE * (before - after) / (2 * (before - 2 * here + after))
            moved = np.clip(positions + np.nan_to_num(step), *ranges)
            is_no_worse = total(moved) <= here + 8 * np.spacing(self._scale)
            positions = np.where(is_no_worse & (orders.step == 0), moved, positions)
        return positions
