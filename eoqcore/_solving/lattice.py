"""Decisions with a `step`: the best multiples, sought around the optima that ignore the step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import product

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._solving.in_times import optimise_in_times
from eoqcore._solving.objective import Objective
from eoqcore._solving.optimise import Answer
from eoqcore._solving.verdict import Verdict
from eoqcore._spec.model import Decision

Counts = tuple[int, ...]
_TRY_ALL = 40
_ROUNDS = 200


@attrs.frozen
class _Multiples:
    """The multiples first·step to last·step of one decision."""

    step: float
    first: float
    last: float

    @classmethod
    def of(cls, decision: Decision) -> _Multiples:
        domain, step = decision.domain, decision.step or 1.0
        first = np.ceil(domain.lower / step + (1e-9 if domain.lower_open else -1e-9))
        last = np.floor(domain.upper / step + (-1e-9 if domain.upper_open else 1e-9))
        return cls(step, max(first, -1e15), min(last, 1e15))

    def value(self, count: int) -> float:
        return float(f"{count * self.step:.15g}")

    def within(self, counts: Iterable[float]) -> set[int]:
        return {int(min(max(count, self.first), self.last)) for count in counts}

    def around(self, value: float) -> set[int]:
        return self.within([np.floor(value / self.step), np.ceil(value / self.step)])


def optimise_with_steps(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    relaxed = optimise_in_times(objective, columns, items)
    stepped = {
        path: _Multiples.of(decision)
        for path, decision in objective.spec.decisions.items()
        if decision.step and path not in columns
    }
    if not stepped:
        return relaxed
    tried: list[dict[Counts, Answer]] = [{} for _ in range(items)]
    wanted = {item: set(_first_tries(stepped, answer)) for item, answer in enumerate(relaxed)}
    for _ in range(_ROUNDS):
        pairs = [(item, counts) for item, some in wanted.items() for counts in sorted(some)]
        if not pairs:
            break
        fixed = {
            path: np.array([multiples.value(counts[axis]) for _, counts in pairs])
            for axis, (path, multiples) in enumerate(stepped.items())
        }
        owners = np.array([item for item, _ in pairs])
        answers = optimise_in_times(objective, take(columns, owners) | fixed, len(pairs))
        for index, ((item, counts), answer) in enumerate(zip(pairs, answers, strict=True)):
            answer.decisions |= {path: float(values[index]) for path, values in fixed.items()}
            tried[item][counts] = answer
        wanted = {
            item: set(_neighbours(stepped, _best(tried[item]))) - tried[item].keys()
            for item, some in wanted.items()
            if some
        }
    return [
        _conclude(stepped, relaxed[item], tried[item], finished=not wanted.get(item))
        for item in range(items)
    ]


def _best(tried: dict[Counts, Answer]) -> Counts:
    return min(tried, key=lambda counts: tried[counts].score)


def _first_tries(stepped: dict[str, _Multiples], relaxed: Answer) -> Iterator[Counts]:
    # A step stops a decision from running towards a finite end, but not towards an infinite one.
    if any(path in relaxed.verdict.endless for path in stepped):
        return
    if math.prod(m.last - m.first + 1 for m in stepped.values()) <= _TRY_ALL:
        yield from product(*(range(int(m.first), int(m.last) + 1) for m in stepped.values()))
    elif relaxed.verdict.status != "infeasible":
        optima = [[relaxed.decisions[path] for path in stepped]]
        optima += zip(*(relaxed.rivals.get(path, ()) for path in stepped), strict=True)  # type: ignore[arg-type]
        for values in optima:
            yield from product(
                *(m.around(v) for m, v in zip(stepped.values(), values, strict=True))
            )


def _neighbours(stepped: dict[str, _Multiples], counts: Counts) -> Iterator[Counts]:
    pairs = list(zip(stepped.values(), counts, strict=True))
    if len(pairs) <= 4:
        reach = 2 if len(pairs) == 2 else 1
        yield from product(*(m.within(range(c - reach, c + reach + 1)) for m, c in pairs))
    for axis, (multiples, count) in enumerate(pairs if len(pairs) > 1 else ()):
        for other in multiples.within(count + offset for offset in (-16, -4, -1, 1, 4, 16)):
            yield (*counts[:axis], other, *counts[axis + 1 :])


def _conclude(
    stepped: dict[str, _Multiples], relaxed: Answer, tried: dict[Counts, Answer], finished: bool
) -> Answer:
    if not tried:
        return relaxed
    counts = _best(tried)
    best = tried[counts]
    if best.verdict.status == "infeasible":
        message = f"No multiple of the step is feasible for {', '.join(stepped)}. "
        best.verdict = Verdict("infeasible", message + best.verdict.message)
    elif best.solved and not (finished and relaxed.verdict.status != "not_converged"):
        best.verdict = Verdict("not_converged", "The search over the steps did not settle.")
    elif best.solved:
        best.verdict.status = "optimal"
        for (path, multiples), count in zip(stepped.items(), counts, strict=True):
            if count in (multiples.first, multiples.last):
                side = "lowest" if count == multiples.first else "highest"
                best.verdict.binding[path] = f"At its {side} multiple, {multiples.value(count):g}."
    return best
