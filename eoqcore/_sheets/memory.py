"""A table from data in memory: a list of dicts, or a mapping of columns such as a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from eoqcore._errors import SpecError, shown
from eoqcore._sheets.cells import plain_cell
from eoqcore._sheets.sheet import Sheet


def sheet_from_data(source: Any) -> Sheet:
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
    return Sheet(tuple(header for header, _ in named), tuple(cells for _, cells in named))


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
