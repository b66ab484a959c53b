"""From a table of records to each item's numbers, in the spec's unit of time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import attrs
import numpy as np

from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._fit.dates import DateOrder, is_date, read_dates
from eoqcore._fit.periods import Records
from eoqcore._protocols import Array
from eoqcore._sheets import (
    DecimalMark,
    Numbers,
    Sheet,
    as_text,
    find_non_items,
    is_dash,
    is_number,
    open_sheet,
    plain_cell,
)
from eoqcore._units import DAYS_IN, converted, unit_named

# Each column's own name wins over the other headers that may stand for it.
HEADERS = {
    "date": "period end, week ending, month ending, end date, timestamp, datum, fecha",
    "time": "t, day, days, week, weeks, month, months, hour, hours",
    "received": "receipts, delivered, delivery, deliveries, goods in, stock in, purchased",
    "sold": "sales, issued, issues, usage, used, consumption",
    "stock": "closing stock, ending stock, end stock, on hand, stock on hand, inventory, "
    "closing inventory, ending inventory, stock level, inventory level, balance",
    "price": "selling price, sale price, sales price, retail price, unit price",
    "wasted": "waste, wastage, spoiled, spoilt, spoilage, expired, discarded, written off",
    "item": "sku, product, article, item id, item name, item code, product id, product name",
}
_NAMES = {word: name for name, words in HEADERS.items() for word in (name, *words.split(", "))}
_FLOWS = ("received", "sold", "stock", "price", "wasted")
_FILLERS = re.compile(r"[(\[].*?[)\]]|\b(units?(?! price)|qty|quantity)\b")


@attrs.frozen
class Calendar:
    """What the records' times mean. `origin` is the date of time 0, if they have dates."""

    unit: str | None
    origin: datetime | None = None

    def moments(self, times: Array) -> Any:
        if self.origin is None or self.unit is None:
            return times
        return np.array([self.origin + timedelta(days=t * DAYS_IN[self.unit]) for t in times])


class RecordTable:
    """A table of records. Without a column of items, its one item is called ""."""

    def __init__(
        self,
        source: Any,
        time_unit: str | None,
        *,
        columns: Mapping[str, str],
        dates: DateOrder | None,
        sheet: str | None,
        encoding: str | None,
        decimal: DecimalMark | None,
    ) -> None:
        if any(getattr(getattr(source, "index", None), "names", ())):
            source = source.reset_index()  # a DataFrame whose dates or items are its index
        self._sheet = open_sheet(
            source, lambda header: header in columns or _words(header) in _NAMES, sheet, encoding
        )
        self._positions = _positions(self._sheet, columns)
        numeric = {name: at for name, at in self._positions.items() if name in (*_FLOWS, "time")}
        parsed = self._sheet.numbers(numeric.values(), decimal)
        self._numbers = {name: parsed[at] for name, at in numeric.items()}
        self.warnings = [*self._sheet.notes, *(n.note for n in parsed.values() if n.note)]
        self.warnings += [
            f"the column {shown(header)} is taken for '{name}'."
            for name, at in self._positions.items()
            if (header := self._sheet.headers[at]) not in columns and _words(header) != name
        ]

        clock = "date" if "date" in self._positions else "time"
        stamps = list(self._sheet.columns[self._positions[clock]])
        non_items = find_non_items(self._sheet, parsed).reasons
        # A record is dated, so a row with a date is one, whatever else it looks like.
        skipped = {row for row in non_items if not (is_number(stamps[row]) or is_date(stamps[row]))}
        rows = [row for row in range(len(stamps)) if row not in skipped]
        self._times = np.full(len(stamps), np.nan)
        self._times[rows], self.calendar = self._read_times(clock, stamps, rows, time_unit, dates)
        self.rows: dict[str, list[int]] = defaultdict(list)
        names, name = self._cells("item"), ""
        for row in rows:
            name = as_text(names[row]).strip() or name  # a report names an item only once
            self.rows[name].append(row)
        if not rows:
            raise SpecError("there are no records below the header.")

    @property
    def has_items(self) -> bool:
        return "item" in self._positions

    def records(self, item: str, needs_price: bool, spec_price: float | None) -> Records:
        """One item's records, or a SpecError that says what is wrong with them."""
        rows = np.array(self.rows[item])
        rows = rows[np.argsort(self._times[rows], kind="stable")]
        for repeat in np.flatnonzero(np.diff(self._times[rows]) == 0):
            one, other = (self._place(row) for row in rows[repeat : repeat + 2])
            advice = "" if self.has_items else ", or name each one's item in a column 'item'"
            raise SpecError(f"{one} and {other} have the same time. Join them{advice}.")
        figures = {name: self._figures(name, rows) for name in _FLOWS}
        counted = np.flatnonzero(~np.isnan(figures["stock"]))
        if len(counted) < 2:
            raise SpecError(
                "too few records: the first only gives the opening stock, so it takes more than "
                f"one with a stock, and there {'is one' if len(counted) else 'is none'}."
            )
        figures["received"] = np.nan_to_num(figures["received"])
        figures["wasted"] = np.nan_to_num(figures["wasted"])
        if needs_price:
            figures["price"] = _held_prices(figures["price"], spec_price)
        kept = slice(counted[0], counted[-1] + 1)
        return Records(
            time=self._times[rows[kept]],
            places=[self._place(row) for row in rows[kept]],
            **{name: column[kept] for name, column in figures.items()},
        )

    def constants(self) -> dict[str, dict[str, object]]:
        """The other columns that hold one value for each item, by header and then by item."""
        found = {}
        for at, header in enumerate(self._sheet.headers):
            if not header or at in self._positions.values():
                continue
            cells = list(map(plain_cell, self._sheet.columns[at]))
            held = {
                item: {text: cells[row] for row in rows if (text := as_text(cells[row]).strip())}
                for item, rows in self.rows.items()
            }
            if all(len(values) <= 1 for values in held.values()):
                found[header] = {item: next(iter(v.values()), None) for item, v in held.items()}
        return found

    def _cells(self, name: str) -> list[object]:
        at = self._positions.get(name)
        return [None] * len(self._sheet) if at is None else list(self._sheet.columns[at])

    def _place(self, row: int) -> str:
        return f"line {self._sheet.lines[row]}" if self._sheet.lines else f"row {row + 1}"

    def _figures(self, name: str, rows: Any) -> Array:
        if name not in self._numbers:
            return np.full(len(rows), np.nan)
        numbers, header = self._numbers[name], self._sheet.headers[self._positions[name]]
        values: Array = numbers.values[rows]
        for index, row in enumerate(rows):
            if is_dash(as_text(numbers.others.get(row))):
                values[index] = np.nan if name == "price" else 0.0
            elif problem := self._sheet.problems.get(row) or _problem(numbers, row, name != "time"):
                raise SpecError(f"{self._place(row)}: {header}: {problem}")
        return values

    def _read_times(
        self,
        clock: str,
        stamps: Sequence[object],
        rows: list[int],
        unit: str | None,
        order: DateOrder | None,
    ) -> tuple[Array, Calendar]:
        header = self._sheet.headers[self._positions[clock]]
        for row in rows:
            if not as_text(stamps[row]).strip():
                raise SpecError(f"{self._place(row)}: {header}: is empty. Every record needs one.")
        if clock == "time" and np.isfinite(self._numbers["time"].values[rows]).any():
            times = self._figures("time", rows)
            given = next(filter(None, map(unit_named, re.findall(r"\w{3,}", header))), None)
            if given and not unit:
                self.warnings.append(
                    f"the spec names no unit of time, so its rates are taken to be per {given}, as "
                    f"the column {shown(header)} is."
                )
            scale = converted(1.0, given, unit, per=False) if given and unit else 1.0
            return times * scale, Calendar(unit or given)
        dates, note = read_dates([stamps[r] for r in rows], list(map(self._place, rows)), order)
        if unit is None:
            raise SpecError(
                "the records have dates, but the spec does not say what its rates are per. "
                "Add --set units.time=day, or week, month or year."
            )
        self.warnings += [note] * bool(note)
        origin = min(dates, default=None)
        days = [(moment - origin) / timedelta(days=1) for moment in dates if origin]
        return np.array(days) / DAYS_IN[unit], Calendar(unit, origin)


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _FILLERS.sub(" ", header.casefold().replace("_", " "))))


