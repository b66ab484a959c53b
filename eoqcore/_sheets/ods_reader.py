"""The worksheets of an OpenDocument spreadsheet.

The XML is read here because python-calamine gives an error such as #DIV/0! as an empty cell, and
tells nothing of hidden rows, merged cells or percentages. Each would be a silent misreading.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element, fromstring, iterparse

from eoqcore._sheets.cells import Formatted, Uncomputed, is_blank
from eoqcore._sheets.header import Record
from eoqcore._sheets.workbook import Layout, Merge, Worksheet

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_NUMBER_TYPES = ("float", "currency", "percentage")
_WHITE_SPACE = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
# The text that a cell shows around its digits, as in "7 days".
_SHOWN = re.compile(r"[-+(]?[\d.,'\s]*\d\)?(\s*[^\d\"]+)")
# No spreadsheet has more columns, or more rows.
_MOST_COLUMNS, _MOST_ROWS = 16_384, 1_048_576


class _Table:
    """One worksheet, as far as it has been read."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.merges: list[Merge] = []
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        self._lines = self._columns = 0

    def add_columns(self, element: Element) -> None:
        first = self._columns + 1
        self._columns += _count(element, "columns-repeated", _MOST_COLUMNS)
        if _is_hidden(element):
            self.hidden_columns.update(range(first, self._columns + 1))

    def add_rows(self, element: Element) -> None:
        first = self._lines + 1
        self._lines += _count(element, "rows-repeated", _MOST_ROWS)
        cells: list[object] = []
        column = 0
        for cell in element:
            if (content := _content(cell)) is not None:
                cells += [None] * (column - len(cells))
                cells += [content] * _count(cell, "columns-repeated", _MOST_COLUMNS)
                right = column + _count(cell, "columns-spanned", _MOST_COLUMNS)
                bottom = first - 1 + _count(cell, "rows-spanned", _MOST_ROWS)
                if (right, bottom) != (column + 1, first):
                    self.merges.append(Merge(column + 1, first, right, bottom))
            column += _count(cell, "columns-repeated", _MOST_COLUMNS)
        if not all(map(is_blank, cells)):
            lines = range(first, self._lines + 1)
            self.records += [(line, cells) for line in lines]
            self.hidden_rows.update(lines if _is_hidden(element) else ())

    def as_worksheet(self, name: str, is_visible: bool, is_active: bool) -> Worksheet:
        layout = Layout(self.merges, self.hidden_rows, self.hidden_columns)
        return Worksheet(name, is_visible, is_active, self.records.__iter__, lambda: layout)


def ods_worksheets(data: bytes) -> list[Worksheet]:
    worksheets, table, hidden_styles = [], _Table(), set()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as xml:
        active = _active_name(archive)
        for _, element in iterparse(xml):
            if element.tag == f"{_TABLE}table-row":
                table.add_rows(element)
                element.clear()
            elif element.tag == f"{_TABLE}table-column":
                table.add_columns(element)
            elif element.tag == f"{_STYLE}style":
                if any(part.get(f"{_TABLE}display") == "false" for part in element):
                    hidden_styles.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                name = element.get(f"{_TABLE}name", "")
                is_visible = element.get(f"{_TABLE}style-name") not in hidden_styles
                worksheets.append(table.as_worksheet(name, is_visible, name == active))
                table = _Table()
    return worksheets


def _active_name(archive: zipfile.ZipFile) -> str | None:
    if "settings.xml" not in archive.namelist():
        return None
    settings = fromstring(archive.read("settings.xml")).iter()
    return next((item.text for item in settings if "ActiveTable" in item.attrib.values()), None)


def _count(element: Element, what: str, most: int) -> int:
    return min(int(element.get(f"{_TABLE}number-{what}", 1)), most)


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _content(cell: Element) -> object:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    text = "\n".join("".join(_pieces(paragraph)) for paragraph in cell.iterfind(f"{_TEXT}p"))
    value = float(cell.get(f"{_OFFICE}value", 0))
    if formula and not (text or value) and kind != "string" and len(cell) == 0:
        return Uncomputed(re.sub(r"^\w+:", "", formula))
    if kind in _NUMBER_TYPES and not text.startswith(("Err:", "#DIV", "#N", "#REF", "#VALUE")):
        return _number(int(value) if value.is_integer() else value, kind, text)
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    return text or cell.get(f"{_OFFICE}string-value") or None


def _number(value: float, kind: str, text: str) -> object:
    """The number, with as much of a format as the text that it shows gives away."""
    if kind == "percentage":
        return Formatted(value, "0.0%")
    if len(text) > 1 and text.startswith("0") and text.isdigit():
        return Formatted(value, "0" * len(text))
    if kind == "float" and (shown := _SHOWN.fullmatch(text)):
        return Formatted(value, f'General"{shown[1]}"')
    return value


def _pieces(element: Element) -> Iterator[str]:
    yield _WHITE_SPACE.get(element.tag, "") * int(element.get(f"{_TEXT}c", 1))
    yield element.text or ""
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
