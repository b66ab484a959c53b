"""Turning columns of cells into numbers, without guessing what 1,234 means.

The decimal mark of a column is, in this order: the one that the caller names; the one that its
own cells prove (1,5 or 0.125 or 1,234.5); the one that the other columns prove; a point, if the
caller may assume one and no number holds a comma. Where none applies or the proofs conflict, each
cell with two meanings is a problem. So is a cell whose mark is not the commoner in its column.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from eoqcore._errors import SpecError, shown
from eoqcore._sheets.cells import Formatted, Uncomputed, as_text, plain_cell
from eoqcore._sheets.spelling import readings

DecimalMark = Literal[".", ","]
_Key = TypeVar("_Key")

_NAMES = {".": "point", ",": "comma"}
_FIX = "--decimal . or --decimal ,"
_UNCLEAN = re.compile(r"[^0-9.,eE+\n-]")
# In clean cells, one a line: a mark that cannot be a thousands separator.
_PROOF = re.compile(r"[.,](?:(?!\d{3}$)|(?<!\d.)|(?<=\d{4}.))|^[-+]?0\d*[.,]", re.MULTILINE)
_NOT_NUMBERS = {
    "a yes or no, not a number": r"true|false",
    "not a finite number": r"[-+−]?(nan|inf|infinity|∞)",
    "a spreadsheet error, not a number": r"#(n/a|nv|#+|[\w/¡¿ ]+[!?])|err:\d+",
    "a date or time, not a number": r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{2,4})"
    r"([ T]\d\d?:.*)?|\d\d?:\d\d(:[\d.]+)?",
}
_NOT_NUMBER_PATTERNS = {why: re.compile(text, re.IGNORECASE) for why, text in _NOT_NUMBERS.items()}


@attrs.frozen(eq=False)
class Numbers:
    """One column, by row from 0. A row that is NaN and in neither mapping was empty.

    Attributes:
        values: Finite numbers, and NaN wherever the cell gave none.
        others: What is no number but may mean something to the caller: text, trimmed, and Python
            objects such as dicts.
        problems: Why a cell cannot be used. The message quotes it, but names no row or column.
    """

    values: NDArray[np.float64]
    others: dict[int, object] = attrs.field(factory=dict)
    problems: dict[int, str] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class _Survey:
    """What a column shows of its decimal mark, and its values if its cells are clean."""

    proofs: Counter[str]  # how many cells can only be read with each mark
    unsure: set[str]  # the marks in cells that can be read both ways
    clean: NDArray[np.float64] | None = None  # with every mark taken as decimal


class _CellError(Exception):
    """Why one cell cannot be used."""


def parse_numbers(
    columns: Mapping[_Key, Collection[object]],
    *,
    decimal: DecimalMark | None = None,
    assume_point: bool = True,
) -> dict[_Key, Numbers]:
    """Read the columns that are meant to hold numbers, all in one call: they inform each other.

    Args:
        columns: A table's columns, lists, arrays or pandas series, under any keys.
        decimal: The decimal mark, if the user named it.
        assume_point: Whether 1.234 has a decimal point when nothing speaks against it. True for
            Python data; for a file, pass `Sheet.comma_separated`.
    """
    if decimal not in (None, ".", ","):
        raise SpecError(f"the decimal mark must be '.' or ',', not {shown(decimal)}.")
    surveys = {key: _survey(cells) for key, cells in columns.items()}
    shared = {mark for survey in surveys.values() for mark in survey.proofs}
    if not shared and assume_point and not any("," in s.unsure for s in surveys.values()):
        shared = {"."}
    parsed = {}
    for key, survey in surveys.items():
        marks: set[str] = {decimal} if decimal else set(survey.proofs) or shared
        used = {*survey.proofs, *survey.unsure}
        if survey.clean is not None and (not used or used == marks):
            parsed[key] = Numbers(survey.clean)
        else:
            parsed[key] = _cell_by_cell(columns[key], marks, survey.proofs)
    return parsed


def _survey(column: Collection[object]) -> _Survey:
    if getattr(getattr(column, "dtype", None), "kind", None) in ("i", "u", "f"):
        cells = np.asarray(column).tolist()
    else:
        cells = list(column)
    return _survey_clean(cells) or _survey_any(cells)


def _survey_clean(cells: list[Any]) -> _Survey | None:
    """The fast path: only Python numbers, or only bare digits with one kind of mark."""
    kinds = set(map(type, cells)) - {type(None)}
    marks: set[str] = set()
    proven = False
    try:
        if kinds == {str}:
            text = "\n".join([cell or "" for cell in cells])
            marks = {mark for mark in _NAMES if mark in text}
            pieces = text.replace(",", ".").split("\n")
            if len(marks) > 1 or len(pieces) != len(cells) or _UNCLEAN.search(text):
                return None
            values = np.array([float(piece) if piece else math.nan for piece in pieces])
            proven = bool(_PROOF.search(text))
        elif kinds <= {int, float}:
            values = np.array(cells, dtype=np.float64)
        else:
            return None
    except (ValueError, OverflowError):
        return None
    if np.isinf(values).any():
        return None
    return _Survey(Counter(marks), set(), values) if proven else _Survey(Counter(), marks, values)


def _survey_any(cells: list[object]) -> _Survey:
    survey = _Survey(Counter(), set())
    for text, count in Counter(cell for cell in cells if isinstance(cell, str)).items():
        point, comma = readings(text)
        if point == comma:
            continue
        if point is None or comma is None:
            survey.proofs["." if comma is None else ","] += count
        else:
            survey.unsure.add("," if abs(point) > abs(comma) else ".")
    return survey


def _cell_by_cell(cells: Collection[object], marks: set[str], proofs: Counter[str]) -> Numbers:
    numbers = Numbers(np.full(len(cells), np.nan))
    for row, cell in enumerate(cells):
        try:
            value = _from_text(cell, marks, proofs) if isinstance(cell, str) else _from_object(cell)
        except _CellError as error:
            numbers.problems[row] = str(error)
            continue
        if not isinstance(value, float):
            numbers.others[row] = value
        elif math.isinf(value):
            numbers.problems[row] = f"{shown(cell)} is not a finite number."
        else:
            numbers.values[row] = value
    return numbers


def _from_object(cell: object) -> object:
    if isinstance(cell, Formatted):
        cell = cell.value
    if plain_cell(cell) is None:
        return math.nan
    if isinstance(cell, Uncomputed):
        raise _CellError(
            f"the formula {shown(cell.formula)} has no saved result."
            " Open the file in a spreadsheet program and save it again."
        )
    if isinstance(cell, bool | np.bool_):
        raise _CellError(f"{shown(bool(cell))} is a yes or no, not a number.")
    if isinstance(cell, date | time | timedelta | np.datetime64 | np.timedelta64):
        raise _CellError(f"{as_text(cell)} is a date or time, not a number.")
    if isinstance(cell, Real | Decimal):
        try:
            return float(cell)
        except (OverflowError, ValueError):
            return math.inf
    return cell


def _from_text(cell: str, marks: set[str], proofs: Counter[str]) -> float | str:
    text = cell.strip()
    if not text:
        return math.nan
    point, comma = readings(text)
    if point is None and comma is None:
        for why, pattern in _NOT_NUMBER_PATTERNS.items():
            if pattern.fullmatch(text):
                raise _CellError(f"{shown(text)} is {why}.")
        return text
    if point is not None and point == comma:
        return point
    if len(marks) == 1:
        (mark,) = marks
        value = point if mark == "." else comma
        if value is None:
            raise _CellError(
                f"{shown(text)} is not a number with the decimal {_NAMES[mark]} that --decimal"
                " names. Correct the cell or the option."
            )
        return value
    if point is not None and comma is not None:
        cause = "other cells use both marks" if marks else "no other cell shows which"
        raise _CellError(
            f"{shown(text)} may mean {as_text(point)} (decimal point) or {as_text(comma)}"
            f" (decimal comma), and {cause}. Say which with {_FIX}"
        )
    own, other, value = (",", ".", comma) if point is None else (".", ",", point)
    if value is None or proofs[own] <= proofs[other]:
        raise _CellError(
            f"{shown(text)} needs a decimal {_NAMES[own]}, but other cells in its column need a"
            f" decimal {_NAMES[other]}. Correct it, or say which is right with {_FIX}"
        )
    return value
