"""From a document to a spec, with all of its mistakes reported at once."""

from __future__ import annotations

import graphlib
from typing import Any

import attrs

from eoqcore import _limits, _units
from eoqcore._protocols import QUANTITIES
from eoqcore._registry import Registry
from eoqcore._slots import POSITIVE, SHARE, Domain
from eoqcore._spec import keys
from eoqcore._spec.charges import read_charges
from eoqcore._spec.document import Document
from eoqcore._spec.formula import RESERVED, plain_name
from eoqcore._spec.model import Compromise, Spec
from eoqcore._spec.parts import Decision, Formula, Part, Uncertain
from eoqcore._spec.published import read_claims, read_provenance
from eoqcore._spec.scope import FIXED
from eoqcore._spec.slot_reader import SlotReader
from eoqcore._spec.timing import read_timing
from eoqcore._spec.validation import value_mistakes

# What is known only once the engine has a cycle, unless the policy gives it.
_OF_THE_CYCLE = {keys.CYCLE_LENGTH: "the cycle's length T", keys.CYCLE_NUMBER: "cycle_number"}
_FIXING_THE_CYCLE = [f"policy.{key}" for key in keys.CYCLE_KEYS | keys.STOCK_KEYS]


def read_spec(document: Document, registry: Registry) -> Spec:
    """The spec as written. A price that is left out is settled later, by trying the parts."""
    reader = SlotReader(registry)
    data = reader.table("", document.data, keys.TABLES)
    for key in ("format", "extends", "drop"):
        if key in data:
            reader.refuse(key, "can stand only in a spec's file.")
    reader.time_unit, reader.has_horizon = _read_units(reader, data), "horizon" in data
    _read_parameters(reader, data.get("parameters"))
    laws = _read_laws(reader, data)
    maximises = reader.choice("objective", data.get("objective"), keys.OBJECTIVES) == "profit"
    averaging = reader.table("random", data.get("random"), keys.RANDOM_KEYS)
    quantities = _quantities(data, laws["storage"])
    fields: dict[str, Any] = {
        "title": reader.text("title", data.get("title")),
        **read_charges(reader, data, quantities, maximises),
        **read_timing(reader, data, laws["backlogging"]),
        **_read_fuzzy(reader, data.get("fuzzy")),
        "average": reader.choice("random.average", averaging.get("average"), keys.AVERAGES),
        "source": read_provenance(reader, data.get("source")),
        "published": read_claims(reader, data.get("published")),
        **laws,  # None for demand and supply only beside a mistake
    }
    spec = Spec(
        maximises=maximises,
        time_unit=reader.time_unit,
        slots={path: reader.slots[path] for path in _dependency_order(reader)},
        domains=reader.domains,
        defaulted=frozenset(reader.defaulted),
        quantities=quantities,
        warnings=tuple(layer.warning for layer in document.layers if layer.warning),
        **fields,
    )
    _check_scopes(reader, spec)
    if _within_limits(reader, spec):
        reader.mistakes.extend(value_mistakes(spec))
    if reader.mistakes:
        raise document.error(reader.mistakes)
    return spec


def _read_units(reader: SlotReader, data: dict[str, Any]) -> str | None:
    given = reader.table("units", data.get("units"), keys.UNITS_KEYS).get("time")
    if given is None:
        return None
    named = _units.unit_named(given) if isinstance(given, str) else None
    return named or reader.choice("units.time", given, _units.DAYS_IN)


def _read_parameters(reader: SlotReader, value: object) -> None:
    table = reader.table("parameters", value)
    if len(table) > _limits.PARAMETERS:
        reader.refuse("parameters", f"there are {len(table)}; the limit is {_limits.PARAMETERS}.")
        return
    for name in table:
        plain = plain_name(name)
        if not plain.isidentifier():
            advice = "a name has letters, digits and _, and does not start with a digit."
            reader.refuse(f"parameters.{name}", advice)
        elif plain in RESERVED or plain in reader.parameters:
            reader.refuse(f"parameters.{name}", f"the name '{name}' is taken. Choose another.")
        else:
            reader.parameters[plain] = f"parameters.{name}"
    for name, slot in table.items():
        reader.slot(f"parameters.{name}", slot, Domain())


def _read_laws(reader: SlotReader, data: dict[str, Any]) -> dict[str, Part | None]:
    if "demand" not in data:
        reader.refuse("demand", 'is missing. Add [demand] with type = "constant" and a rate, say.')
    tables: dict[str, Any] = {"supply": {}} | data
    defaults = {"supply": keys.DEFAULT_SUPPLY}
    laws = {
        kind: reader.law(kind, kind, tables[kind], defaults.get(kind, ""))
        if kind in tables
        else None
        for kind in (*keys.LAWS, *keys.SHAPES)
    }
    if (storage := laws["storage"]) and not storage.component.members.stores:
        plugin = storage.component.plugin
        reader.refuse("storage.type", f"the plugin '{plugin}' must name its stores in `stores`.")
        laws["storage"] = None
    return laws


