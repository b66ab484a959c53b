"""The worksheets of an xlsx workbook. openpyxl gives the cells, and the XML what it leaves out."""

from __future__ import annotations

import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import range_boundaries

from eoqcore._sheets.cells import Uncomputed, formatted, is_blank
from eoqcore._sheets.header import Record
from eoqcore._sheets.workbook import Layout, Merge, Worksheet

_STRICT = b"http://purl.oclc.org/ooxml/"
_RESPELLINGS = {
    # Strict Open XML differs from the usual kind in its namespaces.
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
    # openpyxl drops this escape of "_" and keeps the others, so that none could be decoded safely.
    b"_x005F_": b"_x005f_",
}
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
# A program that writes formulas without calculating them stores 0, and asks for a calculation.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_LAYOUT_TAG = re.compile(
    rb"""<(?:\w+:)?(mergeCell|(?:row|col)(?=\s[^>]*\bhidden=["'][1t]))(\s[^>]*)>"""
)
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ATTRIBUTE = re.compile(r"""(\w+)=["']([^"']*)""")
_BLOCK_BYTES = 1 << 20
_OVERLAP_BYTES = 1000  # longer than any of those tags


def xlsx_worksheets(data: bytes) -> list[Worksheet]:
    # openpyxl warns of styles and extensions that it drops, which hold no values. The filter
    # stays in place, because catch_warnings is not safe among threads.
    warnings.filterwarnings("ignore", module=r"openpyxl\.(reader|styles|worksheet\._reader)")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if re.search("workbook|sharedStr", name)]
        parts = b"".join(map(archive.read, names))
        if any(spelling in parts for spelling in _RESPELLINGS):
            data = _respelt(archive)
    book = _open(data, results=True)
    trusts_zero = not _NOT_CALCULATED.search(parts)
    return [
        Worksheet(
            sheet.title,
            is_visible=sheet.sheet_state == "visible",
            is_active=sheet is book.active,
            records=functools.partial(_records, data, sheet, trusts_zero),
            layout=functools.partial(_layout, sheet),
        )
        for sheet in book.worksheets
    ]


def _respelt(archive: zipfile.ZipFile) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in archive.namelist():
            part = archive.read(name)
            for old, new in _RESPELLINGS.items():
                part = part.replace(old, new)
            target.writestr(name, part)
    return copy.getvalue()


def _open(data: bytes, *, results: bool) -> Any:
    return load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs record a wrong size, which would cut off rows and columns.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _records(data: bytes, sheet: Any, trusts_zero: bool) -> Iterator[Record]:
    # openpyxl gives results or formulas, never both. The formulas are read alongside, and only
    # once a cell turns up that may be a formula with no result.
    formula_rows = None
    has_formulas = functools.cache(lambda: any(_found(sheet, _FORMULA_TAG)))
    for line, row in _rows(sheet):
        cells = [_content(cell) for cell in row]
        doubtful = [i for i, cell in enumerate(row) if _may_lack_result(cell, trusts_zero)]
        if doubtful and has_formulas():
            formula_rows = formula_rows or _rows(_open(data, results=False)[sheet.title])
            formulas = next(other for number, other in formula_rows if number == line)
            for i in doubtful:
                if formulas[i].data_type == "f":
                    formula = formulas[i].value  # an object, if it is an array formula
                    text = formula if isinstance(formula, str) else getattr(formula, "text", "")
                    cells[i] = Uncomputed(text or "=")
        if not all(map(is_blank, cells)):
            yield line, cells


def _may_lack_result(cell: Any, trusts_zero: bool) -> bool:
    if cell.value is None:
        # A formula whose result is "" has no value either, but has the type "str".
        return cell is not EMPTY_CELL and cell.data_type != "str"
    return not trusts_zero and cell.data_type == "n" and cell.value == 0


def _content(cell: Any) -> object:
    if isinstance(cell.value, str):
        return _unescaped(cell.value) if "_x" in cell.value else cell.value
    if cell.value is None or cell.data_type not in ("n", "d"):
        return cell.value
    try:
        return formatted(cell.value, cell.number_format)
    except IndexError:  # the workbook leaves out the style that the cell refers to
        return cell.value


def _unescaped(text: str) -> str:
    """The format spells a carriage return _x000D_, and an emoji as two such codes."""
    codes = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return codes.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _layout(sheet: Any) -> Layout:
    """openpyxl reports these only if it holds the whole worksheet in memory."""
    merges, rows, columns = set(), set(), set[int]()
    for match in _found(sheet, _LAYOUT_TAG):
        tag, attributes = match[1], dict(_ATTRIBUTE.findall(match[2].decode()))
        if tag == b"mergeCell":
            merges.add(Merge._make(range_boundaries(attributes["ref"])))
        elif tag == b"col":
            columns.update(range(int(attributes["min"]), int(attributes["max"]) + 1))
        elif "r" in attributes:
            rows.add(int(attributes["r"]))
    return Layout(merges, rows, columns)


def _found(sheet: Any, tag: re.Pattern[bytes]) -> Iterator[re.Match[bytes]]:
    """Each place where the worksheet's XML has the tag. Some come twice."""
    text = b""
    with sheet._get_source() as xml:
        while block := xml.read(_BLOCK_BYTES):
            text = text[-_OVERLAP_BYTES:] + block
            yield from tag.finditer(text)
