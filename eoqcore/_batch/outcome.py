"""Solving a chunk, and keeping of each row only what the output shows."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from eoqcore._batch.chunk import Chunk, Setting
from eoqcore._errors import EoqError, Mistake, SpecError, described
from eoqcore._model import Model, solve_variants
from eoqcore._protocols import QUANTITIES, Array
from eoqcore._solution import Solution, status_of
from eoqcore._spec.paths import is_within

FIGURES = ("objective", *QUANTITIES)


@attrs.frozen(eq=False)
class Outcome:
    """A chunk's results by column. `numbers` has NaN for none, and lacks a column of only that.

    The two counts are of solved rows.
    """

    statuses: list[str]
    messages: list[str]
    numbers: dict[str, Array]
    warned: int
    with_empty_cells: int


def solve_chunk(model: Model, chunk: Chunk) -> Outcome:
    settings, problems, remarks = chunk.settings()
    rows = [row for row in range(chunk.size) if row not in problems]
    statuses, messages = ["invalid"] * chunk.size, [""] * chunk.size
    for row, sentences in problems.items():
        messages[row] = " ".join(dict.fromkeys(sentences))
    solved: dict[int, Solution] = {}
    for row, result in zip(rows, _results(model, [settings[row] for row in rows]), strict=True):
        statuses[row] = status_of(result)
        if isinstance(result, Solution):
            message = _summary(result)
            if row in remarks:
                message = " ".join([message, *dict.fromkeys(remarks[row])]).strip()
            if result.objective is not None:
                solved[row] = result
        elif isinstance(result, SpecError):
            message = " ".join(dict.fromkeys(_worded(m, chunk) for m in result.mistakes))
        else:
            message = str(result)
        messages[row] = sys.intern(message)  # most repeat
    warned = sum(bool(solution.warnings) for solution in solved.values())
    numbers = dict(_numbers(solved, chunk.size))
    return Outcome(statuses, messages, numbers, warned, len(remarks.keys() & solved.keys()))


def _results(model: Model, settings: Sequence[Setting]) -> Sequence[Solution | EoqError]:
    """Whatever one row makes the solver raise must not cost the others their answers."""
    try:
        return solve_variants(model, settings)
    except MemoryError:
        raise
    except EoqError as error:
        if len(settings) <= 1:
            return [error]
    except Exception as error:
        if len(settings) <= 1:
            return [EoqError(f"the solver failed: {described(error)}")]
    half = len(settings) // 2
    return [*_results(model, settings[:half]), *_results(model, settings[half:])]


def _summary(solution: Solution) -> str:
    if not (solution.binding or solution.warnings):
        return solution.message
    binds = [f"Binds: {path}." for path in solution.binding]
    warnings = [f"Warning: {warning}" for warning in solution.warnings]
    return " ".join([solution.message, *binds, *warnings]).strip()


def _worded(mistake: Mistake, chunk: Chunk) -> str:
    """A mistake under the header of its cell, with no word of the spec's file."""
    headers = (one.header for one in chunk.inputs if is_within(mistake.path, one.path))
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
        [solution.decisions for solution in solved.values()],
    ):
        for name in dict.fromkeys(
            key for keys in dict.fromkeys(map(tuple, tables)) for key in keys
        ):
            yield name, column([table.get(name, math.nan) for table in tables])
