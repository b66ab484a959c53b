"""A printed number, and the verdict on it."""

from __future__ import annotations

import re
from decimal import Decimal

import attrs

VERDICTS = ("reproduced", "close", "differs", "unverifiable")
_CLOSE = 1e-3
# A paper may print more digits than the solver promises, or than a float holds.
_ROUNDING = 1e-12


@attrs.frozen
class Printed:
    """A number with the `unit` of its last digit. A change is in percent of the base model's."""

    value: float
    unit: float
    digits: int
    is_change: bool

    @classmethod
    def read(cls, text: str) -> Printed:
        number = Decimal(re.sub(r"[\s%]", "", text).replace("−", "-"))
        _, digits, exponent = number.as_tuple()
        return cls(float(number), 10.0 ** int(exponent), len(digits), "%" in text)

    def verdict(self, computed: float | None) -> str:
        if computed is None:
            return "differs"
        gap = abs(computed - self.value) - _ROUNDING * abs(self.value)
        if gap <= self.unit * (1 + 1e-9):
            return "reproduced"
        return "close" if gap <= _CLOSE * abs(computed) else "differs"
