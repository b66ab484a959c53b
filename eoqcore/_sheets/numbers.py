"""Turning columns of cells into numbers, without guessing what 1,234 means.

Unless the caller names the decimal mark, `marks` rules on the cells with two meanings, and each is
a problem where it finds no answer. So is a cell whose mark is not the commoner in its column.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from eoqcore._errors import SpecError, shown
from eoqcore._sheets.cells import Formatted, Uncomputed, as_text, plain_cell
from eoqcore._sheets.marks import NAMES, Evidence, Ruling, ruling
from eoqcore._sheets.spelling import readings

DecimalMark = Literal[".", ","]

_FIX = "--decimal . or --decimal ,"
_UNCLEAN = re.compile(r"[^0-9.,eE+\n-]")
# In clean cells, one a line: a cell whose mark may be a thousands separator, and any other mark.
_GROUPED = r"[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_UNSURE = re.compile(f"^{_GROUPED}", re.MULTILINE)
_WITNESS = re.compile(f"^(?!{_GROUPED}).*[.,].*", re.MULTILINE)
_UNGROUPED = re.compile(r"^[^\w.,\n]*[1-9]\d{3}", re.MULTILINE)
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
        note: What to tell the user if other cells settled the meaning of some.
        percent: Where the cell was written or formatted as a percentage, so that 25% gave 0.25.
        labels: The text that a cell's format shows beside its number, such as "days".
    """

    values: NDArray[np.float64]
    others: dict[int, object] = attrs.field(factory=dict)
    problems: dict[int, str] = attrs.field(factory=dict)
    note: str = ""
    percent: NDArray[np.bool_] = attrs.field(
        default=attrs.Factory(lambda self: np.zeros(len(self.values), bool), takes_self=True)
    )
    labels: dict[int, str] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class _Survey:
    """What a column shows of its decimal mark, and its values if its cells are clean."""

    evidence: Evidence
    clean: NDArray[np.float64] | None = None  # with every mark taken as decimal


class _CellError(Exception):
    """Why one cell cannot be used."""


def parse_numbers(
    columns: Mapping[str, Collection[object]],
    *,
    decimal: DecimalMark | None = None,
    delimiter: str = "",
    assume_point: bool = True,
) -> dict[str, Numbers]:
    """Read the columns that are meant to hold numbers, all in one call: they inform each other.

    Args:
        columns: A table's columns, lists, arrays or pandas series, by header.
        decimal: The decimal mark, if the user named it.
        delimiter: What parts the cells, if they come from a text file.
        assume_point: Whether 1.234 has a decimal point when nothing speaks against it, as in
            Python data and comma-separated files.
    """
    if decimal not in (None, ".", ","):
        raise SpecError(f"the decimal mark must be '.' or ',', not {shown(decimal)}.")
    surveys = {key: _survey(cells) for key, cells in columns.items()}
    table = {header: survey.evidence for header, survey in surveys.items()}
    parsed = {}
    for header, survey in surveys.items():
        own = survey.evidence
        ruled = Ruling(decimal) if decimal else ruling(header, table, delimiter, assume_point)
        ruled_on = {*own.unsure, *(own.proofs if decimal else ())}
        if survey.clean is not None and ruled_on <= {ruled.mark}:
            numbers = Numbers(survey.clean)
        else:
            numbers = _cell_by_cell(columns[header], decimal, ruled, own.proofs)
        parsed[header] = attrs.evolve(numbers, note=_note(header, own, ruled))
    return parsed


def _note(header: str, own: Evidence, ruled: Ruling) -> str:
    if not (own.unsure and ruled.mark and ruled.reason):
        return ""
    cell = next(iter(own.unsure.values()))
    value = readings(cell)[ruled.mark == ","]
    return (
        f"in the column {shown(header)}, {shown(cell)} is read as {as_text(value)} (and so on) "
        f"because {ruled.reason}. If that is wrong, use --decimal."
    )


def _survey(column: Collection[object]) -> _Survey:
    if getattr(getattr(column, "dtype", None), "kind", None) in ("i", "u", "f"):
        cells = np.asarray(column).tolist()
    else:
        cells = list(column)
    return _survey_clean(cells) or _survey_any(cells)


