"""Prices that change while there is stock. In a stock-out, the list price p holds."""

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore import Array, Cycle, Law, Mask, Pricing, hookimpl, param


@attrs.frozen
class Markdown:
    """p until `start`, and then p·(1 − discount)"""

    start: Array = param(ge=0, example=0.4, doc="the time after delivery at which the price is cut")
    discount: Array = param(ge=0, lt=1, example=0.2, doc="the share of the list price taken off")

    def price(self, t: Array, list_price: Array) -> Array:
        return list_price * np.where(t > self.start, 1 - self.discount, 1.0)

    def kinks(self) -> Sequence[Array]:
        return [self.start]

    def thresholds(self) -> dict[str, Sequence[Array]]:
        return {"stockout_time": [self.start]}

    def warnings(self, cycle: Cycle) -> dict[str, Mask]:
        return {"the stock is gone before the markdown starts.": cycle.stockout_time <= self.start}


@attrs.frozen
class Formula:
    """any formula in the time t and the list price p"""

    price_: Law = param(
        variables=("t", "p"), example="p * exp(-0.1 * t)", doc="the price at time t"
    )
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="times at which the formula jumps or kinks"
    )

    def price(self, t: Array, list_price: Array) -> Array:
        return self.price_(t=t, p=list_price)

    def kinks(self) -> Sequence[Array]:
        return [*self.breaks, *self.price_.kinks("t")]


@hookimpl
def eoq_pricings() -> dict[str, type[Pricing]]:
    return {"markdown": Markdown, "formula": Formula}
