"""Writing a table as CSV or xlsx, whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path

from eoqcore._errors import SpecError
from eoqcore._files import replacing
from eoqcore._sheets.csv_writer import write_csv
from eoqcore._sheets.xlsx_writer import write_xlsx


def write_sheet(
    path: str | os.PathLike[str],
    headers: Iterable[str],
    rows: Iterable[Iterable[object]],
    *,
    formats: Mapping[str, str] | None = None,
    title: str = "Results",
) -> None:
    """Stream `rows` to a .csv or .xlsx file, which is replaced only once the last is written.

    A bad name or place is refused before the first row is asked for. `None` and NaN give empty
    cells. Text stays text, even "1,5": to write a number, pass the value from `parse_numbers`.

    An xlsx file has one worksheet called `title`, with a frozen header and columns as wide as their
    cells. `formats` gives number formats by header. Text ends at Excel's 32,767 characters.
    """
    suffix = _suffix(path)
    with replacing(path) as scratch:
        if suffix == ".csv":
            write_csv(scratch, chain([headers], rows))
        else:
            write_xlsx(scratch, list(headers), rows, formats or {}, title)


class _TrialOver(Exception):
    """Leaves `replacing` before it replaces anything."""


def check_writable(path: str | os.PathLike[str], source: object = None) -> None:
    """Raise now what `write_sheet` would for a bad name or place, or if `path` is the `source`."""
    check_place(path, source)
    _suffix(path)


def check_place(path: str | os.PathLike[str], source: object = None) -> None:
    """Raise now if no file can be written at `path`, or if it would replace the `source`."""
    with suppress(OSError):  # one of them does not exist
        if isinstance(source, str | os.PathLike) and os.path.samefile(path, source):
            raise SpecError(
                f"cannot write {path}: it is the file of the items, whose formulas, titles and "
                "other worksheets would be lost. Choose another name."
            )
    with suppress(_TrialOver), replacing(path):
        raise _TrialOver


def _suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise SpecError(f"cannot write {path}: the name must end in .csv or .xlsx.")
    return suffix
