"""Searching at a cheap accuracy, checking the answer at a finer one, and going on until they agree."""

from __future__ import annotations

from collections import defaultdict

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._engine.mesh import ADAPTIVE, COARSE, DENSE, FINE, GRADED
from eoqcore._protocols import Array, Indices
from eoqcore._search.minimise import minimise
from eoqcore._solving.accuracy import Checked, check
from eoqcore._solving.coordinates import Landscape
from eoqcore._solving.objective import Accuracy, Objective
from eoqcore._solving.verdict import Verdict, judge, judge_fixed

_PASSES = 8
_LARGEST_ERROR = 5e-9
# A score that was further off than this may have led the search into the wrong valley.
_MISLEADING = 1e-3


@attrs.define
class Answer:
    """One item's best policy. `score` is what the search minimised, and inf if it has none."""

    verdict: Verdict
    decisions: dict[str, float]
    accuracy: Accuracy
    score: float = np.inf
    value: float = np.nan
    error: float = 0.0
    quantities: list[float] = attrs.field(factory=list)
    terms: list[float] = attrs.field(factory=list)
    rivals: dict[str, Array] = attrs.field(factory=dict)
    """The decisions at other local optima, kept only where some decision has a step."""

    @property
    def solved(self) -> bool:
        return self.verdict.status in ("optimal", "evaluated")


def optimise(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """The best values of the decisions that `columns` leave open, ignoring any `step`."""
    answers: dict[int, Answer] = {}
    work: dict[tuple[Accuracy, bool], list[tuple[int, Array | None]]]
    work = {(objective.first_accuracy(), False): [(item, None) for item in range(items)]}
    for remaining in range(_PASSES, -1, -1):
        again = defaultdict(list)
        for (accuracy, nearby), entries in work.items():
            group = np.array([item for item, _ in entries])
            landscape = Landscape(objective, take(columns, group), len(group), accuracy)
            near = np.array([x for _, x in entries]) if nearby else None
            results = _search(landscape, near) if landscape.coordinates else _evaluate(landscape)
            for item, (answer, retry, x) in zip(group.tolist(), results, strict=True):
                if item in answers and nearby:
                    answer.rivals = answers[item].rivals
                answers[item] = answer
                if retry is not None:
                    again[retry, x is not None].append((item, x))
                    answer.error = answer.error if remaining else np.inf
        work = again
    return [_held_to_its_error(answers[item]) for item in range(items)]


_Result = tuple[Answer, Accuracy | None, Array | None]
"""An answer, the accuracy at which to search again if any, and the point near which to do so."""


def _evaluate(landscape: Landscape) -> list[_Result]:
    everyone = np.arange(landscape.items)
    rows = landscape.rows(everyone, np.empty((landscape.items, 0)))
    checked = check(landscape.objective, rows, landscape.accuracy)
    walls = landscape.distances(rows, checked.cycle)
    answers = [Answer(Verdict("evaluated"), {}, landscape.accuracy) for _ in everyone]
    _fill(answers, everyone, checked, landscape.objective.sign)
    for item in np.flatnonzero((checked.score.trouble != 0) | (walls > -1e-9).any(axis=1)):
        row, trouble = take(rows, everyone[[item]]), int(checked.score.trouble[item])
        answers[item].verdict = judge_fixed(landscape, row, trouble, walls[item])
        answers[item].score = answers[item].score if answers[item].solved else np.inf
    return [(answer, None, None) for answer in answers]


def _search(landscape: Landscape, near: Array | None) -> list[_Result]:
    accuracy, found = landscape.accuracy, minimise(landscape.problem(), near)
    rows = landscape.rows(np.arange(landscape.items), found.points.x)
    decided = {c.path: rows[c.path].tolist() for c in landscape.coordinates}
    scores = found.points.merit.tolist()
    answers = [
        Answer(
            verdict,
            {path: values[item] for path, values in decided.items()},
            accuracy,
            scores[item],
        )
        for item, verdict in enumerate(judge(landscape, found))
    ]
    if any(landscape.spec.decisions[path].step for path in decided):
        owners, x = (np.concatenate(part) for part in zip(*found.local, strict=True))
        rivals = landscape.rows(owners, x) if len(owners) else {}
        for item in np.unique(owners):
            answers[item].rivals = take(rivals, np.flatnonzero(owners == item))

    hopeful = np.array([a.verdict.status in ("optimal", "not_converged") for a in answers])
    hopeful = np.flatnonzero(hopeful & np.isfinite(found.points.merit) & ~found.blind)
    gaps = np.zeros(landscape.items)
    if len(hopeful):
        checked = check(landscape.objective, take(rows, hopeful), accuracy)
        _fill(answers, hopeful, checked, landscape.objective.sign)
        gaps[hopeful] = checked.gap

    results: list[_Result] = []
    for item, answer in enumerate(answers):
        needed, x = answer.accuracy, None
        if not answer.solved and (accuracy.level < GRADED or near is not None):
            # Bad news is believed only from a search of everything on a graded mesh.
            if near is None or needed.level < GRADED or answer.verdict.status != "not_converged":
                results.append(
                    (answer, attrs.evolve(needed, level=max(needed.level, GRADED)), None)
                )
                continue
        if found.rugged[item] and needed.level == COARSE:
            # Several valleys suggest a law that swings, which a long cycle's mesh must follow.
            needed = attrs.evolve(needed, level=FINE)
        elif gaps[item] > _MISLEADING and needed.level == ADAPTIVE and accuracy.level < DENSE:
            needed = attrs.evolve(needed, level=DENSE)
        elif gaps[item] <= _MISLEADING and not (
            found.rugged[item] and accuracy.level < needed.level < ADAPTIVE
        ):
            x = found.points.x[item]
        results.append((answer, None if needed == accuracy else needed, x))
    return results


def _fill(answers: list[Answer], items: Indices, checked: Checked, sign: float) -> None:
    columns = (
        checked.score.values,
        checked.score.error,
        checked.cycle.quantities.T,
        checked.cycle.terms.T,
    )
    for item, accuracy, (value, error, quantities, terms) in zip(
        items.tolist(),
        checked.needed,
        zip(*(c.tolist() for c in columns), strict=True),
        strict=True,
    ):
        answer = answers[item]
        answer.value, answer.score, answer.error = value, sign * value, error
        answer.quantities, answer.terms, answer.accuracy = quantities, terms, accuracy


def _held_to_its_error(answer: Answer) -> Answer:
    if answer.solved and not (answer.error <= _LARGEST_ERROR and np.isfinite(answer.value)):
        size = f" (about {answer.error:.0e} of the objective)" if np.isfinite(answer.error) else ""
        answer.verdict = Verdict(
            "not_converged",
            f"The integration error stayed too large{size}. A law may be too singular or swing "
            "too fast, a random slot's tail may be too heavy for an average to exist, or several "
            "random slots may each need a fine rule.",
        )
    return answer
