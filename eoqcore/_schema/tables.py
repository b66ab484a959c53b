"""The tables of a spec that hold no component."""

from __future__ import annotations

from eoqcore import _limits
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
    slot_in,
    table_with,
    within,
)
from eoqcore._slots import NOT_NEGATIVE, POSITIVE, SHARE, Domain
from eoqcore._spec import keys
from eoqcore._spec.document import FORMAT
from eoqcore._spec.published import PRINTED_NUMBER
from eoqcore._units import DAYS_IN

# The quantities that a model can have without [measures] or [storage], with their domains.
LIMITED = dict.fromkeys(
    (*QUANTITIES, *keys.LEFT_OVER_KEYS, "safety_stock", "cycles"), NOT_NEGATIVE
) | {"reorder_point": Domain()}


def plain_tables(specs: list[str]) -> dict[str, Schema]:
    """The parts of a spec that are the same whatever is registered."""
    policy = {
        key: slot_in("slot" if key == "price" else "crisp", domain)
        for key, domain in keys.POLICY_KEYS.items()
    }
    shared = {"ordering": slot_in("fixed", NOT_NEGATIVE), "by": TEXT, "limits": _limits_table()}
    alpha = {"type": "number", **within(SHARE)}
    norm = NUMBER_OR_INF | {"minimum": 1, "default": keys.DEFAULT_NORM}
    compromise = table_with(keys.COMPROMISE_KEYS, {"alpha": alpha, "norm": norm})
    fuzzy = {
        "arithmetic": choice(*keys.ARITHMETICS),
        "defuzzifier": ref("defuzzifier") | {"default": keys.DEFAULT_DEFUZZIFIER},
        "compromise": compromise | {"required": ["alpha"]},
    }
    source = dict.fromkeys(("citation", "summary"), TEXT)
    source |= {"assumed": ref("reasons"), "status": one_of(keys.STATUSES)}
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
        "limits": _limits_table(),
        **_time_tables(),
        "shared": table_with(keys.SHARED_KEYS, shared, "shared"),
        "fuzzy": table_with(keys.FUZZY_KEYS, fuzzy) | at_most_one(("defuzzifier", "compromise")),
        "random": table_with(keys.RANDOM_KEYS, {"average": choice(*keys.AVERAGES)}),
        "source": table_with(keys.SOURCE_KEYS, source),
        "published": {"type": "array", "items": claim | {"required": ["values"]}},
    }


def _limits_table() -> Schema:
    def ends(domain: Domain) -> Schema:
        bounds = dict.fromkeys(keys.LIMIT_KEYS, slot_in("fixed", domain.closure()))
        return closed_table(bounds | {keys.LIMIT_FORMULA: TEXT})

    def of_quantity(domain: Domain) -> Schema:
        return ends(Domain()) | {"if": {"required": [keys.LIMIT_FORMULA]}, "else": ends(domain)}

    table = closed_table({name: of_quantity(domain) for name, domain in LIMITED.items()})
    return table | {"additionalProperties": ends(Domain())}


def _time_tables() -> dict[str, Schema]:
    def slots(name: str, domains: dict[str, Domain]) -> Schema:
        return closed_table({key: slot_in("slot", d) for key, d in domains.items()}, name)

    # A stockout_cost can be charged at a given safety_factor, and no other two go together.
    targets = (
        [key for key in keys.SAFETY_KEYS if key != other]
        for other in ("stockout_cost", "safety_factor")
    )
    horizon = {
        "length": slot_in("fixed", POSITIVE),
        "cycles": choice(*keys.SPACINGS),
        "count": slot_in("fixed", Domain(1, _limits.CYCLES).closure()) | {"multipleOf": 1},
        "starts_with": choice(*keys.STARTS),
    }
    return {
        "discounting": slots("discounting", keys.DISCOUNTING_KEYS),
        "horizon": table_with(keys.HORIZON_KEYS, horizon, "horizon"),
        "lead_time": slots("lead_time", keys.LEAD_TIME_KEYS) | at_most_one(*targets),
        "units": table_with(keys.UNITS_KEYS, {"time": one_of(DAYS_IN)}, "units"),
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
