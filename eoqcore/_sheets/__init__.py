"""CSV and xlsx files as people save them.

A file that cannot be read at all raises `SpecError`. What is wrong with one row or one cell comes
back as data, in `Sheet.problems` and `Numbers.problems`, so that the other rows can be used.
Messages name the options `--encoding`, `--sheet` and `--decimal`.
"""

from eoqcore._sheets.cells import Formatted, Uncomputed, as_text, plain_cell
from eoqcore._sheets.numbers import DecimalMark, Numbers, parse_numbers
from eoqcore._sheets.reading import read_sheet
from eoqcore._sheets.sheet import Sheet
from eoqcore._sheets.writing import check_writable, write_sheet

__all__ = [
    "DecimalMark",
    "Formatted",
    "Numbers",
    "Sheet",
    "Uncomputed",
    "as_text",
    "check_writable",
    "parse_numbers",
    "plain_cell",
    "read_sheet",
    "write_sheet",
]
