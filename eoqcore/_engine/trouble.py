"""Why a row has no objective: its policy is infeasible, or its numbers cannot be computed."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import all_true
from eoqcore._protocols import Indices, Mask

# Codes from FAULT upwards index the faults that an engine has met. The larger code prevails.
NONE, UNRESOLVED, FAULT = 0, 1, 2


@attrs.frozen
class Fault:
    """A reason for which a policy is infeasible, and the part of the spec that gives it."""

    path: str
    reason: str
    endless: bool = False
    """The cycle grows without end as a policy nears this fault."""


@attrs.define
class Trouble:
    """The first trouble met by each row. Whatever follows from it is not recorded."""

    codes: Indices
    faults: list[Fault]

    def require(self, condition: Mask, fault: Fault) -> None:
        if not all_true(condition):
            if fault not in self.faults:
                self.faults.append(fault)
            self._mark(condition, FAULT + self.faults.index(fault))

    def require_resolved(self, condition: Mask) -> None:
        if not all_true(condition):
            self._mark(condition, UNRESOLVED)

    def fresh(self) -> Trouble:
        return Trouble(np.zeros_like(self.codes), self.faults)

    def _mark(self, condition: Mask, code: int) -> None:
        holds = np.all(condition, axis=(0, 1)) if np.ndim(condition) > 1 else condition
        self.codes = np.where(holds | (self.codes != NONE), self.codes, code)
