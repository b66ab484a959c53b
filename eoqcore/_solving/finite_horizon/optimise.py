"""Planning at a cheap accuracy, and checking the plan at a finer one until the two agree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, no_slots, take
from eoqcore._engine.mesh import GRADED
from eoqcore._engine.trouble import UNRESOLVED
from eoqcore._progress import report
from eoqcore._protocols import Array
from eoqcore._solving import wording
from eoqcore._solving.answer import Answer, Verdict
from eoqcore._solving.checking import check
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.fuzzy_search import fuzzy_search
from eoqcore._solving.finite_horizon.plan import Plan
from eoqcore._solving.finite_horizon.scanning import FAR, first_plans
from eoqcore._solving.finite_horizon.scenarios import averaging
from eoqcore._solving.finite_horizon.search import Search, run
from eoqcore._solving.finite_horizon.totals import plan_rows
from eoqcore._solving.finite_horizon.verdict import judge
from eoqcore._solving.objective import Accuracy, Objective

_ITEMS_AT_ONCE = 64
_MOST_PASSES = 6
_LARGEST_ERROR = 5e-9
# A cost that was further off than this share may have led the search past the best plan.
_MISLEADING = 1e-6
# So many local optima are polished again at a finer accuracy.
_KEPT = 4
# How near an open end of its range a decision may come: beside 0, and as a share of any other end.
_NEAREST, _NEAREST_SHARE = 1e-30, 1e-15


@attrs.frozen
class _Pass:
    """A search to be made, from plans or from nothing. A `local` one stays near its plans."""

    accuracy: Accuracy
    starts: Sequence[Plan] = ()
    local: bool = False


def optimise_plans(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """Each item's best plan, ignoring any `step`. Its decisions include the column PLAN."""
    # Items with uncertain slots each have scenarios of their own.
    step = _ITEMS_AT_ONCE if objective.is_crisp else 1
    columns, answers = columns or no_slots(items), []
    for start in range(0, items, step):
        report("Planning", start, items, "plans")
        group = np.arange(start, min(start + step, items))
        answers += _converge(objective, take(columns, group), len(group))
    return answers


def _converge(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    answers: dict[int, Answer] = {}
    pending = dict.fromkeys(range(items), _Pass(objective.first_accuracy()))
    for _ in range(_MOST_PASSES):
        groups = defaultdict(dict)
        for item, wanted in pending.items():
            groups[wanted.accuracy][item] = wanted
        pending = {}
        for accuracy, group in groups.items():
            searches = _search(objective, _costing(objective, columns, items, accuracy), group)
            for item, (answer, again) in zip(
                group, _checked(objective, searches, accuracy), strict=True
            ):
                answers[item] = answer
                if again:
                    pending[item] = again
    for item, answer in answers.items():
        error = np.inf if item in pending else answer.error
        if answer.solved and not (error <= _LARGEST_ERROR and np.isfinite(answer.value)):
            answer.verdict = Verdict("not_converged", wording.inaccurate(error))
    return [answers[item] for item in range(items)]


def _costing(objective: Objective, columns: Rows, items: int, accuracy: Accuracy) -> Costing:
    spec = objective.spec
    values, every = spec.resolve(columns), np.zeros(items)
    paths = [path for path in spec.decisions if path not in columns]
    bounds = np.array([_bounds(objective, path, columns, every) for path in paths]).reshape(
        -1, 2, items
    )
    return Costing(
        objective.engine,
        columns,
        lengths=values["horizon.length"] + every,
        counts=[int(count) or None for count in values.get("horizon.count", 0) + every],
        paths=paths,
        bounds=bounds.transpose(2, 0, 1),
        scenarios=averaging(objective, columns, accuracy),
        level=accuracy.level,
    )


def _bounds(objective: Objective, path: str, columns: Rows, every: Array) -> Array:
    """(side, item)"""
    domain = objective.spec.decisions[path].domain
    stated = zip(bound_columns(path), (domain.lower, domain.upper), strict=True)
    ends = np.array([columns.get(column, end) + every for column, end in stated]).clip(-FAR, FAR)
    inwards = np.array([[1.0 * domain.lower_open], [-1.0 * domain.upper_open]]) * (abs(ends) < FAR)
    return np.asarray(ends + inwards * np.maximum(_NEAREST, _NEAREST_SHARE * np.abs(ends)))


def _search(objective: Objective, costing: Costing, passes: dict[int, _Pass]) -> list[Search]:
    starts = [each.starts or first_plans(costing.rough, item) for item, each in passes.items()]
    costing = costing.noting_previous([plan for some in starts for plan in some])
    if objective.is_fuzzy:
        (only,) = passes.values()
        return [fuzzy_search(objective, costing, only.accuracy, starts[0], only.local)]
    searches = [
        Search(costing, some, each.local)
        for some, each in zip(starts, passes.values(), strict=True)
    ]
    run(costing, searches)
    return searches


def _checked(
    objective: Objective, searches: Sequence[Search], accuracy: Accuracy
) -> list[tuple[Answer, _Pass | None]]:
    """Each search's answer, and the pass that it needs if it cannot be trusted yet."""
    costing, plans = searches[0].costing, [search.best for search in searches]
    rows = plan_rows(objective.engine, costing.columns, costing.paths, plans)
    own = {path: rows[path].tolist() for path in rows.keys() - costing.columns.keys()}
    answers = [
        Answer(judge(search), {path: own[path][place] for path in own}, accuracy)
        for place, search in enumerate(searches)
    ]
    again: list[_Pass | None] = [None] * len(answers)
    hopeful = []
    for place, (plan, answer) in enumerate(zip(plans, answers, strict=True)):
        answer.score = plan.value if plan.feasible else np.inf
        if plan.trouble == UNRESOLVED and accuracy.level < GRADED:
            again[place] = _Pass(attrs.evolve(accuracy, level=GRADED))
        elif (
            answer.verdict.status != "no_optimum" and plan.feasible and not searches[place].too_many
        ):
            hopeful.append(place)
    if not hopeful:
        return list(zip(answers, again, strict=True))
    checked = check(objective, take(rows, np.array(hopeful)), accuracy)
    misjudged = costing.noting_previous(plans).sees_previous > costing.sees_previous
    for row, place in enumerate(hopeful):
        answer, needed, gap = answers[place], checked.needed[row], checked.gap[row]
        answer.value, answer.error = (
            float(checked.score.values[row]),
            float(checked.score.error[row]),
        )
        answer.score, answer.accuracy = objective.sign * answer.value, needed
        answer.quantities = checked.cycle.quantities[:, row].tolist()
        answer.terms = checked.cycle.terms[:, row].tolist()
        if needed != accuracy or misjudged:
            local = gap < _MISLEADING and not misjudged
            again[place] = _Pass(needed, searches[place].rivals()[:_KEPT], local)
    return list(zip(answers, again, strict=True))
