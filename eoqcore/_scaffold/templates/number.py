"""The uncertain number `my_law`, for eoqcore."""

import attrs

from eoqcore import Array, FuzzyNumber, hookimpl, param


@attrs.frozen
class MyLaw:
    """Fuzzy: the cut at level α is center ± spread·(1 − α²)"""

    center: Array = param(example=4.0, doc="the value with membership 1")
    spread: Array = param(ge=0, example=1.0, doc="half the width of the support")

    def cut(self, alpha: Array, cycle_length: Array) -> tuple[Array, Array]:
        # A RandomNumber has quantile(self, probability) in place of this method.
        reach = self.spread * (1 - alpha**2)
        return self.center - reach, self.center + reach


@hookimpl
def eoq_numbers() -> dict[str, type[FuzzyNumber]]:
    return {"my_law": MyLaw}
