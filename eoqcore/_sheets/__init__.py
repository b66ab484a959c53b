"""CSV and xlsx files as people save them.

    table = read_table("items.csv", is_known=lambda header: header.lower() == "demand")
    demand = parse_numbers({1: table.columns[1]}, assume_point=table.comma_separated)[1]
    rows = ((*cells, value) for cells, value in zip(table.rows(), demand.values))
    write_table("out.xlsx", [*table.headers, "demand as read"], rows)

A file that cannot be read at all raises `SpecError`. What is wrong with one row or one cell comes
back as data, in `Table.problems` and `Numbers.problems`, so that the other rows can be used.
Messages name the options `--encoding`, `--sheet` and `--decimal`.
"""

from eoqcore._sheets.cells import Formatted, Uncomputed
from eoqcore._sheets.numbers import DecimalMark, Numbers, parse_numbers
from eoqcore._sheets.reading import read_table
from eoqcore._sheets.table import Table
from eoqcore._sheets.writing import write_table

__all__ = [
    "DecimalMark",
    "Formatted",
    "Numbers",
    "Table",
    "Uncomputed",
    "parse_numbers",
    "read_table",
    "write_table",
]
