"""The worksheets of a workbook in Excel's old binary format."""

from __future__ import annotations

import functools
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from eoqcore._sheets.cells import formatted, is_blank
from eoqcore._sheets.header import Record
from eoqcore._sheets.workbook import Layout, Merge, Worksheet


def xls_worksheets(data: bytes) -> list[Worksheet]:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [
        Worksheet(
            sheet.name,
            is_visible=sheet.visibility == 0,
            is_active=bool(sheet.sheet_visible),  # xlrd's name for the sheet on display
            records=functools.partial(_records, book, sheet),
            layout=functools.partial(_layout, sheet),
        )
        for sheet in book.sheets()
    ]


def _records(book: Any, sheet: Any) -> Iterator[Record]:
    for line, row in enumerate(sheet.get_rows(), 1):
        cells = [_content(book, cell) for cell in row]
        if not all(map(is_blank, cells)):
            yield line, cells


def _content(book: Any, cell: Any) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        value = moment.time() if cell.value < 1 else moment
    elif cell.ctype == xlrd.XL_CELL_NUMBER:
        value = int(cell.value) if cell.value.is_integer() else cell.value
    else:
        return cell.value or None
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return formatted(value, getattr(style, "format_str", None) or "")


def _layout(sheet: Any) -> Layout:
    return Layout(
        [
            Merge(left + 1, top + 1, right, bottom)
            for top, bottom, left, right in sheet.merged_cells
        ],
        {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        {column + 1 for column, info in sheet.colinfo_map.items() if info.hidden},
    )
