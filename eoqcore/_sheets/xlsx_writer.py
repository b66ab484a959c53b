"""Writing an xlsx workbook of one worksheet, row by row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from eoqcore._errors import SpecError
from eoqcore._sheets.cells import Formatted, as_text

_MAX_ROWS = 1_048_576
_NO_CHARACTER = re.compile(r"[\x00\ud800-\udfff\ufffe\uffff]")
# What XML cannot hold is spelt as _x000D_, so text that looks like that is escaped in turn.
_NEEDS_ESCAPE = re.compile(r"[\x01-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")
_FORMULA_STARTS = ("=", "+", "-", "@", "#")
# Widths are in characters, and follow the first rows.
_MEASURED_ROWS = 200
_NARROWEST, _WIDEST = 9, 70
_MARGIN = 3  # room for the filter's button
_GENERAL_DIGITS = 11  # as many as a spreadsheet shows of a number that has no format


def write_xlsx(
    path: Path,
    headers: Sequence[str],
    rows: Iterable[Iterable[object]],
    formats: Mapping[str, str],
    title: str,
) -> None:
    book = Workbook(write_only=True)
    sheet: Any = book.create_sheet(title)
    remaining = map(tuple, rows)
    first = list(islice(remaining, _MEASURED_ROWS))
    by_position = {at: formats[header] for at, header in enumerate(headers) if header in formats}
    for position, header in enumerate(headers):
        cells = [row[position] for row in first if position < len(row)]
        width = _width(header, cells, by_position.get(position))
        sheet.column_dimensions[get_column_letter(position + 1)].width = width
    sheet.freeze_panes = "A2"
    with closing(sheet):
        sheet.append([_header_cell(sheet, header) for header in headers])
        count = 1
        for count, row in enumerate(chain(first, remaining), 2):
            if count > _MAX_ROWS:
                raise SpecError(f"a worksheet holds at most {_MAX_ROWS:,} rows. Write CSV instead.")
            cells = list(row)
            for position, number_format in by_position.items():
                if position < len(cells) and _is_finite_number(cells[position]):
                    cells[position] = Formatted(cells[position], number_format)
            sheet.append([_stored(sheet, cell) for cell in cells])
        sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(headers), 1))}{count}"
    book.save(path)


def _is_finite_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell)


def _width(header: str, cells: Sequence[Any], number_format: str | None) -> int:
    def length(cell: Any) -> int:
        value, shape = cell, number_format
        if isinstance(cell, Formatted):
            value, shape = cell.value, cell.number_format
        if not _is_finite_number(value):
            return len(as_text(cell))
        if shape is None:
            return min(len(as_text(value)), _GENERAL_DIGITS)
        return len(f"{value:,.0f}") + len(shape.split(";")[0].lstrip("#,0"))

    # A header wraps between its words.
    longest = max([*map(len, header.split()), len(header) // 2, *map(length, cells)])
    return min(max(longest + _MARGIN, _NARROWEST), _WIDEST)


def _header_cell(sheet: Any, header: str) -> object:
    cell = _text_cell(sheet, _escaped(header))
    cell.font = Font(name="Calibri", size=11, bold=True)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", _NO_CHARACTER.sub("\ufffd", text))


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # openpyxl would store a formula or an error
    if text.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True  # and Excel would make one as soon as the cell is edited
    return cell


def _stored(sheet: Any, cell: object) -> object:
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, Formatted):
        styled = WriteOnlyCell(sheet, cell.value)  # type: ignore[arg-type]
        styled.number_format = cell.number_format
        return styled
    if _has_own_type(cell):
        return cell
    text = _escaped(as_text(cell))
    return _text_cell(sheet, text) if text.startswith(_FORMULA_STARTS) else text or None


def _has_own_type(cell: object) -> bool:
    """Whether a worksheet can hold the value as it is. It has 15 digits and no time zones."""
    if isinstance(cell, float | Decimal):
        return math.isfinite(cell)
    if isinstance(cell, int):
        return abs(cell) < 10**15
    return isinstance(cell, date | time | timedelta) and getattr(cell, "tzinfo", None) is None
