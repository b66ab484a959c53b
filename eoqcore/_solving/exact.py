"""Putting a value exactly on the limit, threshold or switch that it has reached.

A search ends a few roundings off a limit, and a small margin inside a switch. A lot of
799.99999999999 would miss its discount when it is rounded down.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eoqcore._engine.engine import Engine, Rows, take
from eoqcore._engine.mesh import GRADED
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._solving.answer import Answer
from eoqcore._solving.landscape import Landscape

# A value within this share of a mark is on it. Two meshes that agree may differ by half as much.
_ON_MARK = 2e-9
# A formula does not say at what lot it switches, so a value this near a short decimal is taken
# for that decimal.
_SHORT_DIGITS, _ON_DECIMAL = 7, 2e-10
# The objective on a switch may be worse by this share of its terms, and still be on the good side.
_SAME_SIDE = 1e-8


def best_rows(landscape: Landscape, best: Candidates) -> Rows:
    """The rows of the best points. On an edge that nobody declared, such as the price at which
    demand ends, a decision is the short decimal that it is next to, if that is as good."""
    rows, paths = landscape.coordinates.rows(best.items, best.x), landscape.coordinates.paths
    if not len(items := np.flatnonzero(best.on_edge & best.converged & ~best.runs_away)):
        return rows
    short = take(rows, items) | {path: _shortened(rows[path][items]) for path in paths}
    points = landscape.evaluate_rows(items, best.x[items], short)
    same = landscape.problem.merit(points) <= (best.value + _SAME_SIDE * best.scale)[items]
    for path in paths:
        rows[path][items[same]] = short[path][same]
    return rows


def put_on_marks(landscape: Landscape, answers: Sequence[Answer | None]) -> None:
    """Mend the solved ones among the `answers`, which stand for the landscape's items."""
    if not landscape.boundaries:
        return
    chosen = {item: answer for item, answer in enumerate(answers) if answer and answer.solved}
    if not chosen:
        return
    found, paths = list(chosen.values()), landscape.coordinates.paths
    rows = take(landscape.columns, np.array(list(chosen)))
    rows |= {path: np.array([answer.decisions[path] for answer in found]) for path in paths}
    boundaries, spec = landscape.boundaries, landscape.spec
    # One row for each of the model's quantities, then the rest that is observed, and the decisions.
    values = np.array([[*a.quantities, *(a.decisions[path] for path in paths)] for a in found]).T
    on = np.zeros((len(boundaries), len(found)), dtype=bool)
    for row, answer in enumerate(found):
        on[list(answer.on_boundaries), row] = True
    marks = np.array([np.broadcast_to(mark, len(found)) for mark in boundaries.marks(rows)])
    kinds = np.array([boundary.kind for boundary in boundaries])
    if not paths:
        on[kinds != "switch"] = True

    exact = _snapped(values, marks[kinds == "threshold"], on[kinds == "threshold"])
    by_formula = on[[not boundary.constraint.logarithmic for boundary in boundaries]].any(axis=0)
    if paths and by_formula.any():
        exact[:, by_formula] = _shortened(exact[:, by_formula])
    if paths and len(switching := np.flatnonzero(on[kinds != "limit"].any(axis=0))):
        some = [found[row] for row in switching]
        exact[:, switching] = _on_good_side(
            landscape, take(rows, switching), some, values[:, switching], exact[:, switching]
        )
    exact = _snapped(exact, marks[kinds == "limit"], on[kinds == "limit"])
    for answer, own in zip(found, exact.T.tolist(), strict=True):
        answer.quantities = own[: len(spec.observed)]
        answer.decisions = dict(zip(paths, own[len(spec.observed) :], strict=True))


def _snapped(values: Array, marks: Array, on: Mask) -> Array:
    for mark, reached in zip(marks, on, strict=True):
        values = np.where(
            reached & (np.abs(values - mark) <= _ON_MARK * np.abs(mark)), mark, values
        )
    return values.copy()


def _shortened(values: Array) -> Array:
    short = np.array([float(f"{value:.{_SHORT_DIGITS}g}") for value in values.ravel()])
    short = short.reshape(values.shape)
    return np.where(np.abs(values - short) <= _ON_DECIMAL * np.abs(short), short, values)


def _on_good_side(
    landscape: Landscape, rows: Rows, answers: list[Answer], values: Array, exact: Array
) -> Array:
    """The exact values where the objective is as good at them, and else the values as they were.

    A discount starts at its break, but `step(lot_size - 60)` only beyond 60. So the policy is
    evaluated again, stated in the units that have been moved.
    """
    objective, spec, paths = landscape.objective, landscape.spec, landscape.coordinates.paths
    named = dict(zip((*spec.observed, *paths), exact, strict=True))
    moved = dict(zip(named, exact != values, strict=True))
    rows = {**objective.nominal({**rows, **{path: named[path] for path in paths}})}
    rows |= {f"policy.{key}": named[key] for key in ("cycle_length", "lot_size", "initial_stock")}
    rows["policy.stock_fraction"] = named["stockout_time"] / named["cycle_length"]
    groups = defaultdict(list)
    for row, answer in enumerate(answers):
        by_stock = moved["initial_stock"][row] and rows["policy.stock_fraction"][row] < 1
        cycle_key = "lot_size" if moved["lot_size"][row] else "cycle_length"
        stock_key = spec.stock_key and ("initial_stock" if by_stock else "stock_fraction")
        groups[cycle_key, stock_key, max(answer.accuracy.level, GRADED)].append(row)

    result, times = (
        values.copy(),
        [spec.observed.index(k) for k in ("cycle_length", "stockout_time")],
    )
    for (cycle_key, stock_key, level), group in groups.items():
        engine = Engine(spec.with_policy(cycle_key, stock_key), budget=objective.engine.budget)
        cycle = engine.evaluate(take(rows, np.array(group)), level)
        for place, row in enumerate(group):
            answer, terms = answers[row], cycle.terms[:, place]
            worse = terms.sum() - sum(answer.terms) > _SAME_SIDE * np.abs(terms).sum()
            if worse or cycle.trouble[place]:
                continue
            again = np.append(cycle.quantities[:, place], exact[len(spec.observed) :, row])
            # The times stay a margin inside, so that they earn the same when they are typed in.
            again[times] = exact[times, row]
            result[:, row] = np.where(exact[:, row] != values[:, row], exact[:, row], again)
            answer.terms = terms.tolist()
            if objective.is_crisp and not spec.surcharges:
                answer.score = float(terms.sum() / cycle.period[place])
                answer.value = objective.sign * answer.score
    return result
