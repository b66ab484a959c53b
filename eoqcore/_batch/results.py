"""The items beside their results."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from eoqcore._batch.headers import Layout
from eoqcore._batch.outcome import Outcome
from eoqcore._errors import shown
from eoqcore._protocols import Array
from eoqcore._sheets import Numbers, Sheet, echoed


@attrs.frozen
class Results:
    """A batch's output. Its rows are made only as they are read.

    Attributes:
        numbers: How the columns of inputs were read, by position.
        figures: The names of the numeric results, in the order of their columns.
    """

    items: Sheet
    layout: Layout
    numbers: Mapping[int, Numbers]
    outcome: Outcome
    figures: Sequence[str]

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

    def rows(self) -> Iterator[tuple[object, ...]]:
        columns: list[Iterable[object]] = list(self.items.columns)
        if self.items.file:
            for position, numbers in self.numbers.items():
                columns[position] = echoed(columns[position], numbers.values)
        # A memoryview gives Python's floats one at a time.
        figures = (self.column(name).data for name in self.figures)
        return zip(*columns, self.statuses(), *figures, self.messages(), strict=True)
