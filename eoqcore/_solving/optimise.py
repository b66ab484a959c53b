"""Searching at a cheap accuracy, and checking the answer at a finer one until the two agree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._engine.mesh import ADAPTIVE, COARSE, FINE, GRADED
from eoqcore._protocols import Array
from eoqcore._search.minimise import Minima, minimise, refine
from eoqcore._solving import wording
from eoqcore._solving.answer import LARGEST_ERROR, Answer, Policy, Verdict, fill
from eoqcore._solving.checking import check
from eoqcore._solving.exact import best_rows, put_on_marks
from eoqcore._solving.landscape import Landscape
from eoqcore._solving.objective import Accuracy, Objective
from eoqcore._solving.verdict import judge, judge_fixed

_MOST_PASSES = 8
# A score that was further off than this share may have led the search past the best optimum.
_MISLEADING = 1e-2
# Among this many local optima, even the second error may favour the wrong one.
_CROWD, _MISLEADING_IN_A_CROWD = 4, 1e-7
# A local optimum within this share of the best is searched again with it at a finer accuracy.
_CLOSE_RIVAL = 5e-2
_MOST_RIVALS = 8
# A rival that keeps less than this share of its distance from a runaway's value has joined that.
_SLID = 0.01


@attrs.frozen
class _Pass:
    """A search to be made: of everything or, given policies, only near those."""

    accuracy: Accuracy
    near: Sequence[Policy] = ()
    guessed: bool = False
    """The policies may be on the wrong side of a switch, or at an end that no longer pays."""


def optimise(
    objective: Objective, columns: Rows, items: int, guesses: Sequence[Policy | None] = ()
) -> list[Answer]:
    """The best values of the decisions that `columns` leave open, ignoring any `step`.

    An item's guess vouches that its optimum is near that policy, unless the model is rugged or no
    gainful optimum is found there.
    """
    first = objective.first_accuracy()
    passes = dict.fromkeys(range(items), _Pass(first))
    answers: dict[int, Answer] = {}
    if any(guesses) and _trusts_guesses(Landscape(objective, columns, items, first)):
        near = {item: _Pass(first, [guess], True) for item, guess in enumerate(guesses) if guess}
        for item, answer in _converge(objective, columns, near).items():
            if answer.solved and not (objective.sign < 0 < answer.score):
                answers[item] = answer
                del passes[item]
    answers |= _converge(objective, columns, passes)

    unbounded = {i: a for i, a in answers.items() if a.verdict.status == "no_optimum" and a.rivals}
    # A rival may prove to be no optimum: the work of a coarse mesh, or the bad side of a jump.
    for rank in range(_MOST_RIVALS if unbounded else 0):
        near = {
            item: _Pass(answer.accuracy, [answer.rivals[rank][1]])
            for item, answer in unbounded.items()
            if rank < len(answer.rivals)
        }
        for item, local in _converge(objective, columns, near).items():
            if not local.solved:
                continue
            infimum, rival = unbounded[item].score, unbounded[item].rivals[rank][0]
            if local.score < infimum:
                answers[item] = local
            elif local.score - infimum < _SLID * (rival - infimum):
                continue
            else:
                answers[item].local_optimum = local
            del unbounded[item]
    return [answers[item] for item in range(items)]


def _trusts_guesses(landscape: Landscape) -> bool:
    return bool(landscape.coordinates) and not landscape.problem.rugged


def _converge(objective: Objective, columns: Rows, pending: dict[int, _Pass]) -> dict[int, Answer]:
    """Make the passes, and those that they call for. If all are local ones, so are the rest."""
    answers: dict[int, Answer] = {}
    pending, local = dict(pending), all(wanted.near for wanted in pending.values())
    for _ in range(_MOST_PASSES if pending else 0):
        groups = defaultdict(list)
        for item, wanted in pending.items():
            groups[wanted.accuracy, bool(wanted.near), wanted.guessed].append(item)
        for (accuracy, nearby, guessed), group in groups.items():
            landscape = Landscape(objective, take(columns, np.array(group)), len(group), accuracy)
            near = [pending.pop(item).near for item in group]
            if landscape.coordinates:
                results = _search(landscape, near if nearby else [], guessed)
            else:
                results = [(answer, None) for answer in _evaluate(landscape)]
            put_on_marks(landscape, [None if again else answer for answer, again in results])
            for item, (answer, again) in zip(group, results, strict=True):
                if nearby and item in answers:
                    answer.rivals = answer.rivals + answers[item].rivals
                answers[item] = answer
                if again and (again.near or not local):
                    pending[item] = again
    for item, answer in answers.items():
        error = np.inf if item in pending else answer.error
        if answer.solved and not (error <= LARGEST_ERROR and np.isfinite(answer.value)):
            answer.verdict = Verdict("not_converged", wording.inaccurate(error))
    return answers


def _evaluate(landscape: Landscape) -> list[Answer]:
    everyone = np.arange(landscape.items)
    rows = landscape.coordinates.rows(everyone, np.empty((landscape.items, 0)))
    checked = check(landscape.objective, rows, landscape.accuracy)
    verdicts = judge_fixed(landscape, rows, checked.cycle, checked.score.trouble)
    answers = [Answer(verdict, {}, landscape.accuracy) for verdict in verdicts]
    fill(answers, everyone, checked, landscape.objective.sign)
    for answer in answers:
        answer.score = answer.score if answer.solved else np.inf
    return answers


def _search(
    landscape: Landscape, near: Sequence[Sequence[Policy]], guessed: bool
) -> list[tuple[Answer, _Pass | None]]:
    problem, coordinates = landscape.problem, landscape.coordinates
    everyone = np.arange(landscape.items)
    if near:
        items = everyone.repeat([len(policies) for policies in near])
        given = {
            p: np.array([each[p] for some in near for each in some]) for p in coordinates.paths
        }
        x = coordinates.positions(items, given)
        found = refine(problem, landscape.items, items, x, neighbours=guessed)
    else:
        found = minimise(problem, landscape.items)
    rows = best_rows(landscape, found.best)
    answers = _answers(landscape, found, rows)
    for item in np.flatnonzero(found.postponed).tolist():
        answers[item].verdict = Verdict("postponed")

    gaps, scales = _checked_gaps(landscape, found, rows, answers), found.best.scale.tolist()
    return [
        (answer, _next_pass(landscape, answer, bool(near), gap, scale))
        for answer, gap, scale in zip(answers, gaps.tolist(), scales, strict=True)
    ]


def _checked_gaps(landscape: Landscape, found: Minima, rows: Rows, answers: list[Answer]) -> Array:
    """Give the answers their scores at a finer accuracy, and say how far off the search's were."""
    objective, accuracy, best = landscape.objective, landscape.accuracy, found.best
    unrefuted = np.array([a.verdict.status in ("optimal", "not_converged") for a in answers])
    gaps = np.zeros(landscape.items)
    if len(items := np.flatnonzero(unrefuted & best.feasible & ~best.overflowed)):
        is_plain = objective.is_crisp and not (landscape.boundaries or landscape.columns)
        expected = objective.sign * best.value[items] if is_plain else None
        checked = check(objective, take(rows, items), accuracy, expected)
        fill(answers, items, checked, objective.sign)
        gaps[items] = checked.gap
    # Pricing demand away makes the same sense on any mesh. Any other runaway may be the mesh's.
    priced_away = (
        landscape.problem.has_income & (best.value > 0) & (best.on_edge | landscape.has_open_price)
    )
    items = np.flatnonzero(best.runs_away & ~found.postponed & ~priced_away)
    if accuracy.level < GRADED and landscape.spec.stock_key:
        # On the way there, the few who join a very long wait may have made a valley.
        gaps[items] = np.inf
    elif len(items) and accuracy.level < ADAPTIVE:
        finer = attrs.evolve(accuracy, level=GRADED if accuracy.level < GRADED else ADAPTIVE)
        exact = objective.score(take(rows, items), finer)
        scores = np.where(exact.trouble, np.nan, objective.sign * exact.values)
        gaps[items] = np.fmin(np.abs(scores - best.value[items]) / best.scale[items], np.inf)
        for item, score in zip(items.tolist(), scores.tolist(), strict=True):
            if _MISLEADING < gaps[item] < np.inf:
                answers[item].score = score
    return gaps


