"""Reading a table from a file, whose kind is told from its content and not its name."""

from __future__ import annotations

import os
from pathlib import Path

import attrs

from eoqcore._errors import Mistake, SpecError
from eoqcore._sheets.csv_reader import read_csv
from eoqcore._sheets.header import IsKnown
from eoqcore._sheets.sheet import Sheet

_ZIP = b"PK\x03\x04"
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or a workbook with a password",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
}


def read_sheet(
    path: str | os.PathLike[str],
    is_known: IsKnown,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """Read a CSV, TSV or xlsx file, or raise `SpecError`.

    Args:
        path: The file.
        is_known: Whether a trimmed header names a column that the caller uses. It picks the header
            row, the delimiter and the worksheet, and is also tried on other cells near the top.
            A known header that appears twice is refused; a table with none is not.
        encoding: The codec of a text file, in place of the detected one.
        sheet: The worksheet's name, in place of the one with the most known headers.
    """
    file = os.fspath(path)
    try:
        return _read(Path(path).read_bytes(), is_known, encoding, sheet)
    except OSError as error:
        raise SpecError(Mistake(f"cannot be read: {error.strerror or error}.", file=file)) from None
    except SpecError as error:
        raise SpecError(*(attrs.evolve(m, file=file) for m in error.mistakes)) from error.__cause__


def _read(data: bytes, is_known: IsKnown, encoding: str | None, sheet: str | None) -> Sheet:
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise SpecError(f"it is {kind}. Save it as plain xlsx or CSV.")
    if data.startswith(_ZIP):
        if b"vnd.oasis.opendocument" in data[:200]:
            raise SpecError("it is an OpenDocument file (.ods). Save it as xlsx or CSV.")
        from eoqcore._sheets.xlsx_reader import read_xlsx  # openpyxl is slow to import

        return read_xlsx(data, is_known, sheet)
    if sheet is not None:
        raise SpecError("it is a text file, which has no worksheets. Leave out --sheet.")
    return read_csv(data, is_known, encoding)
