"""Evaluating a spec for many rows at once. A row is one crisp value for every slot."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._engine import lead_time
from eoqcore._engine.accounts import HUGE, Accounts
from eoqcore._engine.budget import Budget
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.laws import Laws
from eoqcore._engine.layout import lay_out
from eoqcore._engine.mesh import ADAPTIVE, COARSE, ROWS_AT_ONCE, Mesh
from eoqcore._engine.schedule import Scheduler
from eoqcore._engine.trouble import Fault, Trouble
from eoqcore._protocols import QUANTITIES, Array, Indices
from eoqcore._spec.blame import blaming
from eoqcore._spec.keys import CYCLE_LENGTH
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Part, Values

Rows: TypeAlias = Mapping[str, Array]
"""Values by slot path, each an array with one entry for each row. Other keys are passed over."""
_Bound: TypeAlias = tuple[Laws | None, dict[str, Any]]


def no_slots(count: int) -> dict[str, Array]:
    """Rows that set nothing. They still need a column, to say how many they are."""
    return {"": np.zeros(count)}


def size_of(rows: Rows) -> int:
    return max(map(len, rows.values()), default=1)


def take(rows: Rows, index: Indices | slice) -> dict[str, Array]:
    return {path: column[index] for path, column in rows.items()}


def _numbers(rows: Rows) -> dict[str, bytes]:
    return {path: column.tobytes() for path, column in rows.items() if path}


@attrs.frozen
class Outcome:
    """The cycle of each row. The rows are the last axis of every array."""

    names: tuple[str, ...]
    quantities: Array
    """All that the spec observes, in the order of `names`."""
    terms: Array
    period: Array
    """The objective is the sum of the terms over this."""
    trouble: Indices
    error: Array
    """The relative integration error, which only the adaptive mesh estimates."""

    def quantity(self, name: str) -> Array:
        found: Array = self.quantities[self.names.index(name)]
        return found

    def arrays(self) -> tuple[Any, ...]:
        return self.quantities, self.terms, self.period, self.trouble, self.error

    def put(self, rows: Indices, other: Outcome) -> None:
        for mine, theirs in zip(self.arrays(), other.arrays(), strict=True):
            mine[..., rows] = theirs


@attrs.define
class Engine:
    spec: Spec
    faults: list[Fault] = attrs.field(factory=list)
    budget: Budget = attrs.field(factory=Budget)
    _bound: dict[tuple[str, ...], _Bound] = attrs.field(factory=dict, init=False)
    """For each set of columns, its first laws and the components that no column changes."""
    _latest: tuple[Rows, tuple[Cycle, Accounts]] | None = attrs.field(default=None, init=False)

    def evaluate(self, rows: Rows, level: int) -> Outcome:
        size, step = size_of(rows), ROWS_AT_ONCE[level]
        if size <= step:
            return self._evaluate(rows, level)
        chunks = [
            self._evaluate(take(rows, slice(i, i + step)), level) for i in range(0, size, step)
        ]
        fields = zip(*(chunk.arrays() for chunk in chunks), strict=True)
        return Outcome(chunks[0].names, *(np.concatenate(field, axis=-1) for field in fields))

    def charged(self, rows: Rows, mesh: Mesh) -> tuple[Cycle, Accounts]:
        """The cycle with its undiscounted terms, and the accounts with its laws and trouble."""
        spec, values = self.spec, self.spec.resolve(rows)
        trouble = Trouble(np.zeros(size_of(rows), dtype=np.intp), self.faults)
        laws_for = self._laws_for(rows, values)
        if spec.formulas and not spec.names_length:
            self._require_domains(Accounts(laws_for(np.zeros(())), trouble))
        times = Scheduler(spec, laws_for, mesh, trouble).times(values)
        accounts = Accounts(laws_for(times.cycle_length), trouble)
        if spec.names_length:
            self._require_domains(accounts)
        while True:
            cycle = lay_out(accounts.laws, mesh, trouble, times)
            trouble.require_resolved(cycle.lot_size + cycle.lost + cycle.waiting < HUGE)
            self._add_quantities(cycle, accounts.laws.values)
            accounts.charge(cycle)
            if not accounts.laws.learn_kinks(cycle.outcome):
                return cycle, accounts
            mesh.forget()

    def any_cycle(self, rows: Rows) -> tuple[Cycle, Accounts]:
        """What `charged` gives on some mesh: the latest evaluation, if it had these rows."""
        if self._latest and size_of(rows) == 1:
            given, charged = self._latest
            if _numbers(given) == _numbers(rows):
                return charged
        return self.charged(rows, Mesh(COARSE))

    def thresholds(self, values: Values) -> Iterator[tuple[Part, str, Any]]:
        """The values of quantities at which a part says that the objective jumps, kinks or ends."""
        for part in self.spec.parts_with_thresholds:
            with blaming(part):
                component = part.build(values := self.spec.with_any_cycle(values))
                for quantity, marks in _members.thresholds(component).items():
                    yield from ((part, quantity, mark) for mark in marks)
                if part.component.kind == "deterioration" and part.component.members.has_max_age:
                    fresh = values[f"{part.path}.fresh_until"]
                    yield part, "stockout_time", fresh + _members.max_age(component)

    def _laws_for(self, rows: Rows, values: Values) -> Callable[[Array], Laws]:
        spec = self.spec
        first, prebuilt = self._bound.get(tuple(rows), (None, {}))
        if spec.names_length:
            self._bound[tuple(rows)] = None, prebuilt
            return lambda length: Laws(spec, spec.resolve({**rows, CYCLE_LENGTH: length}), prebuilt)
        if first and first.are_constant:
            laws = first.for_other_rows(values)
        else:
            laws = Laws(spec, values, prebuilt)
            self._bound.setdefault(tuple(rows), (laws, prebuilt))
        return lambda length: laws

    def _require_domains(self, accounts: Accounts) -> None:
        values = accounts.laws.values
        accounts.require_domains({p: values[p] for p in self.spec.formulas if p in values})

    def _add_quantities(self, cycle: Cycle, values: Values) -> None:
        spec = self.spec
        # What was asked for is reported as it was asked, not as the root's last digit has it.
        if spec.cycle_key == "lot_size":
            cycle.lot_size = np.full_like(cycle.lot_size, values["policy.lot_size"])
        if spec.stock_key == "initial_stock":
            cycle.initial_stock = np.full_like(cycle.lot_size, values["policy.initial_stock"])
        for store in spec.stores[1:]:
            cycle.extras[f"{store}_stock"] = cycle.peak(store)
        if spec.horizon:
            cycle.extras["cycles"] = np.ones_like(cycle.sold)
        if spec.lead_time:
            safety = cycle.carried_stock if spec.lead_time.target else 0 * cycle.carried_stock
            cycle.extras["safety_stock"] = safety
            cycle.extras["reorder_point"] = lead_time.reorder_point(
                cycle, values["lead_time.length"]
            )

    def _evaluate(self, rows: Rows, level: int) -> Outcome:
        mesh, self._latest = Mesh(level, self.budget), None
        outcome = self._outcome(*(charged := self.charged(rows, mesh)))
        while mesh.refine():
            outcome = self._outcome(*(charged := self.charged(rows, mesh)))
        if level == ADAPTIVE:
            outcome.error[:] = mesh.error()
        if len(outcome.error) == 1:
            self._latest = rows, charged
        return outcome

    def _outcome(self, cycle: Cycle, accounts: Accounts) -> Outcome:
        spec, values = self.spec, accounts.laws.values
        terms, period = accounts.terms_and_period(cycle)
        observed = np.empty((len(spec.observed), len(period)))
        observed[: len(QUANTITIES)] = cycle.usual_quantities()
        for row, name in enumerate(spec.observed[len(QUANTITIES) :], len(QUANTITIES)):
            if formula := spec.probes.get(name):
                observed[row] = formula.expression.compute(formula.known(values, cycle.outcome))
            else:
                observed[row] = cycle.quantity(name)
        for limit in spec.limits if spec.probes else ():
            if limit.quantity in spec.probes:
                defined = ~np.isnan(observed[spec.observed.index(limit.quantity)])
                accounts.trouble.require(
                    defined, Fault(limit.path, f"{limit.quantity} is undefined")
                )
        codes = accounts.trouble.codes
        return Outcome(spec.observed, observed, terms, period, codes, np.zeros(len(period)))
