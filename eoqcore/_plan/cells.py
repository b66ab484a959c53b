"""The cells of a column as numbers, each with any unit that is written beside it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from itertools import islice

import attrs
import numpy as np

from eoqcore._errors import shown
from eoqcore._plan.wording import Period, Wording, wording_of
from eoqcore._protocols import Array, Mask
from eoqcore._sheets import DecimalMark, Formatted, Numbers, Sheet, as_text, is_dash, is_number
from eoqcore._sheets.spelling import is_currency

_NUMBER_AND_WORDS = re.compile(r"(.{0,4}?\d(?:[\d.,' ]*\d)?)\s*(\D+)")
_NONE = re.compile(r"n/?\.?a\.?|none|no|nil|null|unlimited|non[- ]?perishable", re.IGNORECASE)
# So many cells are enough to show that a column holds money.
_SAMPLE = 50


@attrs.frozen(eq=False)
class Cells:
    """One column, by row from 0.

    Attributes:
        numbers: As a batch reads them. A percentage is already a share.
        values: Those, and the numbers of the cells that have words beside them.
        percent: Where the cell says that it is a percentage.
        periods: The unit of time of each cell that has one.
        dashes: The rows with the dash that accounts write for zero.
        nones: The rows that say "none" or "n/a".
    """

    numbers: Numbers
    values: Array
    percent: Mask
    periods: dict[int, Period]
    measures: frozenset[str]
    problems: dict[int, str]
    dashes: list[int]
    nones: list[int]
    shows_money: bool

    @property
    def is_empty(self) -> bool:
        return not self.problems and bool(np.isnan(self.values).all())

    def repeated(self, count: int) -> Cells:
        """A single cell, for `count` rows."""
        return attrs.evolve(
            self,
            numbers=attrs.evolve(self.numbers, values=np.repeat(self.numbers.values, count)),
            values=np.repeat(self.values, count),
            percent=np.repeat(self.percent, count),
            periods={},
        )


def read_cells(
    sheet: Sheet, positions: Iterable[int], decimal: DecimalMark | None
) -> dict[int, Cells]:
    numbers = sheet.numbers(positions, decimal)
    columns, units = list(sheet.columns), {}
    for at, column in numbers.items():
        columns[at], units[at] = _without_units(sheet.columns[at], column)
    bare = numbers
    if any(units.values()):
        bare = attrs.evolve(sheet, columns=tuple(columns)).numbers(numbers, decimal)
    return {at: _cells(sheet.columns[at], numbers[at], bare[at], units[at]) for at in numbers}


def _without_units(
    column: Collection[object], numbers: Numbers
) -> tuple[Collection[object], dict[int, Wording]]:
    """The column with "7 days" cut to "7", and by row what was cut or what a format shows."""
    units = {row: wording_of(f"per {label}") for row, label in numbers.labels.items()}
    if not numbers.others:
        return column, units
    cells = list(column)
    for row, text in numbers.others.items():
        match = _NUMBER_AND_WORDS.fullmatch(text) if isinstance(text, str) else None
        if match and is_number(match[1]):
            wording = wording_of(f"per {re.sub('^an ', '', match[2])}")
            has_unit = wording.period or wording.subject or wording.scale
            if has_unit and set(wording.subject.split()) <= {"unit"} and not wording.in_packs:
                cells[row], units[row] = match[1], wording
    return cells, units


def _cells(
    column: Collection[object], numbers: Numbers, bare: Numbers, units: dict[int, Wording]
) -> Cells:
    values, percent = bare.values.copy(), bare.percent.copy()
    marked = [row for row, unit in units.items() if unit.scale == "percent" and not percent[row]]
    values[marked] /= 100
    percent[marked] = True
    texts = bare.others
    return Cells(
        numbers=numbers,
        values=values,
        percent=percent & ~np.isnan(values),
        periods={row: unit.period for row, unit in units.items() if unit.period},
        measures=frozenset(measure for unit in units.values() for measure in unit.measures),
        problems={row: f"{shown(t)} is not a number." for row, t in texts.items()} | bare.problems,
        dashes=[row for row, text in texts.items() if is_dash(text)],
        nones=[row for row, text in texts.items() if _NONE.fullmatch(as_text(text))],
        shows_money=any(map(_is_money, islice(column, _SAMPLE))),
    )


def _is_money(cell: object) -> bool:
    text = cell.number_format if isinstance(cell, Formatted) else as_text(cell)
    return any(map(is_currency, re.findall(r"[^\W\d]+|[^\w\s]", text.replace("[$-", ""))))
