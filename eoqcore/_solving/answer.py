"""What the solver knows of one item, before it is written as a solution."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np

from eoqcore._solving.objective import Accuracy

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
    local_optimum: Answer | None = None
    """Where there is no optimum, the best local one."""

    @property
    def solved(self) -> bool:
        return self.verdict.status in ("optimal", "evaluated")
