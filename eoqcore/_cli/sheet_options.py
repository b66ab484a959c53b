"""The options of the commands that read a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

import typer

from eoqcore._errors import SpecError, shown

SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The worksheet to read.")
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="CODEC", help="The CSV file's, if not the detected one."),
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The file's decimal mark: . or ,")
]


def header_pairs(columns: list[str] | None, form: str, example: str) -> Iterator[tuple[str, str]]:
    """The header and the meaning of each --column. `form` is its metavar."""
    for column in columns or ():
        header, _, meaning = column.rpartition("=")  # a header may hold = too
        if not header.strip() or not meaning.strip():
            raise SpecError(f'--column needs {form}, as in "{example}", not {shown(column)}.')
        yield header.strip(), meaning.strip()
