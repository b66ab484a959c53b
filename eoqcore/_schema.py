"""A JSON Schema for specs, built from the registry so that it knows every plugin's slots."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, TypeAlias
from urllib.parse import quote

from eoqcore._hookspecs import KINDS
from eoqcore._protocols import QUANTITIES
from eoqcore._registry import Component, Registry, components, default_registry
from eoqcore._slots import NOT_NEGATIVE, POSITIVE, SHARE, Domain, Slot
from eoqcore._spec import reader
from eoqcore._spec.document import FORMAT, plain_data
from eoqcore._spec.model import ARITHMETICS
from eoqcore._spec.published import _CLAIM_KEYS, _PRINTED, STATUSES

Schema: TypeAlias = dict[str, Any]

_LAWS = [kind for kind in KINDS if kind in reader.TABLES]
_MEANINGS = {
    "format": "The version of the spec format.",
    "title": "A heading for the results.",
    "objective": "Minimise the costs, or maximise sales less the costs.",
    "per": "Whether the objective is per unit of time or per cycle.",
    "extends": "The spec that this one changes: a bundled name, or a path from this file.",
    "drop": "The dotted paths of inherited tables or slots to leave out.",
    "parameters": "Named values for formulas.",
    "policy": "What is fixed or bounded. What is left out is optimised.",
    "demand": "The demand law D(t, p, I).",
    "deterioration": "The decay law θ(age). Without it, nothing decays.",
    "backlogging": "The share of demand that waits in a stock-out. Without it, there is none.",
    "supply": "How the lot arrives.",
    "costs": "The terms of the objective. A term's type defaults to its name.",
    "limits": "Bounds on quantities.",
    "fuzzy": "How fuzzy slots become one objective.",
    "random": "How random slots are averaged.",
    "source": "Where the model comes from.",
    "published": "Figures that the paper prints, for `eoq audit`.",
    "cycle_length": "T, the time between deliveries.",
    "stockout_time": "t1, when the stock runs out.",
    "stock_fraction": "t1/T, the share of the cycle with stock.",
    "price": "p, the selling price.",
    "lot_size": "Units received per cycle.",
    "initial_stock": "Units on hand once the backlog is filled.",
    "sold": "Units sold per cycle, from stock or backlog.",
    "backlogged": "Units of demand per cycle that wait.",
    "lost": "Units of demand lost per cycle.",
    "deteriorated": "Units that decay per cycle.",
    "defective": "Defective units left when screening ends.",
    "fresh_until": "Nothing decays before this time, from which age is counted.",
    "optimize": "A decision between two ends; inf leaves an end open.",
    "step": "Allow only multiples of this.",
    "arithmetic": "How the objective's cuts follow from those of the inputs.",
    "defuzzifier": "How the fuzzy objective becomes one number.",
    "compromise": "In place of a defuzzifier: balance the two ends of one cut.",
    "alpha": "The level of the cut.",
    "norm": "The norm of the distances from the two ideals.",
    "average": "renewal is E[total]/E[T]; rate is E[total/T].",
    "citation": "The authors and title.",
    "assumed": "Why each input that the paper does not print has its value, by dotted path.",
    "status": "The status that the spec is meant to reach.",
    "where": "The table or page.",
    "set": "The slots that differ for these figures, by dotted path.",
    "values": "The printed figures, in quotes so that their digits are kept.",
    "formula": "The paper's own closed form for the objective.",
    "note": "Why the figures differ.",
    "withheld": "The slots whose values the paper does not give.",
}
# JSON has no inf, so editors pass it on as null.
_NUMBER_OR_INF: Schema = {"type": ["number", "null"]}
_TEXT: Schema = {"type": "string"}
_TEXTS: Schema = {"type": ["string", "array"], "items": _TEXT}


def schema(registry: Registry | None = None) -> dict[str, Any]:
    """A JSON Schema (draft 7) with which editors complete and check specs.

    It checks keys, forms and domains. Formulas and rules across slots are left to `load`.
    """
    registry = registry or default_registry()
    known = {kind: components(registry, kind) for kind in KINDS}
    tables = _plain_tables(registry.names("spec"))
    tables |= {kind: _ref(kind) for kind in _LAWS} | {"costs": _costs(known["cost"])}
    definitions = _slot_forms(known["number"]) | _printed_figures()
    for kind in KINDS:
        definitions |= {str(component): _component(component) for component in known[kind]}
        if kind != "number":
            definitions[kind] = _any_type(kind, known[kind])
            definitions[f"complete-{kind}"] = _by_type(known[kind], _needs)
    whole = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "eoqcore spec",
        **_table({key: tables[key] for key in reader.TABLES}),
        "if": {"required": ["extends"]},
        "else": _standing_alone(known),
        "definitions": definitions,
    }
    # A copy that shares nothing, so that a caller may change it.
    copy: Schema = json.loads(json.dumps(whole))
    return copy


def _ref(name: str) -> Schema:
    # Draft 7 ignores whatever stands beside a bare $ref.
    pointer = quote(name.replace("~", "~0").replace("/", "~1"))
    return {"allOf": [{"$ref": f"#/definitions/{pointer}"}]}


def _table(keys: Mapping[str, Schema]) -> Schema:
    described = {
        key: ({"description": _MEANINGS[key]} if key in _MEANINGS else {}) | value
        for key, value in keys.items()
    }
    return {"type": "object", "properties": described, "additionalProperties": False}


def _one_of(words: Collection[str]) -> Schema:
    return {"enum": list(dict.fromkeys(words))} if words else {"not": {}}


def _any_of(forms: list[Schema]) -> Schema:
    return {"anyOf": forms} if forms else {"not": {}}


def _choice(*words: str) -> Schema:
    return _one_of(words) | {"default": words[0]}


def _at_most_one(*groups: Iterable[str]) -> Schema:
    pairs = [pair for keys in groups for pair in combinations(keys, 2)]
    return {"allOf": [{"not": {"type": "object", "required": pair}} for pair in pairs]}


def _within(domain: Domain) -> Schema:
    ends = {
        "exclusiveMinimum" if domain.lower_open else "minimum": domain.lower,
        "exclusiveMaximum" if domain.upper_open else "maximum": domain.upper,
    }
    return {keyword: end for keyword, end in ends.items() if math.isfinite(end)}


def _plain_tables(specs: list[str]) -> dict[str, Schema]:
    """The parts of a spec that are the same whatever is registered."""
    policy = {
        key: _ref("slot" if key == "price" else "crisp") | _within(domain)
        for key, domain in reader.POLICY_KEYS.items()
    }
    ends = _table(dict.fromkeys(("min", "max"), _ref("fixed") | _within(NOT_NEGATIVE)))
    ends["properties"]["max"] = {"anyOf": [ends["properties"]["max"], {"type": "null"}]}
    alpha = {"type": "number", **_within(SHARE)}
    compromise = _table({"alpha": alpha, "norm": _NUMBER_OR_INF | {"minimum": 1, "default": 2}})
    fuzzy = {
        "arithmetic": _choice(*ARITHMETICS),
        "defuzzifier": _ref("defuzzifier") | {"default": reader.DEFAULT_DEFUZZIFIER},
        "compromise": compromise | {"required": ["alpha"]},
    }
    source = {"citation": _TEXT, "assumed": _ref("reasons"), "status": _one_of(STATUSES)}
    claim = {"set": {"type": "object"}, "values": _ref("figures"), "withheld": _TEXTS}
    claim = _table({key: claim.get(key, _TEXT) for key in _CLAIM_KEYS})
    return {
        "format": {"type": "integer", "minimum": 1, "maximum": FORMAT, "default": FORMAT},
        "title": _TEXT,
        "objective": _choice("cost", "profit"),
        "per": _choice("time", "cycle"),
        "extends": {"anyOf": [_one_of(specs), _TEXT]},
        "drop": _TEXTS,
        "parameters": {"type": "object", "additionalProperties": _ref("slot")},
        "policy": _table(policy) | _at_most_one(reader.CYCLE_KEYS, reader.STOCK_KEYS),
        "limits": _table(dict.fromkeys(QUANTITIES, ends)),
        "fuzzy": _table(fuzzy) | _at_most_one(("defuzzifier", "compromise")),
        "random": _table({"average": _choice(*reader.AVERAGES)}),
        "source": _table(source),
        "published": {"type": "array", "items": claim | {"required": ["values"]}},
    }


def _printed_figures() -> dict[str, Schema]:
    """Tables by dotted path, which nest where a key is written without its quotes."""

    def by_path(name: str, leaf: Schema) -> Schema:
        entry = {"if": {"type": "object"}, "then": _ref(name), "else": leaf}
        return {"type": "object", "additionalProperties": entry}

    printed = _TEXT | {"pattern": f"^{_PRINTED.pattern}$"}
    return {
        "reasons": by_path("reasons", _TEXT),
        "figures": by_path("figures", printed) | {"minProperties": 1},
    }


def _slot_forms(numbers: list[Component]) -> dict[str, Schema]:
    ends = {"type": "array", "items": _NUMBER_OR_INF, "minItems": 2, "maxItems": 2}
    decision = {"optimize": ends, "step": {"type": "number", **_within(POSITIVE)}}
    uncertain = {number.name: _number(number) for number in numbers}
    forms = {"type": ["number", "string", "object"]}
    return {
        "fixed": {"type": ["number", "string"]},
        "crisp": _table(decision) | forms | {"required": ["optimize"]},
        "slot": {
            **_table(uncertain | decision),
            **forms,
            "dependencies": {"step": ["optimize"]},
            "if": {"required": ["optimize"]},
            "then": {"propertyNames": _one_of(decision)},
            "else": {"minProperties": 1, "maxProperties": 1},
        },
    }


def _number(number: Component) -> Schema:
    """An uncertain number takes a table of its slots, or the value of the first one alone."""
    forms = [_ref(str(number)) | _needs(number)]
    if number.slots and set(_needs(number)["required"]) <= {number.slots[0].name}:
        forms.insert(0, _slot(number.slots[0], "fixed"))
    return {"description": number.doc, "anyOf": forms}


def _slot(slot: Slot, form: str) -> Schema:
    found = _ref(form) | _within(slot.domain)
    if slot.form == "list":
        found = {"type": "array", "items": found}
    elif slot.form == "choice":
        found = _one_of(slot.choices) if slot.choices else dict(_TEXT)
    return found | _notes(slot)


def _notes(slot: Slot) -> Schema:
    formula = f"a formula in {', '.join(slot.variables)}" if slot.variables else ""
    notes: Schema = {"description": "; ".join(filter(None, [slot.doc, formula])) or slot.name}
    for keyword, value in (("default", slot.default), ("examples", slot.example)):
        if value is not None and not (keyword == "default" and slot.required):
            with suppress(TypeError, ValueError):  # a value that JSON cannot hold
                plain = json.loads(json.dumps(plain_data(value), allow_nan=False))
                notes[keyword] = [plain] if keyword == "examples" else plain
    return notes


def _component(component: Component) -> Schema:
    """The keys of one component, none of them required, since they may be inherited."""
    form = "slot" if component.kind in (*_LAWS, "cost") else "fixed"
    keys = {} if component.kind == "number" else {"type": {"const": component.name}}
    if component.kind == "deterioration":
        keys["fresh_until"] = _ref(form) | _within(NOT_NEGATIVE) | {"default": 0}
    keys |= {slot.name: _slot(slot, form) for slot in component.slots if slot.form != "keywords"}
    table = {"description": component.doc, **_table(keys)}
    for slot in component.slots:
        if slot.form == "keywords":
            table["additionalProperties"] = _ref(form) | _within(slot.domain)
    return table


def _needs(component: Component) -> Schema:
    return {"required": [s.name for s in component.slots if s.required and s.form != "keywords"]}


def _by_type(known: list[Component], rule: Callable[[Component], Schema]) -> Schema:
    cases = [
        {"if": {"properties": {"type": {"const": c.name}}, "required": ["type"]}, "then": rule(c)}
        for c in known
    ]
    return {"allOf": cases} if cases else {}


def _hints(known: list[Component]) -> Schema:
    """Every key of every type, constraining nothing: editors do not complete from if and then."""
    owners: dict[str, dict[str, Schema]] = {}
    for component in known:
        for key, slot in _component(component)["properties"].items():
            owners.setdefault(key, {})[component.name] = slot
    hints: Schema = {}
    for key, slots in owners.items():
        meanings = [f"{name}: {slot.get('description')}" for name, slot in slots.items()]
        hints[key] = {"description": "\n\n".join(meanings)}
        if len(slots) == 1 and "default" in (only := next(iter(slots.values()))):
            hints[key]["default"] = only["default"]
        if any(_ref("slot").items() <= slot.items() for slot in slots.values()):
            hints[key]["anyOf"] = [_ref("slot"), {}]
    return hints


def _any_type(kind: str, known: list[Component]) -> Schema:
    """A table whose `type` picks its slots. With no type, they must suit some component."""
    names = [{"const": c.name, "description": c.doc} for c in known]
    table = {
        "type": "object",
        "properties": _hints(known) | {"type": {"description": f"Which {kind}.", **_any_of(names)}},
        "if": {"required": ["type"]},
        "then": _by_type(known, lambda component: _ref(str(component))),
        "else": _any_of([_ref(str(component)) for component in known]),
    }
    if kind != "defuzzifier":
        return table
    named = [name for name, c in zip(names, known, strict=True) if not _needs(c)["required"]]
    return {"anyOf": [*named, table | _ref(f"complete-{kind}") | {"required": ["type"]}]}


def _costs(known: list[Component]) -> Schema:
    named = {
        cost.name: _ref("cost") | {"description": cost.doc, "properties": _hints([cost])}
        for cost in known
    }
    return {
        "type": "object",
        "properties": named,
        "additionalProperties": _ref("cost"),
        "propertyNames": {"pattern": r"^[^.]*$", "not": {"const": "sales"}},
    }


def _standing_alone(known: Mapping[str, list[Component]]) -> Schema:
    """What a spec that inherits nothing must state."""

    def complete(kind: str, default: str = "") -> Schema:
        implied = [_ref(str(c)) | _needs(c) for c in known[kind] if c.name == default]
        if not implied:
            return _ref(f"complete-{kind}") | {"required": ["type"]}
        return _ref(f"complete-{kind}") | {"if": {"required": ["type"]}, "else": implied[0]}

    tables = {kind: complete(kind) for kind in _LAWS}
    tables["supply"] = complete("supply", reader.DEFAULT_SUPPLY)
    tables["costs"] = {
        "properties": {cost.name: complete("cost", cost.name) for cost in known["cost"]},
        "additionalProperties": complete("cost"),
    }
    profit = {"properties": {"objective": {"const": "profit"}}, "required": ["objective"]}
    costed = {"required": ["costs"], "properties": {"costs": {"minProperties": 1}}}
    no_stockout = {"properties": {"policy": {"propertyNames": {"not": _one_of(reader.STOCK_KEYS)}}}}
    return {
        "required": ["demand"],
        "properties": tables,
        "dependencies": {"drop": ["extends"]},
        "allOf": [
            {"if": profit, "else": costed},
            {"if": {"required": ["backlogging"]}, "else": no_stockout},
        ],
    }
