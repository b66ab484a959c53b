"""The whole schema, put together."""

from __future__ import annotations

import json
from typing import Any

from eoqcore._hookspecs import KINDS
from eoqcore._registry import Registry, chosen_registry, components
from eoqcore._schema.keywords import Schema, ref, table_with
from eoqcore._schema.slots import component_schema, required_slots, slot_forms
from eoqcore._schema.tables import plain_tables, printed_figures
from eoqcore._schema.types import any_type, by_type, cost_terms, measures, standing_alone
from eoqcore._spec import keys


def schema(registry: Registry | None = None) -> dict[str, Any]:
    """A JSON Schema (draft 7) with which editors complete and check specs.

    It checks keys, forms and domains. Formulas and rules across slots are left to `load`.
    """
    registry = chosen_registry(registry)
    known = {kind: components(registry, kind) for kind in KINDS}
    tables = plain_tables(registry.names("spec"))
    tables |= {kind: ref(kind) for kind in (*keys.LAWS, *keys.SHAPES)}
    tables |= {"costs": cost_terms(known["cost"]), "measures": measures(known["cost"])}
    definitions = slot_forms(known["number"]) | printed_figures()
    for kind in KINDS:
        definitions |= {str(component): component_schema(component) for component in known[kind]}
        if kind != "number":
            definitions[kind] = any_type(kind, known[kind])
            definitions[f"complete-{kind}"] = by_type(known[kind], required_slots)
    whole = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "eoqcore spec",
        **table_with(keys.TABLES, tables),
        "if": {"required": ["extends"]},
        "else": standing_alone(known),
        "definitions": definitions,
    }
    # A copy that shares nothing, so that a caller may change it.
    copy: Schema = json.loads(json.dumps(whole))
    return copy
