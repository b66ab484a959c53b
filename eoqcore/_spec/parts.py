"""What a slot can hold, and the parts: components with the slots that feed them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._protocols import Array, Deterioration
from eoqcore._registry import Component
from eoqcore._slots import Domain
from eoqcore._spec.formula import BoundLaw, Expression

Values: TypeAlias = Mapping[str, Any]


def _no_outcome(name: str) -> np.float64:
    return np.float64(np.nan)


@attrs.frozen
class Formula:
    """A formula. Its names are `parameters` (name to path), a law's `variables`, or `outcomes`:
    quantities and terms, which are known only once the cycle is."""

    expression: Expression
    parameters: Mapping[str, str]
    variables: frozenset[str] = frozenset()
    outcomes: frozenset[str] = frozenset()

    def known(self, values: Values, outcome: Callable[[str], Any] = _no_outcome) -> dict[str, Any]:
        named = {name: values[path] for name, path in self.parameters.items()}
        return named | {name: outcome(name) for name in self.outcomes}


@attrs.frozen
class Decision:
    """A value to optimise within `domain`, in multiples of `step` if there is one."""

    domain: Domain
    step: float | None = None


@attrs.frozen(slots=False)
class Part:
    """A component at a path. `arguments` hold words as they are, and numbers by their paths."""

    component: Component
    path: str
    arguments: Mapping[str, Any]
    late: Mapping[str, Formula] = attrs.field(factory=dict)
    """Its formulas with variables or outcomes, which `Spec.resolve` cannot compute."""

    @functools.cached_property
    def reads_cycle(self) -> bool:
        """Whether a formula in it names a quantity or a term."""
        return any(formula.outcomes for formula in self.late.values())

    @functools.cached_property
    def inner_parts(self) -> list[Part]:
        return [source for source in self.arguments.values() if isinstance(source, Part)]

    def inputs(self) -> frozenset[str]:
        """The paths whose values `build` needs."""
        return self._inputs

    @functools.cached_property
    def _inputs(self) -> frozenset[str]:
        paths = {path for formula in self.late.values() for path in formula.parameters.values()}
        for slot in self.component.slots:
            source = self.arguments.get(slot.argument)
            if isinstance(source, Part):
                paths.update(source.inputs(), [f"{source.path}.fresh_until"])
            elif source is not None and slot.form != "choice":
                listed = source.values() if slot.form == "keywords" else source
                paths.update([source] if isinstance(source, str) else listed)
        return frozenset(paths - self.late.keys())

    def late_values(self, values: Values, outcome: Callable[[str], Any]) -> dict[str, Any]:
        span = values.get("horizon.length")
        laws = {
            path: BoundLaw(formula.expression, formula.known(values, outcome), span)
            for path, formula in self.late.items()
        }
        return {path: law if self.late[path].variables else law() for path, law in laws.items()}

    def build(self, values: Values, outcome: Callable[[str], Any] = _no_outcome) -> Any:
        """An instance of the component, fed with arrays from `values`."""
        return self.built_from(
            {**values, **self.late_values(values, outcome)} if self.late else values
        )

    def built_from(self, values: Values) -> Any:
        """The same, where the `values` hold the late ones too."""
        arguments = {}
        for slot in self.component.slots:
            source = self.arguments.get(slot.argument)
            if source is None:
                continue
            if slot.form == "number":
                arguments[slot.argument] = values[source]
            elif slot.form == "choice":
                arguments[slot.argument] = source
            elif slot.form == "list":
                arguments[slot.argument] = tuple(values[path] for path in source)
            elif slot.form == "keywords":
                arguments[slot.argument] = {key: values[path] for key, path in source.items()}
            elif slot.form == "decay":
                arguments[slot.argument] = DecayLaw.of(source, source.build(values), values)
            else:
                arguments[slot.argument] = _as_law(values[source])
        return self.component.cls(**arguments)


@attrs.frozen
class DecayLaw:
    """A decay component, with the `fresh_until` of its table."""

    component: Deterioration
    fresh_until: Array
    part: Part

    @classmethod
    def of(cls, part: Part, component: Deterioration, values: Values) -> DecayLaw:
        return cls(component, values[f"{part.path}.fresh_until"], part)

    def rate(self, age: Array) -> Array:
        return self.component.rate(age)


def _as_law(value: Any) -> BoundLaw:
    if isinstance(value, BoundLaw):
        return value
    return BoundLaw(Expression("", frozenset(), lambda values: value), {})


@attrs.frozen
class Uncertain:
    """A fuzzy or random number, as a part whose own slots are fixed."""

    part: Part

    @property
    def is_fuzzy(self) -> bool:
        return self.part.component.members.is_fuzzy


SlotValue: TypeAlias = float | Formula | Decision | Uncertain
