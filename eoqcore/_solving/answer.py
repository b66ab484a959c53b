"""What the solver knows of one item, before it is written as a solution."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np

from eoqcore._protocols import Indices
from eoqcore._solving.checking import Checked
from eoqcore._solving.objective import Accuracy

LARGEST_ERROR = 5e-9
"""An answer whose integration error is a larger share of its terms than this gets no numbers."""
Policy = dict[str, float]
"""Decisions by their paths."""


@attrs.define
class Verdict:
    status: str
    message: str = ""
    binding: dict[str, str] = attrs.field(factory=dict)
    warnings: list[str] = attrs.field(factory=list)
    runaway: dict[str, Literal["up", "down"]] = attrs.field(factory=dict)
    """With no optimum, the decisions that run towards an open end. The cycle's comes first."""


@attrs.define
class Answer:
    """One item's best policy. `score` is what the search minimised, and inf if it has none.

    With no optimum, the decisions are where the search stopped, and the score is what it tends to.
    """

    verdict: Verdict
    decisions: Policy
    accuracy: Accuracy
    score: float = np.inf
    value: float = np.nan
    error: float = 0.0
    quantities: list[float] = attrs.field(factory=list)
    """All that the spec observes."""
    terms: list[float] = attrs.field(factory=list)
    on_boundaries: tuple[int, ...] = ()
    rivals: list[tuple[float, Policy]] = attrs.field(factory=list)
    """The score and decisions of each other local optimum, best first."""
    valleys: int = 0
    """How many of those are not on a switch, and so are the objective's own."""
    local_optimum: Answer | None = None
    """Where there is no optimum, the best local one."""

    @property
    def solved(self) -> bool:
        return self.verdict.status in ("optimal", "evaluated")


def fill(answers: list[Answer], items: Indices, checked: Checked, sign: float) -> None:
    """Give some of the answers the numbers that have been checked for them."""
    values, errors = checked.score.values.tolist(), checked.score.error.tolist()
    quantities, terms = checked.cycle.quantities.T.tolist(), checked.cycle.terms.T.tolist()
    for row, item in enumerate(items.tolist()):
        answer = answers[item]
        answer.value, answer.score, answer.error = values[row], sign * values[row], errors[row]
        answer.quantities, answer.terms = quantities[row], terms[row]
        answer.accuracy = checked.needed[row]
