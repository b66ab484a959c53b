"""Deciding a crisp policy in times when the spec asks for units, which spares the root finding."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, take
from eoqcore._slots import NOT_NEGATIVE, POSITIVE
from eoqcore._solving.finite_horizon.optimise import optimise_plans
from eoqcore._solving.objective import Objective
from eoqcore._solving.optimise import Answer, optimise
from eoqcore._spec.model import Decision

_TIMES = {
    "lot_size": ("cycle_length", POSITIVE),
    "initial_stock": ("stockout_time", NOT_NEGATIVE),
}


def optimise_in_times(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """What `optimise` gives. An optimum in times stands if its units are within their bounds."""
    spec = objective.spec
    if spec.horizon:
        return optimise_plans(objective, columns, items)
    keys = [key for key in _TIMES if f"policy.{key}" in spec.decisions.keys() - columns.keys()]
    if not (keys and objective.is_crisp):
        return optimise(objective, columns, items)
    names = {key: _TIMES[key][0] for key in keys}
    slots = {p: v for p, v in spec.slots.items() if p.removeprefix("policy.") not in keys}
    timed = attrs.evolve(
        spec,
        slots=slots | {f"policy.{_TIMES[key][0]}": Decision(_TIMES[key][1]) for key in keys},
        cycle_key=names.get(spec.cycle_key, spec.cycle_key),
        stock_key=names.get(str(spec.stock_key), spec.stock_key),
    )
    engine = Engine(timed, budget=objective.engine.budget)
    answers = optimise(attrs.evolve(objective, engine=engine), columns, items)
    for answer in answers:
        if answer.solved:
            _restate(answer, names, engine)
    bounds = {f"policy.{key}": spec.decisions[f"policy.{key}"].domain for key in keys}
    again = [
        item
        for item, answer in enumerate(answers)
        if answer.verdict.status != "infeasible"
        and not (answer.solved and all(d.holds(answer.decisions[p]) for p, d in bounds.items()))
    ]
    in_units = optimise(objective, take(columns, np.array(again, dtype=np.intp)), len(again))
    for item, answer in zip(again, in_units, strict=True):
        answers[item] = answer
    return answers


def _restate(answer: Answer, names: dict[str, str], engine: Engine) -> None:
    if answer.rivals:
        cycles = engine.evaluate(answer.rivals, answer.accuracy.level)
        answer.rivals = {**answer.rivals, **{f"policy.{k}": cycles.quantity(k) for k in names}}
    verdict = answer.verdict
    for key, name in names.items():
        units, time = f"policy.{key}", f"policy.{name}"
        del answer.decisions[time]
        answer.decisions[units] = answer.quantities[engine.spec.observed.index(key)]
        verdict.binding = {units if p == time else p: why for p, why in verdict.binding.items()}
        verdict.warnings = [warning.replace(time, units) for warning in verdict.warnings]
