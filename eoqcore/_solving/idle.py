"""The business that sells nothing, which beats every policy that loses money.

No descent reaches that limit, because the demand must vanish exactly as the cycle grows.
"""

from __future__ import annotations

import numpy as np

from eoqcore._engine.mesh import COARSE, Mesh
from eoqcore._engine.trouble import NONE
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.minimise import Problem, minimise
from eoqcore._search.surface import END, Points
from eoqcore._solving.coordinates import Landscape


class Idle:
    """The loss that each item tends to if its other decisions can drive demand to nothing."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._losses = landscape, np.full(landscape.items, np.nan)
        paths = [coordinate.path for coordinate in landscape.coordinates]
        self._others = paths.index(landscape.cycle_path) if landscape.cycle_path in paths else 0
        self._possible = (
            self._others > 0
            and landscape.objective.sign < 0
            and landscape.spec.per_time
            and landscape.coordinates[self._others].is_open(upper=True)
        )

    def beats(self, items: Indices, points: Points) -> Mask:
        return self._beats_by(items, points, -1e-9)

    def beats_clearly(self, items: Indices, points: Points) -> Mask:
        """By so much that no polishing of these points will turn a profit."""
        return self._beats_by(items, points, 0.05)

    def _beats_by(self, items: Indices, points: Points, share: float) -> Mask:
        losing = (points.merit > 0) & np.isfinite(points.merit) & self._possible
        new = (losing & np.isnan(self._losses[items])).nonzero()[0]
        if len(new):
            new = new[np.unique(items[new], return_index=True)[1]]
            self._losses[items[new]] = self._loss(items[new], points.x[new])
        return losing & (self._losses[items] < points.merit - share * points.scale)

    def _loss(self, items: Indices, x: Array) -> Array:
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
        cycle, trouble, values = objective.engine.cycle(rows, Mesh(COARSE))
        cycle.cycle_length = cycle.stockout_time = np.full(len(items), 1e30)
        objective.engine.charge(cycle, values, trouble)
        for limit in landscape.spec.limits:
            vanishes &= (cycle.outcome(limit.quantity) <= values[limit.path]) == limit.is_upper
        return np.where(vanishes, sum(cycle.terms.values()) / cycle.cycle_length, np.inf)
