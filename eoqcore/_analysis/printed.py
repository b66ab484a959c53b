"""A printed number, and the verdict on it."""

from __future__ import annotations

import re
from decimal import Decimal

import attrs

VERDICTS = ("reproduced", "close", "differs", "unverifiable")
_CLOSE = 1e-3
# A gap of exactly one unit of the last digit counts, whichever way the subtraction rounds.
_ONE_UNIT = 1 + 1e-9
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
    def read(cls, text: str, is_count: bool = False) -> Printed:
        """A count was not rounded, so it has no last digit to be off by."""
        number = Decimal(re.sub(r"[\s%]", "", text).replace("−", "-"))
        _, digits, exponent = number.as_tuple()
        is_change = "%" in text
        unit = 0.0 if is_count and not is_change else 10.0 ** int(exponent)
        return cls(float(number), unit, len(digits), is_change)

    def counterpart(self, exact: float | None, base: float | None) -> float | None:
        """What this number should have been: the exact value, or its change from the base."""
        if exact is None or not self.is_change:
            return exact
        return 100 * (exact / base - 1) if base else None

    def verdict(self, computed: float | None) -> str:
        if computed is None:
            return "differs"
        gap = abs(computed - self.value) - _ROUNDING * abs(self.value)
        if gap <= self.unit * _ONE_UNIT:
            return "reproduced"
        return "close" if gap <= _CLOSE * abs(computed) else "differs"
