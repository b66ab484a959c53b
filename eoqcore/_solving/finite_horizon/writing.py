"""From the answers of a horizon to its solutions, each with its schedule."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from eoqcore._engine import schedule
from eoqcore._engine.engine import Engine, Rows, no_slots, take
from eoqcore._engine.mesh import GRADED
from eoqcore._solution import Solution
from eoqcore._solving.advice import remarks
from eoqcore._solving.answer import Answer
from eoqcore._solving.finite_horizon.totals import PLAN, PlanEngine
from eoqcore._solving.objective import Objective
from eoqcore._solving.writer import Writer

_CHECKED = (
    "No move of the dates or the decisions improves the plan. No other plan tried is better: not "
    "with another number of deliveries, nor on a grid of dates across the whole horizon."
)
# Advice is taken on at most so many cycles of a plan, from the first to the last.
_ADVISED_CYCLES = 5


def write_plans(
    objective: Objective, columns: Rows, answers: Sequence[Answer], spread: bool
) -> list[Solution]:
    spec, engine = objective.spec, objective.engine
    assert isinstance(engine, PlanEngine)
    rows = dict(columns) or no_slots(len(answers))
    for path in {*spec.decisions, PLAN} - columns.keys():
        rows[path] = np.array([a.decisions.get(path, np.nan) for a in answers])
    nominal = objective.nominal(rows)
    planned = np.flatnonzero(np.isfinite(rows[PLAN]))
    for item, warning in _warnings(engine, take(nominal, planned)):
        answers[planned[item]].verdict.warnings.append(warning)
    writer, solutions = Writer(objective, rows, spread), []
    for item, answer in enumerate(answers):
        solution = writer.solution(item, answer)
        if answer.solved:
            cycles = engine.cycle_rows(take(nominal, np.array([item])))
            checked = {"check": _CHECKED} if solution.status == "optimal" else {}
            solution = attrs.evolve(
                solution,
                quantities={**solution.quantities, "cycles": len(cycles[schedule.DELIVERY])},
                schedule=_schedule(engine, cycles, max(answer.accuracy.level, GRADED)),
                evidence={**solution.evidence, **checked},
            )
        solutions.append(solution)
    return solutions


def _schedule(engine: Engine, cycles: Rows, level: int) -> list[dict[str, float]]:
    outcome, spec = engine.evaluate(cycles, level), engine.spec
    columns = {"delivery": cycles[schedule.DELIVERY], "stockout": cycles[schedule.STOCKOUT]}
    for name in (*spec.quantities, *spec.measures):
        columns.setdefault(name, outcome.quantity(name))
    del columns["cycles"]
    return [
        {
            name: value + 0.0
            for name, value in zip(columns, row, strict=True)
            if math.isfinite(value)
        }
        for row in np.transpose([*columns.values()]).tolist()
    ]


def _warnings(engine: PlanEngine, rows: Rows) -> Iterator[tuple[int, str]]:
    """Each warning that holds for a cycle of a row's plan, with that row."""
    counts = np.array([plan.count for plan in engine.plans_of(rows)], dtype=np.intp)
    if not len(counts):
        return
    within = np.outer(counts - 1, np.linspace(0, 1, _ADVISED_CYCLES)).round().astype(np.intp)
    cycles = take(engine.cycle_rows(rows), (within + (counts.cumsum() - counts)[:, None]).ravel())
    for warning, where in remarks(engine, cycles):
        for row in np.flatnonzero(where.reshape(len(counts), -1).any(axis=1)).tolist():
            yield row, warning
