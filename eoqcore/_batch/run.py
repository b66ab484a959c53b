"""One batch from start to end: everything that can be refused is, before the solving begins."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from itertools import chain
from typing import Any

import attrs
import numpy as np

from eoqcore._batch.addresses import Addresses
from eoqcore._batch.chunk import Chunk, groundwork
from eoqcore._batch.headers import Layout, Matcher
from eoqcore._batch.inputs import echoed, read_inputs
from eoqcore._batch.items import Items, open_items
from eoqcore._batch.outcome import FIGURES, Outcome, solve_chunk
from eoqcore._errors import SpecError, shown
from eoqcore._model import Model, document_of, spec_of
from eoqcore._sheets import DecimalMark, check_writable, write_sheet
from eoqcore._solving.many import CRISP_AT_ONCE, UNCERTAIN_AT_ONCE
from eoqcore._spec.model import Decision, Formula, Uncertain

# The fewest and the most rows in a chunk. A call of the solver is dear and a crisp row is cheap.
_CRISP_ROWS = (100, CRISP_AT_ONCE)
_UNCERTAIN_ROWS = (10, UNCERTAIN_AT_ONCE)
_FEWEST_CHUNKS = 4
_FORMS = {Decision: "decision", Formula: "formula", Uncertain: "uncertain number"}


class Batch:
    """Items that are read, matched to a model and ready to solve. The arguments are `batch`'s."""

    def __init__(
        self,
        model: Model,
        items: Any,
        *,
        columns: Mapping[str, str | Sequence[str]],
        output: str | os.PathLike[str] | None,
        sheet: str | None,
        encoding: str | None,
        decimal: DecimalMark | None,
    ) -> None:
        if output is not None:
            _check_output(output, items)
        self._model, self._output = model, output
        addresses = Addresses(model)
        matcher = Matcher(addresses, columns)
        self.items = open_items(items, matcher.is_known, sheet, encoding)
        self.layout = matcher.layout(self.items.headers)
        inputs, self._notes = read_inputs(
            self.items, self.layout.links, spec_of(model), addresses, decimal
        )
        first = list(groundwork(inputs, document_of(model).data, addresses))
        self._rows = Chunk(len(self.items), inputs, first, dict(self.items.problems))
        self._addresses = addresses

    @property
    def warnings(self) -> list[str]:
        found = [*self.items.notes, *self._notes, *self.layout.warnings]
        found += [
            f"the column {shown(one.header)} has % in its header, but its cells are read as they "
            "stand: 8 means 8. For 0.08, write 8% in the cell."
            for one in self._rows.inputs
            if "%" in one.header and np.any(one.numbers > 1)
        ]
        if self.layout.earlier:
            found.append(
                "the items hold the results of an earlier run. Those columns set nothing, and "
                "are kept with '(previous)' after their names."
            )
        return found

    def roles(self) -> Iterator[str]:
        """A sentence for each column whose effect its header does not spell out."""
        slots = spec_of(self._model).slots
        for link in self.layout.links:
            replaced = [
                *(form for kind, form in _FORMS.items() if isinstance(slots.get(link.path), kind)),
                *(
                    rival
                    for work in self._rows.groundwork
                    if link.path in work.paths and not work.whole
                    for rival in work.setting
                ),
            ]
            if replaced or link.header not in (link.path, link.path.removeprefix("parameters.")):
                instead = f", in place of the spec's {replaced[0]}" if replaced else ""
                yield f"The column {shown(link.header)} sets {link.path}{instead}."

    def solve(
        self,
        jobs: int = 1,
        executor: Executor | None = None,
        advance: Callable[[int], None] = lambda rows: None,
    ) -> Results:
        """Solve every row and write the output. `advance` is told each number of rows done."""
        chunks = self._chunks()
        outcomes: dict[int, Outcome] = {}
        with closing(self._arrivals(chunks, jobs, executor)) as arrivals:
            for position, outcome in arrivals:
                outcomes[position] = outcome
                advance(chunks[position].size)
        ordered = [outcomes[position] for position in range(len(chunks))]
        results = Results(self.items, self.layout, self._rows, ordered, self._figures(ordered))
        if self._output is not None:
            write_sheet(self._output, results.headers, results.rows())
        return results

    def _chunks(self) -> list[Chunk]:
        """The cuts ignore the number of workers, so that the answers cannot depend on it."""
        spec, count = spec_of(self._model), self._rows.size
        is_uncertain = not spec.is_crisp or any(
            self._addresses.form_of(one.path)
            or sum(isinstance(cell, dict) for cell in one.others.values()) > count / 2
            for one in self._rows.inputs
        )
        fewest, most = _UNCERTAIN_ROWS if is_uncertain else _CRISP_ROWS
        size = min(max(math.ceil(count / _FEWEST_CHUNKS), fewest), most)
        return [self._rows.cut(range(at, min(at + size, count))) for at in range(0, count, size)]

    def _arrivals(
        self, chunks: Sequence[Chunk], jobs: int, executor: Executor | None
    ) -> Generator[tuple[int, Outcome], None, None]:
        if executor is None and (jobs == 1 or len(chunks) < 2):
            yield from enumerate(solve_chunk(self._model, chunk) for chunk in chunks)
            return
        from eoqcore._batch import workers  # multiprocessing takes a while to import

        if executor is None:
            yield from workers.on_processes(self._model, chunks, jobs)
        else:
            yield from workers.on_executor(self._model, chunks, executor)

    def _figures(self, outcomes: Sequence[Outcome]) -> list[str]:
        """The numeric result columns. A decision that the columns fix in every row has none."""
        names = [name for outcome in outcomes for name in outcome.numbers]
        if not any(np.isfinite(outcome.numbers["objective"]).any() for outcome in outcomes):
            given = {link.path for link in self.layout.links}
            names = [path for path in spec_of(self._model).decisions if path not in given]
            names.sort(key=lambda path: not path.startswith("policy."))
        return list(dict.fromkeys([*FIGURES, *names]))


