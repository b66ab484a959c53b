"""Searching at a cheap accuracy, and checking the answer at a finer one until the two agree."""

from __future__ import annotations

from collections import defaultdict

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._engine.mesh import COARSE, FINE, GRADED
from eoqcore._protocols import Array, Indices
from eoqcore._search.minimise import Minima, minimise
from eoqcore._search.surface import ON_WALL, Points
from eoqcore._solving.checking import Checked, check
from eoqcore._solving.coordinates import Landscape
from eoqcore._solving.horizon import Horizon
from eoqcore._solving.objective import Accuracy, Objective
from eoqcore._solving.verdict import Verdict, judge, judge_fixed

_PASSES = 8
_LARGEST_ERROR = 5e-9
# A score that was further off than this may have led the search past the right valley.
_MISLEADING = 1e-2
_CROWD = 4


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
    rivals: Rows = attrs.field(factory=dict)
    """The decisions at the other local optima."""

    @property
    def solved(self) -> bool:
        return self.verdict.status in ("optimal", "evaluated")


@attrs.frozen
class _Pass:
    """A search to be made: of everything or, given points, only near those."""

    accuracy: Accuracy
    near: Array | None = None


def optimise(objective: Objective, columns: Rows, items: int) -> list[Answer]:
    """The best values of the decisions that `columns` leave open, ignoring any `step`."""
    answers: dict[int, Answer] = {}
    pending = dict.fromkeys(range(items), _Pass(objective.first_accuracy()))
    for _ in range(_PASSES):
        groups = defaultdict(list)
        for item, wanted in pending.items():
            groups[wanted.accuracy, wanted.near is not None].append(item)
        for (accuracy, nearby), group in groups.items():
            landscape = Landscape(objective, take(columns, np.array(group)), len(group), accuracy)
            near = [x for item in group if (x := pending.pop(item).near) is not None]
            results = _search(landscape, near) if landscape.coordinates else _evaluate(landscape)
            for item, (answer, again) in zip(group, results, strict=True):
                answer.rivals = answers[item].rivals if nearby else answer.rivals
                answers[item] = answer
                if again:
                    pending[item] = again
    for item in pending:
        answers[item].error = np.inf
    return [_concluded(objective, answers[item]) for item in range(items)]


def _evaluate(landscape: Landscape) -> list[tuple[Answer, _Pass | None]]:
    everyone = np.arange(landscape.items)
    rows = landscape.rows(everyone, np.empty((landscape.items, 0)))
    checked = check(landscape.objective, rows, landscape.accuracy)
    walls = landscape.distances(rows, checked.cycle)
    answers = [Answer(Verdict("evaluated"), {}, landscape.accuracy) for _ in everyone]
    _fill(answers, everyone, checked, landscape.objective.sign)
    for item in np.flatnonzero((checked.score.trouble != 0) | (walls > -ON_WALL).any(axis=1)):
        row, trouble = take(rows, everyone[[item]]), int(checked.score.trouble[item])
        answers[item].verdict = judge_fixed(landscape, row, trouble, walls[item])
        answers[item].score = answers[item].score if answers[item].solved else np.inf
    return [(answer, None) for answer in answers]


def _search(landscape: Landscape, near: list[Array]) -> list[tuple[Answer, _Pass | None]]:
    accuracy, everyone = landscape.accuracy, np.arange(landscape.items)
    starts = (np.repeat(everyone, [len(x) for x in near]), np.concatenate(near)) if near else None
    horizon = Horizon(landscape)
    found = minimise(attrs.evolve(landscape.problem(), hopeless=horizon.hopeless), starts)
    rows = landscape.rows(everyone, found.points.x)
    decided = {c.path: rows[c.path].tolist() for c in landscape.coordinates}
    scores = found.points.merit.tolist()
    answers = [
        Answer(verdict, {path: decided[path][item] for path in decided}, accuracy, scores[item])
        for item, verdict in enumerate(judge(landscape, found, horizon))
    ]
    for item, rivals in found.rivals.items():
        x = rivals.x[landscape.is_attained(rivals.x)]
        answers[item].rivals = landscape.rows(np.full(len(x), item), x) if len(x) else {}

    unrefuted = np.array([a.verdict.status in ("optimal", "not_converged") for a in answers])
    hopeful = np.flatnonzero(unrefuted & np.isfinite(found.points.merit) & ~found.blind)
    gaps = np.zeros(landscape.items)
    if len(hopeful):
        checked = check(landscape.objective, take(rows, hopeful), accuracy)
        _fill(answers, hopeful, checked, landscape.objective.sign)
        gaps[hopeful] = checked.gap
    return [
        (answer, _next_pass(answer, accuracy, bool(near), gap, found, item))
        for item, (answer, gap) in enumerate(zip(answers, gaps.tolist(), strict=True))
    ]


