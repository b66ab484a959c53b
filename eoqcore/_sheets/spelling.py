"""The ways in which people spell one number."""

from __future__ import annotations

import re
from functools import lru_cache

from eoqcore._sheets.cells import Formatted

_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
    "KES KRW LKR MAD MXN MYR NGN NOK NPR NZD PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB "
    "TRY TWD UAH USD VND ZAR Fr Ft Kč kr lei RM Rp Rs TL zł лв грн руб 円 元"
)
# Codes are listed so that a unit, as in "5 KGS", is not dropped. Nor is ¢, which scales.
_CURRENCY = rf"(?:[A-Z]{{0,3}}\$|[£¤¥৳฿\u20a0-\u20c0￥]|(?:{'|'.join(_CODES.split())})\.?)"
_DRESSED = re.compile(
    rf"""(?P<before>(?:[-+(%\ ]|{_CURRENCY})*)
    (?P<body>[.,]?\d(?:[\d.,'\ ]*\d)?[.,]?)(?:e(?P<exponent>[-+]?\d{{1,4}}))?
    (?P<after>(?:[-)%\ ]|{_CURRENCY})*)""",
    re.VERBOSE | re.IGNORECASE,
)
_CURRENCY_OR_SPACE = re.compile(f"{_CURRENCY}| ", re.IGNORECASE)
# What may stand before and after the digits: the sign and the power of ten that it means.
_AFFIXES = {
    ("", ""): ("", 0),
    ("+", ""): ("", 0),
    ("-", ""): ("-", 0),
    ("", "-"): ("-", 0),
    ("(", ")"): ("-", 0),
    ("", "%"): ("", -2),
    ("%", ""): ("", -2),
    ("+", "%"): ("", -2),
    ("-", "%"): ("-", -2),
    ("(", "%)"): ("-", -2),
    ("(", ")%"): ("-", -2),
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("’ʼ", "'")
    | dict.fromkeys("\xa0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
    | {"％": "%", "．": ".", "，": ",", "＋": "+"}
)
_PLAIN = re.compile(r"-?\d+|-?(?:0|\d{4,})\.\d+|-?\d+\.(?:\d\d?|\d{4,})")


def _body(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"(?P<whole>\d*|{thousands}|{lakhs})(?:[{mark}](?P<fraction>\d*))?")


_BODIES = (_body(".", ","), _body(",", "."))
_GAPS = re.compile(r"\D")


@lru_cache(maxsize=4096)  # rates and prices repeat down a column
def readings(text: str) -> tuple[float | None, float | None]:
    """The value of `text` if decimals follow a point, and if they follow a comma.

    "12" gives (12, 12), "1,5" (None, 1.5), "1,234" (1234, 1.234) and "milk" (None, None).
    """
    if _PLAIN.fullmatch(text):
        value = float(text)
        return value, None if "." in text else value
    match = _DRESSED.fullmatch((text if text.isascii() else text.translate(_LOOKALIKES)).strip())
    if not match:
        return None, None
    before, body, exponent, after = match.groups()
    if body[-1] in ".," and after.startswith("-"):  # "5,-" is a round price, not a negative one
        after = after.lstrip("-")
    affix = _AFFIXES.get((_CURRENCY_OR_SPACE.sub("", before), _CURRENCY_OR_SPACE.sub("", after)))
    if affix is None:
        return None, None
    sign, power = affix

    def read(pattern: re.Pattern[str]) -> float | None:
        parts = pattern.fullmatch(body)
        if not parts or (exponent and parts["gap"]):
            return None
        # Shifting the exponent makes 7% exactly 0.07, which dividing need not.
        digits = f"{_GAPS.sub('', parts['whole'])}.{parts['fraction'] or ''}"
        return float(f"{sign}{digits}e{int(exponent or 0) + power}")

    return read(_BODIES[0]), read(_BODIES[1])


def is_dash(text: object) -> bool:
    """Whether the cell is the dash that accounts show for zero, with or without a currency."""
    if not isinstance(text, str):
        return False
    return _CURRENCY_OR_SPACE.sub("", text.translate(_LOOKALIKES)) in ("-", "--", "—")


def is_number(cell: object) -> bool:
    """Whether the cell holds a number, in any spelling."""
    if isinstance(cell, str):
        return readings(cell.strip()) != (None, None)
    value = cell.value if isinstance(cell, Formatted) else cell
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text, re.IGNORECASE))
