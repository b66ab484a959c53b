"""An engine whose one row is a whole plan, so that uncertainty and checking see its totals."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import attrs
import numpy as np

from eoqcore._engine import schedule
from eoqcore._engine.engine import Engine, Outcome, Rows, size_of, take
from eoqcore._protocols import PEAK_STOCK, Array
from eoqcore._solving.finite_horizon.plan import DATES, Cycles, Plan
from eoqcore._spec.keys import CYCLE_NUMBER

PLAN = "plan"
"""The column that names each row's plan, by its place in `PlanEngine.plans`."""

_DATE_COLUMNS = (schedule.PREVIOUS, schedule.OPENS, schedule.DELIVERY, schedule.STOCKOUT)
# Bounds the memory that many rows of long plans take.
_CYCLES_AT_ONCE = 100_000


def date_columns(cycles: Cycles) -> dict[str, Array]:
    """The columns that tell the engine which cycle each row is."""
    dates = np.ascontiguousarray(cycles.x[:, :DATES].T)
    return {**dict(zip(_DATE_COLUMNS, dates, strict=True)), CYCLE_NUMBER: cycles.numbers}


@attrs.define
class PlanEngine(Engine):
    """A row with the column PLAN is that plan's dates under the row's own slots and decisions.

    Any other row is one cycle, as ever.
    """

    plans: list[Plan] = attrs.field(factory=list)

    def plans_of(self, rows: Rows) -> list[Plan]:
        return [self.plans[place] for place in rows[PLAN].astype(np.intp).tolist()]

    def cycle_rows(self, rows: Rows) -> dict[str, Array]:
        """A row for each cycle of each row's plan."""
        plans = self.plans_of(rows)
        each = take(rows, np.arange(len(plans)).repeat([plan.count for plan in plans]))
        del each[PLAN]
        return each | date_columns(Cycles.of(plans))

    def evaluate(self, rows: Rows, level: int) -> Outcome:
        if PLAN not in rows:
            return super().evaluate(rows, level)
        step = max(1, _CYCLES_AT_ONCE // max(plan.count for plan in self.plans_of(rows)))
        starts = range(0, size_of(rows), step)
        chunks = [self._totals(take(rows, slice(i, i + step)), level) for i in starts]
        fields = zip(*(chunk.arrays() for chunk in chunks), strict=True)
        return Outcome(chunks[0].names, *(np.concatenate(field, axis=-1) for field in fields))

    def _totals(self, rows: Rows, level: int) -> Outcome:
        each = super().evaluate(self.cycle_rows(rows), level)
        starts = first_cycles(self.plans_of(rows))
        quantities = np.add.reduceat(each.quantities, starts, axis=1)
        peaks = {PEAK_STOCK, "price", *(f"{store}_stock" for store in self.spec.stores[1:])}
        for place, name in enumerate(each.names):
            if name in peaks and name not in self.spec.measures:
                quantities[place] = np.maximum.reduceat(each.quantities[place], starts)
        return Outcome(
            each.names,
            quantities,
            np.add.reduceat(each.terms, starts, axis=1),
            np.ones(len(starts)),
            np.maximum.reduceat(each.trouble, starts),
            np.maximum.reduceat(each.error, starts),
        )


def first_cycles(plans: Sequence[Plan]) -> list[int]:
    """Where each plan starts among the cycles of all."""
    return list(accumulate((plan.count for plan in plans[:-1]), initial=0))


def plan_rows(engine: Engine, columns: Rows, paths: Sequence[str], plans: Sequence[Plan]) -> Rows:
    """A row for each plan: its item's columns, its decisions at `paths`, and the column PLAN."""
    assert isinstance(engine, PlanEngine)
    rows = take(columns, np.array([plan.item for plan in plans]))
    decisions = np.array([plan.decisions for plan in plans]).T
    rows[PLAN] = np.arange(len(plans), dtype=float) + len(engine.plans)
    engine.plans += plans
    return rows | dict(zip(paths, decisions, strict=True))
