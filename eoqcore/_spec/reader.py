"""From a document to a spec, with all of its mistakes reported at once."""

from __future__ import annotations

import graphlib
import math
from typing import Any

import attrs

from eoqcore import _limits
from eoqcore._errors import shown
from eoqcore._protocols import QUANTITIES
from eoqcore._registry import Registry
from eoqcore._slots import NOT_NEGATIVE, POSITIVE, SHARE, Domain
from eoqcore._spec import keys
from eoqcore._spec.document import Document
from eoqcore._spec.formula import FUNCTIONS, plain_name
from eoqcore._spec.model import Compromise, Decision, Formula, Limit, Part, Spec, Uncertain
from eoqcore._spec.published import read_claims, read_provenance
from eoqcore._spec.slot_reader import FIXED, Scope, SlotReader
from eoqcore._spec.validation import value_mistakes


def read_spec(document: Document, registry: Registry) -> Spec:
    """The spec as written. A price that is left out is settled later, by trying the parts."""
    reader = SlotReader(registry)
    data = reader.table("", document.data, keys.TABLES)
    for key in ("format", "extends", "drop"):
        if key in data:
            reader.refuse(key, "can stand only in a spec's file.")
    _read_parameters(reader, data.get("parameters"))
    demand = _read_law(reader, "demand", data)
    if "demand" not in data:
        reader.refuse("demand", 'is missing. Add [demand] with type = "constant" and a rate, say.')
    deterioration = _read_law(reader, "deterioration", data)
    backlogging = _read_law(reader, "backlogging", data)
    supply = _read_law(reader, "supply", {"supply": {}} | data, keys.DEFAULT_SUPPLY)
    maximises = reader.choice("objective", data.get("objective"), keys.OBJECTIVES) == "profit"
    averaging = reader.table("random", data.get("random"), keys.RANDOM_KEYS)
    fields: dict[str, Any] = {
        "title": reader.text("title", data.get("title")),
        "per": reader.choice("per", data.get("per"), keys.PERIODS),
        "costs": _read_costs(reader, data.get("costs"), maximises),
        **_read_policy(reader, data, backlogging),
        "limits": _read_limits(reader, data.get("limits")),
        **_read_fuzzy(reader, data.get("fuzzy")),
        "average": reader.choice("random.average", averaging.get("average"), keys.AVERAGES),
        "source": read_provenance(reader, data.get("source")),
        "published": read_claims(reader, data.get("published")),
    }
    order = _dependency_order(reader)
    spec = Spec(
        maximises=maximises,
        slots={path: reader.slots[path] for path in order},
        domains=reader.domains,
        defaulted=frozenset(reader.defaulted),
        demand=demand,  # type: ignore[arg-type]  # None only beside a mistake
        deterioration=deterioration,
        backlogging=backlogging,
        supply=supply,  # type: ignore[arg-type]
        **fields,
    )
    _check_scopes(reader, spec)
    if _within_limits(reader, spec):
        reader.mistakes.extend(value_mistakes(spec))
    if reader.mistakes:
        raise document.error(reader.mistakes)
    return spec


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
        elif plain in (*FUNCTIONS, "pi", "π") or plain in reader.parameters:
            reader.refuse(f"parameters.{name}", f"the name '{name}' is taken. Choose another.")
        else:
            reader.parameters[plain] = f"parameters.{name}"
    for name, slot in table.items():
        reader.slot(f"parameters.{name}", slot, Domain())


def _read_law(
    reader: SlotReader, kind: str, data: dict[str, Any], default: str = ""
) -> Part | None:
    if kind not in data:
        return None
    if isinstance(data[kind], str):
        reader.refuse(
            kind, f"must be a table. Write [{kind}], and under it type = {shown(data[kind])}."
        )
        return None
    table = dict(reader.table(kind, data[kind]))
    if kind == "deterioration":
        path = reader.slot("deterioration.fresh_until", table.get("fresh_until", 0), NOT_NEGATIVE)
        if table.pop("fresh_until", None) is None:
            reader.defaulted.add(path)
    return reader.part(kind, kind, table, default)


