"""The money of a cycle: its terms, their present values, and the period that they are spread over.

This is the one place that knows of `per`, discounting and the dates of a horizon.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._discount import Discount
from eoqcore._engine import lead_time
from eoqcore._engine.cycle import Cycle, UnknownStoreError
from eoqcore._engine.laws import Laws
from eoqcore._engine.schedule import DELIVERY
from eoqcore._engine.trouble import NONE, Fault, Trouble
from eoqcore._errors import Mistake, SpecError
from eoqcore._protocols import Array
from eoqcore._spec.blame import blame
from eoqcore._spec.parts import Part, Values

# Beyond this, sums and products of amounts could overflow.
HUGE = 1e150
_NO_NET_RATE = Fault("discounting", "the discount rate does not exceed inflation")


@attrs.frozen
class Accounts:
    laws: Laws
    trouble: Trouble

    def charge(self, cycle: Cycle) -> None:
        """Fill in the measures and the terms, as they stand before discounting."""
        spec = self.laws.spec
        cycle.terms = {"sales": -cycle.revenue()} if spec.maximises else {}
        for name, part in spec.measures.items():
            cycle.extras[name] = self._amount(part, cycle, None)
            self._require_defined(cycle.extras[name], part.path, f"the measure {name}")
        if spec.stockout_term:
            short = lead_time.units_short(self.laws.values, cycle.carried_stock)
            cycle.terms[spec.stockout_term] = self.laws.values["lead_time.stockout_cost"] * short
        for name, part in spec.costs.items():
            cycle.terms[name] = self._amount(part, cycle, None)

    def terms_and_period(self, cycle: Cycle) -> tuple[Array, Array]:
        """The objective is the sum of the terms, (term, row), over the period, (row,)."""
        spec, length = self.laws.spec, cycle.cycle_length
        period = length if spec.per == "time" else np.ones(len(length))
        terms = np.array([*cycle.terms.values()])
        if self.laws.discount_rate is not None:
            discount = Discount(self.laws.discount_rate)
            terms = self._present_values(cycle, discount)
            if spec.per == "forever":
                self.trouble.require(np.asarray(discount.rate > 0), _NO_NET_RATE)
                period = -np.expm1(-discount.rate * length)
        if not np.vdot(terms, terms) < HUGE**2:
            # Rows that are in trouble already need no other reason.
            doubtful = ~(np.abs(terms) < HUGE) & (self.trouble.codes == NONE)
            for place in doubtful.any(axis=1).nonzero()[0].tolist():
                name = list(cycle.terms)[place]
                self._require_defined(terms[place], f"costs.{name}", f"the term {name}")
        return terms, period

    def require_domains(self, values: Values) -> None:
        for path, value in values.items():
            domain = self.laws.spec.domains[path]
            self.trouble.require(domain.holds(value), Fault(path, f"{path} is not {domain}"))

    def _require_defined(self, amount: Array, path: str, what: str) -> None:
        self.trouble.require_resolved(~(np.abs(amount) >= HUGE))
        self.trouble.require(~np.isnan(amount), Fault(path, f"{what} is undefined"))

    def _present_values(self, cycle: Cycle, discount: Discount) -> Array:
        if any_true(cycle.waiting_saved):
            raise self._undated_supply()
        terms = np.array([self._present_value(name, cycle, discount) for name in cycle.terms])
        return terms * discount.at(self.laws.values[DELIVERY]) if self.laws.spec.horizon else terms

    def _present_value(self, name: str, cycle: Cycle, discount: Discount) -> Array:
        spec = self.laws.spec
        if name == spec.stockout_term:
            return cycle.terms[name] * discount.at(cycle.cycle_length)
        if name not in spec.costs:
            return -cycle.revenue(discount)
        if name in spec.paid:
            return cycle.terms[name] * discount.at(self.laws.values[spec.paid[name]])
        # A cost sees the same terms above it as when its amount was taken.
        above = dict(list(cycle.terms.items())[: list(cycle.terms).index(name)])
        seen = attrs.evolve(cycle, terms=above)
        return self._amount(spec.costs[name], seen, discount)

    def _undated_supply(self) -> SpecError:
        name = self.laws.spec.supply.component.name
        message = (
            f"the supply '{name}' fills the backlog early without saying when, so [discounting] "
            "cannot date its money. It should call timeline.shortage(inflow)."
        )
        return SpecError(Mistake(message, "supply.type"))

    def _amount(self, part: Part, cycle: Cycle, discount: Discount | None) -> Array:
        try:
            cost = self._late_cost(part, cycle) if part.reads_cycle else self.laws.build(part)
            due = cost.amount(cycle) if discount is None else cost.present_value(cycle, discount)
            shape = cycle.cycle_length.shape
            if type(due) is np.ndarray and due.shape == shape and due.dtype == float:
                return due
            return np.asarray(np.zeros(shape) + due).reshape(shape)
        except UnknownStoreError as error:
            raise SpecError(Mistake(str(error), part.path)) from None
        except Exception as error:
            blame(part, error)

    def _late_cost(self, part: Part, cycle: Cycle) -> Any:
        late = part.late_values(self.laws.values, cycle.outcome)
        self.require_domains({p: v for p, v in late.items() if not part.late[p].variables})
        return part.built_from({**self.laws.values, **late})
