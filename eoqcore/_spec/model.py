"""A spec as frozen objects: parts, and the slots that feed them, each at its dotted path."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from eoqcore._protocols import MAIN_STORE, PEAK_STOCK, Array
from eoqcore._slots import Domain
from eoqcore._spec.formula import Expression
from eoqcore._spec.keys import CYCLE_LENGTH, CYCLE_NUMBER
from eoqcore._spec.parts import Decision, Formula, Part, SlotValue, Uncertain, Values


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
class Horizon:
    """A finite plan. Its numbers are the slots horizon.length and, if given, horizon.count."""

    equal: bool
    starts_with_shortage: bool


@attrs.frozen
class LeadTime:
    target: str
    """The key that sets the safety stock; empty if there is none."""


@attrs.frozen
class Shared:
    """What the rows of a batch have in common."""

    ordering: str | None
    """The path of the cost of a joint order."""
    by: str
    limits: tuple[Limit, ...]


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
    summary: str = ""
    """Why the paper's figures are, or are not, those of its model."""


@attrs.frozen(kw_only=True, slots=False)
class Spec:
    title: str
    maximises: bool
    per: str
    """One of keys.PERIODS, or "horizon"."""
    time_unit: str | None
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
    storage: Part | None
    pricing: Part | None
    costs: Mapping[str, Part]
    paid: Mapping[str, str]
    """For each term that falls due at one time, the path of that time."""
    measures: Mapping[str, Part]
    is_discounted: bool
    horizon: Horizon | None
    lead_time: LeadTime | None
    stockout_term: str
    """The name of the term for the units short in the lead time; empty if there is none."""
    shared: Shared | None
    limits: tuple[Limit, ...]
    arithmetic: str
    defuzzifier: Part | None
    compromise: Compromise | None
    average: str
    source: Provenance
    published: tuple[Claim, ...]
    quantities: tuple[str, ...]
    probes: Mapping[str, Formula]
    """Formulas that are observed for limits and switches."""
    warnings: tuple[str, ...]
    """Doubts about how its files were read."""
    is_steady: bool = True
    """One phase of stock meets demand that changes with neither time nor stock."""
    switches: tuple[Switch, ...] = ()
    surcharges: tuple[tuple[str, str], ...] = ()
    """Pairs of a column of the rows and something observed, whose product is charged on top of
    the objective. A Lagrange multiplier is one."""

    def holding(self, form: type) -> dict[str, Any]:
        """The slots that hold one form of value."""
        return {path: value for path, value in self.slots.items() if isinstance(value, form)}

    @property
    def per_time(self) -> bool:
        return self.per == "time"

    @functools.cached_property
    def decisions(self) -> Mapping[str, Decision]:
        return self.holding(Decision)

    @functools.cached_property
    def fuzzy(self) -> Mapping[str, Part]:
        return {path: v.part for path, v in self.holding(Uncertain).items() if v.is_fuzzy}

    @functools.cached_property
    def random(self) -> Mapping[str, Part]:
        return {path: v.part for path, v in self.holding(Uncertain).items() if not v.is_fuzzy}

    @property
    def is_crisp(self) -> bool:
        return not (self.fuzzy or self.random)

    @functools.cached_property
    def formulas(self) -> Mapping[str, Formula]:
        return self.holding(Formula)

    @functools.cached_property
    def names_length(self) -> bool:
        """Whether a formula names T."""
        return any(CYCLE_LENGTH in f.parameters.values() for f in self.formulas.values())

    @functools.cached_property
    def parts(self) -> list[Part]:
        """The parts that make up the cycle and its terms."""
        laws = (self.demand, self.deterioration, self.backlogging, self.supply)
        shape = (self.storage, self.pricing)
        parts = filter(None, (*laws, *shape, *self.measures.values(), *self.costs.values()))
        return [each for part in parts for each in (part, *part.inner_parts)]

    @functools.cached_property
    def charges_with_kinks(self) -> list[Part]:
        charges = (*self.measures.values(), *self.costs.values())
        return [part for part in charges if part.component.members.has_kinks]

    @functools.cached_property
    def parts_with_thresholds(self) -> list[Part]:
        members = ((part, part.component.members) for part in self.parts)
        return [part for part, has in members if has.has_thresholds or has.has_max_age]

    @functools.cached_property
    def has_thresholds(self) -> bool:
        return any(part.component.members.has_thresholds for part in self.parts)

    @functools.cached_property
    def stores(self) -> tuple[str, ...]:
        return self.storage.component.members.stores if self.storage else (MAIN_STORE,)

    @functools.cached_property
    def observed(self) -> tuple[str, ...]:
        """What an evaluation reports beside the terms: the quantities, and then the rest."""
        peak = [PEAK_STOCK] * (self.has_thresholds and PEAK_STOCK not in self.measures)
        return (*self.quantities, *self.measures, *self.probes, *peak)

    @property
    def term_names(self) -> list[str]:
        return [*["sales"] * self.maximises, *filter(None, [self.stockout_term]), *self.costs]

    def with_policy(self, cycle_key: str, stock_key: str | None) -> Spec:
        """The same model, with its cycle fixed by other keys. The rows must then give those."""
        # Unlike attrs.evolve, this keeps the cached properties. None of them depends on the keys.
        other = Spec.__new__(Spec)
        vars(other).update(vars(self), cycle_key=cycle_key, stock_key=stock_key)
        return other

    def resolve(self, given: Mapping[str, Array]) -> dict[str, Any]:
        """The constants overlaid with `given`, and every formula that can be computed from them."""
        values: dict[str, Any] = {**self._constants, **given}
        for path, formula in self.formulas.items():
            ready = not (formula.variables or formula.outcomes or path in given)
            if ready and all(source in values for source in formula.parameters.values()):
                values[path] = formula.expression.compute(formula.known(values))
        return values

    def with_any_cycle(self, values: Values) -> Values:
        """The values for a first cycle of length 1, where they do not say which cycle it is."""
        if not (self.horizon or self.names_length):
            return values
        return self.resolve({CYCLE_LENGTH: np.ones(()), CYCLE_NUMBER: np.ones(()), **values})

    def are_constant(self, paths: Iterable[str], values: Values) -> bool:
        """Whether these values are the spec's own numbers, which no row has replaced."""
        return all(values[path] is self._constants.get(path) for path in paths)

    def sources(self, path: str) -> set[str]:
        """The slot at `path`, and all on which it rests."""
        seen, waiting = {path}, [path]
        while waiting:
            if formula := self.formulas.get(waiting.pop()):
                waiting.extend(set(formula.parameters.values()) - seen)
                seen.update(formula.parameters.values())
        return seen

    def roots(self, path: str) -> set[str]:
        """The sources that are not formulas."""
        return self.sources(path) - self.formulas.keys()

    @functools.cached_property
    def _constants(self) -> dict[str, np.float64]:
        return {path: np.float64(v) for path, v in self.slots.items() if isinstance(v, float)}
