"""Which descents of a multistart are not worth continuing."""

from __future__ import annotations

import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.frontier import STILL_MOVING, Frontier
from eoqcore._search.iterates import Iterates
from eoqcore._search.problem import best_of_each

# Descents in one cell of this width would end at the same minimum: on a plain and a rugged problem.
_CELL, _RUGGED_CELL = 0.2, 0.01
# After so many steps, a descent that has come this far back along the lead axis may be given up.
_SOON, _STRETCH = 4, 2.5
# After so many steps, a descent is given up if its slope would not take it down to the least
# minimum within the second distance, or to the least runaway within the third.
_PATIENCE, _TO_A_MINIMUM, _TO_A_RUNAWAY = 12, 30, 3
# So is one that is still coming down from this many times a minimum's scale.
_ON_A_WALL = 1e4


class Race:
    """Stops the descents that cross the frontier, and gives up duplicates and those that lag."""

    def __init__(self, frontier: Frontier, least: Array) -> None:
        """`least` is each item's least minimum so far."""
        self._frontier, self._least = frontier, least.copy()
        self._lead = frontier.problem.lead or 0
        self._least_running = np.full(len(least), np.inf)

    def __call__(self, now: Iterates, found: Candidates, steps: int) -> tuple[Mask, Mask]:
        at, descending = now.at, ~(now.restoring | now.stopping)
        if any_true(leaving := self._frontier.leaving(now, descending)):
            np.minimum.at(self._least_running, at.items[leaving], at.value[leaving])
            descending &= ~leaving
        needless = self._duplicates(now, descending)
        if steps >= _SOON:
            np.minimum.at(self._least, found.items, np.where(found.converged, found.value, np.inf))
            needless |= descending & self._returning(now, found)
        if steps >= _PATIENCE:
            needless |= descending & self._lagging(now, found)
        return leaving, needless

    def _returning(self, now: Iterates, found: Candidates) -> Mask:
        """Those that are coming back from far starts, to where others have done better."""
        at, lead = now.at, self._lead
        origins, middles = found.x[now.place, lead], self._frontier.middles[at.items]
        returning = origins - np.maximum(at.x[:, lead], middles) > _STRETCH
        beaten = at.value > np.minimum(self._least, self._least_running)[at.items]
        return np.asarray(returning & beaten & (now.heading[:, lead] < -STILL_MOVING))

    def _lagging(self, now: Iterates, found: Candidates) -> Mask:
        at, length = now.at, np.abs(now.heading).max(axis=1)
        slope = now.gain / length
        ceiling, minima = np.full(len(self._least), np.inf), found.converged
        np.minimum.at(ceiling, found.items[minima], _ON_A_WALL * found.scale[minima])
        lagging = at.value - _TO_A_MINIMUM * slope > self._least[at.items]
        lagging |= (at.value > ceiling[at.items]) & (now.heading[:, self._lead] < 0)
        lagging |= at.value - _TO_A_RUNAWAY * slope > self._least_running[at.items]
        return np.asarray(lagging & (length > STILL_MOVING))

    def _duplicates(self, now: Iterates, among: Mask) -> Mask:
        """Those that share a regime, an active set and a cell with a better one."""
        if len(which := among.nonzero()[0]) < 2:
            return np.zeros(len(among), dtype=bool)
        at = now.at
        cells = np.rint(at.x / (_RUGGED_CELL if self._frontier.problem.rugged else _CELL))
        sides = np.sign(now.regimes.signs) + 4 * (now.memory.multipliers > 0)
        keys = np.hstack([at.items[:, None], cells, sides, now.regimes.offsets])[which]
        # With irrational weights, different keys have different sums.
        groups = (keys * np.sqrt(np.arange(keys.shape[1]) + np.pi)).sum(axis=1)
        duplicates = among.copy()
        duplicates[which[best_of_each(groups, at.value[which])]] = False
        return duplicates
