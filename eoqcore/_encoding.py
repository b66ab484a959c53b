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
_WESTERN = "cp1252"
# What Windows, DOS and the old Mac OS save. The rarer pages would only win short lists by chance.
_CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1258), 850, 852, 866, 874, 932, 949, 950)),
    *("gb18030", "iso8859-2", "koi8-r", "mac-roman"),
)
# A few Western names often fit another page slightly better, and Western files are the commonest.
_WESTERN_HEAD_START = 1.6
_SAMPLE_LINES = 500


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


def guess_warning(encoding: str) -> str:
    """The start of a warning that `detect_encoding` had to guess, or "" if it did not."""
    return "" if encoding.startswith("utf") else f"is not UTF-8, so it was read as {encoding}."


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the bad bytes are strays, for which a code page would garble all the good ones."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good > 2 * bad


def _code_page(data: bytes) -> str:
    import chardet  # only a file that is not UTF-8 pays for the import

    lines = b"\n".join(islice((x for x in data.splitlines() if not x.isascii()), _SAMPLE_LINES))
    # Whole lines show the language, and the accented words alone show the page's own letters.
    words = b" ".join(word for word in re.findall(rb"[@-\xff]+", lines) if not word.isascii())
    pages = (_WESTERN, *(page for page in _CODE_PAGES if _keeps_prices(lines, page)))
    fits = dict.fromkeys(pages, 0.0)
    for sample in (lines, words):
        for guess in chardet.detect_all(
            sample, ignore_threshold=True, include_encodings=_CODE_PAGES, compat_names=False
        ):
            if guess["encoding"] in fits:
                fits[guess["encoding"]] += guess["confidence"]
    fits[_WESTERN] *= _WESTERN_HEAD_START
    for page in sorted(fits, key=lambda page: -fits[page]):
        with suppress(UnicodeDecodeError):
            data.decode(page)
            return page
    return "latin-1"  # decodes any bytes


def _keeps_prices(data: bytes, page: str) -> bool:
    """A detector weighs only letters, and so may turn the sign of £3 into one."""
    signs = re.findall(rb"(?<![@-\xff])[\x80\xa3](?= ?\d)", data)
    return not any(sign.decode(page, "replace").isalpha() for sign in signs)
