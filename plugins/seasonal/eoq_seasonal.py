"""Seasonal demand, as a plugin that is installed apart from eoqcore."""

import attrs
import numpy as np

from eoqcore import Array, Demand, hookimpl, param


@attrs.frozen
class Seasonal:
    """D = mean·(1 + swing·sin(2π·t)): demand that swings around its mean once per unit of time

    The time t runs from each delivery, so every cycle starts at the same point of the swing.
    """

    mean: Array = param(gt=0, example=100, doc="units per unit of time")
    swing: Array = param(ge=0, le=1, default=0.0, example=0.3, doc="the amplitude, as a share")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        return self.mean * (1 + self.swing * np.sin(2 * np.pi * t))


@hookimpl
def eoq_demands() -> dict[str, type[Demand]]:
    return {"seasonal": Seasonal}
