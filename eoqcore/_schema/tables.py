"""The tables of a spec that hold no component."""

from __future__ import annotations

from eoqcore._protocols import QUANTITIES
from eoqcore._schema.keywords import (
    NUMBER_OR_INF,
    TEXT,
    TEXTS,
    Schema,
    at_most_one,
    choice,
    closed_table,
    one_of,
    ref,
    table_with,
    within,
)
from eoqcore._slots import NOT_NEGATIVE, SHARE
from eoqcore._spec import keys
from eoqcore._spec.document import FORMAT
from eoqcore._spec.published import PRINTED_NUMBER


def plain_tables(specs: list[str]) -> dict[str, Schema]:
    """The parts of a spec that are the same whatever is registered."""
    policy = {
        key: ref("slot" if key == "price" else "crisp") | within(domain)
        for key, domain in keys.POLICY_KEYS.items()
    }
    ends = closed_table(dict.fromkeys(keys.LIMIT_KEYS, ref("fixed") | within(NOT_NEGATIVE)))
    ends["properties"]["max"] = {"anyOf": [ends["properties"]["max"], {"type": "null"}]}
    alpha = {"type": "number", **within(SHARE)}
    norm = NUMBER_OR_INF | {"minimum": 1, "default": keys.DEFAULT_NORM}
    compromise = table_with(keys.COMPROMISE_KEYS, {"alpha": alpha, "norm": norm})
    fuzzy = {
        "arithmetic": choice(*keys.ARITHMETICS),
        "defuzzifier": ref("defuzzifier") | {"default": keys.DEFAULT_DEFUZZIFIER},
        "compromise": compromise | {"required": ["alpha"]},
    }
    source = {"citation": TEXT, "assumed": ref("reasons"), "status": one_of(keys.STATUSES)}
    claim = {"set": {"type": "object"}, "values": ref("figures"), "withheld": TEXTS}
    claim = table_with(keys.CLAIM_KEYS, dict.fromkeys(keys.CLAIM_KEYS, TEXT) | claim)
    return {
        "format": {"type": "integer", "minimum": 1, "maximum": FORMAT, "default": FORMAT},
        "title": TEXT,
        "objective": choice(*keys.OBJECTIVES),
        "per": choice(*keys.PERIODS),
        "extends": {"anyOf": [one_of(specs), TEXT]},
        "drop": TEXTS,
        "parameters": {"type": "object", "additionalProperties": ref("slot")},
        "policy": closed_table(policy) | at_most_one(keys.CYCLE_KEYS, keys.STOCK_KEYS),
        "limits": closed_table(dict.fromkeys(QUANTITIES, ends)),
        "fuzzy": table_with(keys.FUZZY_KEYS, fuzzy) | at_most_one(("defuzzifier", "compromise")),
        "random": table_with(keys.RANDOM_KEYS, {"average": choice(*keys.AVERAGES)}),
        "source": table_with(keys.SOURCE_KEYS, source),
        "published": {"type": "array", "items": claim | {"required": ["values"]}},
    }


def printed_figures() -> dict[str, Schema]:
    """Tables by dotted path, which nest where a key is written without its quotes."""

    def by_path(name: str, leaf: Schema) -> Schema:
        entry = {"if": {"type": "object"}, "then": ref(name), "else": leaf}
        return {"type": "object", "additionalProperties": entry}

    printed = TEXT | {"pattern": f"^{PRINTED_NUMBER.pattern}$"}
    return {
        "reasons": by_path("reasons", TEXT),
        "figures": by_path("figures", printed) | {"minProperties": 1},
    }
