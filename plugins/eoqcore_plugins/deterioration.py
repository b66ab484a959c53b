"""Decay laws θ(age): the share of the stock that is lost per unit of time."""

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore import Array, Deterioration, Law, hookimpl, param


@attrs.frozen
class NoDecay:
    """θ = 0: nothing decays"""

    def rate(self, age: Array) -> Array:
        return np.zeros(())


@attrs.frozen
class Constant:
    """θ = rate"""

    rate_: Array = param(ge=0, example=0.08, doc="θ, per unit of time")

    def rate(self, age: Array) -> Array:
        return self.rate_


@attrs.frozen(kw_only=True)
class Linear:
    """θ = base + slope·age"""

    base: Array = param(ge=0, default=0.0, example=0.02, doc="θ of new stock")
    slope: Array = param(ge=0, example=0.1, doc="growth of θ per unit of age")

    def rate(self, age: Array) -> Array:
        return self.base + self.slope * age


@attrs.frozen
class Weibull:
    """θ = scale·shape·age^(shape − 1)

    Covert and Philip, "An EOQ model for items with Weibull distribution deterioration".
    """

    scale: Array = param(ge=0, example=0.1, doc="α")
    shape: Array = param(gt=0, example=1.5, doc="β; decay slows with age for β < 1")

    def rate(self, age: Array) -> Array:
        return self.scale * self.shape * age ** (self.shape - 1)


@attrs.frozen
class Expiry:
    """θ = 1/(1 + lifetime − age), and the stock must be gone by the age `lifetime`

    The 1 is one unit of time, so this law changes with the unit in which time is measured.
    """

    lifetime: Array = param(gt=0, example=2.0, doc="m, the age at which stock expires")

    def rate(self, age: Array) -> Array:
        return 1 / (1 + self.lifetime - age)

    def max_age(self) -> Array:
        return self.lifetime


@attrs.frozen
class Formula:
    """θ = any formula in the age t"""

    rate_: Law = param(variables=("t",), example="0.05 + 0.02 * t^2", doc="θ(t)")
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="ages at which the formula jumps or kinks"
    )

    def rate(self, age: Array) -> Array:
        return self.rate_(t=age)

    def kinks(self) -> Sequence[Array]:
        return [*self.breaks, *self.rate_.kinks("t")]


@hookimpl
def eoq_deteriorations() -> dict[str, type[Deterioration]]:
    return {
        "none": NoDecay,
        "constant": Constant,
        "linear": Linear,
        "weibull": Weibull,
        "expiry": Expiry,
        "formula": Formula,
    }
