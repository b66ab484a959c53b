"""Limits that no descent reaches, because another decision must keep pace as the cycle grows.

One is the business that prices its demand away, which beats every policy that loses money. The
other lies on the edge of what is feasible, as when demand is priced to match production exactly.
"""

from __future__ import annotations

import numpy as np

from eoqcore._engine.trouble import NONE
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.minimise import Problem, minimise
from eoqcore._search.surface import END, Points, fan
from eoqcore._solving.coordinates import Landscape


class Horizon:
    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._losses = landscape, np.full(landscape.items, np.nan)
        paths = [coordinate.path for coordinate in landscape.coordinates]
        self._others = paths.index(landscape.cycle_path) if landscape.cycle_path in paths else 0
        self._chokes = np.full((landscape.items, self._others), np.nan)
        self._is_open = self._others > 0 and landscape.coordinates[self._others].is_open(upper=True)
        self._may_idle = self._is_open and landscape.objective.sign < 0 and landscape.spec.per_time

    def hopeless(self, items: Indices, points: Points) -> Mask:
        """Whether no polishing will make an optimum of these points."""
        return self._idling_beats(items, points, margin=0.05) | self.on_endless_edge(items, points)

    def idling_beats(self, items: Indices, points: Points) -> Mask:
        return self._idling_beats(items, points, margin=-1e-9)

    def on_endless_edge(self, items: Indices, points: Points) -> Mask:
        """Whether a point's cycle is held back only by the rounding of its distance to an edge."""
        if not (self._is_open and len(items)):
            return np.zeros(len(items), dtype=bool)
        axes = np.eye(points.x.shape[1])
        shifts = [
            *(1e-7 * axes[: self._others]),
            *(-1e-7 * axes[: self._others]),
            axes[self._others],
        ]
        merit = fan(self._landscape.surface, items, points.x[:, None] + np.array(shifts)).merit
        rises = (merit.reshape(len(items), -1) - points.merit[:, None]) / points.scale[:, None]
        sides = rises[:, :-1].reshape(len(items), 2, -1)
        sheer = (np.isinf(sides).sum(axis=1) == 1) & (sides.min(axis=1) > 1e-6)
        return np.asarray(sheer.any(axis=1) & (np.abs(rises[:, -1]) < 1e-4))

    def _idling_beats(self, items: Indices, points: Points, margin: float) -> Mask:
        losing = (points.merit > 0) & np.isfinite(points.merit) & self._may_idle
        new = (losing & np.isnan(self._losses[items])).nonzero()[0]
        if len(new):
            new = new[np.unique(items[new], return_index=True)[1]]
            self._losses[items[new]], self._chokes[items[new]] = self._idle(
                items[new], points.x[new]
            )
        # A lower limit can forbid doing nothing, and yet let demand fade away.
        fading = (np.abs(points.x[:, : self._others] - self._chokes[items]) < 1e-3).any(axis=1)
        beaten = self._losses[items] < points.merit - margin * points.scale
        return np.asarray(losing & (fading | beaten))

    def _idle(self, items: Indices, x: Array) -> tuple[Array, Array]:
        """What each item loses with no demand, or inf; and where its demand ends, or nan."""
        landscape, others = self._landscape, self._others
        objective, everyone = landscape.objective, np.arange(len(items))
        # A cycle too short to hold anything shows the demand alone.
        x = x.copy()
        x[:, others:] = [-END, END][: x.shape[1] - others]

        def demand(which: Indices, position: Array) -> Points:
            rows = landscape.rows(items[which], np.hstack([position, x[which, others:]]))
            score, cycle = objective.score_with_cycle(rows, landscape.accuracy)
            rate = (cycle.quantity("sold") + cycle.quantity("lost")) / cycle.quantity(
                "cycle_length"
            )
            value = np.where(score.trouble == NONE, rate, np.inf)
            return Points.unwalled(position, value, np.nan_to_num(rate) + 1e-300)

        axes = [coordinate.axis for coordinate in landscape.coordinates[:others]]
        lowest = minimise(Problem(demand, len(items), axes)).points
        nearby = np.array([demand(everyone, at).value for at in (x[:, :others], lowest.x - 1)])
        vanishes = lowest.merit < 1e-9 * np.nan_to_num(nearby, posinf=0.0).max(axis=0)
        x[:, :others] = lowest.x

        # That cycle, charged as if it lasted for ever, is the idle business.
        rows = objective.nominal(landscape.rows(items, x))
        cycle, values = objective.engine.idle(rows), landscape.spec.resolve(rows)
        chokes = np.where(vanishes[:, None] & (np.abs(lowest.x) < END), lowest.x, np.nan)
        for limit in landscape.spec.limits:
            met = (cycle.quantity(limit.quantity) <= values[limit.path]) == limit.is_upper
            vanishes &= met
            chokes[~met & limit.is_upper] = np.nan
        return np.where(vanishes, cycle.terms.sum(axis=0) / cycle.period, np.inf), chokes
