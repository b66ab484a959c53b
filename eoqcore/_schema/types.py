"""The tables whose `type` picks a component."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from eoqcore._registry import Component
from eoqcore._schema.keywords import Schema, any_of, one_of, ref
from eoqcore._schema.slots import component_schema, required_slots
from eoqcore._schema.tables import LIMITED
from eoqcore._spec import keys


def any_type(kind: str, known: list[Component]) -> Schema:
    """A table whose `type` picks its slots. With no type, they must suit some component."""
    names = [{"const": c.name, "description": c.doc} for c in known]
    table = {
        "type": "object",
        "properties": _hints(known) | {"type": {"description": f"Which {kind}.", **any_of(names)}},
        "if": {"required": ["type"]},
        "then": by_type(known, lambda component: ref(str(component))),
        "else": any_of([ref(str(component)) for component in known]),
    }
    if kind != "defuzzifier":
        return table
    named = [
        name for name, c in zip(names, known, strict=True) if not required_slots(c)["required"]
    ]
    return {"anyOf": [*named, table | ref(f"complete-{kind}") | {"required": ["type"]}]}


def cost_terms(known: list[Component]) -> Schema:
    named = {
        cost.name: ref("cost") | {"description": cost.doc, "properties": _hints([cost])}
        for cost in known
    }
    return {
        "type": "object",
        "properties": named,
        "additionalProperties": ref("cost"),
        "propertyNames": {"pattern": r"^[^.]*$", "not": {"const": "sales"}},
    }


def measures(known: list[Component]) -> Schema:
    """They are costs that nobody pays, so `paid` can only be a component's own slot."""
    slots = [slot for cost in known for slot in cost.slots]
    if any(slot.name == "paid" or slot.form == "keywords" for slot in slots):
        return cost_terms(known)
    return cost_terms(known) | {
        "allOf": [{"additionalProperties": {"not": {"required": ["paid"]}}}]
    }


def standing_alone(known: Mapping[str, list[Component]]) -> Schema:
    """What a spec that inherits nothing must state."""

    def complete(kind: str, default: str = "") -> Schema:
        implied = [ref(str(c)) | required_slots(c) for c in known[kind] if c.name == default]
        if not implied:
            return ref(f"complete-{kind}") | {"required": ["type"]}
        return ref(f"complete-{kind}") | {"if": {"required": ["type"]}, "else": implied[0]}

    tables = {kind: complete(kind) for kind in (*keys.LAWS, *keys.SHAPES)}
    tables["supply"] = complete("supply", keys.DEFAULT_SUPPLY)
    tables["costs"] = tables["measures"] = {
        "properties": {cost.name: complete("cost", cost.name) for cost in known["cost"]},
        "additionalProperties": complete("cost"),
    }
    tables["discounting"] = {"required": ["rate"]}
    tables["horizon"] = tables["lead_time"] = {"required": ["length"]}
    forever = {"properties": {"per": {"const": "forever"}}, "required": ["per"]}
    adds_quantities = any_of([{"required": [table]} for table in ("measures", "storage")])
    by_formula = {
        "properties": dict.fromkeys(LIMITED, True),
        "additionalProperties": {"required": [keys.LIMIT_FORMULA]},
    }
    profit = {"properties": {"objective": {"const": "profit"}}, "required": ["objective"]}
    costed = {"required": ["costs"], "properties": {"costs": {"minProperties": 1}}}
    no_stockout = {"properties": {"policy": {"propertyNames": {"not": one_of(keys.STOCK_KEYS)}}}}
    return {
        "required": ["demand"],
        "properties": tables,
        "dependencies": {"drop": ["extends"]},
        "allOf": [
            {"if": profit, "else": costed},
            {"if": {"required": ["backlogging"]}, "else": no_stockout},
            {"if": forever, "then": {"required": ["discounting"]}},
            {"if": adds_quantities, "else": {"properties": {"limits": by_formula}}},
        ],
    }


def by_type(known: list[Component], rule: Callable[[Component], Schema]) -> Schema:
    cases = [
        {"if": {"properties": {"type": {"const": c.name}}, "required": ["type"]}, "then": rule(c)}
        for c in known
    ]
    return {"allOf": cases} if cases else {}


def _hints(known: list[Component]) -> Schema:
    """Every key of every type, constraining nothing: editors do not complete from if and then."""
    owners: dict[str, dict[str, Schema]] = {}
    for component in known:
        for key, slot in component_schema(component)["properties"].items():
            owners.setdefault(key, {})[component.name] = slot
    hints: Schema = {}
    for key, slots in owners.items():
        meanings = [f"{name}: {slot.get('description')}" for name, slot in slots.items()]
        hints[key] = {"description": "\n\n".join(meanings)}
        if len(slots) == 1 and "default" in (only := next(iter(slots.values()))):
            hints[key]["default"] = only["default"]
        if any(ref("slot").items() <= slot.items() for slot in slots.values()):
            hints[key]["anyOf"] = [ref("slot"), {}]
    return hints
