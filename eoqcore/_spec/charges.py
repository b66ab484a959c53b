"""Reading what is worked out from a cycle: costs, measures and limits."""

from __future__ import annotations

import math
from typing import Any

import attrs

from eoqcore import _limits
from eoqcore._errors import shown, suggestion
from eoqcore._protocols import QUANTITIES
from eoqcore._slots import NOT_NEGATIVE, Domain
from eoqcore._spec import keys
from eoqcore._spec.formula import plain_name
from eoqcore._spec.model import Limit, Shared
from eoqcore._spec.parts import Formula, Part
from eoqcore._spec.scope import FIXED, Scope
from eoqcore._spec.slot_reader import SlotReader


def read_charges(
    reader: SlotReader, data: dict[str, Any], quantities: tuple[str, ...], maximises: bool
) -> dict[str, Any]:
    tables = {key: _tables(reader, key, data.get(key)) for key in keys.CHARGES}
    if not data.get("costs") and not maximises:
        reader.refuse(
            "costs", "there is no cost to minimise. Add a table such as [costs.ordering]."
        )
    stockout_term = _stockout_term(data, tables["costs"])
    scope = Scope(
        outcomes=(*QUANTITIES, *["sales"] * maximises), yielding=quantities[len(QUANTITIES) :]
    )
    measures = _read_measures(reader, tables, scope)
    scope = attrs.evolve(
        scope,
        outcomes=(*scope.outcomes, *tables["measures"]),
        yielding=(*scope.yielding, *filter(None, [stockout_term])),
    )
    costs, paid = _read_costs(reader, tables["costs"], scope, "discounting" in data)
    scope = attrs.evolve(scope, outcomes=(*scope.outcomes, *tables["costs"]))
    limits = _LimitReader(reader, scope, quantities, tuple(tables["measures"]))
    return {
        "measures": measures,
        "costs": costs,
        "paid": paid,
        "stockout_term": stockout_term,
        "limits": limits.read("limits", data.get("limits")),
        "shared": _read_shared(limits, data),
        "probes": limits.probes,
    }


def _tables(reader: SlotReader, key: str, value: object) -> dict[str, dict[str, Any]]:
    tables = reader.table(key, value)
    if len(tables) > _limits.COST_TERMS:
        reader.refuse(key, f"there are {len(tables)} terms; the limit is {_limits.COST_TERMS}.")
        return {}
    sound = {}
    for name, table in tables.items():
        if name == "sales" or "." in name:
            reader.refuse(
                f"{key}.{name}", "a term cannot be called 'sales' or have a dot. Rename it."
            )
        elif isinstance(table, dict):
            sound[name] = table
        else:
            reader.table(f"{key}.{name}", table if table is not None else "")
    return sound


def _stockout_term(data: dict[str, Any], costs: dict[str, Any]) -> str:
    lead_time = data.get("lead_time")
    if not (isinstance(lead_time, dict) and {"stockout_cost", "deviation"} <= lead_time.keys()):
        return ""
    return "lead_time.stockouts" if "stockouts" in costs else "stockouts"


def _read_measures(
    reader: SlotReader, tables: dict[str, dict[str, Any]], scope: Scope
) -> dict[str, Part]:
    measures = {}
    for name, table in tables["measures"].items():
        path = f"measures.{name}"
        if name in (*scope.outcomes, *scope.yielding, *tables["costs"], "objective"):
            reader.refuse(path, f"the name '{name}' is that of a quantity or a term. Rename it.")
        elif part := reader.part("cost", path, table, name, scope):
            measures[name] = part
        scope = attrs.evolve(scope, outcomes=(*scope.outcomes, name))
    return measures


def _read_costs(
    reader: SlotReader, tables: dict[str, dict[str, Any]], scope: Scope, discounted: bool
) -> tuple[dict[str, Part], dict[str, str]]:
    parts, paid = {}, {}
    for name, table in tables.items():
        path = f"costs.{name}"
        if "paid" in table and not reader.has_slot("cost", table.get("type", name), "paid"):
            paid[name] = reader.slot(f"{path}.paid", table["paid"], Domain())
            table = {key: value for key, value in table.items() if key != "paid"}
        if part := reader.part("cost", path, table, name, scope):
            parts[name] = part
            if discounted and name not in paid and not part.component.members.states_dates:
                reader.refuse(
                    path,
                    f"the cost '{part.component.name}' does not say when its money falls due, so "
                    "[discounting] cannot value it. Give the time, as in paid = 0.",
                )
        scope = attrs.evolve(scope, outcomes=(*scope.outcomes, name))
    last = {name for name, part in parts.items() if part.component.members.last}
    for name, part in parts.items():
        for path, formula in part.late.items():
            if name not in last and (early := formula.outcomes & last):
                reader.refuse(path, f"names the term '{min(early)}', which is evaluated last.")
    return dict(sorted(parts.items(), key=lambda item: item[0] in last)), paid


