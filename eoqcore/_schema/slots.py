"""The forms that a slot may take, and the slots of one component."""

from __future__ import annotations

import json
from contextlib import suppress

from eoqcore._registry import Component
from eoqcore._schema.keywords import (
    TEXT,
    WITH_UNIT,
    Schema,
    closed_table,
    one_of,
    ref,
    slot_in,
    table_with,
    within,
)
from eoqcore._slots import NOT_NEGATIVE, POSITIVE, Domain, Slot
from eoqcore._spec.document import plain_data
from eoqcore._spec.keys import DECISION_KEYS, LAWS, SHAPES


def slot_forms(numbers: list[Component]) -> dict[str, Schema]:
    end = {"type": ["number", "null", "string"], **WITH_UNIT}
    decision = {
        "optimize": {"type": "array", "items": end, "minItems": 2, "maxItems": 2},
        "step": {"type": ["number", "string"], **WITH_UNIT, **within(POSITIVE)},
    }
    uncertain = {number.name: _number(number) for number in numbers}
    forms = {"type": ["number", "string", "object"]}
    return {
        "fixed": {"type": ["number", "string"]},
        "crisp": table_with(DECISION_KEYS, decision) | forms | {"required": ["optimize"]},
        "slot": {
            **closed_table(uncertain | decision),
            **forms,
            "dependencies": {"step": ["optimize"]},
            "if": {"required": ["optimize"]},
            "then": {"propertyNames": one_of(decision)},
            "else": {"minProperties": 1, "maxProperties": 1},
        },
    }


def component_schema(component: Component) -> Schema:
    """The keys of one component, none of them required, since they may be inherited."""
    form = "slot" if component.kind in (*LAWS, *SHAPES, "cost") else "fixed"
    keys: Schema = {} if component.kind == "number" else {"type": {"const": component.name}}
    if component.kind == "deterioration":
        keys["fresh_until"] = slot_in(form, NOT_NEGATIVE) | {"default": 0}
    if component.kind == "cost":
        keys["paid"] = slot_in(form, Domain())
    keys |= {slot.name: _slot(slot, form) for slot in component.slots if slot.form != "keywords"}
    table = {"description": component.doc, **closed_table(keys)}
    for slot in component.slots:
        if slot.form == "keywords":
            table["additionalProperties"] = slot_in(form, slot.domain)
    return table


def required_slots(component: Component) -> Schema:
    slots, whole_law = component.slots, ref("complete-deterioration") | {"required": ["type"]}
    required = {"required": [s.name for s in slots if s.required and s.form != "keywords"]}
    laws = {slot.name: whole_law for slot in slots if slot.form == "decay"}
    return required | ({"properties": laws} if laws else {})


def _number(number: Component) -> Schema:
    """An uncertain number takes a table of its slots, or the value of the first one alone."""
    forms = [ref(str(number)) | required_slots(number)]
    if number.slots and set(required_slots(number)["required"]) <= {number.slots[0].name}:
        forms.insert(0, _slot(number.slots[0], "fixed"))
    return {"description": number.doc, "anyOf": forms}


def _slot(slot: Slot, form: str) -> Schema:
    found = slot_in(form, slot.domain)
    if slot.form == "list":
        found = {"type": "array", "items": found}
    elif slot.form == "decay":
        found = ref("deterioration")
    elif slot.form == "choice":
        found = one_of(slot.choices) if slot.choices else dict(TEXT)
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