def _read_costs(reader: SlotReader, value: object, maximises: bool) -> dict[str, Part]:
    tables = reader.table("costs", value)
    if len(tables) > _limits.COST_TERMS:
        reader.refuse("costs", f"there are {len(tables)} terms; the limit is {_limits.COST_TERMS}.")
        return {}
    if not tables and not maximises:
        reader.refuse(
            "costs", "there is no cost to minimise. Add a table such as [costs.ordering]."
        )
    above = ["sales"] if maximises else []
    parts = {}
    for name, table in tables.items():
        path = f"costs.{name}"
        if name == "sales" or "." in name:
            reader.refuse(path, "a term cannot be called 'sales' or have a dot. Rename it.")
        elif not isinstance(table, dict):
            reader.table(path, table if table is not None else "")
        elif part := reader.part("cost", path, table, name, Scope(outcomes=(*QUANTITIES, *above))):
            parts[name] = part
        above.append(name)
    last = {name for name, part in parts.items() if getattr(part.component.cls, "last", False)}
    for name, part in parts.items():
        for path, formula in part.late.items():
            if name not in last and (early := formula.outcomes & last):
                reader.refuse(path, f"names the term '{min(early)}', which is evaluated last.")
    return dict(sorted(parts.items(), key=lambda item: item[0] in last))


def _read_policy(
    reader: SlotReader, data: dict[str, Any], backlogging: Part | None
) -> dict[str, Any]:
    table = reader.table("policy", data.get("policy"), keys.POLICY_KEYS)
    cycle_keys = [key for key in table if key in keys.CYCLE_KEYS] or ["cycle_length"]
    stock_keys = [key for key in table if key in keys.STOCK_KEYS]
    for rivals, what in ((cycle_keys, "the cycle"), (stock_keys, "the stock-out")):
        if len(rivals) > 1:
            reader.refuse(
                f"policy.{rivals[1]}",
                f"contradicts policy.{rivals[0]}: both fix {what}. Keep one; if the other is "
                f'inherited, add drop = ["policy.{rivals[0]}"].',
            )
    if stock_keys and "backlogging" not in data:
        reader.refuse(
            f"policy.{stock_keys[0]}",
            "needs a [backlogging] table. Without one the stock lasts the whole cycle, which "
            "cycle_length or lot_size fixes.",
        )
    if backlogging and getattr(backlogging.component.cls, "plans_stockouts", True):
        stock_keys = stock_keys or ["stockout_time"]
    for key in dict.fromkeys([*cycle_keys, *stock_keys, *table]):
        given = table.get(key, {"optimize": [0, math.inf]})
        reader.slot(
            f"policy.{key}", given, keys.POLICY_KEYS[key], Scope(uncertainty=key == "price")
        )
    return {"cycle_key": cycle_keys[0], "stock_key": stock_keys[0] if stock_keys else None}


def _read_limits(reader: SlotReader, value: object) -> tuple[Limit, ...]:
    limits = []
    for quantity, ends in reader.table("limits", value, QUANTITIES).items():
        path = f"limits.{quantity}"
        if not isinstance(ends, dict):
            reader.refuse(path, f"say which end this is: write {{ max = {shown(ends)} }} or min.")
            continue
        for end, bound in reader.table(path, ends, keys.LIMIT_KEYS).items():
            if bound != (math.inf if end == "max" else -math.inf):
                reader.slot(f"{path}.{end}", bound, NOT_NEGATIVE, FIXED)
                limits.append(Limit(f"{path}.{end}", quantity, is_upper=end == "max"))
    return tuple(limits)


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
    """The slots in the order of the file, except that parameters follow those that they name."""
    graph = {
        path: sorted(value.parameters.values()) if isinstance(value, Formula) else []
        for path, value in reader.slots.items()
        if path.startswith("parameters.")
    }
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
            if isinstance(value, Uncertain):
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