@attrs.define
class _LimitReader:
    reader: SlotReader
    scope: Scope
    quantities: tuple[str, ...]
    measures: tuple[str, ...]
    probes: dict[str, Formula] = attrs.field(factory=dict)

    def read(self, table: str, value: object) -> tuple[Limit, ...]:
        limits, entries = [], self.reader.table(table, value)
        if len(entries) > _limits.LIST_LENGTH:
            self.reader.refuse(
                table, f"there are {len(entries)}; the limit is {_limits.LIST_LENGTH}."
            )
            return ()
        for name, entry in entries.items():
            path = f"{table}.{name}"[:200]
            if not (observed := self._observed(path, name, entry)):
                continue
            given = self.reader.table(path, entry, (*keys.LIMIT_KEYS, keys.LIMIT_FORMULA))
            domain = Domain() if observed not in self.quantities else NOT_NEGATIVE
            if observed == "reorder_point":  # a backlog takes it below zero
                domain = Domain()
            if given.keys() == {keys.LIMIT_FORMULA}:
                self.reader.refuse(path, "limits nothing. Give it a max or a min.")
            for end in (end for end in given if end in keys.LIMIT_KEYS):
                if given[end] != (math.inf if end == "max" else -math.inf):
                    self.reader.slot(f"{path}.{end}", given[end], domain, FIXED)
                    limits.append(Limit(f"{path}.{end}", observed, is_upper=end == "max"))
        return tuple(limits)

    def _observed(self, path: str, name: str, entry: object) -> str:
        """The name under which the engine reports what is limited; empty after a mistake."""
        reader, known = self.reader, (*self.quantities, *self.measures)
        if isinstance(entry, dict) and keys.LIMIT_FORMULA in entry:
            return self._formula(f"{path}.{keys.LIMIT_FORMULA}", entry[keys.LIMIT_FORMULA], known)
        if name not in known:
            advice = ' To limit anything else, give its formula, as in of = "2 * lot_size".'
            reader.refuse(path, f"unknown key {shown(name)}.{suggestion(name, known)}{advice}")
        elif not isinstance(entry, dict):
            reader.refuse(path, f"say which end this is: write {{ max = {shown(entry)} }} or min.")
        else:
            return name
        return ""

    def _formula(self, path: str, text: object, known: tuple[str, ...]) -> str:
        reader, before = self.reader, len(self.reader.mistakes)
        if isinstance(text, str):
            reader.slot(path, text, Domain(), self.scope)
        if not isinstance(formula := reader.slots.get(path), Formula):
            if len(reader.mistakes) == before:
                example = '"emissions / cycle_length"'
                reader.refuse(path, f"must be a formula with a name in it, such as {example}.")
            return ""
        # Messages then quote the formula itself.
        name = plain_name(formula.expression.text.strip())
        if name in known and name in formula.outcomes:
            return name
        name = path if name in known else name
        self.probes[name] = formula
        return name


def _read_shared(limits: _LimitReader, data: dict[str, Any]) -> Shared | None:
    if "shared" not in data:
        return None
    reader, ordering = limits.reader, None
    table = reader.table("shared", data["shared"], keys.SHARED_KEYS)
    if "ordering" in table:
        ordering = reader.slot("shared.ordering", table["ordering"], NOT_NEGATIVE, FIXED)
    elif "by" in table:
        reader.refuse(
            "shared.by", "groups the items for joint orders, so it needs shared.ordering."
        )
    if "horizon" in data:
        reader.refuse(
            "shared",
            "needs cycles that repeat, and those of a [horizon] do not. Keep one of the two.",
        )
    by = reader.text("shared.by", table.get("by"))
    return Shared(ordering, by, limits.read("shared.limits", table.get("limits")))