def _quantities(data: dict[str, Any], storage: Part | None) -> tuple[str, ...]:
    """Those of every model, and those that its tables add."""
    policy = data["policy"] if isinstance(data.get("policy"), dict) else {}
    return (
        *QUANTITIES,
        *(f"{store}_stock" for store in (storage.component.members.stores[1:] if storage else ())),
        *(key for key in keys.LEFT_OVER_KEYS if key in policy),
        *(("safety_stock", "reorder_point") if "lead_time" in data else ()),
        *(("cycles",) if "horizon" in data else ()),
    )


def _read_fuzzy(reader: SlotReader, value: object) -> dict[str, Any]:
    table = reader.table("fuzzy", value, keys.FUZZY_KEYS)
    arithmetic = reader.choice("fuzzy.arithmetic", table.get("arithmetic"), keys.ARITHMETICS)
    defuzzifier = compromise = None
    if table or any(isinstance(v, Uncertain) and v.is_fuzzy for v in reader.slots.values()):
        given = table.get("defuzzifier", keys.DEFAULT_DEFUZZIFIER)
        given = given if isinstance(given, dict) else {"type": given}
        defuzzifier = reader.part("defuzzifier", "fuzzy.defuzzifier", given, scope=FIXED)
    if "compromise" in table:
        path = "fuzzy.compromise"
        if "defuzzifier" in table:
            reader.refuse(path, "stands in place of a defuzzifier. Keep one of the two.")
        if arithmetic == "inputs":
            reader.refuse(path, 'needs a fuzzy objective, and arithmetic = "inputs" leaves none.')
        options = reader.table(path, table["compromise"], keys.COMPROMISE_KEYS)
        if "alpha" not in options:
            reader.refuse(f"{path}.alpha", "is missing. Give the level of the cut, from 0 to 1.")
        alpha = reader.number(f"{path}.alpha", options.get("alpha", 0), SHARE)
        norm = reader.number(
            f"{path}.norm", options.get("norm", keys.DEFAULT_NORM), Domain(1.0).closure()
        )
        compromise = Compromise(alpha or 0.0, norm or keys.DEFAULT_NORM)
    return {"arithmetic": arithmetic, "defuzzifier": defuzzifier, "compromise": compromise}


def _dependency_order(reader: SlotReader) -> list[str]:
    """The slots in the order of the file, except that parameters and T follow what they name."""
    graph = {
        path: sorted(value.parameters.values()) if isinstance(value, Formula) else []
        for path, value in reader.slots.items()
        if path.startswith("parameters.") or path == keys.CYCLE_LENGTH
    }
    if not any(graph.values()):
        return [*(path for path in graph if path != keys.CYCLE_LENGTH), *reader.slots]
    try:
        sorted_paths = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        loop = [path.removeprefix("parameters.") for path in error.args[1]]
        reader.refuse(error.args[1][0], f"the parameters are circular: {' -> '.join(loop)[:200]}.")
        sorted_paths = []
    return [path for path in dict.fromkeys([*sorted_paths, *reader.slots]) if path in reader.slots]


def _check_scopes(reader: SlotReader, spec: Spec) -> None:
    """A formula must not bring in what its slot could not hold directly."""
    for path in spec.formulas:
        scope = reader.scopes[path]
        for root in sorted(spec.roots(path)) if not scope.uncertainty else ():
            value = spec.slots.get(root)
            if root in _OF_THE_CYCLE and value is None:
                if not scope.decisions or path in _FIXING_THE_CYCLE:
                    reader.refuse(path, f"cannot rest on {_OF_THE_CYCLE[root]} in this model.")
            elif isinstance(value, Uncertain):
                reader.refuse(
                    path, f"must be crisp, but its formula rests on the uncertain {root}."
                )
            elif isinstance(value, Decision) and not scope.decisions:
                reader.refuse(path, f"must be fixed, but its formula rests on the decision {root}.")


def _within_limits(reader: SlotReader, spec: Spec) -> bool:
    before = len(reader.mistakes)
    for paths, most, what, advice in (
        (spec.decisions, _limits.DECISIONS, "decisions", "Fix some of them."),
        (spec.fuzzy, _limits.FUZZY_SLOTS, "fuzzy slots", "Make some of them crisp."),
        (
            spec.random,
            _limits.RANDOM_SLOTS,
            "random slots",
            "The work multiplies with each. A slot that enters the costs linearly can be "
            "replaced by its mean with no loss.",
        ),
    ):
        if len(paths) > most:
            reader.refuse(
                list(paths)[most], f"there are {len(paths)} {what}; the limit is {most}. {advice}"
            )
    return len(reader.mistakes) == before


def with_price_decision(spec: Spec) -> Spec:
    return attrs.evolve(
        spec,
        slots={**spec.slots, "policy.price": Decision(POSITIVE)},
        domains={**spec.domains, "policy.price": keys.POLICY_KEYS["price"]},
    )
