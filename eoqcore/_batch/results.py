"""The items beside their results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoqcore._batch.headers import Layout
from eoqcore._batch.outcome import Outcome
from eoqcore._errors import shown
from eoqcore._protocols import Array
from eoqcore._sheets import Numbers, Sheet, echoed, plain_cell

if TYPE_CHECKING:
    from eoqcore._shared.summary import Summary


@attrs.frozen
class Results:
    """A batch's output. Its rows are made only as they are read.

    Attributes:
        numbers: How the columns of inputs were read, by position.
        figures: The names of the numeric results, in the order of their columns.
        summary: The totals, if the items were planned together.
    """

    items: Sheet
    layout: Layout
    numbers: Mapping[int, Numbers]
    outcome: Outcome
    figures: Sequence[str]
    summary: Summary | None

    @property
    def headers(self) -> list[str]:
        added = ["status", *self.figures, "message"]
        return [*self.layout.names_beside(added), *added]

    def renamings(self) -> Iterator[str]:
        for position, (old, new) in enumerate(zip(self.items.headers, self.headers, strict=False)):
            if old and old != new and position not in self.layout.earlier:
                yield f"The column {shown(old)} is kept as {shown(new)}, as its name is taken."

    def statuses(self) -> Sequence[str]:
        return self.outcome.statuses

    def messages(self) -> Sequence[str]:
        return self.outcome.messages

    def column(self, name: str) -> Array:
        """One figure for every row, with NaN where a row has none."""
        return self.outcome.column(name)

    def totals(self) -> dict[str, Any]:
        """What `--summary` writes. Items that share nothing have only their total."""
        if self.summary:
            return self.summary.to_dict()
        return {"objective": float(np.nansum(self.column("objective"))), "limits": {}, "gap": 0.0}

    def rows(self) -> Iterator[tuple[object, ...]]:
        """The rows for a file, with the cells' formats."""
        # A memoryview gives Python's floats one at a time.
        return self._rows(self._item_columns(), lambda figures: figures.data)

    def plain_rows(self) -> list[tuple[object, ...]]:
        """The rows in ordinary Python values, with None for an empty cell."""
        items = self._item_columns()
        if self.items.file:
            items = [map(plain_cell, column) for column in items]
        return list(self._rows(items, _with_none))

    def _item_columns(self) -> list[Iterable[object]]:
        columns: list[Iterable[object]] = list(self.items.columns)
        if self.items.file:
            for position, numbers in self.numbers.items():
                columns[position] = echoed(columns[position], numbers.values)
        return columns

    def _rows(
        self, items: Sequence[Iterable[object]], cells_of: Callable[[Array], Iterable[object]]
    ) -> Iterator[tuple[object, ...]]:
        figures = {name: cells_of(self.column(name)) for name in self.figures}
        if self.summary and "multiple" in figures:
            figures["multiple"] = (k and int(k) for k in _with_none(self.column("multiple")))
        return zip(*items, self.statuses(), *figures.values(), self.messages(), strict=True)


def _with_none(figures: Array) -> list[Any]:
    cells = figures.astype(object)
    cells[np.isnan(figures)] = None
    return list(cells)
