"""Defuzzifiers, in terms of the ends L(α) and R(α) of a number's cuts."""

import attrs
import numpy as np

from eoqcore import Array, Cuts, Defuzzifier, hookimpl, param


@attrs.frozen
class SignedDistance:
    """½∫(L + R) dα: the signed distance, which is also Yager's index"""

    def value(self, cuts: Cuts) -> Array:
        return cuts.integral(cuts.lower + cuts.upper) / 2


@attrs.frozen
class GradedMean:
    """∫α·(L + R) dα: the graded mean, which is also the possibilistic mean"""

    def value(self, cuts: Cuts) -> Array:
        return cuts.integral(cuts.alpha * (cuts.lower + cuts.upper))


@attrs.frozen
class ExpectedValue:
    """∫((1 − optimism)·L + optimism·R) dα"""

    optimism: Array = param(
        ge=0, le=1, default=0.5, example=0.7, doc="the weight of the upper end, of a cost too"
    )

    def value(self, cuts: Cuts) -> Array:
        return cuts.integral((1 - self.optimism) * cuts.lower + self.optimism * cuts.upper)


@attrs.frozen
class Centroid:
    """½∫(R² − L²) dα / ∫(R − L) dα: the centre of gravity, (a + b + c)/3 for a triangle"""

    def value(self, cuts: Cuts) -> Array:
        middle, width = (cuts.lower + cuts.upper) / 2, cuts.upper - cuts.lower
        # With no area, as when unsorted vertices have a = c, take the limit of a triangle.
        flat = np.abs(cuts.integral(width)) <= 1e-6 * np.ptp(middle, axis=0)
        weight = np.where(flat, 1 - cuts.alpha, width)
        return np.asarray(
            middle[-1] + cuts.integral(weight * (middle - middle[-1])) / cuts.integral(weight)
        )


@attrs.frozen
class Bisector:
    """The value that halves the area under the membership function"""

    def value(self, cuts: Cuts) -> Array:
        left, right = _ordered(cuts)
        half = cuts.integral(right - left) / 2
        on_left = cuts.integral(left[-1] - left) > half
        on_right = cuts.integral(right - right[-1]) > half
        middle, on_side = cuts.integral(left + right) / 2, on_left | on_right
        if not on_side.any():
            return middle
        low, high, level = np.zeros_like(half), np.ones_like(half), np.full_like(half, 0.75)
        for attempt in range(60):
            below = cuts.up_to(level)
            side = np.where(on_left, *_ordered(below))
            area = np.abs(below.integral(side - side[-1]))
            found = np.where(on_side, side[-1], middle)
            if np.all(~on_side | (np.abs(area - half) <= 1e-15 * np.abs(found))):
                break
            low, high = np.where(area < half, level, low), np.where(area < half, high, level)
            # Under a straight side the area grows as the square of the level.
            guess = level * np.sqrt(half / np.maximum(area, 1e-300))
            trusted = (guess >= low) & (guess <= high) & (attempt < 12)
            level = np.where(trusted, guess, (low + high) / 2)
        return found


@attrs.frozen
class MeanOfMaxima:
    """The middle of the values with membership 1"""

    def value(self, cuts: Cuts) -> Array:
        return np.asarray((cuts.lower[-1] + cuts.upper[-1]) / 2)


@attrs.frozen
class SmallestOfMaxima:
    """The smallest value with membership 1"""

    def value(self, cuts: Cuts) -> Array:
        return np.asarray(_ordered(cuts)[0][-1])


@attrs.frozen
class LargestOfMaxima:
    """The largest value with membership 1"""

    def value(self, cuts: Cuts) -> Array:
        return np.asarray(_ordered(cuts)[1][-1])


def _ordered(cuts: Cuts) -> tuple[Array, Array]:
    """The vertex arithmetic can leave the ends of a cut the wrong way round."""
    return np.minimum(cuts.lower, cuts.upper), np.maximum(cuts.lower, cuts.upper)


@hookimpl
def eoq_defuzzifiers() -> dict[str, type[Defuzzifier]]:
    return {
        "signed_distance": SignedDistance,
        "yager": SignedDistance,
        "graded_mean": GradedMean,
        "possibilistic_mean": GradedMean,
        "expected_value": ExpectedValue,
        "centroid": Centroid,
        "bisector": Bisector,
        "mean_of_maxima": MeanOfMaxima,
        "smallest_of_maxima": SmallestOfMaxima,
        "largest_of_maxima": LargestOfMaxima,
    }
