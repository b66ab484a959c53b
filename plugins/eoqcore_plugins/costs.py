"""The costs of running the stock, per cycle. Income is negative."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from eoqcore import Array, Cost, Cycle, Discount, Law, hookimpl, param
from eoqcore_plugins._dated import Dated, received

_STORE = "the store that is charged, such as owned or rented; all if left out"


def _growing(base: Array, slope: Array, power: Array) -> Callable[[Array], Array]:
    return lambda t: base + slope * t**power if np.count_nonzero(slope) else base


@attrs.frozen
class Ordering(Dated):
    """amount, once per cycle, paid at the delivery"""

    amount_: Array = param(ge=0, example=100, doc="A, money per order")

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return self.amount_


@attrs.frozen
class Holding(Dated):
    """∫(rate + slope·t^power)·I dt"""

    rate: Array = param(ge=0, example=2.0, doc="h, money per unit per unit of time")
    slope: Array = param(default=0.0, example=0.1, doc="growth of the rate with time in stock")
    power: Array = param(ge=0, default=1.0, doc="the power of time in that growth")
    store: str | None = param(choices=(), default=None, doc=_STORE)

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        rate = _growing(self.rate, self.slope, self.power)
        return cycle.integral("stock", rate, self.store, discount)


@attrs.frozen
class Deterioration(Dated):
    """∫(unit + slope·t^power)·θ·I dt"""

    unit: Array = param(ge=0, example=8.0, doc="money per unit that decays")
    slope: Array = param(default=0.0, example=0.5, doc="growth of that cost with time in stock")
    power: Array = param(ge=0, default=1.0, doc="the power of time in that growth")
    store: str | None = param(choices=(), default=None, doc=_STORE)

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        unit = _growing(self.unit, self.slope, self.power)
        return cycle.integral("decay", unit, self.store, discount)


@attrs.frozen
class Shortage(Dated):
    """rate × the unit-time that backlogged demand spends waiting"""

    rate: Array = param(ge=0, example=6.0, doc="money per unit per unit of time")

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        waiting = cycle.integral("backlog", discount=discount) if discount else cycle.waiting
        return self.rate * waiting


@attrs.frozen
class LostSales(Dated):
    """unit × lost"""

    unit: Array = param(ge=0, example=14.0, doc="money per unit of demand lost")

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return self.unit * (cycle.integral("lost", discount=discount) if discount else cycle.lost)


@attrs.frozen
class Screening(Dated):
    """unit × lot_size, paid as the units come"""

    unit: Array = param(ge=0, example=0.5, doc="money per unit inspected")

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return self.unit * received(cycle, discount)


@attrs.frozen
class Formula(Dated):
    """amount + per_time·T + ∫per_stock(t)·I dt + ∫per_backlog(t)·backlog dt + per_sale(t) a sale

    Any part may be left out. The amount is paid at the delivery, and the rest as it accrues. A
    backlogged unit counts as a sale when it is handed over.
    """

    amount_: Array = param(default=0.0, example=20, doc="money per cycle")
    per_time: Array = param(default=0.0, example=5, doc="money per unit of time")
    per_stock: Law | None = param(
        variables=("t",),
        default=None,
        example="0.5 * exp(0.2 * t)",
        doc="money per unit per unit of time",
    )
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="times at which a formula in t jumps or kinks"
    )
    per_sale: Law | None = param(
        variables=("t",), default=None, example="0.1 + 0.05 * t", doc="money per unit sold"
    )
    per_backlog: Law | None = param(
        variables=("t",),
        default=None,
        example="2 + t",
        doc="money per unit of backlog per unit of time",
    )

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        def on(flow: str, law: Law | None) -> Array | float:
            return cycle.integral(flow, lambda t: law(t=t), discount=discount) if law else 0.0

        time = discount.between(cycle.start, cycle.start + cycle.cycle_length)
        held = on("stock", self.per_stock) + on("backlog", self.per_backlog)
        sold = on("sales", self.per_sale) + on("filled", self.per_sale)
        return self.amount_ + self.per_time * time + held + sold

    def kinks(self) -> Sequence[Array]:
        laws = filter(None, (self.per_stock, self.per_sale, self.per_backlog))
        return [*self.breaks, *(kink for law in laws for kink in law.kinks("t"))]


@hookimpl
def eoq_costs() -> dict[str, type[Cost]]:
    return {
        "ordering": Ordering,
        "holding": Holding,
        "deterioration": Deterioration,
        "shortage": Shortage,
        "lost_sales": LostSales,
        "screening": Screening,
        "formula": Formula,
    }
