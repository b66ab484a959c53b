"""What a cell can hold, and how it looks as text.

A CSV cell is a `str`. A workbook's cell may also be a number, a boolean, a date or time, or one of
the classes here. A missing cell is `None`. `parse_numbers` and `write_sheet` take all of these.
"""

from __future__ import annotations

import functools
import re
from datetime import datetime, time
from typing import NamedTuple

import attrs
import numpy as np

# Number formats that spell a code: 000, 00000-0000, "SKU-"000.
_CODE_PART = re.compile(r'(0)|"([^"]*)"|\\(.)|([- ])')
_CODE_FORMAT = re.compile(f"(?:{_CODE_PART.pattern})+")
# What a number format shows as it stands, and what it holds besides: [Red], padding and fill.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].')
_THOUSANDS_SCALE = re.compile(r"[0#?],+(?![0#?,])")
_PANDAS_MISSING = ("NAType", "NaTType")


@attrs.frozen
class Formatted:
    """A workbook's number or date with the format that shows it, such as 7 shown as 007."""

    value: object
    number_format: str

    @property
    def label(self) -> str:
        """The text that the format shows beside the number, such as "kg". It scales nothing."""
        return _read_format(self.number_format).label

    @property
    def is_percentage(self) -> bool:
        """Whether 0.08 is shown as 8%."""
        return _read_format(self.number_format).is_percentage

    @property
    def is_misleading(self) -> bool:
        """Whether the cell shows another number than it holds: 8 as 8%, or 1300 as 1."""
        return _read_format(self.number_format).is_misleading


class _Format(NamedTuple):
    label: str
    is_percentage: bool
    is_misleading: bool


@functools.lru_cache(maxsize=256)
def _read_format(number_format: str) -> _Format:
    for_positives = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format)[0]
    label = "".join(map("".join, _LITERAL.findall(for_positives))).strip()
    digits = _LITERAL.sub("", for_positives)
    is_misleading = re.search(r"[%‰\d]", label) or _THOUSANDS_SCALE.search(digits)
    return _Format(label, "%" in digits, bool(is_misleading))


def formatted(value: object, number_format: str) -> object:
    """The value, with its format if it has one of its own."""
    return value if number_format in ("General", "") else Formatted(value, number_format)


@attrs.frozen
class Uncomputed:
    """A workbook's formula that was saved without its result."""

    formula: str


def is_blank(cell: object) -> bool:
    """Whether the cell is missing or holds only spaces."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def plain_cell(cell: object) -> object:
    """The cell as an ordinary Python value, and `None` for every kind of missing one."""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, Formatted):
        text = as_text(cell)
        return cell.value if text == as_text(cell.value) else text
    if isinstance(cell, Uncomputed):
        return cell.formula
    if isinstance(cell, np.floating | np.integer | np.bool_) and cell.dtype.kind != "m":
        cell = cell.item()
    # pandas has missing values of its own, known here by name so as not to import it.
    missing = cell != cell if isinstance(cell, float) else type(cell).__name__ in _PANDAS_MISSING
    return None if missing else cell


def as_text(cell: object) -> str:
    """The cell in plain form: every digit, a decimal point, ISO dates, and nothing for NaN."""
    if isinstance(cell, str):
        return cell
    if cell is None:
        return ""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, Formatted):
        text = as_text(cell.value)
        is_code = text.isdigit() and _CODE_FORMAT.fullmatch(cell.number_format)
        return _as_code(text, cell.number_format) if is_code else text
    if isinstance(cell, Uncomputed):
        return cell.formula
    if isinstance(cell, datetime) and cell.timetz() == time():
        return cell.date().isoformat()
    return str(cell)


def _as_code(digits: str, number_format: str) -> str:
    parts = _CODE_PART.findall(number_format)
    places = sum(bool(zero) for zero, *_ in parts)
    digits = digits.zfill(places)
    # The first place takes the digits that the format has no room for.
    first = len(digits) - places + 1
    fill = iter([digits[:first], *digits[first:]])
    text = "".join(next(fill) if zero else "".join(literal) for zero, *literal in parts)
    return text if places else digits
