"""Text files and workbooks as people save them.

A file that cannot be read at all raises `SpecError`. What is wrong with one row or one cell comes
back as data, in `Sheet.problems` and `Numbers.problems`, so that the other rows can be used.
Messages name the options `--encoding`, `--sheet` and `--decimal`.
"""

from eoqcore._sheets.building import items_across
from eoqcore._sheets.cells import Formatted, Uncomputed, as_text, plain_cell
from eoqcore._sheets.non_items import NonItems, find_non_items
from eoqcore._sheets.numbers import DecimalMark, Numbers, echoed, parse_numbers
from eoqcore._sheets.reading import open_sheet, read_sheet
from eoqcore._sheets.sheet import Sheet
from eoqcore._sheets.spelling import is_dash, is_number
from eoqcore._sheets.workbook import hidden_rows_note
from eoqcore._sheets.writing import check_place, check_writable, write_sheet

__all__ = [
    "DecimalMark",
    "Formatted",
    "NonItems",
    "Numbers",
    "Sheet",
    "Uncomputed",
    "as_text",
    "check_place",
    "check_writable",
    "echoed",
    "find_non_items",
    "hidden_rows_note",
    "is_dash",
    "is_number",
    "items_across",
    "open_sheet",
    "parse_numbers",
    "plain_cell",
    "read_sheet",
    "write_sheet",
]
