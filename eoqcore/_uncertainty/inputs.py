"""The fuzzy slots of a batch of rows: their cuts, and the defuzzifier."""

from __future__ import annotations

import numpy as np

from eoqcore import _members
from eoqcore._engine.engine import Rows, size_of
from eoqcore._protocols import Array
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts


class FuzzyInputs:
    def __init__(self, spec: Spec, rows: Rows) -> None:
        self.spec, self.rows, self.size = spec, rows, size_of(rows)
        self.parts = spec.fuzzy
        self.values = spec.resolve(rows)
        self._numbers = []
        for part in self.parts.values():
            with blaming(part):
                self._numbers.append(part.build(self.values))

    def levels(self) -> Array:
        """The levels of α at which any of the numbers has a corner."""
        corners: list[float] = [0.0, 1.0]
        for part, number in zip(self.parts.values(), self._numbers, strict=True):
            with blaming(part):
                corners += map(float, _members.levels(number))
        return np.unique(np.array(corners).round(14))

    def cuts(self, alpha: Array) -> Array:
        """The ends of the cuts, with the shape (end, level, slot, row or 1).

        `alpha` has the shape (level,), or (level, row) if each row has its own.
        """
        alpha = alpha.reshape(len(alpha), -1)
        length = self.values.get("policy.cycle_length", np.float64(1))
        ends = []
        for part, number in zip(self.parts.values(), self._numbers, strict=True):
            with blaming(part):
                lower, upper = number.cut(alpha, length)
                ends += [lower, upper]
        stacked = np.array(np.broadcast_arrays(alpha, *ends)[1:])
        return stacked.reshape(len(self.parts), 2, len(alpha), -1).transpose(1, 2, 0, 3)

    def defuzzify(self, cuts: Cuts) -> Array:
        assert self.spec.defuzzifier
        with blaming(self.spec.defuzzifier):
            return np.asarray(self.spec.defuzzifier.build(self.values).value(cuts), dtype=float)

    def defuzzified(self, edges: Array) -> dict[str, Array]:
        ends = self.cuts(panels.rule(edges)[0])
        crisp = self.defuzzify(Cuts.on(edges, *ends))
        # Rounding must not carry a value out of its support, and so out of its slot's domain.
        crisp = np.clip(crisp, ends[0, 0], ends[1, 0]) + np.zeros(self.size)
        return dict(zip(self.parts, crisp, strict=True))
