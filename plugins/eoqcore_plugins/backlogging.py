"""Backlogging laws B(wait, t): the share of the demand in a stock-out that waits."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, Backlogging, Law, hookimpl, param


@attrs.frozen
class NobodyWaits:
    """B = 0: nobody waits, and no stock-out is planned

    If [policy] imposes a stock-out or asks for one to be optimised, its demand is lost.
    """

    plans_stockouts: ClassVar[bool] = False

    def fraction(self, wait: Array, t: Array) -> Array:
        return np.zeros(())


@attrs.frozen
class Full:
    """B = 1: everybody waits"""

    def fraction(self, wait: Array, t: Array) -> Array:
        return np.ones(())


@attrs.frozen
class Constant:
    """B = fraction"""

    fraction_: Array = param(ge=0, le=1, example=0.7, doc="the share that waits")

    def fraction(self, wait: Array, t: Array) -> Array:
        return self.fraction_


@attrs.frozen
class Hyperbolic:
    """B = 1/(1 + decay·wait)"""

    decay: Array = param(ge=0, example=0.5, doc="δ, impatience per unit of waiting time")

    def fraction(self, wait: Array, t: Array) -> Array:
        return 1 / (1 + self.decay * wait)


@attrs.frozen
class Exponential:
    """B = exp(−decay·wait)"""

    decay: Array = param(ge=0, example=2.0, doc="δ, impatience per unit of waiting time")

    def fraction(self, wait: Array, t: Array) -> Array:
        return np.exp(-self.decay * wait)


@attrs.frozen
class ExponentialClock:
    """B = exp(−decay·t), in the time since delivery rather than the wait"""

    decay: Array = param(ge=0, example=0.8, doc="σ, per unit of time")

    def fraction(self, wait: Array, t: Array) -> Array:
        return np.exp(-self.decay * t)


@attrs.frozen
class Formula:
    """B = any formula in the wait w and the time t"""

    fraction_: Law = param(variables=("w", "t"), example="1 / (1 + w)^2", doc="B(w, t)")

    def fraction(self, wait: Array, t: Array) -> Array:
        return self.fraction_(w=wait, t=t)

    def kinks(self) -> Sequence[Array]:
        return self.fraction_.kinks("t")

    def wait_kinks(self) -> Sequence[Array]:
        return self.fraction_.kinks("w")


@hookimpl
def eoq_backloggings() -> dict[str, type[Backlogging]]:
    return {
        "none": NobodyWaits,
        "full": Full,
        "constant": Constant,
        "hyperbolic": Hyperbolic,
        "exponential": Exponential,
        "exponential_clock": ExponentialClock,
        "formula": Formula,
    }
