"""Deciding a crisp policy in times when the spec states it in units.

The bounds on the units, or their fixed values, become limits. No evaluation then finds a root.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, take
from eoqcore._engine.mesh import FINE
from eoqcore._slots import NOT_NEGATIVE, POSITIVE
from eoqcore._solving import wording
from eoqcore._solving.answer import Answer, Policy
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.finite_horizon.optimise import optimise_plans
from eoqcore._solving.objective import Objective
from eoqcore._solving.optimise import optimise
from eoqcore._spec.model import Limit
from eoqcore._spec.parts import Decision, SlotValue

_TIMES = {
    "lot_size": ("cycle_length", POSITIVE),
    "initial_stock": ("stockout_time", NOT_NEGATIVE),
}
UNIT_PATHS = tuple(f"policy.{key}" for key in _TIMES)


def optimise_in_times(
    objective: Objective, columns: Rows, items: int, guesses: Sequence[Policy | None] = ()
) -> list[Answer]:
    """What `optimise` gives. Each policy holds the times as well as the spec's own decisions."""
    spec = objective.spec
    if spec.horizon:
        return optimise_plans(objective, columns, items)
    keys = [key for key in _TIMES if key in (spec.cycle_key, spec.stock_key)]
    open_paths = spec.decisions.keys() - columns.keys()
    if not (keys and open_paths and objective.is_crisp):
        return optimise(objective, columns, items, guesses)
    timed = _in_times(objective, keys, columns)
    answers = optimise(timed, columns, items, guesses)
    decided = [key for key in keys if f"policy.{key}" in open_paths]
    if decided:
        _add_units(timed, columns, answers, decided)
    for answer in answers:
        for each in filter(None, (answer, answer.local_optimum)):
            _rename_binding(each, keys, decided)
    return answers


def _in_times(objective: Objective, keys: list[str], columns: Rows) -> Objective:
    spec = objective.spec
    slots: dict[str, SlotValue] = dict(spec.slots)
    limits, aliases = list(spec.limits), {}
    for key in keys:
        path, (time, domain) = f"policy.{key}", _TIMES[key]
        slots[f"policy.{time}"], aliases[f"policy.{time}"] = Decision(domain), path
        if isinstance(decision := slots[path], Decision):
            del slots[path]
        if path in columns or not isinstance(decision, Decision):
            limits += [Limit(path, key, is_upper) for is_upper in (False, True)]
            aliases[f"policy.{time}"] = time
            continue
        ends = decision.domain.lower, decision.domain.upper
        for is_upper, (column, end) in enumerate(zip(bound_columns(path), ends, strict=True)):
            if column in columns or 0 < end < np.inf:
                slots[column] = float(end)
                limits.append(Limit(column, key, bool(is_upper)))
    names = {key: _TIMES[key][0] for key in keys}
    timed = attrs.evolve(
        spec,
        slots=slots,
        limits=tuple(limits),
        cycle_key=names.get(spec.cycle_key, spec.cycle_key),
        stock_key=names.get(str(spec.stock_key), spec.stock_key),
    )
    engine = Engine(timed, budget=objective.engine.budget)
    return attrs.evolve(objective, engine=engine, aliases=aliases)


def _add_units(timed: Objective, columns: Rows, answers: list[Answer], keys: list[str]) -> None:
    unchecked: list[tuple[int, Policy]] = []
    for item, answer in enumerate(answers):
        unchecked += [(item, policy) for _, policy in answer.rivals]
        for each in filter(None, (answer, answer.local_optimum)):
            if each.quantities:
                observed = dict(zip(timed.spec.observed, each.quantities, strict=True))
                each.decisions |= {f"policy.{key}": observed[key] for key in keys}
            else:
                unchecked.append((item, each.decisions))
    if unchecked:
        rows = take(columns, np.array([item for item, _ in unchecked]))
        rows |= {path: np.array([each[path] for _, each in unchecked]) for path in unchecked[0][1]}
        level = max(FINE, *(answers[item].accuracy.level for item, _ in unchecked))
        cycles = timed.engine.evaluate(rows, level)
        for key in keys:
            for (_, policy), units in zip(unchecked, cycles.quantity(key).tolist(), strict=True):
                policy[f"policy.{key}"] = units


def _rename_binding(answer: Answer, keys: list[str], decided: list[str]) -> None:
    binding = answer.verdict.binding
    for key in keys:
        path = f"policy.{key}"
        binding.pop(path, None)
        of_time = binding.pop(f"policy.{_TIMES[key][0]}", None)
        if key in decided and of_time:
            binding[path] = of_time
        for is_upper, column in enumerate(bound_columns(path)):
            if binding.pop(column, None):
                binding[path] = wording.at_bound(bool(is_upper), answer.decisions[path])
