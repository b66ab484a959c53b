"""What a period that ran out of stock says about demand: that it reached a bound.

Demand over a period is taken to be a scaled Poisson count, whose variance is `dispersion` times its
mean. That is exact for customers who come at random, and is a plain inequality for exact records.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from eoqcore._protocols import Array

# With a smaller dispersion, as a share of the mean, the Poisson terms cancel to rounding error.
_LEAST_DISPERSION = 1e-8
# Below this chance of reaching the bound, demand is taken to have just reached it.
_LEAST_CHANCE = 1e-200


@attrs.frozen(eq=False)
class Censored:
    """Each array is (period,)."""

    excess: Array
    """E[demand | demand ≥ bound] − mean."""
    information: Array
    """What the period tells of the mean, as a share of what its full demand would."""
    spread: Array
    """E[(demand − mean)² | demand ≥ bound] / mean."""


def censored(mean: Array, bound: Array, dispersion: float, unit: float) -> Censored:
    """`unit` is 1 if sales are whole numbers, and else 0."""
    scale = np.maximum(dispersion, _LEAST_DISPERSION * mean)
    # A whole number stands for the half unit on each side of it, on either scale.
    count, expected = (bound - unit / 2) / scale + 0.5, mean / scale
    chance = special.gammainc(count, expected)
    density = np.exp(special.xlogy(count, expected) - expected - special.gammaln(count))
    is_remote = chance < _LEAST_CHANCE
    shortfall = scale * count - mean
    excess = np.where(is_remote, shortfall, scale * density / np.maximum(chance, _LEAST_CHANCE))
    information = np.where(is_remote, 1.0, excess * (excess - shortfall) / (scale * mean))
    return Censored(excess, np.clip(information, 0.0, 1.0), dispersion + shortfall * excess / mean)
