"""The objective of some items over their open decisions, as a problem for the search."""

from __future__ import annotations

import functools

import numpy as np

from eoqcore._arrays import all_true
from eoqcore._engine.engine import Rows
from eoqcore._engine.mesh import COARSE, GRADED
from eoqcore._engine.trouble import FAULT, NONE
from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import NOISE, TINY, Points, Problem
from eoqcore._solving.boundaries import Boundaries
from eoqcore._solving.coordinates import Coordinates
from eoqcore._solving.objective import Accuracy, Objective

_POINTS_AT_ONCE = 16384
# How much noisier than rounding an integral is whose panels move with the policy.
_FOLLOWED_NOISE = 30
# Where huge terms cancel, this many roundings are added, so that they cannot pass for a gain.
_ROUNDINGS_CHARGED = 5


class Landscape:
    def __init__(self, objective: Objective, columns: Rows, items: int, accuracy: Accuracy) -> None:
        self.objective, self.spec, self.accuracy = objective, objective.spec, accuracy
        self.columns, self.items = columns, items
        self.coordinates = Coordinates(objective, columns, accuracy)
        self.boundaries = Boundaries(objective)

    @functools.cached_property
    def problem(self) -> Problem:
        objective, coordinates = self.objective, self.coordinates
        # Steady demand at costs that are not formulas seldom leaves two local optima.
        late = (formula.expression for part in self.spec.parts for formula in part.late.values())
        rugged = self.may_swing or any(not each.text.strip().isidentifier() for each in late)
        cheap = not rugged and objective.is_crisp and self.accuracy.level == COARSE
        return Problem(
            self._evaluate,
            [coordinate.axis for coordinate in coordinates],
            [boundary.constraint for boundary in self.boundaries],
            coordinates.lead,
            rugged=rugged,
            has_income=objective.sign < 0
            and (len(coordinates) > 1 or "policy.price" in coordinates.paths),
            # Only a graded mesh sees the backlog or the decay of a very long cycle.
            holds_far=self.accuracy.level >= GRADED
            or not (self.spec.limits or (self.spec.stock_key and not self.has_open_price)),
            # Rows with columns are always scanned alike, so that none depends on the others.
            few_large_calls=cheap and not self.columns,
        )

    @property
    def has_open_price(self) -> bool:
        return any(c.path == "policy.price" and c.axis.open_ends[1] for c in self.coordinates)

    @property
    def may_swing(self) -> bool:
        """Whether demand changes with time or stock, or any law is a formula of its variables."""
        late = (formula for part in self.spec.parts for formula in part.late.values())
        return not self.spec.is_steady or any(formula.variables for formula in late)

    def _evaluate(self, items: Indices, x: Array) -> Points:
        if len(x) > _POINTS_AT_ONCE:
            spans = (slice(i, i + _POINTS_AT_ONCE) for i in range(0, len(x), _POINTS_AT_ONCE))
            return Points.join([self._evaluate(items[span], x[span]) for span in spans])
        if not len(x):
            return Points(items, x, np.empty(0), np.empty(0), np.empty((0, len(self.boundaries))))
        return self.evaluate_rows(items, x, self.coordinates.rows(items, x))

    def evaluate_rows(self, items: Indices, x: Array, rows: Rows) -> Points:
        if self.boundaries:
            score, cycle = self.objective.score_with_cycle(rows, self.accuracy)
            distances = self.boundaries.distances(rows, cycle)
        else:
            score, distances = self.objective.score(rows, self.accuracy), np.empty((len(x), 0))
        self.objective.count(len(x))
        value = self.objective.sign * score.values + _ROUNDINGS_CHARGED * NOISE * score.scale
        scale = score.scale * (_FOLLOWED_NOISE if self.accuracy.followed else 1) + TINY
        sound = (score.trouble == NONE) & np.isfinite(value)
        if all_true(sound):
            return Points(items, x, value, scale, distances)
        value = np.where(sound, value, np.where(score.trouble >= FAULT, np.inf, np.nan))
        return Points(items, x, value, np.where(sound, scale, 1.0), distances)
