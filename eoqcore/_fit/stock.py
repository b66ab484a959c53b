"""Following the deliveries through the periods, each with its own age, oldest sold first.

Each period is cut into steps, and sells in the middle of each. Stock is held as
(lot, period, trial), with the oldest lot first and the latest delivery last.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eoqcore._fit.laws import TrialLaws
from eoqcore._fit.periods import Periods
from eoqcore._protocols import Array, Indices, Mask

# With 16 steps, a period that holds a whole cycle has its decay right to about 0.1%.
STEPS = 16
# Lots that are more deliveries old than this are pooled, at the age of the youngest of them.
_MOST_LOTS = 40
# The mix of ages has settled when no share moves by more.
_SETTLED = 1e-6


def _rule(points: int, power: int) -> tuple[Array, Array]:
    """Gauss's nodes and weights on (0, 1), drawn towards 0 by the substitution u^power."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    u = (nodes[:, None, None] + 1) / 2
    return u**power, power * u ** (power - 1) * weights[:, None, None] / 2


# Demand may be infinite at the moment of a delivery, so a period's first step has a finer rule.
_RULES = [_rule(8, 6), *[_rule(2, 1)] * (STEPS - 1)]


class Lots:
    """The deliveries that may be on the shelf in each period."""

    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self._delivered = periods.received > 0
        latest = np.cumsum(self._delivered.astype(np.intp))
        oldest = _oldest_lots(periods, latest)
        self.count = min(int((latest - oldest).max()) + 1, _MOST_LOTS)
        arrivals = np.append(periods.start[0], periods.start[self._delivered])
        lots = np.maximum(latest + np.arange(1 - self.count, 1)[:, None], 0)
        ages = periods.start - arrivals[lots]
        self._since_delivery = ages[-1, :, None]
        # The opening stock counts as delivered at the first record, which is only a guess.
        undated = np.append(True, periods.undated[self._delivered])
        self.latest_is_undated: Mask = undated[latest]
        undated[0] = periods.opening_stock > 0
        self.any_is_undated: Mask = (undated[lots] & (lots >= oldest)).any(axis=0)

        # Regular records repeat a few pairs of an age and a length, so only those are integrated.
        pairs = np.stack([ages, np.broadcast_to(periods.length, ages.shape)]).reshape(2, -1)
        keys = np.round(pairs / periods.length.min(), 9)
        _, first, which = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        moments = np.concatenate([[0], (np.arange(STEPS) + 0.5) / STEPS, [1]])
        self.ages: Array = pairs[0, first] + moments[:, None] * pairs[1, first]
        self._which = which.reshape(ages.shape)

        depth = np.arange(len(periods))
        depth -= np.repeat(periods.span_starts, np.diff([*periods.span_starts, len(periods)]))
        self._by_depth = [np.flatnonzero(depth == level) for level in range(depth.max() + 1)]

    def survival(self, laws: TrialLaws) -> Array:
        """The share that outlasts each stretch between sales, as (STEPS + 1, pair, trial)."""
        return np.exp(-np.diff(laws.cumulative_decay(self.ages), axis=0))

    def fresh_mix(self) -> Array:
        """A first guess at the mix of ages at each period's end: all from the latest delivery."""
        mix = np.zeros((self.count, len(self.periods), 1))
        mix[-1] = 1.0
        return mix

    def settled_mix(self, survival: Array, sales: Array, mix: Array) -> Array:
        """Each lot's share of the stock at each period's end. Each pass carries it one span on."""
        for _ in self.periods.span_starts:
            closing = self.follow(survival, sales, mix)[1]
            total = closing.sum(axis=0)
            mix, before = np.where(total > 0, closing / total, self.fresh_mix()), mix
            if not np.abs(mix - before).max() > _SETTLED:
                break
        return mix

    def follow(self, survival: Array, sales: Array, mix: Array) -> tuple[Array, Array, Array]:
        """The lots at each period's start and end, and the units that decay, as (period, trial).

        `sales` is (step, period). Every span starts from its true count, split by `mix`, so all
        spans are followed at once.
        """
        periods = self.periods
        counts = np.append(periods.opening_stock, periods.book_stock[:-1])[:, None]
        counted = counts * np.concatenate([self.fresh_mix()[:, :1], mix[:, :-1]], axis=1)
        opening = np.empty((self.count, len(periods), survival.shape[-1]))
        closing, decayed = np.empty_like(opening), np.zeros(opening.shape[1:])
        for depth, rows in enumerate(self._by_depth):
            opening[:, rows] = self._receive(
                closing[:, rows - 1] if depth else counted[:, rows], rows
            )
            lots, sold = opening[:, rows], np.zeros(())
            *before_sales, last = self._shares(survival, rows)
            for share, units in zip(before_sales, sales[:, rows, None], strict=True):
                lots, taken = _sell(lots * share, units)
                sold = sold + taken
            closing[:, rows] = lots * last
            decayed[rows] = (opening[:, rows] - closing[:, rows]).sum(axis=0) - sold
        return opening, closing, decayed

    def demand(self, laws: TrialLaws, survival: Array, opening: Array | None) -> Array:
        """The demand of each step, as (step, period, trial), whatever was in fact sold.

        `opening` is None if demand does not depend on the stock.
        """
        width = self.periods.length[:, None] / STEPS
        date = self.periods.start[:, None] - self.periods.start[0]
        price = self.periods.price[:, None]

        def within(step: int, stock: Array) -> Array:
            nodes, weights = _RULES[step]
            offsets = (step + nodes) * width
            rates = laws.demand(date + offsets, self._since_delivery + offsets, price, stock)
            return np.asarray((rates * weights).sum(axis=0) * width)

        if opening is None:
            return np.stack([within(step, np.zeros(())) for step in range(STEPS)])
        lots, demands = opening, []
        for step, share in zip(range(STEPS), self._shares(survival, slice(None)), strict=False):
            lots = lots * share
            stock = lots.sum(axis=0)
            demands.append(within(step, np.maximum(stock - within(step, stock) / 2, 0.0)))
            lots = _sell(lots, np.maximum(demands[-1], 0.0))[0]
        return np.stack(demands)

    def _shares(self, survival: Array, rows: Indices | slice) -> Iterator[Array]:
        return iter(survival[:, self._which[:, rows]])

    def _receive(self, lots: Array, rows: Indices) -> Array:
        """A delivery takes the last place, and the lot that it pushes out joins the next."""
        moved = np.roll(lots, -1, axis=0)
        moved[-1] = self.periods.received[rows, None]
        moved[0] += lots[0]
        return np.where(self._delivered[rows, None], moved, lots)


def _sell(lots: Array, units: Array) -> tuple[Array, Array]:
    """The lots that are left, and the units that they could supply."""
    running = np.cumsum(lots, axis=0)
    return np.minimum(np.maximum(running - units, 0.0), lots), np.minimum(running[-1], units)


def _oldest_lots(periods: Periods, latest: Indices) -> Indices:
    """The oldest delivery that may be left as each period starts. The opening stock is lot 0."""
    before = np.append(periods.opening_stock, periods.book_stock[:-1])
    sold_before = np.cumsum(periods.sold) - periods.sold
    # A lot is gone once the sales since it came pass the stock that was there with it.
    ahead = (before + periods.received + sold_before)[periods.received > 0]
    gone_at = np.maximum.accumulate(np.append(periods.opening_stock, ahead))
    sold_out = np.searchsorted(gone_at, sold_before, side="right")
    emptied = np.where(before <= 0, np.append(0, latest[:-1]) + 1, 0)
    return np.minimum(np.maximum(sold_out, np.maximum.accumulate(emptied)), latest)
