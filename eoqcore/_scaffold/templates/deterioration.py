"""The decay law `my_law`, for eoqcore."""

import attrs
import numpy as np

from eoqcore import Array, Deterioration, hookimpl, param


@attrs.frozen
class MyLaw:
    """θ = ceiling·(1 − exp(−speed·age)): decay sets in gradually"""

    ceiling: Array = param(ge=0, example=0.3, doc="θ of old stock, per unit of time")
    speed: Array = param(gt=0, default=1.0, example=2.0, doc="per unit of age")

    def rate(self, age: Array) -> Array:
        # Slots and arguments are arrays: use np.exp and np.where, not math.exp and if.
        return -self.ceiling * np.expm1(-self.speed * age)


@hookimpl
def eoq_deteriorations() -> dict[str, type[Deterioration]]:
    return {"my_law": MyLaw}
