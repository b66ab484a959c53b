"""Writing an xlsx workbook of one worksheet, row by row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import closing
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from eoqcore._errors import SpecError
from eoqcore._sheets.cells import Formatted, as_text

_MAX_ROWS = 1_048_576
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_xlsx(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write `rows`, of which the first is the header."""
    book = Workbook(write_only=True)
    sheet: Any = book.create_sheet("Results")
    sheet.freeze_panes = "A2"
    with closing(sheet):
        for count, row in enumerate(rows, 1):
            if count > _MAX_ROWS:
                raise SpecError(f"a worksheet holds at most {_MAX_ROWS:,} rows. Write CSV instead.")
            sheet.append([_stored(sheet, cell) for cell in row])
    book.save(path)


def _stored(sheet: Any, cell: object) -> object:
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, Formatted):
        styled = WriteOnlyCell(sheet, cell.value)  # type: ignore[arg-type]
        styled.number_format = cell.number_format
        return styled
    if _has_own_type(cell):
        return cell
    text = _NOT_XML.sub("\ufffd", as_text(cell))
    if not text.startswith(("=", "+", "-", "@", "#")):
        return text or None
    literal = WriteOnlyCell(sheet, text)
    literal.data_type = "s"  # openpyxl would store a formula or an error
    literal.quotePrefix = True  # and Excel would make one as soon as the cell is edited
    return literal


def _has_own_type(cell: object) -> bool:
    """Whether a worksheet can hold the value as it is. It has 15 digits and no time zones."""
    if isinstance(cell, float | Decimal):
        return math.isfinite(cell)
    if isinstance(cell, int):
        return abs(cell) < 10**15
    return isinstance(cell, date | time | timedelta) and getattr(cell, "tzinfo", None) is None
