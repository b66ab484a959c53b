"""One batch from start to end: everything that can be refused is, before the solving begins."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from eoqcore._batch import explaining
from eoqcore._batch.addresses import Addresses
from eoqcore._batch.headers import Matcher
from eoqcore._batch.inputs import Input, read_inputs
from eoqcore._batch.no_demand import rows_without_demand
from eoqcore._batch.outcome import Outcome, joined, solve_rows
from eoqcore._batch.prerequisites import prerequisites
from eoqcore._batch.results import Results
from eoqcore._batch.rows import SKIPPED, Rows
from eoqcore._batch.tiers import find_tiers
from eoqcore._batch.workers import Workers
from eoqcore._model import Model, document_of, spec_of
from eoqcore._sheets import (
    DecimalMark,
    check_writable,
    find_non_items,
    hidden_rows_note,
    open_sheet,
    write_sheet,
)
from eoqcore._solving.many import CRISP_AT_ONCE, UNCERTAIN_AT_ONCE

# The fewest and the most rows in a chunk. A call of the solver is dear and a crisp row is cheap.
_CRISP_ROWS = (100, CRISP_AT_ONCE)
_UNCERTAIN_ROWS = (10, UNCERTAIN_AT_ONCE)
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
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        refuse_blanks: bool = False,
        skip_hidden: bool = False,
    ) -> None:
        if output is not None:
            check_writable(output, items)
        self._model, self._spec, self._output = model, spec_of(model), output
        self._skip_hidden = skip_hidden
        self._addresses = addresses = Addresses(model)
        matcher = Matcher(addresses, columns or {})
        self.items = open_sheet(items, matcher.is_known, sheet, encoding)
        self.layout = matcher.layout(self.items)
        links, data = self.layout.links, document_of(model).data
        self._numbers = self.items.numbers(
            (link.position for link in links if link.path not in addresses.words), decimal
        )
        inputs = read_inputs(self.items, links, self._numbers, self._spec, addresses)
        understood = {row for one in inputs for row in one.others}
        self._non_items = find_non_items(self.items, self._numbers, understood)
        self._unordered: list[int] = []
        self.rows = Rows(
            len(self.items),
            inputs,
            prerequisites(inputs, data, addresses),
            list(find_tiers([link.path for link in links], addresses.lists, data)),
            self._settled_rows(inputs),
            refuse_blanks,
        )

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
    def warnings(self) -> list[str]:
        found = list(self.items.notes)
        if self.items.hidden and not self._skip_hidden:
            found.append(f"{hidden_rows_note(self.items)} To skip such rows, use --skip-hidden.")
        found += [column.note for column in self._numbers.values() if column.note]
        found += [*self._non_items.notes, *self.layout.warnings]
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
        yield from explaining.roles(self._spec, self.layout.links, self.rows.prerequisites)
        yield from explaining.sources(self._spec, self.items, self.layout)

    def solve(
        self,
        jobs: int = 1,
        executor: Executor | None = None,
        advance: Callable[[int], None] = lambda rows: None,
    ) -> Results:
        """Solve every row and write the output. `advance` is told each number of rows done."""
        with Workers(self._model, jobs, executor) as workers:
            outcome = joined(workers.map(solve_rows, self.chunks(), lambda c: advance(c.size)))
        if self._unordered:
            outcome.numbers["lot_size"] = outcome.column("lot_size")
            outcome.numbers["lot_size"][self._unordered] = 0
        results = Results(self.items, self.layout, self._numbers, outcome, self._figures(outcome))
        if self._output is not None:
            write_sheet(self._output, results.headers, results.rows())
        return results

    def chunks(self) -> list[Rows]:
        """The cuts ignore the number of workers, so that the answers cannot depend on it."""
        count = self.rows.size
        is_uncertain = not self._spec.is_crisp or any(
            self._addresses.form_of(one.path)
            or sum(isinstance(cell, dict) for cell in one.others.values()) > count / 2
            for one in self.rows.inputs
        )
        fewest, most = _UNCERTAIN_ROWS if is_uncertain else _CRISP_ROWS
        size = min(max(math.ceil(count / _FEWEST_CHUNKS), fewest), most)
        return [self.rows.cut(range(at, min(at + size, count))) for at in range(0, count, size)]

    def _figures(self, outcome: Outcome) -> list[str]:
        """The numeric result columns. A decision that the columns fix in every row has none."""
        names = list(outcome.numbers)
        if not np.isfinite(outcome.column("objective")).any():
            given = {link.path for link in self.layout.links}
            names = [path for path in self._spec.decisions if path not in given]
            names.sort(key=lambda path: not path.startswith("policy."))
        return list(dict.fromkeys(["objective", *self._spec.quantities, *names]))
