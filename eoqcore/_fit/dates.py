"""Reading a column of dates in any common spelling, without guessing what 03/04 means."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, Literal

import numpy as np
from dateutil import parser

from eoqcore._errors import SpecError, shown
from eoqcore._sheets import Formatted, as_text

DateOrder = Literal["day-first", "month-first", "year-first"]
# Where each order has the year, the month and the day.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}

_THREE_NUMBERS = re.compile(
    r"(?<![\d:])(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})(?![\d:])[.日]?"
)
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)|(?P<m>\d\d?)[-/.](?P<y>\d{4})")
# A spreadsheet shows March 2025 as Mar-25.
_MONTH_AND_SHORT_YEAR = re.compile(r"([^\W\d]+)-(\d\d)")
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
# A spreadsheet counts days from here. These counts are the years 1954 to 2119.
_SERIAL_ORIGIN, _SERIALS = datetime(1899, 12, 30), (20_000, 80_000)
# A reading is dropped if it puts the records this many days apart, and another does not.
_YEARLY = 300


class _Months(parser.parserinfo):
    """Months in English, German, French, Spanish, Italian, Portuguese and Dutch."""

    JUMP: Any = (*parser.parserinfo.JUMP, "de", "er")
    MONTHS: Any = tuple(
        tuple(names.split())
        for names in (
            "jan january januar jänner janv janvier ene enero gen gennaio janeiro januari",
            "feb february februar févr février febrero febbraio fev fevereiro februari",
            "mar march mär mrz märz mars marzo março mrt maart",
            "apr april avr avril abr abril aprile",
            "may mai mayo mag maggio maio mei",
            "jun june juni juin junio giu giugno junho",
            "jul july juli juil juillet julio lug luglio julho",
            "aug august août ago agosto augustus",
            "sep sept september septembre septiembre set settembre setembro",
            "oct october okt oktober octobre octubre ott ottobre out outubro",
            "nov november novembre noviembre novembro",
            "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
        )
    )


_MONTHS = _Months()


def read_dates(
    cells: Sequence[object], places: Sequence[str], order: DateOrder | None
) -> tuple[list[datetime], str]:
    """The dates, and a note on the order of their parts if the cells had to show it."""
    distinct = list(dict.fromkeys(cells))
    readings = {
        name: {cell: _date(cell, positions) for cell in distinct}
        for name, positions in ORDERS.items()
        if order in (None, name)
    }
    whole = {
        name: [found for cell in cells if (found := reading[cell])]
        for name, reading in readings.items()
        if all(reading.values())
    }
    if not whole:
        name = max(readings, key=lambda name: sum(map(bool, readings[name].values())))
        row = next(row for row, cell in enumerate(cells) if not readings[name][cell])
        fits_another = is_date(cells[row])
        raise SpecError(
            f"{places[row]}: {shown(as_text(cells[row]))} is not a {f'{name} ' * fits_another}date"
            f"{' like the others' * (fits_another and not order)}. Write it as in 2025-03-31."
        )
    whole = {name: dates for name, dates in whole.items() if not _is_yearly(dates)} or whole
    (name, dates), *others = whole.items()
    for other, rival in others:
        for cell, one, another in zip(cells, dates, rival, strict=True):
            if one != another:
                raise SpecError(
                    f"{shown(as_text(cell))} may be {_in_words(one)} or {_in_words(another)}, and "
                    f"no other date shows which. Add --dates {name} or --dates {other}."
                )
    return (
        dates,
        "" if others or order else f"the dates are read as {name}, the only order that fits.",
    )


def is_date(cell: object) -> bool:
    return any(_date(cell, positions) for positions in ORDERS.values())


def _in_words(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"


def _is_yearly(dates: Sequence[datetime]) -> bool:
    steps = np.diff(sorted({moment.toordinal() for moment in dates}))
    return bool(steps.size and np.median(steps) > _YEARLY)


def _date(cell: object, positions: tuple[int, int, int]) -> datetime | None:
    cell = cell.value if isinstance(cell, Formatted) else cell
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, datetime):
        return datetime.combine(cell.date(), cell.time())  # the shop's own clock
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    with suppress(ValueError, OverflowError):
        return _from_text(as_text(cell).strip(), positions)
    return None


def _from_text(text: str, positions: tuple[int, int, int]) -> datetime:
    """A week or a month stands for its last day, since a record is dated by its end."""
    if week := _WEEK.fullmatch(text):
        return datetime.fromisocalendar(int(week[1]), int(week[2]), 7)
    if month := _YEAR_AND_MONTH.fullmatch(text):
        return _month_end(int(month["year"] or month["y"]), int(month["month"] or month["m"]))
    if short := _MONTH_AND_SHORT_YEAR.fullmatch(text):
        text = f"{short[1]} {_MONTHS.convertyear(int(short[2]))}"
    if packed := _PACKED.fullmatch(text):
        text = "-".join(packed.groups())
    elif re.fullmatch(r"[\d]+(\.\d+)?", text):
        if not _SERIALS[0] < float(text) < _SERIALS[1]:
            raise ValueError(text)
        return _SERIAL_ORIGIN + timedelta(days=float(text))
    if numbers := _THREE_NUMBERS.search(text):
        parts = numbers.groups()
        year, month_number, day = parts if len(parts[0]) == 4 else (parts[at] for at in positions)
        if len(year) not in (2, 4):
            raise ValueError(text)
        plain = date(_MONTHS.convertyear(int(year)), int(month_number), int(day))
        text = f"{plain}{text[numbers.end() :]}"
    # A part that the text lacks comes from the default, so two defaults show which those are.
    one, other = (
        parser.parse(text, _MONTHS, default=default, ignoretz=True)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 15))
    )
    if (one.year, one.month) != (other.year, other.month):
        raise ValueError(text)
    return one if one == other else _month_end(one.year, one.month)


def _month_end(year: int, month: int) -> datetime:
    return datetime(year, month, calendar.monthrange(year, month)[1])
