"""The terms on which units are bought and defective ones sold, per cycle. Income is negative."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, Cost, Cycle, Mask, hookimpl, param

# A lot that misses a break by rounding alone still earns the discount.
_ROUNDING = 1e-12


def _selling_at_a_loss(cycle: Cycle, unit_cost: Array) -> dict[str, Mask]:
    if not cycle.has_price:
        return {}
    return {"the price is below the unit cost, so each sale loses money.": cycle.price < unit_cost}


@attrs.frozen
class Purchase:
    """unit × lot_size, or unit × initial_stock"""

    unit: Array = param(ge=0, example=6.0, doc="c, money per unit")
    on: str = param(
        choices=("lot_size", "initial_stock"), default="lot_size", doc="the units paid for"
    )

    def amount(self, cycle: Cycle) -> Array:
        return self.unit * (cycle.lot_size if self.on == "lot_size" else cycle.initial_stock)

    def warnings(self, cycle: Cycle) -> dict[str, Mask]:
        return _selling_at_a_loss(cycle, self.unit)


@attrs.frozen
class _Tiers:
    breaks: Sequence[Array] = param(
        many=True, ge=0, example=(0, 400, 800), doc="the lot size at which each tier starts"
    )
    units: Sequence[Array] = param(
        many=True, ge=0, example=(6.0, 5.8, 5.7), doc="money per unit in each tier"
    )

    def validate(self) -> None:
        if len(self.breaks) != len(self.units) or not self.breaks:
            raise ValueError(
                f"give one price in `units` for each tier in `breaks`; there are "
                f"{len(self.units)} prices for {len(self.breaks)} breaks."
            )
        if np.any(self.breaks[0] != 0) or any(np.any(a >= b) for a, b in pairwise(self.breaks)):
            raise ValueError("`breaks` must start at 0 and rise, as in [0, 400, 800].")

    def thresholds(self) -> dict[str, Sequence[Array]]:
        return {"lot_size": self.breaks[1:]}

    def warnings(self, cycle: Cycle) -> dict[str, Mask]:
        warnings = _selling_at_a_loss(cycle, reduce(np.minimum, self.units))
        if "purchase" in cycle.terms:
            twice = "the tiers are whole prices, so with costs.purchase the lot is paid for twice."
            warnings[twice] = np.abs(cycle.terms["purchase"] - self.amount(cycle)) > 0
        return warnings

    def amount(self, cycle: Cycle) -> Array:
        raise NotImplementedError


@attrs.frozen
class AllUnitsDiscount(_Tiers):
    """The whole lot is bought at the price of the highest tier that it reaches."""

    def amount(self, cycle: Cycle) -> Array:
        unit = self.units[0]
        for start, tier_unit in zip(self.breaks, self.units, strict=True):
            unit = np.where(cycle.lot_size >= start * (1 - _ROUNDING), tier_unit, unit)
        return unit * cycle.lot_size


@attrs.frozen
class IncrementalDiscount(_Tiers):
    """Each unit of the lot is bought at the price of the tier in which it falls."""

    def amount(self, cycle: Cycle) -> Array:
        total = np.zeros(())
        ends = [*self.breaks[1:], np.full((), np.inf)]
        for start, end, unit in zip(self.breaks, ends, self.units, strict=True):
            total = total + unit * (np.clip(cycle.lot_size, start, end) - start)
        return total


@attrs.frozen
class Salvage:
    """Income of unit × defective"""

    unit: Array = param(ge=0, example=3.0, doc="money per defective unit")

    def amount(self, cycle: Cycle) -> Array:
        return -self.unit * cycle.defective


@attrs.frozen
class ProportionalDiscount:
    """Income from n defective units, the i-th of which sells for price − (i/n)·profit/Q

    With π₀ the profit from all other terms, the cycle earns (π₀ + price·n)·2Q/(2Q + n + 1).
    """

    last: ClassVar[bool] = True

    def amount(self, cycle: Cycle) -> Array:
        lot, n = cycle.lot_size, cycle.defective
        return cycle.profit - (cycle.profit + cycle.price * n) * 2 * lot / (2 * lot + n + 1)


@attrs.frozen(kw_only=True)
class TradeCredit:
    """Interest charged on stock held after the credit period, less interest earned on sales

    unit_cost·charged·∫I dt from `period` to t1, less unit_value·earned·∫D·(E − t) dt from 0 to
    min(E, t1). E is `period`, or max(period, t1) with earn_until = "stockout".

    Goyal, "Economic order quantity under conditions of permissible delay in payments".
    """

    period: Array = param(ge=0, example=0.3, doc="M, the time until payment is due")
    unit_cost: Array = param(ge=0, example=6.0, doc="c, money owed per unit")
    unit_value: Array | None = param(
        ge=0, default=None, example=10.0, doc="money banked per sale; unit_cost if left out"
    )
    charged: Array = param(ge=0, example=0.15, doc="Ic, interest charged per unit of time")
    earned: Array = param(ge=0, example=0.1, doc="Ie, interest earned per unit of time")
    earn_until: str = param(
        choices=("due", "stockout"), default="due", doc="when takings stop earning interest"
    )

    def amount(self, cycle: Cycle) -> Array:
        value = self.unit_cost if self.unit_value is None else self.unit_value
        end = self.period
        if self.earn_until == "stockout":
            end = np.maximum(end, cycle.stockout_time)
        financed = cycle.stock_integral(lambda t: np.where(t > self.period, 1.0, 0.0))
        banked = cycle.sales_integral(lambda t: np.maximum(end - t, 0.0))
        return self.unit_cost * self.charged * financed - value * self.earned * banked

    def kinks(self) -> Sequence[Array]:
        return [self.period]


@hookimpl
def eoq_costs() -> dict[str, type[Cost]]:
    return {
        "purchase": Purchase,
        "all_units_discount": AllUnitsDiscount,
        "incremental_discount": IncrementalDiscount,
        "salvage": Salvage,
        "proportional_discount": ProportionalDiscount,
        "trade_credit": TradeCredit,
    }
