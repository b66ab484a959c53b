"""The global criteria method: the policy nearest to the ideals of both ends of a cut."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._search.problem import TIE
from eoqcore._solving.answer import Answer
from eoqcore._solving.checking import check
from eoqcore._solving.lattice import optimise_with_steps
from eoqcore._solving.objective import IDEALS, SPANS, Objective


def compromise(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """Each item's answer, with the midpoint of its cut as the value."""
    if all(path in columns for path in objective.spec.decisions) and not objective.spec.horizon:
        return optimise_with_steps(objective, columns, items)
    return [_compromise(objective, take(columns, np.array([item]))) for item in range(items)]


def _compromise(objective: Objective, row: Rows) -> Answer:
    ends = [attrs.evolve(objective, aim="lower"), attrs.evolve(objective, aim="upper")]
    alone = [optimise_with_steps(end, row, 1)[0] for end in ends]
    for end, answer in zip(ends, alone, strict=True):
        if not answer.solved:
            answer.verdict.message = f"For the {end.aim} end of the cut: {answer.verdict.message}"
            return answer

    def value(of: Objective, at: Answer) -> float:
        rows = {**row, **{path: np.full(1, v) for path, v in at.decisions.items()}}
        return float(check(of, rows, at.accuracy).score.values[0])

    ideals = [answer.value for answer in alone]
    spans = [abs(value(ends[k], alone[1 - k]) - ideals[k]) for k in (0, 1)]
    # A policy that is ideal for both ends leaves nothing to trade.
    agreed = [alone[1 - k] for k in (0, 1) if spans[k] <= TIE * max(map(abs, ideals))]
    if agreed:
        chosen = agreed[0]
    else:
        goals = {key: np.full(1, v) for key, v in zip(IDEALS + SPANS, ideals + spans, strict=True)}
        chosen = optimise_with_steps(
            attrs.evolve(objective, aim="compromise"), {**row, **goals}, 1
        )[0]
    if chosen.solved:
        chosen.value = value(objective, chosen)
    return chosen
