"""The demand law `my_law`, for eoqcore."""

import attrs
import numpy as np

from eoqcore import Array, Demand, hookimpl, param


@attrs.frozen
class MyLaw:
    """D = base·(1 + boost·exp(−t)): a fresh lot draws extra demand"""

    base: Array = param(gt=0, example=400, doc="units per unit of time, once the boost has faded")
    boost: Array = param(ge=0, default=0.0, example=0.5, doc="the extra share at delivery")

    def rate(self, t: Array, price: Array, stock: Array) -> Array:
        # Slots and arguments are arrays: use np.exp and np.where, not math.exp and if.
        return self.base * (1 + self.boost * np.exp(-t))


@hookimpl
def eoq_demands() -> dict[str, type[Demand]]:
    return {"my_law": MyLaw}
