"""The terms on which units are bought and spare ones sold off, per cycle. Income is negative."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, Cost, Cycle, Discount, Mask, hookimpl, param
from eoqcore_plugins._dated import Dated, received

# A lot that misses a break by rounding alone still earns the discount.
_ROUNDING = 1e-12
_SALVAGED = {"defective": "defective", "deteriorated": "decay", "cleared_stock": "cleared"}


def _selling_at_a_loss(cycle: Cycle, unit_cost: Array) -> dict[str, Mask]:
    if not cycle.has_price:
        return {}
    return {"the price is below the unit cost, so each sale loses money.": cycle.price < unit_cost}


@attrs.frozen
class Purchase(Dated):
    """unit × lot_size, or unit × initial_stock, paid as the units come"""

    unit: Array = param(ge=0, example=6.0, doc="c, money per unit")
    on: str = param(
        choices=("lot_size", "initial_stock"), default="lot_size", doc="the units paid for"
    )

    pays_for: ClassVar[str] = "the lot"

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return self.unit * (
            received(cycle, discount) if self.on == "lot_size" else cycle.initial_stock
        )

    def warnings(self, cycle: Cycle) -> dict[str, Mask]:
        return _selling_at_a_loss(cycle, self.unit)


@attrs.frozen
class _Tiers(Dated):
    breaks: Sequence[Array] = param(
        many=True, ge=0, example=(0, 400, 800), doc="the lot size at which each tier starts"
    )
    units: Sequence[Array] = param(
        many=True, ge=0, example=(6.0, 5.8, 5.7), doc="money per unit in each tier"
    )

    pays_for: ClassVar[str] = "the lot"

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
        return _selling_at_a_loss(cycle, reduce(np.minimum, self.units))

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        """Each unit is paid for as it comes, at the lot's mean price."""
        lot = cycle.lot_size
        worth = received(cycle, discount) / np.where(lot > 0, lot, 1.0) if discount else 1.0
        return self.invoice(lot) * worth

    def invoice(self, lot_size: Array) -> Array:
        raise NotImplementedError


@attrs.frozen
class AllUnitsDiscount(_Tiers):
    """The whole lot is bought at the price of the highest tier that it reaches."""

    def invoice(self, lot_size: Array) -> Array:
        unit = self.units[0]
        for start, tier_unit in zip(self.breaks, self.units, strict=True):
            unit = np.where(lot_size >= start * (1 - _ROUNDING), tier_unit, unit)
        return unit * lot_size


@attrs.frozen
class IncrementalDiscount(_Tiers):
    """Each unit of the lot is bought at the price of the tier in which it falls."""

    def invoice(self, lot_size: Array) -> Array:
        total = np.zeros(())
        ends = [*self.breaks[1:], np.full((), np.inf)]
        for start, end, unit in zip(self.breaks, ends, self.units, strict=True):
            total = total + unit * (np.clip(lot_size, start, end) - start)
        return total


@attrs.frozen
class Salvage(Dated):
    """Income of unit × the defective, deteriorated or cleared units, when they leave"""

    unit: Array = param(ge=0, example=3.0, doc="money per unit sold off")
    on: str = param(choices=tuple(_SALVAGED), default="defective", doc="the units sold off")

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        return -self.unit * cycle.integral(_SALVAGED[self.on], discount=discount)


@attrs.frozen
class ProportionalDiscount:
    """Income from n defective units, the i-th of which sells for price − (i/n)·profit/Q

    With π₀ the profit from all other terms, the cycle earns (π₀ + price·n)·2Q/(2Q + n + 1).
    """

    last: ClassVar[bool] = True

    def amount(self, cycle: Cycle) -> Array:
        lot, n = cycle.lot_size, cycle.defective
        return cycle.profit - (cycle.profit + cycle.price * n) * 2 * lot / (2 * lot + n + 1)

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        """It falls due when the defective units leave."""
        n, leaving = cycle.defective, cycle.integral("defective", discount=discount)
        worth = np.where(n > 0, leaving / np.where(n > 0, n, 1.0), discount.at(cycle.stockout_time))
        return np.asarray(self.amount(cycle) * worth)


@attrs.frozen(kw_only=True)
class TradeCredit(Dated):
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

    ignores_shortage: ClassVar[bool] = True

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        value = self.unit_cost if self.unit_value is None else self.unit_value
        end = self.period
        if self.earn_until == "stockout":
            end = np.maximum(end, cycle.stockout_time)
        financed = cycle.integral(
            "stock", lambda t: np.where(t > self.period, 1.0, 0.0), discount=discount
        )
        banked = cycle.integral("sales", lambda t: discount.between(np.minimum(t, end), end))
        return np.asarray(self.unit_cost * self.charged * financed - value * self.earned * banked)

    def kinks(self) -> Sequence[Array]:
        return [self.period]

    def thresholds(self) -> dict[str, Sequence[Array]]:
        """Takings that earn until the stock-out start to earn faster once it passes `period`."""
        bends = self.earn_until == "stockout" and not np.isnan(self.period).any()
        return {"stockout_time": [self.period]} if bends else {}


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