@attrs.frozen
class Results:
    """The items beside their results. Rows are made only as they are read."""

    items: Items
    layout: Layout
    given: Chunk
    outcomes: Sequence[Outcome]
    figures: Sequence[str]

    @property
    def headers(self) -> list[str]:
        added = ["status", *self.figures, "message"]
        return [*self.layout.names_beside(added), *added]

    def renamings(self) -> Iterator[str]:
        for position, (old, new) in enumerate(zip(self.items.headers, self.headers, strict=False)):
            if old and old != new and position not in self.layout.earlier:
                yield f"The column {shown(old)} is kept as {shown(new)}, as its name is taken."

    def statuses(self) -> Iterator[str]:
        return chain.from_iterable(outcome.statuses for outcome in self.outcomes)

    def messages(self) -> Iterator[str]:
        return chain.from_iterable(outcome.messages for outcome in self.outcomes)

    def rows(self) -> Iterator[tuple[object, ...]]:
        columns: list[Iterable[object]] = list(self.items.columns)
        for link, one in zip(self.layout.links, self.given.inputs, strict=True):
            if self.items.file:
                columns[link.position] = echoed(columns[link.position], one.numbers)
        figures = map(self._figure, self.figures)
        return zip(*columns, self.statuses(), *figures, self.messages(), strict=True)

    def _figure(self, name: str) -> Iterator[float]:
        return chain.from_iterable(
            o.numbers[name].tolist() if name in o.numbers else [math.nan] * len(o.statuses)
            for o in self.outcomes
        )


def _check_output(output: str | os.PathLike[str], items: Any) -> None:
    with suppress(OSError):  # one of them does not exist
        if isinstance(items, str | os.PathLike) and os.path.samefile(output, items):
            raise SpecError(
                f"cannot write {output}: it is the file of the items, whose formulas, titles and "
                "other worksheets would be lost. Choose another name."
            )
    check_writable(output)
