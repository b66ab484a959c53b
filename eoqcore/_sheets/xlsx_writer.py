"""Writing an xlsx workbook of one worksheet, row by row.

The cells' XML is written here because a library's object for each cell costs several times what
solving the row does.
"""

from __future__ import annotations

import math
import re
import tempfile
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from html import escape
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eoqcore._errors import SpecError
from eoqcore._sheets.cells import Formatted, as_text
from eoqcore._sheets.spelling import is_number
from eoqcore._sheets.xlsx_package import Style, column_letters, write_package

_MAX_COLUMNS, _MAX_CHARACTERS = 16_384, 32_767
_LARGEST_WHOLE = 10**15  # a worksheet keeps 15 digits, and a longer code would be changed
_DAY_ZERO = datetime(1899, 12, 30)
_FIRST_SOUND_DAY = 61  # Excel counts a 29 February 1900, so its days before March are off by one
_MAX_ROWS = 1_048_576
_NO_CHARACTER = re.compile(r"[\x00\ud800-\udfff\ufffe\uffff]")
# What XML cannot hold is spelt as _x000D_, so text that looks like that is escaped in turn.
_NEEDS_ESCAPE = re.compile(r"[\x01-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")
_FORMULA_STARTS = ("=", "+", "-", "@", "#")
# Widths are in characters, and follow the first rows.
_MEASURED_ROWS = 200
_NARROWEST, _WIDEST = 9, 70
_LINE_POINTS, _MOST_HEADER_LINES = 15, 6
_MARGIN = 3  # room for the filter's button
_GENERAL_DIGITS = 11  # as many as a spreadsheet shows of a number that has no format


def write_xlsx(
    path: Path,
    headers: Sequence[str],
    rows: Iterable[Iterable[object]],
    formats: Mapping[str, str],
    title: str,
) -> None:
    remaining = map(tuple, rows)
    first = list(islice(remaining, _MEASURED_ROWS))
    headers = [*headers, *[""] * (max(map(len, first), default=1) - len(headers))]
    if len(headers) > _MAX_COLUMNS:
        raise SpecError(f"a worksheet holds at most {_MAX_COLUMNS:,} columns. Write CSV instead.")
    samples = [[row[at] for row in first if at < len(row)] for at in range(len(headers))]
    shapes = [formats.get(header, "") for header in headers]
    widths = list(map(_width, headers, samples, shapes))
    cells = _Cells(shapes, list(map(_holds_numbers, samples)))
    with tempfile.TemporaryFile(dir=path.parent) as spool:  # the rows' count precedes them
        spool.write(cells.header(headers, widths).encode())
        line = 1
        for line, row in enumerate(chain(first, remaining), 2):
            if line > _MAX_ROWS:
                raise SpecError(f"a worksheet holds at most {_MAX_ROWS:,} rows. Write CSV instead.")
            spool.write(cells.row(line, row).encode())
        write_package(path, title, widths, line, spool, list(cells.styles))


class _Column(NamedTuple):
    letters: str
    number_format: str
    number_style: str  # as a cell's attribute
    text_style: Style


