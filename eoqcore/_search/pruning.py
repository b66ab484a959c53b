"""Which descents of a multistart are not worth continuing."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges
from eoqcore._search.problem import END, Points, Problem
from eoqcore._search.runaway import NEARING

STRETCH = 2.5
"""How far along the lead axis a start is responsible for."""
# A descent that has come within e^-this of an edge, and whose lead still grows by the second
# amount in a step, will use up the digits of its distance before it settles.
_LAST_DIGITS, _STILL_GROWING = 13.0, 0.005
# A descent must have gone this far for the trend of its limits to show.
_TREND = 0.5
# A descent is given up if after so many steps it is still this share of its scale behind the best.
_PATIENCE, _WELL_BEHIND = 18, 0.02


class Pruning:
    """Where starts are `spread` along the lead axis, each need search only its own stretch of it.

    An item's best descent and its furthest one go on until they are `far`, or run out of digits.
    Both arrays have an entry for each item.
    """

    def __init__(
        self, problem: Problem, edges: Edges, starts: Points, spread: Mask, far: Array
    ) -> None:
        self._lead, self._limits = problem.lead, problem.limits
        self._may_idle = problem.has_income and problem.lead_is_endless
        self._edges, self._spread, self._far = edges, spread, far
        self._least, self._furthest = np.full(len(far), np.inf), np.full(len(far), -np.inf)
        np.minimum.at(self._least, starts.items, problem.merit(starts))

    def __call__(self, now: Candidates, origins: Points, steps: int) -> Mask:
        if self._lead is None:
            return np.zeros(len(now), dtype=bool)
        items, lead, growth = now.items, now.x[:, self._lead], now.heading[:, self._lead]
        np.minimum.at(self._least, items, now.value)
        np.maximum.at(self._furthest, items, lead)
        travel = lead - origins.x[:, self._lead]
        least, behind = self._least[items], now.value > self._least[items]
        # A loss that is on its way to doing nothing cannot beat a gain, nor another such loss.
        idling = self._may_idle & (now.value > 0) & ((least < 0) | (self._limits == 0))
        pioneer = (lead >= self._furthest[items]) & ~idling
        strayed = (self._spread[items] | idling) & (np.abs(travel) > STRETCH)
        lagging = (steps > _PATIENCE) & (now.value > least + _WELL_BEHIND * now.scale)
        needless = (strayed | lagging) & behind & ~pioneer

        closing_in = (self._edges.closeness(items, now.x) > _LAST_DIGITS) & (np.abs(now.x) < END)
        limits, before = now.constraints[:, : self._limits], origins.constraints[:, : self._limits]
        nearing = (limits - before > NEARING * travel[:, None]).any(axis=1)
        gone = (lead > self._far[items]) & (travel > _TREND) & ~nearing
        return np.asarray(needless | ((gone | closing_in.any(axis=1)) & (growth > _STILL_GROWING)))
