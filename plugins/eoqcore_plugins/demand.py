"""Demand laws D(t, p, I), in units per unit of time."""

from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from eoqcore import Array, Demand, Law, hookimpl, param


@attrs.frozen
class Constant:
    """D = rate"""

    rate_: Array = param(gt=0, example=500, doc="D, units per unit of time")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.rate_


@attrs.frozen
class LinearPrice:
    """D = base − slope·p"""

    base: Array = param(gt=0, example=100, doc="a, demand at a price of zero")
    slope: Array = param(ge=0, example=0.5, doc="b, demand lost per unit of price")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.base - self.slope * price


@attrs.frozen
class IsoelasticPrice:
    """D = scale·p^−elasticity"""

    scale: Array = param(gt=0, example=50000, doc="a, demand at a price of one")
    elasticity: Array = param(ge=0, example=1.8, doc="b; a best price needs b > 1")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.scale * price**-self.elasticity


@attrs.frozen
class ExponentialPrice:
    """D = scale·exp(−sensitivity·p)"""

    scale: Array = param(gt=0, example=900, doc="a, demand at a price of zero")
    sensitivity: Array = param(ge=0, example=0.06, doc="b, per unit of price")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.scale * np.exp(-self.sensitivity * price)


@attrs.frozen
class LinearTime:
    """D = base + slope·t"""

    base: Array = param(ge=0, example=300, doc="a, demand at delivery")
    slope: Array = param(example=80, doc="b, change per unit of time")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.base + self.slope * t


@attrs.frozen
class ExponentialTime:
    """D = base·exp(growth·t)"""

    base: Array = param(gt=0, example=300, doc="a, demand at delivery")
    growth: Array = param(example=0.4, doc="b, per unit of time; negative for a decline")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.base * np.exp(self.growth * t)


@attrs.frozen
class PowerTime:
    """D = scale·t^(shape − 1)"""

    scale: Array = param(gt=0, example=200, doc="α, demand at t = 1")
    shape: Array = param(gt=0, example=1.5, doc="β; demand falls for β < 1")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.scale * t ** (self.shape - 1)


@attrs.frozen(kw_only=True)
class Ramp:
    """D = base + slope·min(t, until)"""

    base: Array = param(ge=0, default=0.0, example=100, doc="demand at delivery")
    slope: Array = param(example=900, doc="change per unit of time")
    until: Array = param(ge=0, example=0.3, doc="μ, when demand levels off")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.base + self.slope * np.minimum(t, self.until)

    def kinks(self) -> Sequence[Array]:
        return [self.until]


@attrs.frozen
class LinearStock:
    """D = base + slope·I"""

    base: Array = param(gt=0, example=200, doc="α, demand with an empty shelf")
    slope: Array = param(example=0.5, doc="β, demand drawn by each unit on display")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.base + self.slope * stock


@attrs.frozen
class PowerStock:
    """D = scale·I^exponent"""

    scale: Array = param(gt=0, example=40, doc="α, demand with one unit on display")
    exponent: Array = param(ge=0, lt=1, example=0.3, doc="β, the elasticity to stock")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.scale * stock**self.exponent


@attrs.frozen
class Formula:
    """D = any formula in the time t, the price p and the stock I

    In a finite horizon t counts from its beginning, and `age` is the time since the last delivery.
    """

    rate_: Law = param(
        variables=("t", "p", "I", "age"),
        example="900 * exp(-0.06 * p) + 0.02 * I",
        doc="D(t, p, I)",
    )
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="times at which the formula jumps or kinks"
    )

    def rate(self, t: Array, price: Array, stock: Array, *, age: Array | None = None) -> Array:
        return self.rate_(t=t, p=price, I=stock, age=t if age is None else age)

    def kinks(self) -> Sequence[Array]:
        return [*self.breaks, *self.rate_.kinks("t")]

    def age_kinks(self) -> Sequence[Array]:
        return self.rate_.kinks("age")


@attrs.frozen
class Table:
    """D = each of `rates`, from its time until the next, as in a forecast"""

    times: Sequence[Array] = param(
        many=True, ge=0, example=(0, 0.5, 1), doc="the time from which each rate holds"
    )
    rates: Sequence[Array] = param(
        many=True, ge=0, example=(300, 500, 200), doc="units per unit of time"
    )

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        if not any(map(np.ndim, (*self.times, *self.rates))):
            return np.asarray(np.asarray(self.rates)[np.searchsorted(self.times[1:], t)])
        rate = self.rates[0]
        for start, later in zip(self.times[1:], self.rates[1:], strict=True):
            rate = np.where(t > start, later, rate)
        return rate

    def kinks(self) -> Sequence[Array]:
        return self.times[1:]

    def validate(self) -> None:
        if len(self.times) != len(self.rates) or not self.times:
            raise ValueError(
                f"give one rate in `rates` for each time in `times`; there are {len(self.rates)} "
                f"rates for {len(self.times)} times."
            )
        if np.any(self.times[0] != 0) or any(np.any(a >= b) for a, b in pairwise(self.times)):
            raise ValueError("`times` must start at 0 and rise, as in [0, 0.5, 1].")


@hookimpl
def eoq_demands() -> dict[str, type[Demand]]:
    return {
        "constant": Constant,
        "linear_price": LinearPrice,
        "isoelastic_price": IsoelasticPrice,
        "exponential_price": ExponentialPrice,
        "linear_time": LinearTime,
        "exponential_time": ExponentialTime,
        "power_time": PowerTime,
        "ramp": Ramp,
        "linear_stock": LinearStock,
        "power_stock": PowerStock,
        "table": Table,
        "formula": Formula,
    }
