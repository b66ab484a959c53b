"""The costs of running the stock, per cycle. Income is negative."""

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore import Array, Cost, Cycle, Law, hookimpl, param


@attrs.frozen
class Ordering:
    """amount, once per cycle"""

    amount_: Array = param(ge=0, example=100, doc="A, money per order")

    def amount(self, cycle: Cycle) -> Array:
        return self.amount_


@attrs.frozen
class Holding:
    """∫(rate + slope·t^power)·I dt"""

    rate: Array = param(ge=0, example=2.0, doc="h, money per unit per unit of time")
    slope: Array = param(default=0.0, example=0.1, doc="growth of the rate with time in stock")
    power: Array = param(ge=0, default=1.0, doc="the power of time in that growth")

    def amount(self, cycle: Cycle) -> Array:
        return cycle.stock_integral(lambda t: self.rate + self.slope * t**self.power)


@attrs.frozen
class Deterioration:
    """∫(unit + slope·t^power)·θ·I dt"""

    unit: Array = param(ge=0, example=8.0, doc="money per unit that decays")
    slope: Array = param(default=0.0, example=0.5, doc="growth of that cost with time in stock")
    power: Array = param(ge=0, default=1.0, doc="the power of time in that growth")

    def amount(self, cycle: Cycle) -> Array:
        return cycle.decay_integral(lambda t: self.unit + self.slope * t**self.power)


@attrs.frozen
class Shortage:
    """rate × the unit-time that backlogged demand spends waiting"""

    rate: Array = param(ge=0, example=6.0, doc="money per unit per unit of time")

    def amount(self, cycle: Cycle) -> Array:
        return self.rate * cycle.waiting


@attrs.frozen
class LostSales:
    """unit × lost"""

    unit: Array = param(ge=0, example=14.0, doc="money per unit of demand lost")

    def amount(self, cycle: Cycle) -> Array:
        return self.unit * cycle.lost


@attrs.frozen
class Screening:
    """unit × lot_size"""

    unit: Array = param(ge=0, example=0.5, doc="money per unit inspected")

    def amount(self, cycle: Cycle) -> Array:
        return self.unit * cycle.lot_size


@attrs.frozen
class Formula:
    """amount + per_time·T + ∫per_stock(t)·I dt, or any part of that"""

    amount_: Array = param(default=0.0, example=20, doc="money per cycle")
    per_time: Array = param(default=0.0, example=5, doc="money per unit of time")
    per_stock: Law | None = param(
        variables=("t",),
        default=None,
        example="0.5 * exp(0.2 * t)",
        doc="money per unit per unit of time",
    )
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="times at which per_stock jumps or kinks"
    )

    def amount(self, cycle: Cycle) -> Array:
        per_stock = self.per_stock
        held = cycle.stock_integral(lambda t: per_stock(t=t)) if per_stock else np.zeros(())
        return self.amount_ + self.per_time * cycle.cycle_length + held

    def kinks(self) -> Sequence[Array]:
        return [*self.breaks, *(self.per_stock.kinks("t") if self.per_stock else ())]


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