def _answers(landscape: Landscape, found: Minima, rows: Rows) -> list[Answer]:
    paths = landscape.coordinates.paths

    def policies(rows: Rows) -> list[Policy]:
        values = zip(*(rows[path].tolist() for path in paths), strict=True)
        return [dict(zip(paths, each, strict=True)) for each in values]

    best, others = found.best, found.others
    scores = np.where(best.feasible, best.infimum, np.inf).tolist()
    answers = [
        Answer(verdict, policy, landscape.accuracy, score)
        for verdict, policy, score in zip(
            judge(landscape, found), policies(rows), scores, strict=True
        )
    ]
    for item, index in np.argwhere(best.active).tolist():
        answers[item].on_boundaries += (index,)
    if len(others):
        rivals = policies(landscape.coordinates.rows(others.items, others.x))
        on_switch = others.active[:, landscape.problem.limits :].sum(axis=1).tolist()
        for place, item in enumerate(others.items.tolist()):
            answers[item].rivals.append((float(others.value[place]), rivals[place]))
            answers[item].valleys += not on_switch[place]
    return answers


def _next_pass(
    landscape: Landscape, answer: Answer, was_local: bool, gap: float, scale: float
) -> _Pass | None:
    used, needed = landscape.accuracy, answer.accuracy
    if not answer.solved and (was_local or used.level < GRADED):
        # Before it reports that there is no answer, the solver searches with finer integration.
        trusted = answer.verdict.status == "no_optimum" and gap <= _MISLEADING
        if was_local or landscape.may_swing or not trusted:
            return _Pass(attrs.evolve(needed, level=max(needed.level, GRADED)))
    if answer.verdict.status == "no_optimum" or not (answer.rivals or needed is not used):
        return None
    if not was_local and (everywhere := _wider_search(landscape, answer, gap)):
        return _Pass(everywhere)
    if needed == used:
        return None
    reach = np.inf if gap > _MISLEADING else answer.score + _CLOSE_RIVAL * scale
    close = [policy for score, policy in answer.rivals if score < reach]
    return _Pass(needed, [answer.decisions, *close[:_MOST_RIVALS]])


def _wider_search(landscape: Landscape, answer: Answer, gap: float) -> Accuracy | None:
    """The accuracy at which to search everything again, if the last search may have been misled."""
    used, needed = landscape.accuracy, answer.accuracy
    if needed.followed:
        # Following is too dear for that, and the optima that it mends are among the rivals.
        misled = gap > _MISLEADING and needed.effort > used.effort
        return (
            attrs.evolve(needed, followed="", level=min(needed.level, GRADED)) if misled else None
        )
    if used.level == COARSE and answer.valleys and landscape.may_swing:
        # Several optima suggest a law that swings, which a long cycle's mesh must follow.
        return attrs.evolve(needed, level=FINE)
    crowded = answer.valleys >= _CROWD
    if gap <= (_MISLEADING_IN_A_CROWD if crowded else _MISLEADING):
        return None
    wider = needed if crowded else attrs.evolve(needed, level=min(needed.level, GRADED))
    return wider if wider.level > used.level or wider.effort > used.effort else None