def _survey_clean(cells: list[Any]) -> _Survey | None:
    """The fast path: only Python numbers, or only bare digits with one kind of mark."""
    kinds = set(map(type, cells)) - {type(None)}
    evidence = Evidence()
    try:
        if kinds == {str}:
            text = "\n".join([cell or "" for cell in cells])
            marks = {mark for mark in NAMES if mark in text}
            pieces = text.replace(",", ".").split("\n")
            if len(marks) > 1 or len(pieces) != len(cells) or _UNCLEAN.search(text):
                return None
            values = np.array([float(piece) if piece else math.nan for piece in pieces])
            evidence.ungrouped = bool(_UNGROUPED.search(text))
            for mark in marks:
                if unsure := _UNSURE.findall(text):
                    evidence.unsure[mark] = unsure[0]
                if witness := _WITNESS.search(text):
                    evidence.witnesses[mark] = witness[0]
                    evidence.proofs[mark] = text.count(mark) - len(unsure)
        elif kinds <= {int, float}:
            values = np.array(cells, dtype=np.float64)
        else:
            return None
    except (ValueError, OverflowError):
        return None
    if np.isinf(values).any():
        return None
    return _Survey(evidence, values)


def _survey_any(cells: list[object]) -> _Survey:
    evidence = Evidence()
    for text, count in Counter(cell.strip() for cell in cells if isinstance(cell, str)).items():
        point, comma = readings(text)
        if (point, comma) != (None, None) and _UNGROUPED.match(text):
            evidence.ungrouped = True
        if point == comma:
            continue
        if point is None or comma is None:
            mark = "." if comma is None else ","
            evidence.proofs[mark] += count
            evidence.witnesses.setdefault(mark, text)
        else:
            evidence.unsure.setdefault("," if abs(point) > abs(comma) else ".", text)
    return _Survey(evidence)


def _cell_by_cell(
    cells: Collection[object], decimal: str | None, ruled: Ruling, proofs: Counter[str]
) -> Numbers:
    numbers = Numbers(np.full(len(cells), np.nan))
    for row, cell in enumerate(cells):
        try:
            if isinstance(cell, str):
                value: object = _from_text(cell, decimal, ruled, proofs)
            else:
                value = _from_object(cell)
        except _CellError as error:
            numbers.problems[row] = str(error)
            continue
        if not isinstance(value, float):
            numbers.others[row] = value
        elif math.isinf(value):
            numbers.problems[row] = f"{shown(cell)} is not a finite number."
        else:
            numbers.values[row] = value
            if isinstance(cell, str):
                numbers.percent[row] = "%" in cell or "％" in cell
            elif isinstance(cell, Formatted):
                numbers.percent[row] = cell.is_percentage
                if cell.label:
                    numbers.labels[row] = cell.label
    return numbers


def echoed(cells: Iterable[object], values: NDArray[np.float64]) -> Iterator[object]:
    """A column to write back, in which each number shows as it was read: 1.300,5 € as 1300.5."""
    for cell, value in zip(cells, values.tolist(), strict=True):
        is_respelt = isinstance(cell, str) or (
            isinstance(cell, Formatted)
            and (cell.is_misleading or as_text(cell) != as_text(cell.value))
        )
        yield value if is_respelt and value == value else cell


def _from_object(cell: object) -> object:
    if isinstance(cell, Formatted):
        cell = cell.value
    if plain_cell(cell) is None:
        return math.nan
    if isinstance(cell, Uncomputed):
        raise _CellError(
            f"the formula {shown(cell.formula)} was not calculated, so it has no saved result."
            " Open the file in a spreadsheet program, recalculate every cell, and save it again."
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


def _from_text(cell: str, decimal: str | None, ruled: Ruling, proofs: Counter[str]) -> float | str:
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
    if decimal:
        value = point if decimal == "." else comma
        if value is None:
            raise _CellError(
                f"{shown(text)} is not a number with the decimal {NAMES[decimal]} that --decimal"
                " names. Correct the cell or the option."
            )
        return value
    if point is not None and comma is not None:
        if ruled.mark:
            return point if ruled.mark == "." else comma
        raise _CellError(
            f"{shown(text)} may mean {as_text(point)} (decimal point) or {as_text(comma)}"
            f" (decimal comma), and {ruled.reason}. Say which with {_FIX}"
        )
    own, other, value = (",", ".", comma) if point is None else (".", ",", point)
    if value is None or proofs[own] <= proofs[other]:
        raise _CellError(
            f"{shown(text)} needs a decimal {NAMES[own]}, but other cells in its column need a"
            f" decimal {NAMES[other]}. Correct it, or say which is right with {_FIX}"
        )
    return value
