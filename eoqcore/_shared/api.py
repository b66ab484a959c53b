"""Planning the rows of a batch together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import no_slots, take
from eoqcore._halving import isolating_failures
from eoqcore._model import Model, spec_of
from eoqcore._progress import listening
from eoqcore._protocols import Indices
from eoqcore._shared.admission import Settings, admitted, marks, read_catalogue
from eoqcore._shared.catalogue import Family, Mapper, Solver
from eoqcore._shared.optimum import Optimum, Result, best_plan
from eoqcore._shared.plan import Plan, Problem
from eoqcore._shared.policies import Failure, signs_of
from eoqcore._shared.summary import NO_GAP, LimitUse, Summary
from eoqcore._shared.variant import LOT_SIZE, shared_of
from eoqcore._solution import Solution
from eoqcore._solving.solve import solve


@attrs.frozen(eq=False)
class SharedPlan:
    """The plan of a batch. The rows' solutions are made only as they are asked for."""

    summary: Summary
    _numbers: list[Indices]
    """For each chunk, its own numbers of its rows."""
    _failures: dict[int, Failure]
    _problem: Problem | None = None
    _plan: Plan | None = None

    def results(self, chunk: int) -> dict[int, Solution | Exception]:
        rows, items = self._rows_and_items(chunk)
        unplanned = Solution(status=self.summary.status, message=self.summary.refusal)
        results = {row: self._failures.get(row, unplanned) for row in rows}
        if self._problem and self._plan:
            catalogue = self._problem.catalogue
            for family, positions in catalogue.by_family(items):
                solutions = self._solutions(self._problem, self._plan, family, items[positions])
                results.update(
                    zip(catalogue.row[items[positions]].tolist(), solutions, strict=True)
                )
        return dict(zip(self._numbers[chunk].tolist(), results.values(), strict=True))

    def multiples(self, chunk: int) -> dict[int, int]:
        if not (self._problem and self._plan):
            return {}
        (rows, items), orders = self._rows_and_items(chunk), self._problem.orders
        items = items[orders.amount[orders.group[items]] > 0]
        numbers = self._numbers[chunk][self._problem.catalogue.row[items] - rows.start]
        return dict(zip(numbers.tolist(), self._plan.multiples[items].tolist(), strict=True))

    def _rows_and_items(self, chunk: int) -> tuple[range, Indices]:
        first = sum(map(len, self._numbers[:chunk]))
        rows = range(first, first + len(self._numbers[chunk]))
        planned = self._problem.catalogue.row if self._problem else np.zeros(0, dtype=np.intp)
        return rows, np.arange(*np.searchsorted(planned, [rows.start, rows.stop]))

    @staticmethod
    def _solutions(
        problem: Problem, plan: Plan, family: Family, items: Indices
    ) -> list[Solution | Exception]:
        decided = take(plan.policies.decisions, items)
        decided = {path: values for path, values in decided.items() if not np.isnan(values[0])}
        columns = take(family.columns, problem.catalogue.place[items]) | decided
        packs = problem.catalogue.packs[items].tolist()
        paths = sorted(family.stated.decisions, key=lambda path: not path.startswith("policy."))

        def solved(rows: Sequence[int]) -> list[Solution]:
            some = take(columns, np.array(rows)) or no_slots(len(rows))
            found = solve(family.spec, some, len(rows), spread=False)
            return [
                _as_decided(solution, {p: decided[p][row] for p in decided}, paths, packs[row])
                for row, solution in zip(rows, found, strict=True)
            ]

        with listening(None):
            return isolating_failures(solved, range(len(items)), Exception)


def _as_decided(
    evaluated: Solution, held: dict[str, float], paths: list[str], pack: float
) -> Solution:
    """The solution of a policy that was held, in terms of the decisions that the spec states."""
    if not (paths and evaluated.solved):
        return evaluated
    quantities = dict(evaluated.quantities)
    if pack:
        quantities["lot_size"] = float(f"{round(quantities['lot_size'] / pack) * pack:.15g}")
    values = {LOT_SIZE: quantities["lot_size"]} | held
    decisions = {path: float(values[path]) for path in paths}
    return attrs.evolve(evaluated, status="optimal", decisions=decisions, quantities=quantities)


