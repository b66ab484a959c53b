"""The cost `my_law`, for eoqcore."""

import attrs

from eoqcore import Array, Cost, Cycle, hookimpl, param


@attrs.frozen
class MyLaw:
    """tax·(cooling·∫I dt + waste·deteriorated): a tax on emissions"""

    tax: Array = param(ge=0, example=0.5, doc="money per unit emitted")
    cooling: Array = param(ge=0, example=1.2, doc="emitted per unit held per unit of time")
    waste: Array = param(ge=0, default=0.0, example=3.0, doc="emitted per unit that decays")

    def amount(self, cycle: Cycle) -> Array:
        # Money per cycle, with income negative. Slots and the cycle's quantities are arrays.
        emitted = self.cooling * cycle.stock_integral() + self.waste * cycle.deteriorated
        return self.tax * emitted


@hookimpl
def eoq_costs() -> dict[str, type[Cost]]:
    return {"my_law": MyLaw}
