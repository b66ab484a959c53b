"""The items, from a file or from columns in memory, behind one face."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np

from eoqcore._errors import SpecError, shown
from eoqcore._sheets import plain_cell, read_sheet


@attrs.frozen
class Items:
    """Columns of cells. The attributes are those of a `Sheet`; only a file has `lines`."""

    headers: Sequence[str]
    columns: Sequence[Collection[object]]
    file: str = ""
    lines: Sequence[int] = ()
    problems: Mapping[int, str] = attrs.field(factory=dict)
    notes: Sequence[str] = ()
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.columns[0])


def open_items(
    source: Any, is_known: Callable[[str], bool], sheet: str | None, encoding: str | None
) -> Items:
    if isinstance(source, str | os.PathLike):
        found = read_sheet(source, is_known, encoding=encoding, sheet=sheet)
        return Items(
            found.headers,
            found.columns,
            os.fspath(source),
            found.lines,
            found.problems,
            found.notes,
            found.delimiter,
        )
    if sheet is not None or encoding is not None:
        raise SpecError("sheet and encoding apply only when the items are a file.")
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        headers = dict.fromkeys(header for row in source for header in row)
        source = {header: [row.get(header) for row in source] for header in headers}
    if not hasattr(source, "items") and hasattr(source, "to_dict"):
        source = source.to_dict()
    if not hasattr(source, "items"):
        raise SpecError(
            "the items must be a file, a list of dicts, or a mapping of columns such as "
            f'{{"demand.rate": [400, 900]}}, not {shown(source)}.'
        )
    named = [(str(header), _cells(header, column)) for header, column in source.items()]
    for header, cells in named:
        if len(cells) != len(named[0][1]):
            raise SpecError(
                f"the columns differ in length: {shown(named[0][0])} has {len(named[0][1])} cells "
                f"and {shown(header)} has {len(cells)}."
            )
    return Items([header for header, _ in named], [cells for _, cells in named])


def _cells(header: object, column: Any) -> list[object]:
    # A string, a dict and a set can be iterated too, but would give letters, keys or any order.
    is_scalar = not isinstance(column, Iterable) or getattr(column, "ndim", 1) == 0
    if is_scalar or isinstance(column, str | bytes | Mapping | Set):
        raise SpecError(
            f"the column {shown(header)} must be a list with a cell for each item, "
            f"not {shown(column)}."
        )
    if isinstance(column, np.ndarray) and column.dtype.kind not in "mM":
        column = column.tolist()  # a masked cell becomes None
    return [plain_cell(cell) for cell in column]
