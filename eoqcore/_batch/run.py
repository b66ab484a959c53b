"""One batch from start to end: everything that can be refused is, before the solving begins."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from eoqcore._batch import explaining
from eoqcore._batch.addresses import Addresses
from eoqcore._batch.headers import Link, Matcher
from eoqcore._batch.inputs import Input, as_inputs, read_cells, words_in
from eoqcore._batch.no_demand import rows_without_demand
from eoqcore._batch.outcome import Outcome, joined, solve_rows
from eoqcore._batch.prerequisites import prerequisites
from eoqcore._batch.results import Results
from eoqcore._batch.rows import SKIPPED, Rows
from eoqcore._batch.tiers import find_tiers
from eoqcore._batch.time_units import Converter
from eoqcore._batch.together import solve_together
from eoqcore._batch.workers import Workers
from eoqcore._errors import SpecError
from eoqcore._files import replacing
from eoqcore._model import Model, spec_of
from eoqcore._progress import report
from eoqcore._sheets import (
    DecimalMark,
    Numbers,
    as_text,
    check_place,
    check_writable,
    find_non_items,
    hidden_rows_note,
    open_sheet,
    write_sheet,
)
from eoqcore._solving.many import CRISP_AT_ONCE, UNCERTAIN_AT_ONCE

if TYPE_CHECKING:
    from eoqcore._shared.summary import Summary

# The fewest and the most rows in a chunk. A call of the solver is dear and a crisp row is cheap.
_FAST_ROWS = (100, CRISP_AT_ONCE)
_SLOW_ROWS = (10, UNCERTAIN_AT_ONCE)
_FEWEST_CHUNKS = 4


class Batch:
    """Items that are read, matched to a model and ready to solve. The arguments are `batch`'s."""

    def __init__(
        self,
        model: Model,
        items: Any,
        *,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        output: str | os.PathLike[str] | None = None,
        summary: str | os.PathLike[str] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        refuse_blanks: bool = False,
        skip_hidden: bool = False,
    ) -> None:
        _check_places(output, summary, items)
        self._model, self._spec = model, spec_of(model)
        self._output, self._summary, self._skip_hidden = output, summary, skip_hidden
        self._addresses = addresses = Addresses(model)
        matcher = Matcher(
            addresses, columns or {}, self._spec.shared.by if self._spec.shared else ""
        )
        self.items = open_sheet(items, matcher.is_known, sheet, encoding)
        self.layout = matcher.layout(self.items)
        links, data = self.layout.links, addresses.data
        self._numbers = self.items.numbers(
            (link.position for link in links if link.path not in addresses.words), decimal
        )
        row_units = next((words_in(self.items, k) for k in links if k.path == "units.time"), {})
        self._converter = Converter(model, self.items, decimal, row_units)
        cells = read_cells(self.items, links, self._numbers, self._spec, addresses, self._converter)
        understood = {row for column in cells for row in _usable_rows(column)}
        self._non_items = find_non_items(self.items, self._numbers, understood)
        inputs = list(as_inputs(links, list(map(self._in_spec_units, links, cells)), self._spec))
        self._unordered: list[int] = []
        self.rows = Rows(
            len(self.items),
            inputs,
            prerequisites(inputs, data, addresses),
            list(find_tiers([link.path for link in links], addresses.lists, data)),
            self._settled_rows(inputs),
            refuse_blanks,
        )

    def _in_spec_units(self, link: Link, cells: Numbers) -> Numbers:
        if link.position not in self._numbers or link.path in self._addresses.words:
            return cells
        bare, unit = self._numbers[link.position], self._non_items.units.get(link.position, "")
        return self._converter.bare_numbers(cells, bare, link.position, link.path, unit)

    def _settled_rows(self, inputs: Sequence[Input]) -> dict[int, tuple[str, str]]:
        """The status and message of each row that needs no solving."""
        # A note may well hold a comma. In any other row of shifted cells, nothing can be believed.
        settled = {row: ("invalid", problem) for row, problem in self.items.problems.items()}
        settled |= {row: (SKIPPED, reason) for row, reason in self._non_items.reasons.items()}
        if self._skip_hidden:
            settled |= dict.fromkeys(self.items.hidden, (SKIPPED, "The row is hidden."))
        zeros = rows_without_demand(self._spec, self.layout.links, inputs, self._numbers)
        self._unordered = [row for row in zeros if row not in settled]
        for row in self._unordered:
            settled[row] = SKIPPED, f"{zeros[row]} is zero: there is no demand, so order nothing."
        return settled

    @property
    def is_shared(self) -> bool:
        """Whether the rows are planned together."""
        return self._spec.shared is not None

    @property
    def warnings(self) -> list[str]:
        found = list(self.items.notes)
        if self.items.hidden and not self._skip_hidden:
            found.append(f"{hidden_rows_note(self.items)} To skip such rows, use --skip-hidden.")
        found += [column.note for column in self._numbers.values() if column.note]
        found += [
            *self._non_items.notes,
            *self.layout.warnings,
            *dict.fromkeys(self._converter.warnings),
        ]
        found += explaining.literal_percents(self.layout.links, self._numbers)
        unit_cost = explaining.unit_cost_header(self.items.headers)
        if unit_cost or self.items.file:  # a program that passes no unit cost means no share of it
            found += explaining.percents_as_money(
                self._spec, self.layout.links, self._numbers, unit_cost
            )
        if self.layout.earlier:
            found.append(
                "the items hold the results of an earlier run. Those columns set nothing, and "
                "are kept with '(previous)' after their names."
            )
        return found

    def roles(self) -> Iterator[str]:
        """Sentences on what the columns set, and on what is left to the spec."""
        yield from explaining.roles(
            self._spec, self.layout.links, self.rows.prerequisites, self._converter.conversions
        )
        yield from explaining.sources(self._spec, self.items, self.layout)

    def solve(self, jobs: int = 1, executor: Executor | None = None) -> Results:
        """Solve every row, and write the output and the summary."""
        with Workers(self._model, jobs, executor) as workers:
            outcome, summary = (
                self._together(workers) if self.is_shared else (self._apart(workers), None)
            )
        if self._unordered:
            outcome.numbers["lot_size"] = outcome.column("lot_size")
            outcome.numbers["lot_size"][self._unordered] = 0
        figures = self._figures(outcome)
        results = Results(self.items, self.layout, self._numbers, outcome, figures, summary)
        with ExitStack() as files:  # the summary takes its place only once the output has
            if self._summary is not None:
                text = json.dumps(results.totals(), indent=2) + "\n"
                files.enter_context(replacing(self._summary)).write_text(text, encoding="utf-8")
            if self._output is not None:
                write_sheet(self._output, results.headers, results.rows())
        return results

    def _apart(self, workers: Workers) -> Outcome:
        done = 0

        def count(chunk: Rows) -> None:
            nonlocal done
            done += chunk.size
            report("Solving", done, self.rows.size, "items")

        return joined(workers.map(solve_rows, self.chunks(), count))

    def _together(self, workers: Workers) -> tuple[Outcome, Summary]:
        groups = None
        if self.layout.group is not None:
            groups = [as_text(cell).strip() for cell in self.items.columns[self.layout.group]]
        return solve_together(self._model, self.chunks(), groups, workers)

    def chunks(self) -> list[Rows]:
        """The cuts ignore the number of workers, so that the answers cannot depend on it."""
        count = self.rows.size
        is_slow = (
            not self._spec.is_crisp
            or self._spec.horizon
            or any(map(self._is_uncertain, self.rows.inputs))
        )
        fewest, most = _SLOW_ROWS if is_slow else _FAST_ROWS
        size = min(max(math.ceil(count / _FEWEST_CHUNKS), fewest), most)
        return [self.rows.cut(range(at, min(at + size, count))) for at in range(0, count, size)]

    def _is_uncertain(self, column: Input) -> bool:
        """Whether the column makes its slot a fuzzy or random number in most rows."""
        if piece := self._addresses.form_of(column.path):
            return piece[1] != "optimize"
        tables = (cell for cell in column.others.values() if isinstance(cell, dict))
        return sum("optimize" not in table for table in tables) > self.rows.size / 2

    def _figures(self, outcome: Outcome) -> list[str]:
        """The numeric result columns. A decision that the columns fix in every row has none."""
        names = list(outcome.numbers)
        if not np.isfinite(outcome.column("objective")).any():
            given = {link.path for link in self.layout.links}
            names = [path for path in self._spec.decisions if path not in given]
            names.sort(key=lambda path: not path.startswith("policy."))
        spec = self._spec
        multiple = ["multiple"] if spec.shared and spec.shared.ordering else []
        added = [name for name in names if name in self._addresses.quantities]
        fixed = ["objective", *multiple, *spec.quantities, *added, *spec.measures]
        return list(dict.fromkeys([*fixed, *names]))


def _usable_rows(column: Numbers) -> list[int]:
    return [*column.others, *np.flatnonzero(np.isfinite(column.values)).tolist()]


def _check_places(
    output: str | os.PathLike[str] | None, summary: str | os.PathLike[str] | None, items: object
) -> None:
    if output is not None:
        check_writable(output, items)
    if summary is not None:
        check_place(summary, items)
        if output is not None and os.path.realpath(output) == os.path.realpath(summary):
            raise SpecError(f"cannot write both the output and the summary to {summary}.")