class _Cells:
    """Turns rows into XML, and gathers the `styles` that they use, each with its position."""

    def __init__(self, formats: Sequence[str], is_numeric: Sequence[bool]) -> None:
        self.styles = {Style(): 0}
        self._is_numeric = is_numeric
        self._columns = [
            _Column(
                column_letters(position),
                shape,
                self._style(Style(shape)),
                # Text would touch the numbers on its left.
                Style(alignment="indented" if position and is_numeric[position - 1] else ""),
            )
            for position, shape in enumerate(formats)
        ]

    def header(self, headers: Sequence[str], widths: Sequence[int]) -> str:
        cells = []
        for header, column, is_numeric in zip(
            headers, self._columns, self._is_numeric, strict=True
        ):
            side = "right" if is_numeric else column.text_style.alignment
            cells.append(self._text(f"{column.letters}1", header, Style("", True, alignment=side)))
        lines = max(
            len(textwrap.wrap(h, w - _MARGIN)) for h, w in zip(headers, widths, strict=True)
        )
        height = _LINE_POINTS * min(max(lines, 1), _MOST_HEADER_LINES)
        return f'<row r="1" ht="{height}" customHeight="1">{"".join(cells)}</row>'

    def row(self, line: int, row: Sequence[object]) -> str:
        number = str(line)
        cells = [
            f'<c r="{column.letters}{number}"{column.number_style}><v>{cell!r}</v></c>'
            if type(cell) is float and math.isfinite(cell)  # as most cells are
            else self._cell(column.letters + number, cell, column)
            for column, cell in zip(self._columns, row, strict=False)
        ]
        return f'<row r="{number}">{"".join(cells)}</row>'

    def _style(self, style: Style) -> str:
        position = self.styles.setdefault(style, len(self.styles))
        return f' s="{position}"' if position else ""

    def _cell(self, place: str, cell: object, column: _Column) -> str:
        if isinstance(cell, str):
            return self._text(place, cell, column.text_style)
        if isinstance(cell, np.number | np.bool_):
            cell = cell.item()
        if isinstance(cell, bool):
            return f'<c r="{place}" t="b"><v>{cell:d}</v></c>'
        value, shape = _stored(cell.value if isinstance(cell, Formatted) else cell)
        if value is None:
            return self._text(place, as_text(cell), column.text_style)
        if isinstance(cell, Formatted):
            shape = cell.number_format
        style = self._style(Style(shape or column.number_format))
        return f'<c r="{place}"{style}><v>{value!r}</v></c>'

    def _text(self, place: str, text: str, style: Style) -> str:
        if not text:
            return ""
        if text.startswith(_FORMULA_STARTS):
            style = style._replace(is_literal=True)
        content = f'<t xml:space="preserve">{_escaped(text[:_MAX_CHARACTERS])}</t>'
        return f'<c r="{place}"{self._style(style)} t="inlineStr"><is>{content}</is></c>'


def _stored(value: object) -> tuple[float | None, str]:
    """The number that a worksheet holds for the value, if any, and the format that it needs."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None, ""
    if isinstance(value, int):
        return int(value) if abs(value) < _LARGEST_WHOLE else None, ""
    day = timedelta(days=1)
    if isinstance(value, timedelta):
        return value / day, "[h]:mm:ss"
    if not isinstance(value, date | time) or getattr(value, "tzinfo", None):
        return None, ""
    if isinstance(value, time):
        return (datetime.combine(_DAY_ZERO, value) - _DAY_ZERO) / day, "h:mm:ss"
    clock = value.time() if isinstance(value, datetime) else time()
    days = (datetime.combine(value, clock) - _DAY_ZERO) / day
    return days if days >= _FIRST_SOUND_DAY else None, "yyyy-mm-dd" + " h:mm:ss" * (clock != time())


def _escaped(text: str) -> str:
    if not text.isprintable() or "_x" in text:
        text = _NO_CHARACTER.sub("\ufffd", text)
        text = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    return escape(text, quote=False)


def _is_finite_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell)


def _holds_numbers(cells: Sequence[object]) -> bool:
    return sum(map(is_number, cells)) > sum(isinstance(cell, str) and cell != "" for cell in cells)


def _width(header: str, cells: Sequence[Any], number_format: str) -> int:
    def length(cell: Any) -> int:
        value, shape = cell, number_format
        if isinstance(cell, Formatted):
            value, shape = cell.value, cell.number_format
        if not _is_finite_number(value):
            return len(as_text(cell))
        if not shape:
            return min(len(as_text(value)), _GENERAL_DIGITS)
        return len(f"{value:,.0f}") + len(shape.split(";")[0].lstrip("#,0"))

    # A header wraps between its words.
    longest = max([*map(len, header.split()), len(header) // 2, *map(length, cells)])
    return min(max(longest + _MARGIN, _NARROWEST), _WIDEST)
