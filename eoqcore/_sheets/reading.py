"""Reading a table from a file, whose kind is told from its content and not its name."""

from __future__ import annotations

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import attrs

from eoqcore._errors import Mistake, SpecError
from eoqcore._sheets.csv_reader import read_csv
from eoqcore._sheets.header import IsKnown
from eoqcore._sheets.memory import sheet_from_data
from eoqcore._sheets.sheet import Sheet
from eoqcore._sheets.workbook import Worksheet, read_workbook

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_OTHER_KINDS = {
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
}


def open_sheet(
    source: Any, is_known: IsKnown, sheet: str | None = None, encoding: str | None = None
) -> Sheet:
    """The table in a file, a list of dicts or a mapping of columns. See `read_sheet`."""
    if isinstance(source, str | os.PathLike):
        return read_sheet(source, is_known, encoding=encoding, sheet=sheet)
    if sheet is not None or encoding is not None:
        raise SpecError("sheet and encoding apply only when the items are a file.")
    return sheet_from_data(source)


def read_sheet(
    path: str | os.PathLike[str],
    is_known: IsKnown,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """Read a CSV, TSV, xlsx, xls or ods file, or raise `SpecError`.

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
        return attrs.evolve(_read(Path(path).read_bytes(), is_known, encoding, sheet), file=file)
    except OSError as error:
        raise SpecError(Mistake(f"cannot be read: {error.strerror or error}.", file=file)) from None
    except SpecError as error:
        raise SpecError(*(attrs.evolve(m, file=file) for m in error.mistakes)) from error.__cause__


def _read(data: bytes, is_known: IsKnown, encoding: str | None, sheet: str | None) -> Sheet:
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise SpecError(f"it is {kind}. Save it as plain xlsx or CSV.")
    if not data.startswith((_ZIP, _COMPOUND_FILE)):
        if sheet is not None:
            raise SpecError("it is a text file, which has no worksheets. Leave out --sheet.")
        return read_csv(data, is_known, encoding)
    try:
        return read_workbook(_worksheets(data), is_known, sheet)
    except (SpecError, MemoryError, ImportError):
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise SpecError(
            "it is a damaged workbook, one with a password, or of a kind that is not read, such "
            "as xlsb. Save it again as xlsx or CSV."
        ) from error


def _worksheets(data: bytes) -> list[Worksheet]:
    """Each reader is imported only for its own kind of file, as the libraries are slow to load."""
    if data.startswith(_COMPOUND_FILE):
        from eoqcore._sheets.xls_reader import xls_worksheets

        return xls_worksheets(data)
    if "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist():
        from eoqcore._sheets.ods_reader import ods_worksheets

        return ods_worksheets(data)
    from eoqcore._sheets.xlsx_reader import xlsx_worksheets

    return xlsx_worksheets(data)
