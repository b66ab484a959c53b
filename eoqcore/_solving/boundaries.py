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
        distances = np.empty((len(cycle.trouble), len(self)))
        for index, (boundary, mark) in enumerate(zip(self, self.marks(rows), strict=True)):
            value = cycle.quantity(boundary.quantity)
            if boundary.constraint.logarithmic:
                ratio = (np.abs(value) + _ALMOST_NOTHING) / (np.maximum(mark, 0) + _ALMOST_NOTHING)
                distances[:, index] = boundary.direction * np.log(ratio)
            else:
                distances[:, index] = boundary.direction * (value - mark)
        return distances
