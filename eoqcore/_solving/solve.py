"""From a spec to its solutions, for one item or for many."""

from __future__ import annotations

import numpy as np

from eoqcore._engine.budget import Budget, ExhaustedError
from eoqcore._engine.engine import Engine, Rows, no_slots, take
from eoqcore._solution import Solution
from eoqcore._solving import wording
from eoqcore._solving.advice import remarks
from eoqcore._solving.answer import Answer, Verdict
from eoqcore._solving.compromise import compromise
from eoqcore._solving.finite_horizon.totals import PlanEngine
from eoqcore._solving.finite_horizon.writing import write_plans
from eoqcore._solving.lattice import optimise_with_steps
from eoqcore._solving.objective import Objective
from eoqcore._solving.writer import Writer
from eoqcore._spec.model import Spec


def solve(spec: Spec, columns: Rows, items: int, spread: bool) -> list[Solution]:
    """Solve for each item, whose `columns` replace slots that hold a number.

    Without `spread`, the objective's cuts and standard deviation are left out.
    """
    with np.errstate(all="ignore"):
        objective = Objective(PlanEngine(spec) if spec.horizon else Engine(spec))
        answers = answers_for(objective, columns, items)
        if spec.horizon:
            return write_plans(objective, columns, answers, spread)
        rows = dict(columns) or no_slots(items)
        for path in spec.decisions.keys() - columns.keys():
            rows[path] = np.array([a.decisions[path] if a.solved else np.nan for a in answers])
        for warning, where in remarks(objective.engine, objective.nominal(rows)):
            for item in where.nonzero()[0]:
                answers[item].verdict.warnings.append(warning)
        writer = Writer(objective, rows, spread)
        return [writer.solution(item, answer) for item, answer in enumerate(answers)]


def answers_for(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    search = compromise if objective.spec.compromise and objective.is_fuzzy else optimise_with_steps
    objective.engine.budget = Budget.for_items(items)
    try:
        return search(objective, columns, items)
    except ExhaustedError:
        if items == 1:
            verdict = Verdict("not_converged", wording.EXHAUSTED)
            return [Answer(verdict, {}, objective.first_accuracy())]
        rows = (take(columns, slice(item, item + 1)) for item in range(items))
        return [answers_for(objective, row, 1)[0] for row in rows]
    finally:
        objective.engine.budget = Budget()
