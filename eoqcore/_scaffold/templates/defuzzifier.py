"""The defuzzifier `my_law`, for eoqcore."""

import attrs

from eoqcore import Array, Cuts, Defuzzifier, hookimpl, param


@attrs.frozen
class MyLaw:
    """∫w·(L + R)/2 dα / ∫w dα, with the weight w = 1 + emphasis·α²"""

    emphasis: Array = param(ge=0, default=1.0, example=3.0, doc="extra weight of the high levels")

    def value(self, cuts: Cuts) -> Array:
        # The first axis of alpha, lower and upper runs over the levels, from α = 0 to α = 1.
        weight = 1 + self.emphasis * cuts.alpha**2
        return cuts.integral(weight * (cuts.lower + cuts.upper) / 2) / cuts.integral(weight)


@hookimpl
def eoq_defuzzifiers() -> dict[str, type[Defuzzifier]]:
    return {"my_law": MyLaw}
