"""Planning at a cheap accuracy, and checking the plan at a finer one until the two agree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, no_slots, take
from eoqcore._engine.mesh import COARSE, FINE, GRADED
from eoqcore._engine.trouble import UNRESOLVED
from eoqcore._protocols import Array
from eoqcore._solving import wording
from eoqcore._solving.answer import LARGEST_ERROR, Answer, Policy, Verdict, fill
from eoqcore._solving.checking import check
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.fuzzy_search import fuzzy_search
from eoqcore._solving.finite_horizon.plan import Cycles, Plan
from eoqcore._solving.finite_horizon.scanning import FAR, first_plans
from eoqcore._solving.finite_horizon.scenarios import averaging
from eoqcore._solving.finite_horizon.search import Search, run
from eoqcore._solving.finite_horizon.totals import PLAN, first_cycles, plan_rows
from eoqcore._solving.finite_horizon.verdict import MOVING_BREAK, judge
from eoqcore._solving.objective import Accuracy, Objective

_ITEMS_AT_ONCE = 64
_MOST_PASSES = 6
# A cost that was further off than this share may have led the search past the best plan.
_MISLEADING = 1e-6
# So many local optima are kept, and those within this share of the scale count as rivals.
_KEPT, _CLOSE_RIVAL = 4, 5e-3
# Scenarios that miss an objective by less than this share have caught its breaks.
_CAUGHT = 2e-8
# How near an open end of its range a decision may come: beside 0, and as a share of any other end.
_NEAREST, _NEAREST_SHARE = 1e-30, 1e-15


@attrs.frozen
class _Pass:
    """A search to be made, from some plans. A `local` one stays near them."""

    accuracy: Accuracy
    starts: Sequence[Plan]
    local: bool = False


def optimise_plans(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """Each item's best plan, ignoring any `step`. Its decisions include the column PLAN."""
    # Items with uncertain slots each have scenarios of their own.
    step = _ITEMS_AT_ONCE if objective.is_crisp else 1
    columns, answers = columns or no_slots(items), []
    for start in range(0, items, step):
        group = np.arange(start, min(start + step, items))
        answers += _converge(objective, take(columns, group), len(group))
    return answers


def _converge(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    answers: dict[int, Answer] = {}
    pending = _first_passes(objective, columns, items)
    for _ in range(_MOST_PASSES):
        groups: dict[Accuracy, dict[int, _Pass]] = defaultdict(dict)
        for item, wanted in pending.items():
            groups[wanted.accuracy][item] = wanted
        pending = {}
        for accuracy, group in groups.items():
            searches = _search(objective, _costing(objective, columns, items, accuracy), group)
            results = _checked(objective, searches, accuracy)
            for item, (answer, again) in zip(group, results, strict=True):
                answers[item] = answer
                if again:
                    pending[item] = again
    for item, answer in answers.items():
        error = np.inf if item in pending else answer.error
        if answer.solved and not (error <= LARGEST_ERROR and np.isfinite(answer.value)):
            answer.verdict = Verdict("not_converged", wording.inaccurate(error))
    return [answers[item] for item in range(items)]


def _first_passes(objective: Objective, columns: Rows, items: int) -> dict[int, _Pass]:
    """Each item's first plans, and the cheapest mesh that does not misjudge the best of them."""
    accuracy = objective.first_accuracy()
    costing = _costing(objective, columns, items, accuracy).rough
    starts = [first_plans(costing, item) for item in range(items)]
    levels, bests = (COARSE, FINE, GRADED), [some[0] for some in starts]
    costs = [attrs.evolve(costing, level=level).costs(Cycles.of(bests)) for level in levels]
    values = np.add.reduceat([each.value for each in costs], first_cycles(bests), axis=1)
    misjudged = np.abs(values - values[-1]) > _MISLEADING * np.array([p.scale for p in bests])
    return {
        item: _Pass(attrs.evolve(accuracy, level=levels[place]), starts[item])
        for item, place in enumerate(misjudged.argmin(axis=0).tolist())
    }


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
    starts = [each.starts for each in passes.values()]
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
    answers = [_answer(each, rows[PLAN][place], accuracy) for place, each in enumerate(searches)]
    again: list[_Pass | None] = [None] * len(answers)
    hopeful = []
    for place, (search, answer) in enumerate(zip(searches, answers, strict=True)):
        # A finer mesh may settle an unsettled plan, unless it was a moving break that upset it.
        unsettled = answer.verdict.status == "not_converged" and not search.too_many
        curable = unsettled and search.best.feasible and not costing.has_moving_breaks(search.best)
        if search.best.trouble == UNRESOLVED and accuracy.level < GRADED:
            again[place] = _Pass(attrs.evolve(accuracy, level=GRADED), [search.best])
        elif answer.solved or curable:
            hopeful.append(place)
    if hopeful:
        checked = check(objective, take(rows, np.array(hopeful)), accuracy)
        misjudged = costing.noting_previous(plans).sees_previous > costing.sees_previous
        fill(answers, np.array(hopeful), checked, objective.sign)
        for place, gap in zip(hopeful, checked.gap.tolist(), strict=True):
            needed = answers[place].accuracy
            if needed.followed:
                _judge_followed(objective, searches[place], answers[place])
            elif needed != accuracy or misjudged:
                local = gap < _MISLEADING and not misjudged
                again[place] = _Pass(needed, searches[place].rivals()[:_KEPT], local)
    return list(zip(answers, again, strict=True))


def _answer(search: Search, name: float, accuracy: Accuracy) -> Answer:
    def policy(plan: Plan) -> Policy:
        return dict(zip(search.costing.paths, plan.decisions.tolist(), strict=True))

    best, *others = search.rivals()[:_KEPT]
    score = best.value if best.feasible else np.inf
    answer = Answer(judge(search), {**policy(best), PLAN: name}, accuracy, score)
    # Under a step, the best multiple may lie beside the optimum of another count.
    answer.rivals = [(p.value, policy(p)) for p in others if not best.beats(p, _CLOSE_RIVAL)]
    return answer


def _judge_followed(objective: Objective, search: Search, answer: Answer) -> None:
    """The objective breaks along an uncertain slot. The scenarios must have caught that well."""
    plan = search.best
    if answer.solved and abs(answer.score - plan.value) > _CAUGHT * plan.scale:
        answer.verdict = Verdict("not_converged", MOVING_BREAK)
