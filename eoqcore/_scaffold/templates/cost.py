"""The cost `my_law`, for eoqcore."""

import attrs

from eoqcore import Array, Cost, Cycle, Discount, hookimpl, param


@attrs.frozen
class MyLaw:
    """tax·(cooling·∫I dt + waste·deteriorated): a tax on emissions, due as they occur"""

    tax: Array = param(ge=0, example=0.5, doc="money per unit emitted")
    cooling: Array = param(ge=0, example=1.2, doc="emitted per unit held per unit of time")
    waste: Array = param(ge=0, default=0.0, example=3.0, doc="emitted per unit that decays")

    def amount(self, cycle: Cycle) -> Array:
        # Money per cycle, with income negative. Slots and the cycle's quantities are arrays.
        return self.present_value(cycle, Discount())

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        # The same money with its dates, for [discounting]. An integral dates each unit as it
        # flows. For a sum that falls due at one time, write sum * discount.at(time).
        held = cycle.integral("stock", discount=discount)
        decayed = cycle.integral("decay", discount=discount)
        return self.tax * (self.cooling * held + self.waste * decayed)


@hookimpl
def eoq_costs() -> dict[str, type[Cost]]:
    return {"my_law": MyLaw}
