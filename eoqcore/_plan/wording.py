"""Taking a header apart into its subject and its units, as "Demand (cases/wk)" has both."""

from __future__ import annotations

import calendar
import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

import attrs

from eoqcore._sheets.spelling import is_currency
from eoqcore._units import DAYS_IN, unit_named

# Each word or phrase on the right is read as the one on the left.
_SYNONYMS = {
    "year": "annual annually yearly annualized annualised pa p_a anual annuel annuelle an ano anos "
    "jahr jahre jahrlich jahrlicher ltm ttm",
    "3 month": "quarter quarterly qtr",
    "month": "monthly mensual mensuel mensuelle mois mes meses monat monate",
    "week": "weekly wkly semanal semana semanas semaine semaines woche wochen",
    "day": "daily calendar_days diaria diario dia dias jour jours tag tage tagen",
    "hour": "hourly",
    "percent": "pct perc percentage per_cent prozent",
    "share": "fraction proportion decimal",
    "money": "dollar dollars euro euros rupees currency",
    "packs": "cases boxes cartons crates",
    "pack": "case box carton crate package",
    "unit": "units item piece pieces pc pcs each ea stuck stk unidad unidades unite unites",
    "kg": "kgs kilo kilos kilogram kilograms",
    "lb": "lbs",
    "litre": "litres liter liters ltr",
    "tonne": "ton tons tonnes",
    "quantity": "qty",
    "cost": "costs costo coste cout kosten",
    "minimum": "min",
    "lead time": "lead_times leadtime lt lieferzeit delai_de_livraison plazo_de_entrega",
    "shelf life": "shelflife haltbarkeit vida_util duree_de_vie",
    "setup": "set_up",
    "reorder": "re_order",
    "deviation": "standard_deviation std_deviation std_dev st_dev std stdev stddev sd dev sigma σ",
    "standard cost": "std_cost",
    "demand": "demanda demande bedarf",
    "year demand": "jahresbedarf",
    "order cost": "bestellkosten costo_de_pedido coste_de_pedido cout_de_commande",
    "unit cost": "stuckkosten einstandspreis costo_unitario coste_unitario cout_unitaire",
    "holding": "lagerkosten costo_de_mantenimiento cout_de_possession cout_de_stockage",
    "holding rate": "lagerkostensatz lagerzinssatz",
}
_MEANT = {
    word.replace("_", " "): meant for meant, words in _SYNONYMS.items() for word in words.split()
}
_SYNONYM = re.compile(rf"\b({'|'.join(sorted(_MEANT, key=len, reverse=True))})\b")
_FILLERS = (
    *("a", "the", "of", "in", "as", "for", "to", "and", "per", "pro", "par", "por"),
    *("avg", "average", "mean", "est", "estimated", "expected"),
)
_MEASURES = frozenset({"kg", "lb", "litre", "tonne"})
_SCALES = ("percent", "share", "money")
_YEAR_NUMBER = re.compile(r"(19|20)\d\d")
_MONTHS = {name.casefold() for name in (*calendar.month_name, *calendar.month_abbr, "sept") if name}
_NUMBERED_MONTH = re.compile(
    r"\b({year} {month}( \d\d)?|{month} {year}|(m|month) {month})\b".format(
        year=_YEAR_NUMBER.pattern, month="(0?[1-9]|1[0-2])"
    )
)


@attrs.frozen
class Period:
    """A length of time, such as a week or 30 days."""

    unit: str
    count: int = 1

    @property
    def years(self) -> float:
        return self.count * DAYS_IN[self.unit] / DAYS_IN["year"]

    @property
    def formula(self) -> str:
        return self.unit if self.count == 1 else f"({self.count} * {self.unit})"

    def __str__(self) -> str:
        return self.unit if self.count == 1 else f"{self.count} {self.unit}s"


YEAR, MONTH = Period("year"), Period("month")


@attrs.frozen
class Wording:
    """What a header, or the text after a number, says."""

    subject: str = ""
    """The words that are left, in lower case and with one word for each meaning."""
    period: Period | None = None
    scale: str = ""
    """"percent", "share" or "money", if it says which its numbers are."""
    measures: frozenset[str] = frozenset()
    """The weights and volumes in which it counts the item."""
    in_packs: bool = False
    names_year: bool = False

    def completed_by(self, other: Wording) -> Wording:
        """With the units that it lacks taken from `other`."""
        return attrs.evolve(
            self, period=self.period or other.period, scale=self.scale or other.scale
        )


@lru_cache(maxsize=1024)  # the units in cells repeat down a column
def wording_of(text: str) -> Wording:
    words = _words(text)
    rest, periods = _without_periods(words)
    left_out = {*_FILLERS, *_SCALES, "packs"}
    subject = [
        "unit" if word in _MEASURES else word
        for word in rest
        if not (word in left_out or _is_letter(word) or _YEAR_NUMBER.fullmatch(word))
    ]
    if len({period.years for period in periods}) > 1:
        # As in "Daily sales, last 30 days": the plain unit is the number's own.
        periods = [period for period in periods if period.count == 1]
        subject += ["unclear"] * (len(set(periods)) != 1)
    return Wording(
        " ".join(subject),
        periods[0] if periods else None,
        next((scale for scale in _SCALES if scale in words), ""),
        _MEASURES.intersection(words),
        in_packs="packs" in words,
        names_year=any(map(_YEAR_NUMBER.fullmatch, words)),
    )


def _is_letter(word: str) -> bool:
    return len(word) == 1 and word.isalpha()


def _without_periods(words: list[str]) -> tuple[list[str], list[Period]]:
    rest: list[str] = []
    periods = []
    for before, word in pairwise(["", *words]):
        is_counted = before.isdecimal() and 0 < int(before) <= DAYS_IN["year"]
        # One letter is a textbook's symbol, as in "Demand (D)", unless it must be a unit.
        is_symbol = _is_letter(word) and not (is_counted or before in ("per", "time", "life"))
        if (unit := unit_named(word)) and not is_symbol:
            periods.append(Period(unit, int(rest.pop()) if is_counted else 1))
        else:
            rest.append(word)
    return rest, periods


def without_month(header: str) -> str | None:
    """The rest of a header that names one month, such as "Jan sales" or "2025-03"; else None."""
    words = _words(header)
    if _MONTHS.intersection(words):
        return " ".join(word for word in words if word not in _MONTHS and not word.isdigit())
    rest, found = _NUMBERED_MONTH.subn("", " ".join(words))
    return rest.strip() if found else None


def _words(text: str) -> list[str]:
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:200]
    )
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    pieces = re.findall(r"m[23]\b|ft[23]\b|[^\W\d_]+|\d+|\S", text)
    signs = {"%": "percent", "/": "per"}
    words = [
        "money" if is_currency(piece) else signs.get(piece, piece.casefold() * piece.isalnum())
        for piece in pieces
    ]
    return _SYNONYM.sub(lambda match: _MEANT[match[0]], " ".join(filter(None, words))).split()
