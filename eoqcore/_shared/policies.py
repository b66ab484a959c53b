"""The best policies of rows that share a spec, when each shared limit has a price.

This is the work that goes to the workers. Everything is stated as a cost under upper limits: a
profit, and the use of a limit that is a `min`, change sign.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, no_slots, take
from eoqcore._engine.mesh import FINE
from eoqcore._engine.trouble import NONE
from eoqcore._errors import Mistake, SpecError
from eoqcore._halving import isolating_failures
from eoqcore._model import Model
from eoqcore._progress import listening
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._shared.variant import Variant, decision_range, shared_of, with_limit
from eoqcore._slots import Domain
from eoqcore._solution import Solution
from eoqcore._solving.answer import Answer
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.objective import Accuracy, Objective
from eoqcore._solving.solve import answers_for
from eoqcore._spec.model import Limit, Spec
from eoqcore._spec.parts import Decision

Failure = Solution | Exception
# An estimate may pass a row's own limit by this share, which is half of what a solve allows.
_ON_LIMIT = 5e-11


@attrs.define(eq=False)
class Policies:
    """A policy for each of some items, which are the last axis. One that has none costs inf."""

    costs: Array
    uses: Array
    """(limit, item)"""
    lengths: Array
    lots: Array
    least: Array
    """No policy of the item is below this, with its uses charged at the prices."""
    has_rivals: Mask
    """Whether the search met other local optima."""
    is_idle: Mask
    """It is best never ordered. It then has no decisions, and uses nothing."""
    decisions: dict[str, Array]
    """NaN where an item does not have that decision."""

    @classmethod
    def none(cls, limits: int, items: int) -> Policies:
        unknown = functools.partial(np.full, items)
        return cls(
            costs=unknown(np.inf),
            uses=np.zeros((limits, items)),
            lengths=unknown(np.nan),
            lots=unknown(np.nan),
            least=unknown(-np.inf),
            has_rivals=unknown(False),
            is_idle=unknown(False),
            decisions={},
        )

    @property
    def found(self) -> Mask:
        return np.isfinite(self.costs)

    def charged(self, prices: Array) -> Array:
        return np.asarray(self.costs + prices @ self.uses)

    def take(self, items: Indices) -> Policies:
        *arrays, decisions = attrs.astuple(self, recurse=False)
        fields: list[Any] = [*(array[..., items] for array in arrays), take(decisions, items)]
        return Policies(*fields)

    def copy(self) -> Policies:
        return self.take(np.arange(len(self.costs)))

    def put(self, items: Indices, other: Policies) -> None:
        *mine, _ = attrs.astuple(self, recurse=False)
        for array, theirs in zip(mine, attrs.astuple(other, recurse=False), strict=False):
            array[..., items] = theirs
        for path, values in other.decisions.items():
            if path not in self.decisions:
                self.decisions[path] = np.full(len(self.costs), np.nan)
            self.decisions[path][items] = values


@attrs.frozen(eq=False)
class Task:
    variant: Variant
    size: int
    columns: Rows
    held: Rows
    """Decisions that are given."""
    prices: Array
    caps: Rows
    """The most that each item may have of some things that are observed."""
    window: Array | None
    """(end, item): narrower bounds for the decision that fixes the cycle."""
    is_estimate: bool
    """If nothing is left to decide, the integration need not be checked."""


@attrs.frozen(eq=False)
class Reply:
    policies: Policies
    failures: dict[int, Failure]
    accuracy: Accuracy | None = None
    """The finest that any row needed."""


def best_policies(model: Model, task: Task) -> Reply:
    spec, columns = _priced(task.variant.spec(model), task)
    objective = Objective(Engine(spec))

    def answers(rows: Sequence[int]) -> list[Answer]:
        return answers_for(objective, take(columns, np.array(rows)), len(rows))

    with np.errstate(all="ignore"), listening(None):
        if task.is_estimate and task.variant.accuracy and spec.decisions.keys() <= columns.keys():
            return Reply(_estimated(objective, columns, task), {})
        results = isolating_failures(answers, range(task.size), Exception)
        return _reply(objective, results, task)


def signs_of(limits: Sequence[Limit]) -> Array:
    return np.array([1.0 if limit.is_upper else -1.0 for limit in limits])


def _priced(spec: Spec, task: Task) -> tuple[Spec, Rows]:
    columns = {**task.columns, **task.held}
    limits = shared_of(spec).limits
    charges = zip(limits, signs_of(limits) * task.prices, strict=True)
    charged = {f"{limit.path}.price": (limit.quantity, price) for limit, price in charges if price}
    columns |= {column: np.full(task.size, price) for column, (_, price) in charged.items()}
    if charged:
        surcharges = tuple((column, name) for column, (name, _) in charged.items())
        spec = attrs.evolve(spec, surcharges=surcharges)
    for quantity, marks in task.caps.items():
        limit = Limit(f"shared.cap.{len(spec.limits)}", quantity, is_upper=True)
        spec, columns[limit.path] = with_limit(spec, limit, marks[0]), marks
    path = f"policy.{spec.cycle_key}"
    if task.window is not None and path in spec.decisions.keys() - columns.keys():
        window = np.clip(task.window, *decision_range(spec, columns, path))
        columns.update(zip(bound_columns(path), window, strict=True))
        domain = Domain(window.min(), window.max()).closure()
        spec = attrs.evolve(spec, slots={**spec.slots, path: Decision(domain)})
    return spec, columns or no_slots(task.size)


def _policies(objective: Objective, values: Array, observed: Array, task: Task) -> Policies:
    """From each row's objective with its surcharges, and all that is observed of it."""
    limits = shared_of(objective.spec).limits
    named = dict(zip(objective.spec.observed, observed, strict=True))
    uses = np.reshape([named[limit.quantity] for limit in limits], (len(limits), task.size))
    uses = signs_of(limits)[:, None] * uses
    least = objective.sign * values
    costs = least - task.prices @ uses
    found = np.isfinite(costs)
    return Policies(
        costs=np.where(found, costs, np.inf),
        uses=np.where(found, uses, 0.0),
        lengths=named["cycle_length"].copy(),
        lots=named["lot_size"].copy(),
        least=np.where(found, least, -np.inf),
        has_rivals=np.zeros(task.size, dtype=bool),
        is_idle=np.zeros(task.size, dtype=bool),
        decisions=dict(task.held),
    )


