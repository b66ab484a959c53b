"""Evaluating a spec for many rows at once. A row is one crisp value for every slot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._engine.budget import Budget
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.laws import Laws
from eoqcore._engine.mesh import COARSE, ROWS_AT_ONCE, Mesh
from eoqcore._engine.schedule import Scheduler
from eoqcore._engine.trouble import Fault, Trouble
from eoqcore._protocols import QUANTITIES, Array, Indices
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Part, Spec, Values

# Beyond this, sums and products of amounts could overflow.
_HUGE = 1e150

Rows: TypeAlias = Mapping[str, Array]
"""Values by slot path, each an array with one entry for each row. Other keys are passed over."""


def no_slots(count: int) -> dict[str, Array]:
    """Rows that set nothing. They still need a column, to say how many they are."""
    return {"": np.zeros(count)}


def size_of(rows: Rows) -> int:
    return max(map(len, rows.values()), default=1)


def take(rows: Rows, index: Indices | slice) -> dict[str, Array]:
    return {path: column[index] for path, column in rows.items()}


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

    def evaluate(self, rows: Rows, level: int) -> Outcome:
        size, step = size_of(rows), ROWS_AT_ONCE[level]
        if size <= step:
            return self._evaluate(rows, level)
        chunks = [
            self._evaluate(take(rows, slice(i, i + step)), level) for i in range(0, size, step)
        ]
        fields = zip(*(chunk.arrays() for chunk in chunks), strict=True)
        return Outcome(chunks[0].names, *(np.concatenate(field, axis=-1) for field in fields))

    def cycle(self, rows: Rows, mesh: Mesh) -> tuple[Cycle, Trouble, Values]:
        """The cycle with its terms, the trouble met, and the value of every slot."""
        values = self.spec.resolve(rows)
        trouble = Trouble(np.zeros(size_of(rows), dtype=np.intp), self.faults)
        self._require_domains(trouble, {p: values[p] for p in self.spec.formulas if p in values})
        cycle = Scheduler(Laws(self.spec, values), mesh, trouble).cycle(values)
        trouble.require_resolved(cycle.lot_size + cycle.lost + cycle.waiting < _HUGE)
        self.charge(cycle, values, trouble)
        return cycle, trouble, values

    def charge(self, cycle: Cycle, values: Values, trouble: Trouble) -> None:
        """Fill in the terms of a cycle."""
        cycle.terms = {"sales": -cycle.price * cycle.sold} if self.spec.maximises else {}
        nothing = np.zeros(len(cycle.cycle_length))
        for name, part in self.spec.costs.items():
            with blaming(part):
                if part.late:
                    late = part.late_values(values, cycle.outcome)
                    numbers = {p: v for p, v in late.items() if not part.late[p].variables}
                    self._require_domains(trouble, numbers)
                amount = nothing + part.build(values, cycle.outcome).amount(cycle)
                cycle.terms[name] = amount = amount.reshape(nothing.shape)
            if not amount.dot(amount) < _HUGE**2:
                trouble.require_resolved(~(np.abs(amount) >= _HUGE))
                trouble.require(
                    ~np.isnan(amount), Fault(part.path, f"the term {name} is undefined")
                )

    def thresholds(self, values: Values) -> Iterator[tuple[Part, str, Any]]:
        """The values of quantities at which a part says that the objective jumps, kinks or ends."""
        for part in self.spec.parts:
            with blaming(part):
                if hasattr(part.component.cls, "thresholds"):
                    for quantity, marks in part.build(values).thresholds().items():
                        yield from ((part, quantity, mark) for mark in marks)
                if part is self.spec.deterioration and hasattr(part.component.cls, "max_age"):
                    oldest = values["deterioration.fresh_until"] + part.build(values).max_age()
                    yield part, "stockout_time", oldest

    def _evaluate(self, rows: Rows, level: int) -> Outcome:
        mesh = Mesh(level, self.budget)
        cycle, trouble, _ = self.cycle(rows, mesh)
        while mesh.refine():
            cycle, trouble, _ = self.cycle(rows, mesh)
        nothing = np.zeros(len(cycle.cycle_length))
        price = nothing + np.nan if cycle.selling_price is None else cycle.selling_price
        quantities = [price if name == "price" else getattr(cycle, name) for name in QUANTITIES]
        terms = np.array(list(cycle.terms.values()))
        period = nothing + (cycle.cycle_length if self.spec.per_time else 1.0)
        error = nothing + mesh.error()
        return Outcome(QUANTITIES, np.array(quantities), terms, period, trouble.codes, error)

    def idle(self, rows: Rows) -> Outcome:
        """Each row's cycle, charged as if nothing more happened in it and it lasted for ever."""
        cycle, trouble, values = self.cycle(rows, Mesh(COARSE))
        nothing = np.zeros(len(cycle.cycle_length))
        cycle.cycle_length = cycle.stockout_time = nothing + 1e30
        self.charge(cycle, values, trouble)
        price = nothing + np.nan if cycle.selling_price is None else cycle.selling_price
        quantities = [price if name == "price" else getattr(cycle, name) for name in QUANTITIES]
        period = nothing + (cycle.cycle_length if self.spec.per_time else 1.0)
        terms = np.array(list(cycle.terms.values()))
        return Outcome(QUANTITIES, np.array(quantities), terms, period, trouble.codes, nothing)

    def is_steady(self, rows: Rows) -> bool:
        """Whether one phase of stock meets demand that changes with neither time nor stock."""
        stretches = self.cycle(rows, Mesh(COARSE))[0].stretches
        return len(stretches) == 1 and np.ndim(stretches[0].sales) < 2

    def _require_domains(self, trouble: Trouble, values: Values) -> None:
        for path, value in values.items():
            domain = self.spec.domains[path]
            trouble.require(domain.holds(value), Fault(path, f"{path} is not {domain}"))
