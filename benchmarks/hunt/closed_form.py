"""The generator's models in closed form, written from the manual and sharing no code with eoqcore.

Demand depends on the price alone and decay is constant, so every flow of a cycle is the demand
rate times a function of two times: how long stock lasts, and how long the shortage does.
All arguments broadcast.
"""

import math
from typing import Any, NamedTuple

import numpy as np

Table = dict[str, Any]
Array = Any

UNIT_QUANTITIES = ("lot_size", "initial_stock", "sold", "backlogged", "lost", "deteriorated")

# Beyond a factor of exp(200) all of a lot decays to rounding, so a larger one changes no amount.
LARGEST_EXPONENT = 200
# Below this, six terms of a series are exact, while the direct forms start to cancel.
SERIES_BELOW = 3e-3


def _series_or(x: Array, coefficients: list[float], direct: Array) -> Array:
    return np.where(x < SERIES_BELOW, np.polyval(coefficients[::-1], x), direct)


def _exponential_remainder(x: Array) -> Array:
    """(1 − (1 + x)·exp(−x))/x²"""
    series = [1 / 2, -1 / 3, 1 / 8, -1 / 30, 1 / 144, -1 / 840]
    safe = np.maximum(x, SERIES_BELOW)
    return _series_or(x, series, (-np.expm1(-safe) - safe * np.exp(-safe)) / safe**2)


def _logarithmic_remainder(x: Array) -> Array:
    """(x − log(1 + x))/x²"""
    series = [1 / 2, -1 / 3, 1 / 4, -1 / 5, 1 / 6, -1 / 7]
    safe = np.maximum(x, SERIES_BELOW)
    return _series_or(x, series, (safe - np.log1p(safe)) / safe**2)


class Range(NamedTuple):
    low: float = 0.0
    high: float = math.inf
    step: float | None = None


class PerDemand(NamedTuple):
    """A cycle's amounts for a demand rate of 1."""

    units: dict[str, Array]
    costs: Array  # all but ordering and purchase
    paid_units: Array  # the income, divided by the price


