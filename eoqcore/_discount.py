"""What money is worth at the start of a cycle, when it falls due at another time."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

_Numbers = NDArray[np.float64] | float


@attrs.frozen
class Discount:
    """Continuous discounting at the net `rate`. `Discount()` leaves all money as it is."""

    rate: _Numbers = 0.0

    def at(self, t: _Numbers) -> NDArray[np.float64]:
        """The present value of one unit of money that falls due at time `t`."""
        return np.asarray(np.exp(-self.rate * t))

    def between(self, start: _Numbers, end: _Numbers) -> NDArray[np.float64]:
        """The present value of one unit of money per unit of time, from `start` to `end`."""
        length = np.asarray(end - start)
        if not self:
            return length
        exponent = -self.rate * length
        mean = np.expm1(exponent) / np.where(exponent == 0, 1.0, exponent)
        return np.asarray(self.at(start) * length * np.where(exponent == 0, 1.0, mean))

    def __bool__(self) -> bool:
        return type(self.rate) is not float or self.rate != 0