def _estimated(objective: Objective, rows: Rows, task: Task) -> Policies:
    assert task.variant.accuracy
    accuracy = attrs.evolve(task.variant.accuracy, level=max(task.variant.accuracy.level, FINE))
    score, cycle = objective.score_with_cycle(rows, accuracy)
    feasible = score.trouble == NONE
    marks = objective.spec.resolve(objective.nominal(rows)) if objective.spec.limits else {}
    for limit in objective.spec.limits:
        over = (cycle.quantity(limit.quantity) - marks[limit.path]) * (1 if limit.is_upper else -1)
        feasible &= over <= _ON_LIMIT * np.abs(marks[limit.path])
    return _policies(objective, np.where(feasible, score.values, np.nan), cycle.quantities, task)


def _reply(objective: Objective, results: list[Answer | Exception], task: Task) -> Reply:
    spec = objective.spec
    solved = {row: a for row, a in enumerate(results) if isinstance(a, Answer) and a.solved}
    rows, answers = list(solved), list(solved.values())

    def spread(values: Sequence[object], *shape: int) -> Array:
        array = np.full((task.size, *shape), np.nan)
        array[rows] = np.reshape(np.array(values, dtype=float), (len(rows), *shape))
        return array.T

    observed = spread([answer.quantities for answer in answers], len(spec.observed))
    policies = _policies(objective, spread([answer.value for answer in answers]), observed, task)
    policies.has_rivals[rows] = [bool(answer.rivals) for answer in answers]
    for path in spec.decisions:
        if path not in task.held:
            policies.decisions[path] = spread([answer.decisions[path] for answer in answers])
    failures = {}
    for row in np.flatnonzero(~policies.found).tolist():
        result = results[row]
        failures[row] = _failure(result)
        if isinstance(result, Answer) and result.verdict.status == "no_optimum":
            # Its score is what the objective tends to. Selling nothing may be better still.
            policies.least[row] = min(result.score, 0.0 if spec.maximises else np.inf)
    accuracies = {id(answer.accuracy): answer.accuracy for answer in answers}.values()
    return Reply(policies, failures, max(accuracies, key=_fineness, default=None))


def _failure(result: Answer | Exception) -> Failure:
    if isinstance(result, Exception):
        return result
    if result.solved:
        return SpecError(Mistake("what this row uses is undefined.", "shared.limits"))
    return Solution(status=result.verdict.status, message=result.verdict.message)


def _fineness(accuracy: Accuracy) -> tuple[int, ...]:
    nodes = len(accuracy.edges) + sum(len(rule.values) for _, rule in accuracy.rules)
    return bool(accuracy.followed), accuracy.level, accuracy.effort, nodes