class ClosedForm:
    def __init__(self, spec: Table) -> None:
        self.spec, costs = spec, spec["costs"]
        self.counts_sales = spec["objective"] == "profit"
        self.law = spec["demand"]
        self.decay = spec.get("deterioration", {}).get("rate", 0.0)
        self.ordering, self.holding = costs["ordering"]["amount"], costs["holding"]["rate"]
        self.ranges = _ranges(spec)

        # In tier k, a lot Q costs fixed[k] + units[k]·Q.
        purchase = costs["purchase"]
        self.breaks = np.array(purchase.get("breaks", [0.0]))
        self.units = np.array(purchase.get("units") or [purchase["unit"]])
        self.fixed = np.zeros_like(self.units)
        if purchase.get("type") == "incremental_discount":
            self.fixed[1:] = np.cumsum(-np.diff(self.units) * self.breaks[1:])

    def range(self, name: str) -> Range:
        return self.ranges.get(name, Range())

    def demand(self, price: Array) -> Array:
        law = self.law
        if law["type"] == "linear_price":
            return law["base"] - law["slope"] * price
        if law["type"] == "exponential_price":
            return law["scale"] * np.exp(-law["sensitivity"] * price)
        return law["scale"] * np.power(price, -law["elasticity"])

    def price(self, demand: Array) -> Array:
        law = self.law
        if law["type"] == "linear_price":
            return (law["base"] - demand) / law["slope"]
        if law["type"] == "exponential_price":
            return np.log(law["scale"] / demand) / law["sensitivity"]
        return (law["scale"] / demand) ** (1 / law["elasticity"])

    def best_demand(self, unit_cost: Array) -> Array:
        """The rate that maximises (price − unit_cost)·rate, which has one peak under each law."""
        law = self.law
        if law["type"] == "linear_price":
            return self.demand(unit_cost) / 2
        if law["type"] == "exponential_price":
            return self.demand(unit_cost + 1 / law["sensitivity"])
        if law["elasticity"] <= 1:
            return np.zeros_like(unit_cost)
        return self.demand(np.maximum(unit_cost, 0) / (1 - 1 / law["elasticity"]))

    def per_demand(self, stocked: Array, short: Array) -> PerDemand:
        costs = self.spec["costs"]
        held = self._held(stocked)
        backlogged, lost, waited = self._shortage(short)
        decayed = self.decay * held
        sold = stocked + backlogged
        amounts = (sold + decayed, stocked + decayed, sold, backlogged, lost, decayed)
        total = (
            self.holding * held
            + costs.get("deterioration", {}).get("unit", 0) * decayed
            + costs.get("shortage", {}).get("rate", 0) * waited
            + costs.get("lost_sales", {}).get("unit", 0) * lost
        )
        paid_units = sold * self.counts_sales
        if credit := costs.get("trade_credit"):
            due, owed = credit["period"], credit["unit_cost"]
            total = total + owed * credit["charged"] * self._held(np.maximum(stocked - due, 0))
            end = np.maximum(due, stocked) if credit.get("earn_until") == "stockout" else due
            selling = np.minimum(end, stocked)
            interest = credit["earned"] * selling * (end - selling / 2)
            if credit.get("unit_value") == "price":
                paid_units = paid_units + interest
            else:
                total = total - owed * interest
        return PerDemand(dict(zip(UNIT_QUANTITIES, amounts, strict=True)), total, paid_units)

    def quantities(self, stocked: Array, short: Array, price: Array) -> dict[str, Array]:
        demand = self.demand(price)
        units = self.per_demand(stocked, short).units
        return self.times(stocked, short) | {"price": price} | {k: demand * units[k] for k in units}

    @staticmethod
    def times(stocked: Array, short: Array) -> dict[str, Array]:
        length = stocked + short
        return {
            "cycle_length": length,
            "stockout_time": stocked,
            "stock_fraction": stocked / length,
        }

    def tier(self, lot: Array) -> Array:
        return np.searchsorted(self.breaks[1:], lot, side="right")

    def money(
        self, per: PerDemand, demand: Array, price: Array, tier: Array
    ) -> tuple[Array, Array]:
        """A cycle's income and its costs."""
        variable = per.costs + self.units[tier] * per.units["lot_size"]
        return price * demand * per.paid_units, self.ordering + self.fixed[tier] + demand * variable

    def _held(self, span: Array) -> Array:
        """∫I dt over the last `span` before the stock runs out."""
        x = self.decay * span
        return span**2 * np.exp(np.minimum(x, LARGEST_EXPONENT)) * _exponential_remainder(x)

    def _shortage(self, span: Array) -> tuple[Array, Array, Array]:
        """The units backlogged and lost, and the unit-time spent waiting."""
        law = self.spec.get("backlogging", {"type": "full"})
        if "decay" not in law:
            share = law.get("fraction", 1.0)
            return share * span, (1 - share) * span, share * span**2 / 2
        x = law["decay"] * span
        if law["type"] == "hyperbolic":
            waited = span**2 * _logarithmic_remainder(x)
            return np.log1p(x) / law["decay"], law["decay"] * waited, waited
        waited = span**2 * _exponential_remainder(x)
        leaving = -np.expm1(-x)
        return leaving / law["decay"], span * leaving - law["decay"] * waited, waited


def _ranges(spec: Table) -> dict[str, Range]:
    """What the policy and the limits together allow each quantity."""
    ranges = {
        name: Range(*slot["optimize"], slot.get("step"))
        if isinstance(slot, dict)
        else Range(slot, slot)
        for name, slot in spec.get("policy", {}).items()
    }
    for name, limit in spec.get("limits", {}).items():
        low, high, step = ranges.get(name, Range())
        low, high = max(low, limit.get("min", 0)), min(high, limit.get("max", math.inf))
        ranges[name] = Range(low, high, step)
    return ranges
