"""Reading one worksheet of an xlsx workbook."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import attrs
from openpyxl import load_workbook
from openpyxl.cell.read_only import EMPTY_CELL

from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._sheets.cells import Formatted, Uncomputed, is_blank
from eoqcore._sheets.header import HEAD_ROWS, IsKnown, Record, find_header
from eoqcore._sheets.merged import filled, find_merges
from eoqcore._sheets.sheet import Sheet, build_sheet

_DAMAGED = "it is a damaged xlsx file, or another kind of archive. Save it again as xlsx or CSV."


def read_xlsx(data: bytes, is_known: IsKnown, sheet: str | None) -> Sheet:
    """The table on `sheet`, or else on the visible worksheet with the most known headers."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = _worksheets(data, results=True)
        name, notes = (
            _likeliest(data, sheets, is_known) if sheet is None else (_named(sheet, sheets), ())
        )
        table = build_sheet(_unmerged(data, sheets[name], is_known), is_known, delimited=False)
    return attrs.evolve(table, notes=(*notes, *table.notes))


def _worksheets(data: bytes, *, results: bool) -> dict[str, Any]:
    try:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever zipfile or its XML parser raises
        raise SpecError(_DAMAGED) from error
    return {sheet.title: sheet for sheet in book.worksheets}


def _named(wanted: str, sheets: dict[str, Any]) -> str:
    for name in sheets:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise SpecError(f"it has no worksheet named {shown(wanted)}.{suggestion(wanted, sheets)}")


def _likeliest(
    data: bytes, sheets: dict[str, Any], is_known: IsKnown
) -> tuple[str, tuple[str, ...]]:
    known = {
        name: find_header(head, is_known).known
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and (head := list(islice(_records(data, sheet), HEAD_ROWS)))
    }
    if not known:
        raise SpecError("it is empty. It needs a header row, and a row for each item.")
    best = max(known, key=known.__getitem__)
    others = ", ".join(shown(name) for name in known if name != best)
    note = f"read the worksheet {shown(best)}, not {others}. Choose another with --sheet."
    return best, (note,) if others else ()


def _unmerged(data: bytes, sheet: Any, is_known: IsKnown) -> Iterator[Record]:
    records = _records(data, sheet)
    head = list(islice(records, HEAD_ROWS))
    try:
        with sheet._get_source() as xml:
            merges = find_merges(xml)
    except Exception as error:
        raise SpecError(_DAMAGED) from error
    if not (head and merges):
        return chain(head, records)
    return filled(chain(head, records), merges, head[find_header(head, is_known).position])


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs record a wrong size, which would cut off rows and columns.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _records(data: bytes, sheet: Any) -> Iterator[Record]:
    # openpyxl gives results or formulas, never both. The formulas are read alongside, and only
    # once a cell turns up that is stored yet has no value.
    formula_rows = None
    try:
        for line, row in _rows(sheet):
            cells = [_content(cell) for cell in row]
            if valueless := [i for i, cell in enumerate(row) if _lacks_value(cell)]:
                formula_rows = formula_rows or _rows(_worksheets(data, results=False)[sheet.title])
                formulas = next(other for number, other in formula_rows if number == line)
                for i in valueless:
                    if formulas[i].data_type == "f":
                        formula = formulas[i].value  # an object, if it is an array formula
                        text = formula if isinstance(formula, str) else getattr(formula, "text", "")
                        cells[i] = Uncomputed(text or "=")
            if not all(map(is_blank, cells)):
                yield line, cells
    except Exception as error:  # a worksheet is parsed only as it is read
        raise SpecError(_DAMAGED) from error


def _lacks_value(cell: Any) -> bool:
    # A formula whose result is "" has no value either, but has the type "str".
    return cell.value is None and cell is not EMPTY_CELL and cell.data_type != "str"


def _content(cell: Any) -> object:
    if cell.value is None or cell.data_type not in ("n", "d"):
        return cell.value
    try:
        number_format = cell.number_format
    except IndexError:  # the workbook leaves out the style that the cell refers to
        return cell.value
    return cell.value if number_format == "General" else Formatted(cell.value, number_format)
