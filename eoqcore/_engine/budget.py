"""A cap on the work of one solve. It counts work, not time, so a result is the same anywhere."""

from __future__ import annotations

import math

import attrs

# In nodes. A grid costs about as much to set up as this many cost to evaluate.
_OVERHEAD = 4000
_FOR_A_SOLVE, _FOR_EACH_ITEM = 2e9, 2e7


class ExhaustedError(BaseException):
    """The budget is used up. It passes through the code of plugins, like an interrupt."""


@attrs.define
class Budget:
    left: float = math.inf

    @classmethod
    def for_items(cls, items: int) -> Budget:
        return cls(_FOR_A_SOLVE + items * _FOR_EACH_ITEM)

    def spend(self, nodes: int) -> None:
        self.left -= nodes + _OVERHEAD
        if self.left < 0:
            raise ExhaustedError
