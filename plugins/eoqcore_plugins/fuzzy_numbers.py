"""Fuzzy numbers, each defined by its α-cuts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, FuzzyNumber, hookimpl, param


class _StraightSided:
    """Points at evenly spaced levels, up the left side and down the right."""

    points: Sequence[Array]
    counts: ClassVar[range]
    expected: ClassVar[str]

    def levels(self) -> Sequence[float]:
        steps = (len(self.points) - 1) // 2
        return [step / steps for step in range(steps + 1)]

    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        steps = (len(self.points) - 1) // 2
        lower = upper = np.zeros(())
        # Weighted means hit each point exactly, and keep lower <= upper despite rounding.
        for step in range(steps + 1):
            weight = np.maximum(1 - np.abs(alpha * steps - step), 0.0)
            lower = lower + weight * self.points[step]
            upper = upper + weight * self.points[-1 - step]
        left, right = self.points[0], self.points[-1]
        return np.clip(lower, left, right), np.clip(upper, left, right)

    def validate(self) -> None:
        if len(self.points) not in self.counts:
            raise ValueError(
                f"needs {self.expected}, not {len(self.points)}. "
                "Use triangular for 3 points, trapezoidal for 4 and polygonal for 5 or more."
            )
        if any(np.any(a > b) for a, b in pairwise(self.points)):
            ordered = ", ".join(f"{p:.12g}" for p in sorted(np.ravel(p)[0] for p in self.points))
            raise ValueError(f"the points are out of order. Write them rising: [{ordered}].")


@attrs.frozen
class Triangular(_StraightSided):
    """Fuzzy: membership rises from a to 1 at b, and falls to c."""

    points: Sequence[Array] = param(many=True, example=(1, 2, 6), doc="[a, b, c]")

    counts = range(3, 4)
    expected = "3 points [a, b, c]"


@attrs.frozen
class Trapezoidal(_StraightSided):
    """Fuzzy: membership rises from a, is 1 from b to c, and falls to d."""

    points: Sequence[Array] = param(many=True, example=(1, 2, 4, 9), doc="[a, b, c, d]")

    counts = range(4, 5)
    expected = "4 points [a, b, c, d]"


@attrs.frozen
class Polygonal(_StraightSided):
    """Fuzzy: pentagonal, hexagonal and so on, with corners at evenly spaced levels."""

    points: Sequence[Array] = param(many=True, example=(1, 2, 4, 5, 9), doc="5 or more, rising")

    counts = range(5, 1000)
    expected = "5 or more points"


@attrs.frozen
class Cloudy:
    """Fuzzy: the triangle center·(1 − left/(1 + t), 1, 1 + right/(1 + t)), averaged over the cycle

    Its spreads therefore shrink by the factor ln(1 + T)/T.
    """

    center: Array = param(ge=0, example=4.0, doc="the value with membership 1")
    left: Array = param(ge=0, example=0.1, doc="ρ, the first spread below, as a share")
    right: Array = param(ge=0, example=0.15, doc="σ, the first spread above, as a share")

    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        spread = (1 - alpha) * np.log1p(cycle_length) / cycle_length
        return self.center * (1 - self.left * spread), self.center * (1 + self.right * spread)


@hookimpl
def eoq_numbers() -> dict[str, type[FuzzyNumber]]:
    return {
        "triangular": Triangular,
        "trapezoidal": Trapezoidal,
        "polygonal": Polygonal,
        "cloudy": Cloudy,
    }
