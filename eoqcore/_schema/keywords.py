"""Small pieces of JSON Schema, from which the rest is built."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from typing import Any, TypeAlias
from urllib.parse import quote

from eoqcore._schema.meanings import MEANINGS
from eoqcore._slots import Domain

Schema: TypeAlias = dict[str, Any]

# JSON has no inf, so editors pass it on as null.
NUMBER_OR_INF: Schema = {"type": ["number", "null"]}
# Such as "7 days" or "30 per week". A pattern says nothing of a value that is not text.
WITH_UNIT: Schema = {"pattern": r"^\s*[-+.0-9].*[A-Za-z]\s*$"}
TEXT: Schema = {"type": "string"}
TEXTS: Schema = {"type": ["string", "array"], "items": TEXT}


def ref(name: str) -> Schema:
    # Draft 7 ignores whatever stands beside a bare $ref.
    pointer = quote(name.replace("~", "~0").replace("/", "~1"))
    return {"allOf": [{"$ref": f"#/definitions/{pointer}"}]}


def closed_table(keys: Mapping[str, Schema], name: str = "") -> Schema:
    """`name` is the table's own, for keys that mean something else in another."""
    described = {}
    for key, value in keys.items():
        meaning = MEANINGS.get(f"{name}.{key}") or MEANINGS.get(key)
        described[key] = ({"description": meaning} if meaning else {}) | value
    return {"type": "object", "properties": described, "additionalProperties": False}


def table_with(allowed: Iterable[str], schemas: Mapping[str, Schema], name: str = "") -> Schema:
    """A table of the keys that the reader allows, so that one with no schema cannot go unseen."""
    return closed_table({key: schemas[key] for key in allowed}, name)


def one_of(words: Collection[str]) -> Schema:
    return {"enum": list(dict.fromkeys(words))} if words else {"not": {}}


def any_of(forms: list[Schema]) -> Schema:
    return {"anyOf": forms} if forms else {"not": {}}


def choice(*words: str) -> Schema:
    return one_of(words) | {"default": words[0]}


def at_most_one(*groups: Iterable[str]) -> Schema:
    pairs = [pair for keys in groups for pair in combinations(keys, 2)]
    return {"allOf": [{"not": {"type": "object", "required": pair}} for pair in pairs]}


def slot_in(form: str, domain: Domain) -> Schema:
    """A slot of the form "slot", "crisp" or "fixed", which may be inf if its domain holds that."""
    finite = ref(form) | within(domain)
    may_be_infinite = domain.holds([-math.inf, math.inf]).any()
    return {"anyOf": [finite, {"type": "null"}]} if may_be_infinite else finite


def within(domain: Domain) -> Schema:
    ends = {
        "exclusiveMinimum" if domain.lower_open else "minimum": domain.lower,
        "exclusiveMaximum" if domain.upper_open else "maximum": domain.upper,
    }
    return {keyword: end for keyword, end in ends.items() if math.isfinite(end)}
