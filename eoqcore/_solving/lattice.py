"""Decisions with a `step`: the best multiples, sought around the optima that ignore the step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import product

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._solving import wording
from eoqcore._solving.answer import Answer, Policy, Verdict
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.in_times import UNIT_PATHS, optimise_in_times
from eoqcore._solving.objective import Objective
from eoqcore._spec.parts import Decision

Counts = tuple[int, ...]
"""How many steps each stepped decision takes."""

_MOST_ROUNDS = 200
# With no more combinations than this, all are tried, unless one optimum of one decision guides.
_TRY_ALL = 40
# A bound that misses a multiple by less than this share of a step is on it.
_ROUNDING = 1e-9
_MOST_STEPS = 1e15
# A runaway that has gone this many steps is not one that a step will stop.
_ENDLESS = 1e6
_FAR_NEIGHBOURS = (-16, -4, -1, 1, 4, 16)


def step_column(path: str) -> str:
    """The column in which rows give a decision their own step."""
    return f"{path}.step"


@attrs.frozen
class Multiples:
    """The multiples first·step to last·step of one decision."""

    step: float
    first: float
    last: float

    def value(self, count: int) -> float:
        return float(f"{count * self.step:.15g}")

    def within(self, counts: Iterable[float]) -> set[int]:
        return {int(min(max(count, self.first), self.last)) for count in counts}

    def around(self, value: float) -> set[int]:
        count = min(max(value / self.step, self.first), self.last) if value == value else self.first
        return self.within([math.floor(count), math.ceil(count)])


def multiples(path: str, decision: Decision, columns: Rows, items: int) -> list[Multiples]:
    """Those of each item."""
    domain, (lower, upper) = decision.domain, bound_columns(path)
    step = columns.get(step_column(path), np.full(items, decision.step))
    first = columns.get(lower, domain.lower) / step + _ROUNDING * (1 if domain.lower_open else -1)
    last = columns.get(upper, domain.upper) / step - _ROUNDING * (1 if domain.upper_open else -1)
    first, last = np.maximum(np.ceil(first), -_MOST_STEPS), np.minimum(np.floor(last), _MOST_STEPS)
    return list(map(Multiples, step.tolist(), first.tolist(), last.tolist()))


def optimise_with_steps(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    relaxed = optimise_in_times(objective, columns, items)
    stepped = {
        path: multiples(path, decision, columns, items)
        for path, decision in objective.spec.decisions.items()
        if decision.step and path not in columns
    }
    if not stepped:
        return relaxed
    walks = [
        _Walk({path: each[item] for path, each in stepped.items()}, answer, objective)
        for item, answer in enumerate(relaxed)
    ]
    for _ in range(_MOST_ROUNDS):
        tries = [(i, *wanted) for i, walk in enumerate(walks) for wanted in walk.wanted.items()]
        if not tries:
            break
        fixed = {
            path: np.array([each[item].value(counts[axis]) for item, counts, _ in tries])
            for axis, (path, each) in enumerate(stepped.items())
        }
        rows = take(columns, np.array([item for item, _, _ in tries])) | fixed
        answers = optimise_in_times(objective, rows, len(tries), [guess for _, _, guess in tries])
        for index, ((item, counts, _), answer) in enumerate(zip(tries, answers, strict=True)):
            for each in filter(None, (answer, answer.local_optimum)):
                each.decisions |= {path: float(values[index]) for path, values in fixed.items()}
            walks[item].tried[counts] = answer
        for walk in walks:
            if walk.wanted:
                walk.advance()
    return [walk.conclusion() for walk in walks]


class _Walk:
    """One item's local search over the multiples. Each that is `wanted` comes with a guess."""

    def __init__(
        self, stepped: dict[str, Multiples], relaxed: Answer, objective: Objective
    ) -> None:
        self.stepped, self.relaxed = stepped, relaxed
        self.tried: dict[Counts, Answer] = {}
        self.wanted: dict[Counts, Policy | None] = {}
        self._endless = False
        self._followers: set[Counts] = set()
        """Multiples beside a runaway, of a decision that could keep pace with it for ever."""
        # Limits can leave the other decisions several optima, and the nearest need not be best.
        self._guesses = relaxed.solved and not objective.spec.limits
        spec = objective.spec
        self._is_smooth = objective.is_crisp and not (spec.switches or spec.horizon)
        if relaxed.verdict.status == "infeasible":
            return
        # A step stops a decision from running towards a finite end, but not towards infinity.
        running = [
            path
            for path, own in stepped.items()
            if (way := relaxed.verdict.runaway.get(path))
            and (own.last if way == "up" else -own.first) == _MOST_STEPS
        ]
        # Units stand for the cycle or the stock's time, and need not grow as those do.
        self._endless = any(
            path not in UNIT_PATHS or relaxed.decisions[path] > _ENDLESS * stepped[path].step
            for path in running
        )
        if not self._endless:
            self._want_around(relaxed.decisions)
        if "up" in relaxed.verdict.runaway.values():
            self._followers = {
                counts
                for counts in self.wanted
                for own, count in zip(stepped.values(), counts, strict=True)
                if count > own.first and own.last == _MOST_STEPS
            }
        if relaxed.local_optimum:
            self._want_around(relaxed.local_optimum.decisions)

    def advance(self) -> None:
        """Branch and bound: another optimum's multiples matter only if it beats the best so far."""
        counts, self.wanted = self._best(), {}
        best = self.tried[counts]
        self._endless |= best.solved and counts in self._followers and counts == max(self.tried)
        if self._endless or best.verdict.status == "no_optimum":
            return
        ranges = self.stepped.values()
        guided = self.relaxed.solved and best.solved and len(counts) == 1
        if not guided and math.prod(own.last - own.first + 1 for own in ranges) <= _TRY_ALL:
            self._want(product(*(range(int(m.first), int(m.last) + 1) for m in ranges)), None)
        for score, policy in self.relaxed.rivals:
            if score < best.score or not best.solved:
                self._want_around(policy)
        # Beside an optimum of one decision, the two nearest multiples are the best.
        if not (guided and self._is_smooth):
            self._want(self._neighbours(counts), best.decisions if best.solved else None)

    def conclusion(self) -> Answer:
        if self._endless or not self.tried:
            self.relaxed.local_optimum = self._local_optimum()
            return self.relaxed
        counts = self._best()
        best = self.tried[counts]
        if best.verdict.status == "infeasible":
            message = f"No multiple of the step is feasible for {', '.join(self.stepped)}. "
            best.verdict = Verdict("infeasible", message + best.verdict.message)
        elif best.solved and (self.wanted or self.relaxed.verdict.status == "not_converged"):
            best.verdict = Verdict("not_converged", wording.STEPS_UNSETTLED)
        elif best.solved:
            self._mark_optimal(best, counts)
        elif best.verdict.status == "no_optimum":
            best.local_optimum = self._local_optimum()
        return best

    def _mark_optimal(self, answer: Answer, counts: Counts) -> None:
        answer.verdict.status = "optimal"
        for (path, own), count in zip(self.stepped.items(), counts, strict=True):
            if count in (own.first, own.last):
                words = wording.at_last_multiple(count != own.first, own.value(count))
                answer.verdict.binding[path] = words

    def _local_optimum(self) -> Answer | None:
        """The best of the multiples around the local optimum that ignores the steps."""
        if not (around := self.relaxed.local_optimum):
            return None
        near = product(*(own.around(around.decisions[path]) for path, own in self.stepped.items()))
        tried = (self.tried[counts] for counts in near if counts in self.tried)
        found = filter(
            None, (answer if answer.solved else answer.local_optimum for answer in tried)
        )
        return min(found, key=lambda answer: answer.score, default=None)

    def _want_around(self, policy: Policy) -> None:
        self._want(
            product(*(own.around(policy[path]) for path, own in self.stepped.items())), policy
        )

    def _want(self, some: Iterable[Counts], guess: Policy | None) -> None:
        for counts in sorted(some):
            if counts not in self.tried:
                self.wanted.setdefault(counts, guess if self._guesses else None)

    def _best(self) -> Counts:
        return min(self.tried, key=lambda counts: self.tried[counts].score)

    def _neighbours(self, counts: Counts) -> Iterator[Counts]:
        pairs = list(zip(self.stepped.values(), counts, strict=True))
        if len(pairs) <= 4:
            reach = 2 if len(pairs) == 2 else 1
            yield from product(*(m.within(range(c - reach, c + reach + 1)) for m, c in pairs))
        for axis, (own, count) in enumerate(pairs if len(pairs) > 1 else ()):
            for other in own.within(count + offset for offset in _FAR_NEIGHBOURS):
                yield (*counts[:axis], other, *counts[axis + 1 :])
