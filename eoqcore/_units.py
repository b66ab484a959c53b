"""Units of time, and amounts that are written with one, such as "7 days" or "30 per week"."""

from __future__ import annotations

import re

from eoqcore._errors import SpecError, shown

DAYS_IN = {"year": 365.0, "month": 365 / 12, "week": 7.0, "day": 1.0, "hour": 1 / 24}
_SHORT_FORMS = {
    "year": "y yr yrs annum",
    "month": "mo mos mth mths",
    "week": "wk wks",
    "day": "d",
    "hour": "h hr hrs",
}
_SPELLINGS = {
    spelling: unit
    for unit, short in _SHORT_FORMS.items()
    for spelling in (unit, f"{unit}s", *short.split())
}
_AMOUNT = re.compile(
    r"\s*(?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*(?P<percent>%)?"
    r"\s*(?P<per>per\s+|an?\s+|/\s*)?(?P<unit>[a-z]+)\s*",
    re.IGNORECASE,
)
# Variances add up over time, so a standard deviation grows with the root of its period.
_POWERS_OF_TIME = {"lead_time.deviation": 0.5}


def unit_named(word: str) -> str | None:
    """The unit that a word such as "Days" or "wk" stands for."""
    return _SPELLINGS.get(word.strip().casefold())


def lengths_in(unit: str) -> dict[str, float]:
    """How long each unit is, measured in `unit`."""
    return {name: days / DAYS_IN[unit] for name, days in DAYS_IN.items()}


def converted(number: float, given: str, wanted: str, *, per: bool, path: str = "") -> float:
    """A duration, or with `per` an amount per unit of time, for the slot at `path`."""
    if not per:
        return number * DAYS_IN[given] / DAYS_IN[wanted]
    power = next((p for at, p in _POWERS_OF_TIME.items() if f"{path}.".startswith(f"{at}.")), 1.0)
    return float(number * DAYS_IN[wanted] ** power / DAYS_IN[given] ** power)


def read_amount(text: str, wanted: str | None, path: str = "") -> float | None:
    """The number that `text` stands for in the unit `wanted`; None if it has no unit of time."""
    match = _AMOUNT.fullmatch(text) if len(text) < 100 else None
    given = unit_named(match["unit"]) if match else None
    if not match or not given or (match["percent"] and not match["per"]):
        return None
    if wanted is None:
        raise SpecError(needs_units(text))
    number = float(match["number"]) / (100 if match["percent"] else 1)
    return converted(number, given, wanted, per=bool(match["per"]), path=path)


def needs_units(text: str) -> str:
    return (
        f"{shown(text)} has a unit of time, but the spec names none to convert it to. "
        'Add [units] with time = "year", or whichever unit the other numbers are in.'
    )