def _positions(sheet: Sheet, columns: Mapping[str, str]) -> dict[str, int]:
    """Where each kind of column is: by the user's word, by its own name, or else by a synonym."""
    ranked: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for header, name in columns.items():
        if header not in sheet.headers:
            raise SpecError(f"there is no column {shown(header)}. {sheet.overview()}")
        if name not in HEADERS:
            raise SpecError(f"a record has no {shown(name)}.{suggestion(str(name), HEADERS)}")
        ranked[name].append((0, sheet.headers.index(header)))
    for at, header in enumerate(sheet.headers):
        if header not in columns and (name := _NAMES.get(_words(header), "")):
            ranked[name].append((1 if _words(header) == name else 2, at))
    if "date" in ranked and min(ranked["date"])[0] <= min(ranked.get("time", [(2, 0)]))[0]:
        ranked.pop("time", None)
    elif "time" in ranked:
        ranked.pop("date", None)
    positions = {}
    for name, found in ranked.items():
        best, *rivals = (at for rank, at in found if rank == min(found)[0])
        if rivals and name != "item":
            one, other = sheet.headers[best], sheet.headers[rivals[0]]
            raise SpecError(
                f"{shown(one)} and {shown(other)} may both be the column '{name}'. "
                f'Say which, as with --column "{one}={name}".'
            )
        positions[name] = best
    for name in ("time" if "time" in positions else "date", "received", "sold", "stock"):
        if name not in positions:
            wanted = "'date' or 'time'" if name == "date" else f"'{name}'"
            raise SpecError(
                f"the records need a column {wanted}. "
                f'{sheet.overview()} If it is one of them, add --column "HEADER={name}".'
            )
    return positions


def _problem(numbers: Numbers, row: int, is_amount: bool) -> str:
    if row in numbers.others:
        return f"{shown(numbers.others[row])} is not a number. Leave it empty if it is not known."
    if is_amount and numbers.values[row] < 0:
        return f"{numbers.values[row]:g} is negative. Leave it empty if it is not known."
    return numbers.problems.get(row, "")


def _held_prices(prices: Array, spec_price: float | None) -> Array:
    """A price holds until the next one is given."""
    given = np.flatnonzero(~np.isnan(prices))
    if given.size:
        latest = np.searchsorted(given, np.arange(len(prices)), side="right") - 1
        return prices[given[np.maximum(latest, 0)]]
    if spec_price is None:
        raise SpecError(
            "demand depends on the price, but the records give none. Add a column 'price', or give "
            "the one price that held throughout with --set policy.price=NUMBER."
        )
    return np.full(len(prices), spec_price)
