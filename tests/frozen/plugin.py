"""A plugin written against the first release. It uses every hook, and must never be edited."""

from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Delivery, hookimpl, param


@attrs.frozen
class Display:
    """D = base + pull·√I, halved after the time `fade`"""

    base: float = param(gt=0, example=300)
    pull: float = param(ge=0, default=0.0, example=2)
    fade: float = param(gt=0, default=0.2, example=0.2)

    def rate(self, t, price, stock):
        return (self.base + self.pull * np.sqrt(stock)) * np.where(t < self.fade, 1, 0.5)

    def kinks(self):
        return [self.fade]


class Ripening:
    """θ = speed·age², until the age 2"""

    def __init__(self, speed=0.5):
        self.speed = speed

    def rate(self, age):
        return self.speed * age**2

    def max_age(self):
        return 2.0


@attrs.frozen
class Patient:
    """B = any formula in the wait w"""

    share: object = param(variables=("w",), example="1 / (1 + w)")

    def fraction(self, wait, t):
        return self.share(w=wait)

    def wait_kinks(self):
        return self.share.kinks("w")


@attrs.frozen
class Sampled:
    """Each lot comes with `spare` units that are kept aside until the stock-out."""

    spare: float = param(ge=0, example=5)

    def deliver(self, shelf):
        stock = shelf.run_down()
        aside = shelf.set_aside(self.spare + 0 * stock.opening, until=shelf.stockout_time)
        shelf.require(shelf.cycle_length > 0, otherwise="the cycle is empty")
        return Delivery(
            lot_size=stock.opening + self.spare + shelf.backlogged,
            initial_stock=stock.opening + self.spare,
            stretches=[stock, aside],
            defective=aside.closing,
        )


@attrs.frozen
class Trucks:
    """fee for each of `sizes` that the lot exceeds"""

    fee: float = param(ge=0, example=20, doc="money per truck")
    sizes: tuple = param(many=True, gt=0, example=(100, 200))
    on: str = param(choices=("lot_size", "sold"), default="lot_size")

    def amount(self, cycle):
        units = getattr(cycle, self.on)
        return self.fee * sum(units > size * (1 + 1e-12) for size in self.sizes)

    def thresholds(self):
        return {self.on: self.sizes}

    def validate(self):
        if not self.sizes:
            raise ValueError("needs a size.")


@attrs.frozen
class Levy:
    """share of the other terms, and of the stock, decay and sales weighted by time"""

    share: float = param(ge=0, le=1, example=0.01)

    last: ClassVar[bool] = True

    def amount(self, cycle):
        integrals = cycle.stock_integral, cycle.decay_integral, cycle.sales_integral
        weighted = sum(integral(lambda t: t) for integral in integrals)
        return self.share * (sum(cycle.terms.values()) + weighted + cycle.waiting)

    def warnings(self, cycle):
        return {"the levy is high.": self.share > 0.5}


@attrs.frozen
class UpperHalf:
    """∫(L + R) dα from α = ½ to 1"""

    def value(self, cuts):
        below = cuts.up_to(np.float64(0.5))
        return cuts.integral(cuts.lower + cuts.upper) - below.integral(below.lower + below.upper)


@attrs.frozen
class Parabolic:
    """Fuzzy: centre ± spread·(1 − α²)"""

    centre: float = param(example=5)
    spread: float = param(ge=0, example=1)

    def cut(self, alpha, cycle_length):
        half = self.spread * (1 - alpha**2)
        return self.centre - half, self.centre + half


@attrs.frozen
class Rising:
    """Random: a density that rises in a line from 0 to `top`."""

    top: float = param(gt=0, example=3)

    def quantile(self, probability):
        return self.top * np.sqrt(probability)


@hookimpl
def eoq_demands():
    return {"display": Display}


@hookimpl
def eoq_deteriorations():
    return {"ripening": Ripening}


@hookimpl
def eoq_backloggings():
    return {"patient": Patient}


@hookimpl
def eoq_supplies():
    return {"sampled": Sampled}


@hookimpl
def eoq_costs():
    return {"trucks": Trucks, "levy": Levy}


@hookimpl
def eoq_defuzzifiers():
    return {"upper_half": UpperHalf}


@hookimpl
def eoq_numbers():
    return {"parabolic": Parabolic, "rising": Rising}


@hookimpl
def eoq_specs():
    return {"frozen-base": Path(__file__).parent / "format-1" / "base.toml"}
