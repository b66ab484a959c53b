"""Writing a table as CSV or xlsx, whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

from eoqcore._errors import SpecError
from eoqcore._files import replacing
from eoqcore._sheets.csv_writer import write_csv


def write_sheet(
    path: str | os.PathLike[str], headers: Iterable[str], rows: Iterable[Iterable[object]]
) -> None:
    """Stream `rows` to a .csv or .xlsx file, which is replaced only once the last is written.

    A bad name or place is refused before the first row is asked for. `None` and NaN give empty
    cells. Text stays text, even "1,5": to write a number, pass the value from `parse_numbers`.
    In xlsx, control characters become U+FFFD and text ends at Excel's 32,767 characters.
    """
    suffix = _suffix(path)
    with replacing(path) as scratch:
        if suffix == ".csv":
            write_csv(scratch, chain([headers], rows))
        else:
            from eoqcore._sheets.xlsx_writer import write_xlsx  # openpyxl is slow to import

            write_xlsx(scratch, chain([headers], rows))


class _TrialOver(Exception):
    """Leaves `replacing` before it replaces anything."""


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what `write_sheet` would raise for a bad name or place, and change nothing."""
    _suffix(path)
    with suppress(_TrialOver), replacing(path):
        raise _TrialOver


def _suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise SpecError(f"cannot write {path}: the name must end in .csv or .xlsx.")
    return suffix
