"""Reading what sets a model's times: the policy, the horizon, the lead time and discounting."""

from __future__ import annotations

import math
from typing import Any

from eoqcore import _limits
from eoqcore._slots import NOT_NEGATIVE, POSITIVE, Domain
from eoqcore._spec import keys
from eoqcore._spec.model import Horizon, LeadTime
from eoqcore._spec.parts import Part
from eoqcore._spec.scope import FIXED, Scope
from eoqcore._spec.slot_reader import SlotReader

_OPEN = {"optimize": [0, math.inf]}


def read_timing(
    reader: SlotReader, data: dict[str, Any], backlogging: Part | None
) -> dict[str, Any]:
    policy = reader.table("policy", data.get("policy"), keys.POLICY_KEYS)
    plans_stockouts = bool(backlogging and backlogging.component.members.plans_stockouts)
    if "horizon" in data:
        timing = _read_horizon(reader, data, policy, plans_stockouts)
    else:
        timing = _read_policy(reader, policy, "backlogging" in data, plans_stockouts)
    per = reader.choice("per", data.get("per"), keys.PERIODS)
    if per == "forever" and "horizon" in data:
        reader.refuse("per", '"forever" contradicts [horizon], which ends. Keep one of the two.')
    elif per == "forever" and "discounting" not in data:
        reader.refuse("per", '"forever" needs [discounting], without which the sum has no end.')
    return timing | {
        "per": "horizon" if "horizon" in data else per,
        "is_discounted": _read_discounting(reader, data),
        "lead_time": _read_lead_time(reader, data, policy),
    }


def _read_policy(
    reader: SlotReader, table: dict[str, Any], has_backlogging: bool, plans_stockouts: bool
) -> dict[str, Any]:
    cycle_keys = [key for key in table if key in keys.CYCLE_KEYS] or ["cycle_length"]
    stock_keys = [key for key in table if key in keys.STOCK_KEYS]
    for given, what in ((cycle_keys, "the cycle"), (stock_keys, "the stock-out")):
        _refuse_second(reader, "policy", given, what)
    if stock_keys and not has_backlogging:
        reader.refuse(
            f"policy.{stock_keys[0]}",
            "needs a [backlogging] table. Without one the stock lasts the whole cycle, which "
            "cycle_length or lot_size fixes.",
        )
    if plans_stockouts:
        stock_keys = stock_keys or ["stockout_time"]
    for key in dict.fromkeys([*cycle_keys, *stock_keys, *table]):
        scope = Scope(uncertainty=key == "price")
        reader.slot(f"policy.{key}", table.get(key, _OPEN), keys.POLICY_KEYS[key], scope)
        if key in keys.LEFT_OVER_KEYS and stock_keys:
            reader.refuse(
                f"policy.{key}",
                "contradicts [backlogging]: a cycle cannot end both with stock left and in a "
                "stock-out. Keep one of the two.",
            )
    stock_key = stock_keys[0] if stock_keys else None
    return {"cycle_key": cycle_keys[0], "stock_key": stock_key, "horizon": None}


def _read_horizon(
    reader: SlotReader, data: dict[str, Any], policy: dict[str, Any], plans_stockouts: bool
) -> dict[str, Any]:
    table = reader.table("horizon", data["horizon"], keys.HORIZON_KEYS)
    if "length" in table:
        reader.slot("horizon.length", table["length"], POSITIVE, FIXED)
    else:
        reader.refuse("horizon.length", "is missing. Give the time that the plan covers.")
    if "count" in table:
        reader.slot("horizon.count", table["count"], Domain(1, _limits.CYCLES).closure(), FIXED)
    spacing = reader.choice("horizon.cycles", table.get("cycles"), keys.SPACINGS)
    start = reader.choice("horizon.starts_with", table.get("starts_with"), keys.STARTS)
    if start == "shortage" and not plans_stockouts:
        reader.refuse(
            "horizon.starts_with", '"shortage" needs a [backlogging] table that plans stock-outs.'
        )
    for key, given in policy.items():
        if key == "price":
            reader.slot("policy.price", given, keys.POLICY_KEYS[key])
        else:
            why = (
                "starts and ends with no stock" if key in keys.LEFT_OVER_KEYS else "sets the times"
            )
            reader.refuse(
                f"policy.{key}",
                f"contradicts [horizon], whose plan {why}. Remove it; if it is inherited, add "
                f'drop = ["policy.{key}"].',
            )
    return {
        "cycle_key": "cycle_length",
        "stock_key": "stockout_time" if plans_stockouts else None,
        "horizon": Horizon(equal=spacing == "equal", starts_with_shortage=start == "shortage"),
    }


def _read_discounting(reader: SlotReader, data: dict[str, Any]) -> bool:
    if "discounting" not in data:
        return False
    domains = keys.DISCOUNTING_KEYS
    table = reader.table("discounting", data["discounting"], domains)
    if "rate" in table:
        reader.slot("discounting.rate", table["rate"], domains["rate"])
    else:
        advice = "Give it per unit of time, such as 0.1, or as 0 for inflation alone."
        reader.refuse("discounting.rate", f"is missing. {advice}")
    reader.optional_slot("discounting.inflation", table.get("inflation"), 0, domains["inflation"])
    return True


def _read_lead_time(
    reader: SlotReader, data: dict[str, Any], policy: dict[str, Any]
) -> LeadTime | None:
    if "lead_time" not in data:
        return None
    table = reader.table("lead_time", data["lead_time"], keys.LEAD_TIME_KEYS)
    if "horizon" in data:
        reader.refuse(
            "lead_time",
            "needs a cycle that repeats, and [horizon] plans each delivery by its date. Keep one "
            "of the two.",
        )
    if "length" not in table:
        reader.refuse("lead_time.length", "is missing. Give the time from order to delivery.")
    for key in [key for key in table if key != "deviation"]:
        reader.slot(f"lead_time.{key}", table[key], keys.LEAD_TIME_KEYS[key])
    reader.optional_slot("lead_time.deviation", table.get("deviation"), 0, NOT_NEGATIVE)
    targets = [key for key in table if key in keys.SAFETY_KEYS]
    if "stockout_cost" in targets and "safety_factor" in targets:
        targets.remove("safety_factor")
    _refuse_second(reader, "lead_time", targets, "the safety stock")
    if "deviation" not in table:
        return LeadTime("")
    if "stockout_cost" in targets and "safety_factor" not in table:
        reader.slot(keys.SAFETY_FACTOR, _OPEN, NOT_NEGATIVE)
    if targets and "carried_stock" in policy:
        reader.refuse(
            "policy.carried_stock",
            f"contradicts lead_time.{targets[0]}: safety stock is the stock that is carried. "
            "Keep one of the two.",
        )
    return LeadTime(targets[0] if targets else "")


def _refuse_second(reader: SlotReader, table: str, given: list[str], what: str) -> None:
    if len(given) > 1:
        reader.refuse(
            f"{table}.{given[1]}",
            f"contradicts {table}.{given[0]}: both fix {what}. Keep one; if the other is "
            f'inherited, add drop = ["{table}.{given[0]}"].',
        )
