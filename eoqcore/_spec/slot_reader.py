"""Reading slots and the parts that own them, noting every mistake rather than stopping."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

import attrs

from eoqcore import _limits, _units
from eoqcore._errors import Mistake, SpecError, shown, suggestion
from eoqcore._registry import Component, Registry, canonical, find_component
from eoqcore._slots import NOT_NEGATIVE, Domain, Slot
from eoqcore._spec.keys import DECISION_KEYS
from eoqcore._spec.parts import Decision, Formula, Part, SlotValue, Uncertain
from eoqcore._spec.respelling import list_in_slot
from eoqcore._spec.scope import ANY, FIXED, Scope, Vocabulary

# A range that is wider than its step by this share holds a multiple, whatever the rounding.
_SURELY_WIDER = 1 + 1e-9


@attrs.define
class SlotReader:
    registry: Registry
    parameters: dict[str, str] = attrs.field(factory=dict)
    slots: dict[str, SlotValue] = attrs.field(factory=dict)
    domains: dict[str, Domain] = attrs.field(factory=dict)
    scopes: dict[str, Scope] = attrs.field(factory=dict)
    defaulted: set[str] = attrs.field(factory=set)
    mistakes: list[Mistake] = attrs.field(factory=list)
    time_unit: str | None = None
    has_horizon: bool = False

    def refuse(self, path: str, message: str) -> None:
        self.mistakes.append(Mistake(message, path))

    def table(
        self, path: str, value: object, keys: Collection[str] | None = None
    ) -> dict[str, Any]:
        """A table that may be left out. Keys other than `keys` are refused."""
        if not isinstance(value, dict):
            if value is not None:
                self.refuse(path, f"must be a table, as under [{path}], not {shown(value)}.")
            return {}
        if keys is None:
            return value
        for key in [key for key in value if key not in keys][: _limits.LIST_LENGTH]:
            advice = suggestion(key, keys) or " This table takes no keys."
            self.refuse(f"{path}.{key}".lstrip(".")[:200], f"unknown key {shown(key)}.{advice}")
        return {key: inner for key, inner in value.items() if key in keys}

    def text(self, path: str, value: object) -> str:
        if value is not None and not isinstance(value, str):
            self.refuse(path, f"must be text in quotes, not {shown(value)}.")
        return value if isinstance(value, str) else ""

    def choice(self, path: str, value: object, choices: Iterable[str]) -> str:
        """One of `choices`; the first if there is no value."""
        known = {canonical(choice): choice for choice in choices}
        if value is not None and not (isinstance(value, str) and canonical(value) in known):
            advice = suggestion(value if isinstance(value, str) else "", known.values())
            self.refuse(path, f"{shown(value)} is not allowed here.{advice}")
            value = None
        return next(iter(known.values())) if value is None else known[canonical(str(value))]

    def number(self, path: str, value: object, domain: Domain) -> float | None:
        """A plain number. It may be infinite only where the domain is closed at infinity."""
        if isinstance(value, str):
            try:
                amount = _units.read_amount(value, self.time_unit, path)
            except SpecError as error:
                self.refuse(path, str(error))
                return None
            value = value if amount is None else amount
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.refuse(path, f"must be a number, not {shown(value)}.")
            return None
        number = float(value) if isinstance(value, float) or abs(value) < 1e308 else math.nan
        if domain.lower < number < domain.upper or domain.holds(number):
            return number
        self.refuse(path, outside(value, domain))
        return None

    def slot(self, path: str, value: object, domain: Domain, scope: Scope = ANY) -> str:
        """Read a slot in any of its forms, and return its path."""
        self.domains[path], self.scopes[path] = domain, scope
        found: SlotValue | None = None
        if isinstance(value, str):
            found = self._formula(path, value, scope)
        elif isinstance(value, list):
            self.refuse(path, _bare_list(value))
        elif not isinstance(value, dict):
            found = self.number(path, value, domain)
        elif "optimize" in value and scope.decisions:
            found = self._decision(path, value, domain)
        elif "optimize" not in value and scope.uncertainty:
            found = self._uncertain(path, value)
        else:
            allowed = "a number, a formula or a decision" if scope.decisions else "a fixed number"
            self.refuse(path, f"must be {allowed}, not {shown(value)}.")
        if found is not None:
            self.slots[path] = found
        return path

    def optional_slot(
        self, path: str, value: object, default: float, domain: Domain, scope: Scope = ANY
    ) -> None:
        self.slot(path, default if value is None else value, domain, scope)
        if value is None:
            self.defaulted.add(path)

    def law(
        self, kind: str, path: str, value: object, default: str = "", scope: Scope = ANY
    ) -> Part | None:
        """A table that holds one component, as [demand] does."""
        if isinstance(value, str):
            advice = f"must be a table. Write [{path}], and under it type = {shown(value)}."
            self.refuse(path, advice)
            return None
        table = dict(self.table(path, value))
        if kind == "deterioration":
            fresh_until = table.pop("fresh_until", None)
            self.optional_slot(f"{path}.fresh_until", fresh_until, 0, NOT_NEGATIVE, scope)
        return self.part(kind, path, table, default, scope)

    def part(
        self, kind: str, path: str, table: dict[str, Any], default: str = "", scope: Scope = ANY
    ) -> Part | None:
        """A component's table: its `type`, and its slots."""
        name = table.get("type", default)
        if not name or not isinstance(name, str):
            known = ", ".join(self.registry.names(kind))
            fault = f"must name a {kind} in quotes, not {shown(name)}"
            if "type" not in table:
                fault = f"is missing. It says which {kind} this is"
            self.refuse(f"{path}.type", f"{fault}. Choose from: {known}.")
            return None
        component = self._component(kind, name, f"{path}.type" if "type" in table else path)
        slots = {key: value for key, value in table.items() if key != "type"}
        return self._fill(component, path, slots, scope) if component else None

    def has_slot(self, kind: str, name: object, key: str) -> bool:
        """Whether a component takes `key` for itself, by name or among its keywords."""
        try:
            slots = find_component(self.registry, kind, str(name)).slots
        except SpecError:
            return False
        return any(slot.name == key or slot.form == "keywords" for slot in slots)

    def _component(self, kind: str, name: str, path: str) -> Component | None:
        try:
            return find_component(self.registry, kind, name)
        except SpecError as error:
            self.refuse(path, str(error))
            return None

    def _fill(
        self, component: Component, path: str, table: dict[str, Any], scope: Scope, bare: str = ""
    ) -> Part | None:
        """Read the slots of a component. The slot `bare` stands at `path` itself."""
        before = len(self.mistakes)
        names = [slot.name for slot in component.slots if slot.form != "keywords"]
        if len(names) == len(component.slots):
            self.table(path, table, names)
        arguments: dict[str, Any] = {}
        for slot in component.slots:
            at = path if slot.name == bare else f"{path}.{slot.name}"
            if slot.form == "keywords":
                arguments[slot.argument] = {
                    key: self.slot(f"{path}.{key}", value, slot.domain, scope)
                    for key, value in table.items()
                    if key not in names
                }
            elif slot.name in table:
                arguments[slot.argument] = self._argument(slot, at, table[slot.name], scope)
            elif slot.required:
                meaning = f" ({slot.doc})" if slot.doc else ""
                self.refuse(
                    at, f"is missing. The {component.kind} '{component.name}' needs it{meaning}."
                )
            elif slot.default is not None:
                default = list(slot.default) if slot.form == "list" else slot.default
                arguments[slot.argument] = self._argument(slot, at, default, scope)
                self.defaulted.add(at)
        late = {
            at: value
            for at, value in self.slots.items()
            if isinstance(value, Formula)
            and (value.variables or value.outcomes)
            and at.startswith(f"{path}.")
        }
        return Part(component, path, arguments, late) if len(self.mistakes) == before else None

    def _argument(self, slot: Slot, path: str, value: object, scope: Scope) -> Any:
        if slot.form == "choice":
            return (
                self.choice(path, value, slot.choices) if slot.choices else self.text(path, value)
            )
        if slot.form == "decay":
            return self.law("deterioration", path, value, scope=scope)
        if slot.form != "list":
            scope = attrs.evolve(scope, variables=slot.variables) if slot.variables else scope
            return self.slot(path, value, slot.domain, scope)
        if not isinstance(value, list):
            self.refuse(path, f"must be a list in square brackets, not {shown(value)}.")
        elif len(value) > _limits.LIST_LENGTH:
            self.refuse(path, f"has {len(value)} entries; the limit is {_limits.LIST_LENGTH}.")
        else:
            return tuple(
                self.slot(f"{path}.{i}", v, slot.domain, scope) for i, v in enumerate(value)
            )
        return ()

    def _formula(self, path: str, text: str, scope: Scope) -> Formula | float | None:
        vocabulary = Vocabulary(scope, self.parameters, self.time_unit, self.has_horizon)
        try:
            found = vocabulary.read(text, path)
        except SpecError as error:
            self.mistakes += [attrs.evolve(mistake, path=path) for mistake in error.mistakes]
            return None
        return found if isinstance(found, Formula) else self.number(path, found, self.domains[path])

    def _decision(self, path: str, table: dict[str, Any], domain: Domain) -> Decision | None:
        before = len(self.mistakes)
        ends = self.table(path, table, DECISION_KEYS)["optimize"]
        if not isinstance(ends, list) or len(ends) != 2:
            self.refuse(
                path,
                f"optimize needs two ends, not {shown(ends)}. Write {{ optimize = [0, 500] }}; "
                "inf leaves an end open.",
            )
            return None
        lower, upper = (self.number(path, end, Domain().closure()) for end in ends)
        step = self.number(f"{path}.step", table["step"], Domain(0.0)) if "step" in table else None
        if lower is None or upper is None or len(self.mistakes) > before:
            return None
        for end in (lower, upper):
            if math.isfinite(end) and not domain.closure().holds(end):
                self.refuse(path, f"its end {outside(end, domain)}")
                return None
        lower, upper = max(lower, domain.lower), min(upper, domain.upper)
        allowed = Domain(lower, upper, not domain.holds(lower), not domain.holds(upper))
        if lower > upper or (lower == upper and not domain.holds(lower)):
            self.refuse(
                path, f"optimize = {shown(ends)} holds no value. Put the smaller end first."
            )
        elif step and not _has_multiple(allowed, step):
            self.refuse(path, f"no multiple of the step {step:g} lies within {shown(ends)}.")
        else:
            return Decision(allowed, step)
        return None

    def _uncertain(self, path: str, table: dict[str, Any]) -> Uncertain | None:
        kinds = self.registry.names("number")
        if len(table) != 1 or canonical(next(iter(table))) not in map(canonical, kinds):
            advice = suggestion(next(iter(table), ""), [*kinds, "optimize"])
            self.refuse(path, f"{shown(table)} is not one decision or uncertain number.{advice}")
            return None
        ((name, given),) = table.items()
        component = self._component("number", name, path)
        if component is None:
            return None
        bare = ""
        if not isinstance(given, dict) and component.slots:
            bare = component.slots[0].name
            given = {bare: given}
        at = f"{path}.{name}"
        part = self._fill(component, at, self.table(at, given), FIXED, bare)
        return Uncertain(part) if part else None


def outside(value: Any, domain: Domain) -> str:
    if abs(value) < 1e308:
        return f"{value:.12g} is out of range: it must be {domain}."
    return f"{shown(value)} is not a finite number."


def _has_multiple(domain: Domain, step: float) -> bool:
    if domain.upper - domain.lower > step * _SURELY_WIDER:
        return True
    count = domain.lower / step
    if not math.isfinite(count):
        return False
    near = [float(f"{(math.floor(count) + offset) * step:.15g}") for offset in (0, 1, 2)]
    return bool(domain.holds(near).any())


def _bare_list(value: list[Any]) -> str:
    listed = shown(value)
    return f"{listed} is a bare list. Write {list_in_slot(listed, len(value))}."
