"""What cycles cost, for the items that are planned together."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine import schedule
from eoqcore._engine.budget import Budget
from eoqcore._engine.engine import Engine, Outcome, Rows, take
from eoqcore._engine.mesh import FINE
from eoqcore._engine.trouble import NONE, UNRESOLVED
from eoqcore._protocols import Array, Indices
from eoqcore._solving.finite_horizon.gauges import (
    Gauge,
    expiry_gauges,
    law_gauges,
    limit_gauges,
    resolved,
)
from eoqcore._solving.finite_horizon.plan import (
    DATES,
    DELIVERY,
    OPENS,
    PREVIOUS,
    STOCKOUT,
    TIE,
    Cycles,
    Plan,
)
from eoqcore._solving.finite_horizon.scenarios import Scenarios
from eoqcore._solving.finite_horizon.spacing import Spacing
from eoqcore._solving.finite_horizon.totals import date_columns, first_cycles
from eoqcore._spec.model import Spec

# A limit that is broken by less than this share is kept. It exceeds the margin that Newton's method
# keeps from a threshold, so that a limit and a price break can stand at the same value.
_FEASIBLE = 2e-10
# Bounds the memory of one evaluation.
_ROWS_AT_ONCE = 100_000
# Enough to tell where the best plans lie.
_ROUGH_SCENARIOS = 6


@attrs.frozen
class Costs:
    """Of each cycle. The value and the violation are inf where there is trouble."""

    value: Array
    scale: Array
    violation: Array
    trouble: Indices


@attrs.frozen(slots=False)
class Costing:
    engine: Engine
    columns: Rows
    """The slots in which the items differ."""
    lengths: Array
    """Of each item's horizon."""
    counts: Sequence[int | None]
    """Each item's number of deliveries, if that is given."""
    paths: Sequence[str]
    """The open decisions."""
    bounds: Array
    """(item, decision, side): finite, and within the decision's range."""
    scenarios: Scenarios
    level: int
    sees_previous: bool = True
    """Whether a cycle's cost depends on the date of the delivery before it."""

    @property
    def spec(self) -> Spec:
        return self.engine.spec

    @functools.cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.spec)

    @functools.cached_property
    def axes(self) -> list[int]:
        """The columns on which a cost depends. With no shortages, OPENS stands for DELIVERY too."""
        shortages = self.spacing.shortages
        before = [PREVIOUS] * (shortages and self.sees_previous)
        dates = [*before, OPENS, *[DELIVERY] * shortages, STOCKOUT]
        return [*dates, *range(DATES, DATES + len(self.paths))]

    @functools.cached_property
    def rough(self) -> Costing:
        """A cheaper costing, for the wide scans."""
        scenarios = self.scenarios.thinned(_ROUGH_SCENARIOS)
        return attrs.evolve(self, scenarios=scenarios, level=min(self.level, FINE))

    @functools.cached_property
    def has_breaks(self) -> bool:
        """Whether there are gauges beside the bounds and limits."""
        plan = self.spacing.evenly(0, self.lengths[0], 1, 0.0, self.bounds[0].mean(axis=1))
        rows = self.scenarios.nominal(self.rows(Cycles.of([plan])))
        outcome = self.engine.evaluate(rows, self.level)
        return any(law_gauges(self.engine, resolved(self.engine, rows), outcome))

    def rows(self, cycles: Cycles) -> dict[str, Array]:
        rows = take(self.columns, cycles.items) | date_columns(cycles)
        if PREVIOUS not in self.axes:
            del rows[schedule.PREVIOUS]
        if DELIVERY not in self.axes:
            rows[schedule.DELIVERY] = rows[schedule.OPENS]
        return rows | dict(zip(self.paths, cycles.x[:, DATES:].T.copy(), strict=True))

    def costs(self, cycles: Cycles) -> Costs:
        step = max(1, _ROWS_AT_ONCE // len(self.scenarios))
        if len(cycles) <= step:
            return self._evaluate(self.rows(cycles))[0]
        parts = [self.costs(cycles[i : i + step]) for i in range(0, len(cycles), step)]
        fields = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return Costs(*map(np.concatenate, fields))

    def gauged(self, cycles: Cycles) -> tuple[Costs, list[Gauge]]:
        """The costs, and every gauge. The bounds come first."""
        rows = self.rows(cycles)
        costs, nominal, limits = self._evaluate(rows)
        gauges = [*self.bound_gauges(cycles), *limits]
        if self.spec.deterioration and self.spec.deterioration.component.members.has_max_age:
            values = resolved(self.engine, self.scenarios.expand(rows))
            gauges += expiry_gauges(self.engine, values, nominal)
        if self.has_breaks:
            values = resolved(self.engine, self.scenarios.nominal(rows))
            gauges += law_gauges(self.engine, values, nominal)
        return costs, gauges

    def bound_gauges(self, cycles: Cycles) -> list[Gauge]:
        """The order of the dates and the ranges of the decisions, which need no engine."""
        x, shortages = cycles.x, self.spacing.shortages
        arrives = x[:, DELIVERY if shortages else OPENS]
        spans = {"stockout_time": x[:, STOCKOUT] - arrives}
        if shortages:
            spans["wait"] = arrives - x[:, OPENS]
        gauges = [Gauge("bound", "horizon", name, v, (0.0, np.inf)) for name, v in spans.items()]
        for axis, path in enumerate(self.paths):
            marks = tuple(self.bounds[cycles.items, axis].T)
            gauges.append(Gauge("bound", path, "", x[:, DATES + axis], marks))
        return gauges

    def rate(self, plans: Sequence[Plan]) -> None:
        """Fill in the value of each plan."""
        if not plans:
            return
        costs, starts = self.costs(Cycles.of(plans)), first_cycles(plans)
        sums = np.add.reduceat([costs.value, costs.scale, costs.violation], starts, axis=1)
        troubles = np.maximum.reduceat(costs.trouble, starts).tolist()
        for plan, totals, trouble in zip(plans, sums.T.tolist(), troubles, strict=True):
            plan.value, plan.scale, plan.violation = totals
            plan.trouble = trouble

    def work_per_cycle(self, plan: Plan) -> float:
        """In nodes of a mesh. Production and a second store multiply it by their root searches."""
        rows, spent = self.scenarios.nominal(self.rows(Cycles.of([plan]))), []
        # A second copy of a cycle adds its own work, and none of the overhead of a call.
        for copies in (1, 2):
            engine = Engine(self.spec, budget=Budget.for_items(1))
            engine.evaluate(take(rows, np.full(copies, plan.count // 2)), self.level)
            spent.append(-engine.budget.left)
        return (spent[1] - spent[0]) * len(self.scenarios)

    def has_moving_breaks(self, plan: Plan) -> bool:
        """Whether an uncertain slot moves the places at which a cost may jump."""
        spec = self.spec
        if not (self.scenarios.slots and self.has_breaks):
            return False
        rows = self.scenarios.expand(self.rows(Cycles.of([plan])))
        outcome = self.engine.evaluate(rows, self.level)
        for gauge in law_gauges(self.engine, resolved(self.engine, rows), outcome):
            if gauge.may_jump and not (spec.storage and gauge.path == spec.storage.path):
                distances = gauge.excess(gauge.regime()).max(axis=0).reshape(-1, plan.count)
                if np.ptp(distances, axis=0).any():
                    return True
        return False

    def noting_previous(self, plans: Sequence[Plan]) -> Costing:
        """The costing with `sees_previous` found by trial, under the decisions of these plans."""
        if not self.spacing.shortages:
            return self
        trials = [
            self.spacing.evenly(plan.item, plan.ends[-1], count, 0.5, plan.decisions)
            for plan in plans
            for count in (plan.count + 1, 4)
        ]
        cycles = Cycles.of(trials)
        seen, unseen = (
            attrs.evolve(self.rough, sees_previous=b).costs(cycles) for b in (True, False)
        )
        differs = np.abs(seen.value - unseen.value) > TIE * seen.scale
        return attrs.evolve(self, sees_previous=bool(differs.any()))

    def _evaluate(self, rows: Rows) -> tuple[Costs, Outcome, list[Gauge]]:
        """The costs, and the outcome and the limits at the nominal inputs."""
        outcome = self.engine.evaluate(self.scenarios.expand(rows), self.level)
        value, scale, trouble, nominal = self.scenarios.combine(outcome)
        trouble = np.where(np.isfinite(value) | (trouble != NONE), trouble, UNRESOLVED)
        violation, limits = np.zeros(len(value)), []
        if self.spec.limits:
            limits = [*limit_gauges(self.engine, self.spec.resolve(rows), nominal)]
        for gauge in limits:
            assert gauge.marks
            size = np.fmin(*map(np.abs, gauge.marks))
            share = gauge.excess(gauge.regime()).max(axis=0) / np.where(size > 0, size, 1.0)
            # What cannot be negative is exactly 0 where it does not happen.
            exact = (size == 0) & (gauge.quantity in self.spec.quantities)
            violation += np.where(share > _FEASIBLE * ~exact, share, 0.0)
        sound = trouble == NONE
        value, violation = np.where(sound, [value, violation], np.inf)
        return Costs(value, np.where(sound, scale, 0.0), violation, trouble), nominal, limits
