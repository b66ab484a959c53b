"""The terms and measures of a cycle, each as its value at the delivery."""

import math
from itertools import pairwise

from .cycle import Cycle
from .laws import ROUNDING, Slots, Table


def _annuity(rate: float, start: float, end: float) -> float:
    """The value of one unit of money per unit of time."""
    span = end - start
    return math.exp(-rate * start) * (-math.expm1(-rate * span) / rate if rate else span)


def _price_of_lot(cost: Slots, lot: float) -> float:
    match cost.type:
        case "all_units_discount":
            tier = sum(start <= lot * (1 + ROUNDING) for start in cost("breaks")) - 1
            return cost("units")[tier] * lot
        case "incremental_discount":
            tiers = zip(pairwise([*cost("breaks"), math.inf]), cost("units"), strict=True)
            return sum(unit * max(min(lot, high) - low, 0) for (low, high), unit in tiers)
    return cost("unit") * lot


def cost_value(cost: Slots, cycle: Cycle, rate: float) -> float:
    """One term, discounted at the net `rate`, with income negative."""
    store, on = cost.table.get("store"), cost.table.get("on")

    def worth(t: float) -> float:
        return math.exp(-rate * t)

    def growing(base: str):
        first, slope, power = cost(base), cost("slope", 0), cost("power", 1)
        return lambda t: (first + slope * t**power) * worth(t)

    match cost.type:
        case "ordering":
            return cost("amount")
        case "purchase" if on == "initial_stock":
            return cost("unit") * cycle.initial_stock
        case "purchase" | "all_units_discount" | "incremental_discount" | "screening":
            lot = cycle.lot_size
            return lot and _price_of_lot(cost, lot) * cycle.over_receipts(worth) / lot
        case "holding":
            return cycle.over_stock(growing("rate"), store)
        case "deterioration":
            return cycle.over_decay(growing("unit"), store)
        case "shortage":
            return cost("rate") * cycle.over_backlog(worth)
        case "lost_sales":
            return cost("unit") * cycle.over_lost(worth)
        case "salvage" if on == "deteriorated":
            return -cost("unit") * cycle.over_decay(worth)
        case "salvage" if on == "cleared_stock":
            return -cost("unit") * cycle.stock.left * worth(cycle.length)
        case "salvage":
            return -cost("unit") * cycle.defective * worth(cycle.screening_ends)
        case "trade_credit":
            due = until = cost("period")
            if cost.table.get("earn_until") == "stockout":
                until = max(due, cycle.stock.end)
            owed = cost("unit_cost") * cycle.over_stock(worth, start=due)
            banked = cycle.over_sales(lambda t: _annuity(rate, t, until), end=until)
            banked *= cost("unit_value", cost("unit_cost"))
            return cost("charged") * owed - cost("earned") * banked
        case "formula":
            # The wait for a delivery still counts its time from the delivery before.
            flows = [
                ("per_stock", cycle.over_stock, 0.0),
                ("per_sale", cycle.over_sales, 0.0),
                ("per_sale", cycle.over_filled, cycle.lag),
                ("per_backlog", cycle.over_backlog, cycle.lag),
            ]
            accrued = sum(
                integral(lambda t, key=key, lag=lag: cost(key, t=t + lag) * worth(t))
                for key, integral, lag in flows
                if key in cost.table
            )
            opens = min(cycle.shortage.start - cycle.lag, 0.0)
            running = cost("per_time", 0) * _annuity(rate, opens, opens + cycle.length)
            return cost("amount", 0) + running + accrued
    raise NotImplementedError(f"cost {cost.type}")


def _sales(cycle: Cycle, rate: float) -> float:
    setting = cycle.setting
    from_stock = cycle.over_sales(lambda t: setting.price(t) * math.exp(-rate * t))
    return -from_stock - setting.list_price * cycle.over_filled(lambda t: math.exp(-rate * t))


def _proportional_discount(other_profit: float, cycle: Cycle) -> float:
    lot, n = cycle.lot_size, cycle.defective
    profit = (other_profit + cycle.setting.list_price * n) * 2 * lot / (2 * lot + n + 1)
    return other_profit - profit


def net_rate(spec: Table) -> float:
    discounting = Slots(spec.get("discounting", {}), spec.get("parameters", {}))
    return discounting("rate", 0) - discounting("inflation", 0)


def account(spec: Table, cycle: Cycle, quantities: Table) -> tuple[Table, Table]:
    """The terms and the measures. A formula that names a term sees its undiscounted amount."""
    names, rate = cycle.setting.names | quantities, net_rate(spec)
    measures, amounts, terms = {}, {}, {}
    for name, table in spec.get("measures", {}).items():
        measures[name] = cost_value(Slots(table, names | measures, name), cycle, 0.0)
    if spec.get("objective") == "profit":
        amounts["sales"], terms["sales"] = _sales(cycle, 0.0), _sales(cycle, rate)

    costs = spec.get("costs", {})
    last = [name for name in costs if costs[name].get("type", name) == "proportional_discount"]
    for name in [name for name in costs if name not in last] + last:
        cost = Slots(costs[name], names | measures | amounts, name)
        if name in last:
            amounts[name] = _proportional_discount(-math.fsum(amounts.values()), cycle)
            terms[name] = amounts[name] * math.exp(-rate * cycle.screening_ends)
        else:
            amounts[name] = cost_value(cost, cycle, 0.0)
            terms[name] = cost_value(cost, cycle, rate) if rate else amounts[name]
        if "paid" in cost.table:
            terms[name] = amounts[name] * math.exp(-rate * cost("paid"))
    return terms, measures
