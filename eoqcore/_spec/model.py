"""A spec as frozen objects: parts, and the slots that feed them, each at its dotted path."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._protocols import QUANTITIES, Array
from eoqcore._registry import Component
from eoqcore._slots import Domain
from eoqcore._spec.formula import BoundLaw, Expression

Values: TypeAlias = Mapping[str, Any]


@attrs.frozen
class Formula:
    """A formula. Its names are `parameters` (name to path), a law's `variables`, or `outcomes`:
    quantities and terms, which are known only once the cycle is."""

    expression: Expression
    parameters: Mapping[str, str]
    variables: frozenset[str] = frozenset()
    outcomes: frozenset[str] = frozenset()

    def known(self, values: Values, outcome: Callable[[str], Any]) -> dict[str, Any]:
        named = {name: values[path] for name, path in self.parameters.items()}
        return named | {name: outcome(name) for name in self.outcomes}


@attrs.frozen
class Decision:
    """A value to optimise within `domain`, in multiples of `step` if there is one."""

    domain: Domain
    step: float | None = None


def _no_outcome(name: str) -> np.float64:
    return np.float64(np.nan)


@attrs.frozen
class Part:
    """A component at a path. `arguments` hold words as they are, and numbers by their paths."""

    component: Component
    path: str
    arguments: Mapping[str, Any]
    late: Mapping[str, Formula] = attrs.field(factory=dict)
    """Its formulas with variables or outcomes, which `Spec.resolve` cannot compute."""

    def inputs(self) -> set[str]:
        """The paths whose values `build` needs."""
        paths = {path for formula in self.late.values() for path in formula.parameters.values()}
        for slot in self.component.slots:
            source = self.arguments.get(slot.argument)
            if source is not None and slot.form != "choice":
                listed = source.values() if slot.form == "keywords" else source
                paths.update([source] if isinstance(source, str) else listed)
        return paths - self.late.keys()

    def late_values(self, values: Values, outcome: Callable[[str], Any]) -> dict[str, Any]:
        laws = {p: BoundLaw(f.expression, f.known(values, outcome)) for p, f in self.late.items()}
        return {path: law if self.late[path].variables else law() for path, law in laws.items()}

    def build(self, values: Values, outcome: Callable[[str], Any] = _no_outcome) -> Any:
        """An instance of the component, fed with arrays from `values`."""
        if self.late:
            values = {**values, **self.late_values(values, outcome)}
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
            else:
                arguments[slot.argument] = _as_law(values[source])
        return self.component.cls(**arguments)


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
        return hasattr(self.part.component.cls, "cut")


SlotValue: TypeAlias = float | Formula | Decision | Uncertain


@attrs.frozen
class Limit:
    """A bound on anything that is observed. Its value is the slot at `path`."""

    path: str
    quantity: str
    is_upper: bool


@attrs.frozen
class Switch:
    """Something observed that is smooth in the policy, and breaks the objective as it crosses 0."""

    path: str
    quantity: str
    periodic: bool
    """It does so at every whole number, as the argument of ceil or floor does."""


@attrs.frozen
class Compromise:
    alpha: float
    norm: float


@attrs.frozen
class Claim:
    """Figures that a paper prints for the model with `settings` applied."""

    where: str
    settings: Mapping[str, Any]
    values: Mapping[str, str]
    formula: Expression | None
    note: str
    withheld: tuple[str, ...]


@attrs.frozen
class Provenance:
    citation: str = ""
    assumed: Mapping[str, str] = attrs.field(factory=dict)
    status: str = ""
    """The status that the spec is meant to reach, where that is not a solved one."""


@attrs.frozen(kw_only=True, slots=False)
class Spec:
    title: str
    maximises: bool
    per: str
    slots: Mapping[str, SlotValue]
    """Every numeric slot, each formula after the parameters that it names."""
    domains: Mapping[str, Domain]
    defaulted: frozenset[str]
    cycle_key: str
    """What fixes the cycle: cycle_length or lot_size."""
    stock_key: str | None
    """What fixes the stock-out, if there is one: stockout_time, stock_fraction or initial_stock."""
    demand: Part
    deterioration: Part | None
    backlogging: Part | None
    supply: Part
    costs: Mapping[str, Part]
    limits: tuple[Limit, ...]
    arithmetic: str
    defuzzifier: Part | None
    compromise: Compromise | None
    average: str
    source: Provenance
    published: tuple[Claim, ...]
    quantities: tuple[str, ...] = QUANTITIES
    measures: Mapping[str, Part] = attrs.field(factory=dict)
    switches: tuple[Switch, ...] = ()
    surcharges: tuple[tuple[str, str], ...] = ()
    """Pairs of a column of the rows and something observed, whose product is charged on top of
    the objective. A Lagrange multiplier is one."""

    def __attrs_post_init__(self) -> None:
        # Sorted once here, because `resolve` runs in the innermost loop.
        constants = {p: np.float64(v) for p, v in self.slots.items() if isinstance(v, float)}
        object.__setattr__(self, "_constants", constants)
        object.__setattr__(self, "_formulas", self.holding(Formula))

    def holding(self, form: type) -> dict[str, Any]:
        """The slots that hold one form of value."""
        return {path: value for path, value in self.slots.items() if isinstance(value, form)}

    @property
    def per_time(self) -> bool:
        return self.per == "time"

    @property
    def decisions(self) -> dict[str, Decision]:
        return self.holding(Decision)

    @property
    def fuzzy(self) -> dict[str, Part]:
        return {path: v.part for path, v in self.holding(Uncertain).items() if v.is_fuzzy}

    @property
    def random(self) -> dict[str, Part]:
        return {path: v.part for path, v in self.holding(Uncertain).items() if not v.is_fuzzy}

    @property
    def is_crisp(self) -> bool:
        return not self.holding(Uncertain)

    @property
    def formulas(self) -> dict[str, Formula]:
        found: dict[str, Formula] = self.__dict__["_formulas"]
        return found

    @property
    def parts(self) -> list[Part]:
        """The parts that make up the cycle and its terms."""
        laws = (self.demand, self.deterioration, self.backlogging, self.supply)
        return [part for part in (*laws, *self.costs.values()) if part is not None]

    @functools.cached_property
    def observed(self) -> tuple[str, ...]:
        """What an evaluation reports beside the terms: the quantities, and then the rest."""
        return self.quantities

    @property
    def term_names(self) -> list[str]:
        return ["sales"] * self.maximises + list(self.costs)

    @property
    def has_thresholds(self) -> bool:
        return any(hasattr(part.component.cls, "thresholds") for part in self.parts)

    def with_policy(self, cycle_key: str, stock_key: str | None) -> Spec:
        """The same model, with its cycle fixed by other keys. The rows must then give those."""
        return attrs.evolve(self, cycle_key=cycle_key, stock_key=stock_key)

    def resolve(self, given: Mapping[str, Array]) -> dict[str, Any]:
        """The constants overlaid with `given`, and every formula that can be computed from them."""
        values: dict[str, Any] = {**self.__dict__["_constants"], **given}
        for path, formula in self.formulas.items():
            ready = not (formula.variables or formula.outcomes or path in given)
            if ready and all(source in values for source in formula.parameters.values()):
                values[path] = formula.expression.compute(formula.known(values, _no_outcome))
        return values

    def roots(self, path: str) -> set[str]:
        """The slots that are not formulas and on which the slot at `path` rests."""
        seen, waiting = {path}, [path]
        while waiting:
            if formula := self.formulas.get(waiting.pop()):
                waiting.extend(set(formula.parameters.values()) - seen)
                seen.update(formula.parameters.values())
        return seen - self.formulas.keys()
