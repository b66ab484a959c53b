"""A spec's limits, thresholds and switches, as the constraints of a search."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import numpy as np

from eoqcore._engine.engine import Outcome, Rows
from eoqcore._protocols import Array
from eoqcore._search.problem import Constraint
from eoqcore._solving.objective import Objective
from eoqcore._spec.validation import typical_values

# Added to a quantity and to its mark, so that a limit of 0 has a logarithm.
_ALMOST_NOTHING = 1e-150


@attrs.frozen
class Boundary:
    """A place where something observed reaches a mark. A switch's mark is 0, or a whole number."""

    kind: Literal["limit", "threshold", "switch"]
    path: str
    quantity: str
    constraint: Constraint
    direction: float = 1.0


class Boundaries(list[Boundary]):
    """The limits come first, and the switches of formulas last."""

    def __init__(self, objective: Objective) -> None:
        self._objective, spec = objective, objective.spec
        # Only the model's own quantities are sure never to be negative.
        amounts = spec.quantities
        for limit in spec.limits:
            constraint = Constraint(is_limit=True, logarithmic=limit.quantity in amounts)
            direction = 1.0 if limit.is_upper else -1.0
            self.append(Boundary("limit", limit.path, limit.quantity, constraint, direction))
        if spec.has_thresholds:
            for part, quantity, _ in objective.engine.thresholds(typical_values(spec)):
                constraint = Constraint(is_limit=False, logarithmic=quantity in amounts)
                self.append(Boundary("threshold", part.path, quantity, constraint))
        self._has_thresholds = len(self) > len(spec.limits)
        for switch in spec.switches:
            constraint = Constraint(is_limit=False, periodic=switch.periodic)
            self.append(Boundary("switch", switch.path, switch.quantity, constraint))
        self._places = [spec.observed.index(boundary.quantity) for boundary in self]
        self._logarithmic = np.array([[boundary.constraint.logarithmic] for boundary in self])
        self._directions = np.array([boundary.direction for boundary in self])
        self._fixed_marks: dict[tuple[str, ...], Array] = {}
        """For each set of columns that changes no mark, the marks as (boundary, 1)."""

    def marks(self, rows: Rows) -> list[Any]:
        """The value at which each boundary stands: a number, or one for each row."""
        objective, spec = self._objective, self._objective.spec
        values = spec.resolve(objective.nominal(rows))
        thresholds = objective.engine.thresholds(values) if self._has_thresholds else ()
        return [
            *(values[limit.path] for limit in spec.limits),
            *(mark for _, _, mark in thresholds),
            *(0.0 for _ in spec.switches),
        ]

    def distances(self, rows: Rows, cycle: Outcome) -> Array:
        """(row, boundary): positive beyond a mark, which for a limit means that it is broken."""
        marks = self._fixed_marks.get(keys := tuple(rows))
        if marks is None:
            marks = np.array(np.broadcast_arrays(*self.marks(rows)))
            if marks.ndim == 1:
                marks = self._fixed_marks[keys] = marks[:, None]
        values = cycle.quantities[self._places]
        ratios = (np.abs(values) + _ALMOST_NOTHING) / (np.maximum(marks, 0) + _ALMOST_NOTHING)
        distances = np.where(self._logarithmic, np.log(ratios), values - marks)
        return np.asarray(distances.T * self._directions)