def plan_together(
    model: Model,
    chunks: Iterable[Settings],
    groups: Sequence[Sequence[str]] | None,
    mapper: Mapper,
    refused: int = 0,
) -> SharedPlan:
    """Plan the rows of a model that has [shared].

    Args:
        chunks: the settings of runs of rows, each by its number within its chunk.
        groups: for each chunk, the text of its rows in the column `by`.
        refused: how many rows were found invalid before, which the totals leave out as well.
    """
    failures: dict[int, Failure] = {}
    with np.errstate(all="ignore"):
        catalogue, numbers = read_catalogue(Solver(model, mapper), chunks, failures)
        names = [
            groups[chunk][row] if groups else ""
            for chunk, rows in enumerate(numbers)
            for row in rows.tolist()
        ]
        problem = admitted(catalogue, names, failures) if len(catalogue) else None
        result = best_plan(problem) if problem else Result(None)
        failures.update(result.left_out)
        if not (found := result.optimum):
            summary = _bare_summary(model, "infeasible", 0, refused + len(failures))
            return SharedPlan(summary, numbers, failures)
        summary = _summary(found, names, refused + len(failures))
    return SharedPlan(summary, numbers, failures, found.problem, found.plan)


def _bare_summary(model: Model, status: str, items: int, left_out: int) -> Summary:
    spec = spec_of(model)
    return Summary(
        status=status,
        goal="profit" if spec.maximises else "cost",
        per=spec.per,
        items=items,
        left_out=left_out,
        base_periods={} if shared_of(spec).ordering else None,
        is_grouped=bool(shared_of(spec).by),
    )


def _summary(found: Optimum, names: Sequence[str], left_out: int) -> Summary:
    problem = found.problem
    catalogue, orders, plan = problem.catalogue, problem.orders, found.plan
    status = "infeasible" if found.is_impossible else "not_converged"
    summary = _bare_summary(catalogue.solver.model, status, len(catalogue), left_out)
    summary = attrs.evolve(summary, limits=_limit_uses(problem, found))
    if not plan:
        return summary
    if problem.is_joint:
        periods = [
            float(f"{period:.14g}") if amount else None  # as it was before it was multiplied
            for period, amount in zip(plan.periods, orders.amount, strict=True)
        ]
        members = zip(catalogue.row.tolist(), orders.group.tolist(), strict=True)
        by_name = {names[row]: periods[group] for row, group in members}
        summary = attrs.evolve(summary, base_periods=by_name, ordering=float(plan.ordering.sum()))
    sign = -1 if summary.goal == "profit" else 1
    gap = _gap(plan.cost, found.bound)
    status = "optimal" if gap is not None and gap <= NO_GAP else "feasible"
    return attrs.evolve(summary, status=status, objective=sign * plan.cost + 0.0, gap=gap)


def _gap(cost: float, bound: float) -> float | None:
    """Relative to the smaller of the two, so that it is no less than relative to the best plan."""
    if cost <= bound:
        return 0.0
    size = min(abs(cost), abs(bound)) if cost * bound > 0 else abs(cost)
    return (cost - bound) / size if size and math.isfinite(bound) else None


def _limit_uses(problem: Problem, found: Optimum) -> dict[str, LimitUse]:
    limits = problem.catalogue.shared.limits
    plan, signs, stated = found.plan or found.nearest, signs_of(limits), marks(problem.catalogue)
    ends: dict[str, dict[str, int]] = {}
    for index, limit in enumerate(limits):
        name, _, end = limit.path.removeprefix("shared.limits.").rpartition(".")
        ends.setdefault(name, {})[end] = index
    uses, excess = signs * plan.uses, plan.excess(problem.room)
    return {
        name: LimitUse(
            {end: float(stated[index]) for end, index in own.items()},
            used=float(uses[min(own.values())]) + 0.0,
            price=float((signs * found.prices)[[*own.values()]].sum()) if found.plan else None,
            excess=float(excess[[*own.values()]].sum()),
        )
        for name, own in ends.items()
    }
