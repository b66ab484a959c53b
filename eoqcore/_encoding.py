"""Telling which encoding users' text was saved with."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from itertools import islice

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Code pages, the commoner first: short text often fits several equally well.
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_OTHER_PAGES = ("cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256")
# What other code pages look like when read as cp1252, where U+FFFD stands for an unused byte.
_OTHER_SCRIPT = re.compile(
    r"[^\x00-\x7f\xa0–—…•]{4}|^[À-ÿ]{3}$"  # Ìîëîêî for Молоко
    r"|[^\x00-\x7f\xa0–—…‘’“”«»€£]{3}(?<![À-ÿ]{3})"  # ì¸ä for мёд
    r"|[‚ƒ].[‚ƒ\ufffd]"  # ƒpƒ“ for パン
)
_OTHER_LATIN = re.compile(
    r"\ufffd|[¡-¿†‡ˆ‰‹›˜ƒ](?<![¡¿«»£´·°µ®©ºª])[A-Za-z]"  # Mas³o for Masło
    r"|[a-z][‚„”ŠŽŸ][a-z]"  # CrŠme for Crème
)


def detect_encoding(data: bytes) -> str:
    """The name of the codec that `data` was most likely saved with. Decoding may still fail."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "utf-8" if _is_mostly_utf8(data) else _code_page(data)
    return "utf-8"


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the bad bytes are strays, for which a code page would garble all the good ones."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good > 2 * bad


def _code_page(data: bytes) -> str:
    """cp1252 where that reads as Western text, which detectors misjudge when it is short."""
    # Only words beyond ASCII tell code pages apart; digits and delimiters drown them.
    found = (match[0] for match in re.finditer(rb"[@-\xff]+", data) if not match[0].isascii())
    words = list(islice(found, 2000))
    western = [word.decode("cp1252", "replace") for word in words]
    candidates: tuple[str, ...] = ()
    if sum(bool(_OTHER_SCRIPT.search(word)) for word in western) > len(words) / 3:
        candidates = _OTHER_PAGES
    elif sum(bool(_OTHER_LATIN.search(word)) for word in western) > len(words) / 10:
        candidates = _LATIN_PAGES
    ranked: list[str] = []
    if candidates:
        from charset_normalizer import from_bytes

        fits = {
            page: (match.chaos, -match.coherence)
            for page in candidates
            for match in from_bytes(b" ".join(words), cp_isolation=[page])
        }
        ranked = sorted(fits, key=fits.__getitem__)
    for page in (*ranked, "cp1252"):
        with suppress(UnicodeDecodeError):
            data.decode(page)
            return page
    return "latin-1"  # decodes any bytes
