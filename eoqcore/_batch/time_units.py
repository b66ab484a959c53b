"""Units of time in headers and cells, and their conversion to the unit that a slot is in."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eoqcore._errors import shown
from eoqcore._model import Model, document_of, spec_of
from eoqcore._sheets import DecimalMark, Numbers, Sheet, is_number
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import lookup
from eoqcore._units import converted, needs_units, unit_named

_PER_UNIT = re.compile(r"(?:\bper\s+|/\s*|\ban?\s+)([a-z]+)\b", re.IGNORECASE)
_BARE_UNIT = re.compile(r"(?:[(\[,]\s*|\s)(?:in\s+)?([a-z]+)\.?\s*[)\]]?$", re.IGNORECASE)
_PERIODICAL = re.compile(
    r"\b(?:annual|yearly|monthly|weekly|daily|hourly)\b|\bp\.a\.", re.IGNORECASE
)
_PERIODS = {"an": "year", "ye": "year", "p.": "year", "mo": "month", "we": "week", "da": "day"}
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_AMOUNT = re.compile(r"(.*[\d%])\s*(?:units?\b)?\s*(per\s+|/\s*|an?\s+)?([a-z]+)\.?", re.IGNORECASE)
_LONGEST_AMOUNT = 100
# Under such a name, "(week)" means per week.
_FLOWS = re.compile(r"demand|sales|usage|rate|deviation|cost", re.IGNORECASE)
_DEVIATION = "lead_time.deviation"


class TimeUnit(NamedTuple):
    """Days, say, or with `per` an amount per day."""

    name: str
    per: bool

    def __str__(self) -> str:
        return f"per {self.name}" if self.per else f"in {self.name}s"


class UnitInHeader(NamedTuple):
    """A header's unit, and the header without it.

    "Weekly sales" has its unit as an adjective, and "Sales in 4 weeks" has a count before it.
    """

    unit: TimeUnit
    rest: str
    is_adjective: bool = False
    has_count: bool = False


def unit_in_header(header: str) -> UnitInHeader | None:
    """The unit of "Shelf life (days)", "demand_per_week", "Cost, EUR/unit/yr" or "Daily sales"."""
    text = header.replace("_", " ")

    def without(match: re.Match[str]) -> str:
        around = (b for b in _BRACKETS.finditer(text) if b.start() <= match.start() < b.end())
        start, end = next(around, match).span()
        return f"{header[:start]} {header[end:]}".strip(" _,")

    for match in _PER_UNIT.finditer(text):
        if name := unit_named(match[1]):
            return UnitInHeader(TimeUnit(name, per=True), without(match))
    if found := _PERIODICAL.search(text):
        name = _PERIODS.get(found[0][:2].lower(), "hour")
        return UnitInHeader(TimeUnit(name, per=True), without(found), is_adjective=True)
    # A lone letter, as in "Holding cost (h)" or "Demand (D)", is likelier a textbook's symbol.
    if (found := _BARE_UNIT.search(text)) and len(found[1]) > 1 and (name := unit_named(found[1])):
        per = not found[1].lower().endswith("s") and bool(_FLOWS.search(header))
        has_count = text[: found.start()][-1:].isdigit() and "." not in header
        return UnitInHeader(TimeUnit(name, per), without(found), has_count=has_count)
    return None


class Converter:
    """Brings the numbers of a table into the units of a spec.

    Attributes:
        conversions: By a column's position, a sentence on how its numbers were converted.
        warnings: About units that were met where there is none to convert to.
    """

    def __init__(
        self, model: Model, sheet: Sheet, decimal: DecimalMark | None, row_units: Mapping[int, str]
    ) -> None:
        """`row_units` holds the cells of a column that sets units.time."""
        self.conversions: dict[int, str] = {}
        self.warnings: list[str] = []
        spec = self._spec = spec_of(model)
        self._data, self._sheet, self._decimal = document_of(model).data, sheet, decimal
        self._money = money_slots(spec)
        elsewhere = (
            p for p in spec.formulas if p != _DEVIATION and not p.startswith("parameters.")
        )
        self._deviations = spec.sources(_DEVIATION).difference(*map(spec.sources, elsewhere))
        self._row_units = {row: unit_named(word) for row, word in row_units.items()}

    def amounts(self, column: Numbers, path: str) -> Numbers:
        """The column with its cells such as "7 days" and "1,5 per week" made numbers."""
        matches = {
            row: match
            for row, cell in column.others.items()
            if isinstance(cell, str)
            and len(cell) < _LONGEST_AMOUNT
            and (match := _AMOUNT.fullmatch(cell))
            and unit_named(match[3])
            and is_number(match[1])
            and f"parameters.{match[3]}" not in self._spec.slots  # then it is a formula
        }
        if not matches:
            return column
        texts = [match[1] for match in matches.values()]
        alone = attrs.evolve(self._sheet, headers=(path,), columns=(texts,))
        numbers = alone.numbers([0], self._decimal)[0]
        values, problems = column.values.copy(), dict(column.problems)
        for index, (row, match) in enumerate(matches.items()):
            unit = TimeUnit(unit_named(match[3]) or "", per=bool(match[2]))
            if index in numbers.problems:
                problems[row] = numbers.problems[index]
            elif wanted := self._wanted(path, row):
                values[row] = self._converted(numbers.values[index], unit, wanted, path)
            else:
                problems[row] = needs_units(match[0])
        others = {row: cell for row, cell in column.others.items() if row not in matches}
        return attrs.evolve(column, values=values, others=others, problems=problems)

    def bare_numbers(
        self, column: Numbers, bare: Numbers, position: int, path: str, below_header: str
    ) -> Numbers:
        """The column with the numbers that had no unit in `bare` converted from the table's.

        That unit stands in the cell's format, in the row of units `below_header`, or in the header.
        """
        header = self._sheet.headers[position]
        stated = unit_in_header(f"{header} ({below_header})" if below_header else header)
        if not (stated or bare.labels):
            return column
        groups: dict[tuple[UnitInHeader, str | None], list[int]] = defaultdict(list)
        in_formats = {label: unit_in_header(f"({label})") for label in set(bare.labels.values())}
        for row in [*np.flatnonzero(np.isfinite(bare.values)).tolist(), *column.others]:
            if found := in_formats.get(bare.labels.get(row, "")) or stated:
                groups[found, self._wanted(path, row)].append(row)
        values, problems = column.values.copy(), dict(column.problems)
        for (found, wanted), rows in groups.items():
            unit = found.unit
            if wanted is None and found.is_adjective and unit.name == "year":
                continue  # the textbooks' numbers are annual, so "Annual demand" surprises nobody
            if wanted is None:
                self.warnings.append(
                    f"the column {shown(header)} is {unit}, but the spec names no unit of time, so "
                    "its numbers are used as they stand. To have them converted, name the unit of "
                    "the other numbers: --set units.time=year, or [units] in the spec."
                )
            elif not self._fits(found, path):
                self.warnings.append(
                    f"the column {shown(header)} names a time, but not as a unit that {path} can "
                    f"have. Its numbers are used as they stand, where time is in {wanted}s."
                )
            elif wanted != unit.name:
                self.conversions[position] = f" Its numbers are {unit}, and are converted."
                values[rows] = [
                    self._converted(x, unit, wanted, path) for x in values[rows].tolist()
                ]
                problems.update(_unconverted(column, rows, unit))
        return attrs.evolve(column, values=values, problems=problems)

    def _wanted(self, path: str, row: int) -> str | None:
        """A parameter called shelf_life_days is in days, unless the spec has it converted too."""
        own = _unit_in_name(path)
        if own and not isinstance(lookup(self._data, path), str):
            return own
        return self._row_units.get(row) or self._spec.time_unit

    def _converted(self, number: float, unit: TimeUnit, wanted: str, path: str) -> float:
        # A parameter that stands for a deviation scales as one.
        slot = _DEVIATION if path in self._deviations else path
        return converted(number, unit.name, wanted, per=unit.per, path=slot)

    def _fits(self, found: UnitInHeader, path: str) -> bool:
        """Not so for "Sales (12 months)", or for "Daily delivery fee" as the cost of an order."""
        if found.has_count:
            return False
        if path in self._money:
            return found.unit.per and "time" in self._money[path].split()
        return found.unit.per or not path.endswith((".rate", _DEVIATION))


@functools.lru_cache(maxsize=256)
def _unit_in_name(path: str) -> str | None:
    table, _, name = path.partition(".")
    found = unit_in_header(name) if table == "parameters" else None
    return found.unit.name if found else None


def _unconverted(column: Numbers, rows: Sequence[int], unit: TimeUnit) -> Iterator[tuple[int, str]]:
    """A table or a formula is left to the spec's reader, which does not see the header."""
    example = f"7 per {unit.name}" if unit.per else f"7 {unit.name}s"
    advice = f'The header\'s unit applies only to plain numbers. Give each its own: "{example}".'
    for row in rows:
        cell = column.others.get(row)
        if cell is not None and not any(map(unit_named, re.findall("[a-z]{2,}", str(cell)))):
            yield row, f"{shown(cell)} names no unit. {advice}"


def money_slots(spec: Spec) -> dict[str, str]:
    """By path, the description of each slot of a cost that says that it takes money."""
    return {
        f"{part.path}.{slot.name}": slot.doc
        for part in spec.costs.values()
        for slot in part.component.slots
        if "money" in slot.doc.split()
    }
