"""Solving some rows, and keeping of each only what the output shows."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import attrs
import numpy as np

from eoqcore._batch.rows import Rows, RowSettings
from eoqcore._errors import EoqError, Mistake, SpecError, described
from eoqcore._halving import isolating_failures
from eoqcore._model import Model, solve_variants
from eoqcore._progress import listening
from eoqcore._protocols import Array
from eoqcore._solution import Solution, status_of
from eoqcore._spec.paths import is_within


@attrs.frozen(eq=False)
class Outcome:
    """Some rows' results by column. `numbers` has NaN for none, and lacks a column of only that.

    The two counts are of solved rows.
    """

    statuses: list[str]
    messages: list[str]
    numbers: dict[str, Array]
    warned: int
    with_empty_cells: int

    def column(self, name: str) -> Array:
        return self.numbers[name] if name in self.numbers else np.full(len(self.statuses), np.nan)


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    """The outcomes of successive rows as one."""
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.numbers)
    return Outcome(
        list(chain.from_iterable(outcome.statuses for outcome in outcomes)),
        list(chain.from_iterable(outcome.messages for outcome in outcomes)),
        {name: np.concatenate([outcome.column(name) for outcome in outcomes]) for name in names},
        sum(outcome.warned for outcome in outcomes),
        sum(outcome.with_empty_cells for outcome in outcomes),
    )


def solve_rows(model: Model, rows: Rows) -> Outcome:
    given = rows.settings()
    with listening(None):  # a batch counts rows, not the steps within them
        results = isolating_failures(
            functools.partial(solve_variants, model), list(given.settings.values()), Exception
        )
    return outcome_of(rows, given, dict(zip(given.settings, results, strict=True)))


def outcome_of(
    rows: Rows, given: RowSettings, results: Mapping[int, Solution | Exception]
) -> Outcome:
    """`results` has an entry for each row that `given` has settings for."""
    statuses, messages = [""] * rows.size, [""] * rows.size
    for row, (status, message) in given.unsolved.items():
        statuses[row], messages[row] = status, message
    solved: dict[int, Solution] = {}
    for row, result in results.items():
        if isinstance(result, Solution):
            status, message = result.status, _summary(result)
            if row in given.remarks:
                message = f"{message} {given.remarks[row]}".strip()
            if result.objective is not None:
                solved[row] = result
        else:
            status, message = _failure(result, rows)
        statuses[row], messages[row] = status, sys.intern(message)  # most messages repeat
    warned = sum(bool(solution.warnings) for solution in solved.values())
    numbers = dict(_numbers(solved, rows.size))
    return Outcome(statuses, messages, numbers, warned, len(given.remarks.keys() & solved.keys()))


def _summary(solution: Solution) -> str:
    if not (solution.binding or solution.warnings):
        return solution.message
    binds = [f"Binds: {path}." for path in solution.binding]
    warnings = [f"Warning: {warning}" for warning in solution.warnings]
    return " ".join([solution.message, *binds, *warnings]).strip()


def _failure(error: Exception, rows: Rows) -> tuple[str, str]:
    """The status and the message of a row for which the solver raised."""
    if not isinstance(error, EoqError):
        error = EoqError(f"the solver failed: {described(error)}")
    mistakes = error.mistakes if isinstance(error, SpecError) else ()
    return status_of(error), " ".join(dict.fromkeys(_worded(m, rows) for m in mistakes)) or str(
        error
    )


def _worded(mistake: Mistake, rows: Rows) -> str:
    """A mistake under the header of its cell, with no word of the spec's file."""
    headers = (one.header for one in rows.inputs if is_within(mistake.path, one.path))
    return str(Mistake(mistake.message, next(headers, mistake.path)))


def _numbers(solved: dict[int, Solution], size: int) -> Iterator[tuple[str, Array]]:
    rows = np.array(list(solved), dtype=int)

    def column(values: Sequence[float | None]) -> Array:
        numbers = np.full(size, np.nan)
        numbers[rows] = values
        return numbers

    yield "objective", column([solution.objective for solution in solved.values()])
    for tables in (
        [solution.quantities for solution in solved.values()],
        [solution.measures or {} for solution in solved.values()],
        [solution.decisions for solution in solved.values()],
    ):
        for name in dict.fromkeys(chain.from_iterable(dict.fromkeys(map(tuple, tables)))):
            yield name, column([table.get(name, math.nan) for table in tables])