def _next_pass(
    answer: Answer, used: Accuracy, was_local: bool, gap: float, found: Minima, item: int
) -> _Pass | None:
    needed = answer.accuracy
    if not answer.solved and used.level < GRADED:
        # Bad news is believed only from a search of everything on a graded mesh.
        return _Pass(attrs.evolve(needed, level=GRADED))
    if not was_local and (everywhere := _wider_search(used, needed, gap, found.rivals.get(item))):
        return _Pass(everywhere)
    if needed == used:
        return None
    near = found.points.x[[item]]
    if rivals := found.rivals.get(item):
        close = rivals.merit < found.points.merit[item] + 5 * _MISLEADING * rivals.scale
        near = np.concatenate([near, rivals.x[close][: 8 if needed.followed else 4]])
    return _Pass(needed, near)


def _wider_search(
    used: Accuracy, needed: Accuracy, gap: float, rivals: Points | None
) -> Accuracy | None:
    """The accuracy at which to search everything again, if the last search may have been misled."""
    if needed.followed:
        # Following is too dear for that, and the valleys that it mends are among the rivals.
        misled = gap > _MISLEADING and needed.effort > used.effort
        return (
            attrs.evolve(needed, followed="", level=min(needed.level, GRADED)) if misled else None
        )
    if used.level == COARSE and rivals:
        # Several valleys suggest a law that swings, which a long cycle's mesh must follow.
        return attrs.evolve(needed, level=FINE)
    # Among many valleys, a small error is enough to favour the wrong one.
    crowded = len(rivals or ()) >= _CROWD
    wider = needed if crowded else attrs.evolve(needed, level=min(needed.level, GRADED))
    misled = gap > (1e-7 if crowded else _MISLEADING)
    return wider if misled and (wider.level > used.level or wider.effort > used.effort) else None


def _fill(answers: list[Answer], items: Indices, checked: Checked, sign: float) -> None:
    values, errors = checked.score.values.tolist(), checked.score.error.tolist()
    quantities, terms = checked.cycle.quantities.T.tolist(), checked.cycle.terms.T.tolist()
    for row, item in enumerate(items.tolist()):
        answer = answers[item]
        answer.value, answer.score, answer.error = values[row], sign * values[row], errors[row]
        answer.quantities, answer.terms = quantities[row], terms[row]
        answer.accuracy = checked.needed[row]


def _local_optimum(objective: Objective, answer: Answer) -> str:
    """A paper that solves for a stationary point reports this one, so the user will want it."""
    accuracy = attrs.evolve(answer.accuracy, level=GRADED)
    # A mesh that does not resolve a very long cycle can make valleys of its own.
    real = (check(objective, answer.rivals, accuracy).gap < 1e-6).nonzero()[0]
    if not len(real):
        return ""
    place = ", ".join(f"{path} = {answer.rivals[path][real[0]]:.4g}" for path in answer.decisions)
    return f" There is a local optimum near {place}; bounds around it will find it."


def _concluded(objective: Objective, answer: Answer) -> Answer:
    if answer.verdict.status == "no_optimum" and answer.rivals:
        answer.verdict.message += _local_optimum(objective, answer)
    if answer.solved and not (answer.error <= _LARGEST_ERROR and np.isfinite(answer.value)):
        size = f" (about {answer.error:.0e} of the objective)" if np.isfinite(answer.error) else ""
        answer.verdict = Verdict(
            "not_converged",
            f"The integration error stayed too large{size}. A law may be too singular or swing "
            "too fast, a random slot's tail may be too heavy for an average to exist, or several "
            "random slots may each need a fine rule.",
        )
    return answer
