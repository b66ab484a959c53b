"""The backlogging law `my_law`, for eoqcore."""

import attrs
import numpy as np

from eoqcore import Array, Backlogging, hookimpl, param


@attrs.frozen
class MyLaw:
    """B = loyal + (1 − loyal)·exp(−decay·wait): some customers wait however long it takes"""

    loyal: Array = param(ge=0, le=1, example=0.4, doc="the share that always waits")
    decay: Array = param(ge=0, example=2.0, doc="the others' impatience, per unit of waiting time")

    def fraction(self, wait: Array, t: Array) -> Array:
        # Slots and arguments are arrays: use np.exp and np.where, not math.exp and if.
        return self.loyal + (1 - self.loyal) * np.exp(-self.decay * wait)


@hookimpl
def eoq_backloggings() -> dict[str, type[Backlogging]]:
    return {"my_law": MyLaw}
