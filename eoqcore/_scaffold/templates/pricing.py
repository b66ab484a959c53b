"""The pricing `my_law`, for eoqcore."""

import attrs
import numpy as np

from eoqcore import Array, Pricing, hookimpl, param


@attrs.frozen
class MyLaw:
    """p·(floor + (1 − floor)·exp(−speed·t)): the price sinks towards a floor as the stock ages"""

    floor: Array = param(ge=0, le=1, example=0.7, doc="the least share of the list price p")
    speed: Array = param(ge=0, default=1.0, example=0.5, doc="per unit of time")

    def price(self, t: Array, list_price: Array) -> Array:
        # Slots and arguments are arrays. If the price jumps, return the times from kinks(self).
        return list_price * (self.floor + (1 - self.floor) * np.exp(-self.speed * t))


@hookimpl
def eoq_pricings() -> dict[str, type[Pricing]]:
    return {"my_law": MyLaw}
