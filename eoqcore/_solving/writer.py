"""From the answers of a search to the solutions that users see."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._engine.mesh import GRADED
from eoqcore._solution import Solution
from eoqcore._solving import wording
from eoqcore._solving.advice import unused_parameters
from eoqcore._solving.answer import Answer
from eoqcore._solving.checking import standard_deviation
from eoqcore._solving.objective import THOROUGH, Objective

# A loss below this share of the terms is breaking even.
_BREAKS_EVEN = 1e-9
# A relative difference below this is rounding.
_EXACT = 1e-12
_SHOWN_LEVELS = np.arange(11) / 10
_CHECKED = {
    "evaluated": "Nothing was left to decide.",
    "optimal": (
        "Along every decision that is free to move, the gradient vanishes and the curvature is "
        "that of an optimum. No other policy tried is better: not at any distance along a "
        "decision, nor in any other valley found."
    ),
}


class Writer:
    def __init__(self, objective: Objective, rows: Rows, spread: bool) -> None:
        self.objective, self.rows, self.spread = objective, rows, spread
        self.spec = spec = objective.spec
        self.term_names = spec.term_names
        self.order = sorted(spec.decisions, key=lambda path: not path.startswith("policy."))
        self.unused = tuple(unused_parameters(spec))
        self.common: dict[str, Any] = {
            "title": spec.title,
            "goal": "profit" if spec.maximises else "cost",
            "per": spec.per,
            "discounted": spec.is_discounted,
            "time_unit": spec.time_unit,
        }
        self._measures = {name: spec.observed.index(name) for name in spec.measures}
        nominal = objective.nominal(rows)
        self._inputs = {path: nominal[path].tolist() for path in (*spec.fuzzy, *spec.random)}
        inputs = []
        if spec.fuzzy and spec.defuzzifier:
            method = "compromise" if spec.compromise else spec.defuzzifier.component.name
            self.common |= {"arithmetic": spec.arithmetic, "defuzzifier": method}
            inputs.append("defuzzified")
        if spec.random:
            self.common["average"] = spec.average
            inputs.append("mean")
        self.note = inputs and (
            "The terms, and the quantities that were not decided, are those at the "
            f"{' and '.join(inputs)} inputs."
        )

    def solution(self, item: int, answer: Answer) -> Solution:
        verdict, warnings = answer.verdict, (*self.unused, *answer.verdict.warnings)
        if not answer.solved:
            return self._unsolved(answer, warnings)
        if (
            self.spec.maximises
            and verdict.status == "optimal"
            and answer.value < -_BREAKS_EVEN * sum(map(abs, answer.terms))
        ):
            warnings = (*warnings, "objective: even the best policy loses money.")
        measures = {name: answer.quantities[place] + 0.0 for name, place in self._measures.items()}
        solution = Solution(
            status=verdict.status,
            **self._numbers(answer),
            measures=measures or None,
            inputs={path: values[item] for path, values in self._inputs.items()} or None,
            binding=verdict.binding,
            warnings=warnings,
            message=self.note or "",
            evidence={"check": _CHECKED[verdict.status], "integration_error": answer.error},
            **self.common,
        )
        if self.objective.is_crisp or not (self.spread or self.spec.compromise):
            return solution
        row = take(self.rows, np.array([item]))
        if self.objective.is_fuzzy:
            return self._with_cuts(solution, row, answer)
        return self._with_deviation(solution, row, answer) if self.spec.random else solution

    def _numbers(self, answer: Answer) -> dict[str, Any]:
        quantities = zip(self.spec.quantities, answer.quantities, strict=False)
        terms = zip(self.term_names, answer.terms, strict=True)
        return {
            "objective": answer.value + 0.0,
            "decisions": {p: answer.decisions[p] for p in self.order if p in answer.decisions},
            "quantities": {name: value + 0.0 for name, value in quantities if math.isfinite(value)},
            "terms": {name: amount + 0.0 for name, amount in terms if math.isfinite(amount)},
        }

    def _unsolved(self, answer: Answer, warnings: tuple[str, ...]) -> Solution:
        verdict, message = answer.verdict, answer.verdict.message
        # A paper that solves for a stationary point reports this one, so the user will want it.
        if local := answer.local_optimum and self._numbers(answer.local_optimum):
            message += f" {wording.local_optimum(local['decisions'])}"
        return Solution(
            status=verdict.status,
            message=message,
            warnings=warnings,
            local_optimum=local or None,
            runaway=verdict.runaway or None,
            **self.common,
        )

    def _with_deviation(self, solution: Solution, row: Rows, answer: Answer) -> Solution:
        deviation = standard_deviation(self.objective, row, answer.accuracy)
        message = solution.message
        if deviation is None:
            message += " The objective's tail is too heavy for a standard deviation."
        return attrs.evolve(
            solution, mean=solution.objective, standard_deviation=deviation, message=message
        )

    def _with_cuts(self, solution: Solution, row: Rows, answer: Answer) -> Solution:
        objective = self.objective
        accuracy = attrs.evolve(answer.accuracy, effort=THOROUGH)
        if accuracy.level < GRADED and answer.error > _EXACT:
            accuracy = attrs.evolve(accuracy, level=GRADED)
        fuzzy = objective.fuzzy(row, accuracy)
        if self.spec.compromise:
            lower, upper = objective.interval(fuzzy)[:, 0].tolist()
            solution = attrs.evolve(solution, interval=(lower, upper))
        alpha = np.unique(np.concatenate([_SHOWN_LEVELS, fuzzy.inputs.levels()]))
        ends = fuzzy.cuts(alpha)[:, :, 0]
        cuts = {"alpha": alpha.tolist(), "lower": ends[0].tolist(), "upper": ends[1].tolist()}
        steps = np.diff(np.concatenate([ends[0], ends[1, ::-1]])) / np.abs(ends).max()
        if steps.min() < -_EXACT and steps.max() > _EXACT:
            warning = (
                "fuzzy.arithmetic: the objective's vertices are not in order, so they form no "
                'fuzzy number. Compare with arithmetic = "extension".'
            )
            solution = attrs.evolve(solution, warnings=(*solution.warnings, warning))
        return attrs.evolve(solution, cuts=cuts)
