"""Reading delimited text, whatever its encoding, line ends and delimiter."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import attrs

from eoqcore._encoding import detect_encoding, guess_warning
from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._sheets.building import build_sheet
from eoqcore._sheets.header import HEAD_ROWS, IsKnown, Record, find_header
from eoqcore._sheets.sheet import Sheet

_DELIMITERS = ",;\t|"
# Stands in for the delimiter of a one-column file, where 1,5 is one cell.
_NO_DELIMITER = "\uffff"
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*\s*', re.IGNORECASE)
_CONTENT = re.compile(rf"[^\s{_DELIMITERS}]")
_FENCE = re.compile(r"```\w*\s*")  # around a table that was copied from Markdown
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_csv(data: bytes, is_known: IsKnown, encoding: str | None) -> Sheet:
    """The table in the bytes of a text file."""
    codec = encoding or detect_encoding(data)
    _check_text(data, codec)
    lines = _lines(data, codec)
    head = list(islice(lines, 10 * HEAD_ROWS))
    if head and (declared := _DECLARATION.fullmatch(head[0])):
        delimiter, head[0] = declared[1], "\n"
    else:
        delimiter = _find_delimiter(head, is_known)
    records = _records(chain(head, lines), delimiter, _is_padded(head, delimiter))
    table = build_sheet(records, is_known, delimiter=delimiter)
    if encoding or not (guess := guess_warning(codec)):
        return table
    note = f"the file {guess} If names look wrong, use --encoding."
    return attrs.evolve(table, notes=(note, *table.notes))


def _check_text(data: bytes, codec: str) -> None:
    try:
        start = data[:4096].decode(codec, "replace")
    except (LookupError, ValueError):
        raise SpecError(f"{shown(codec)} is no known encoding. Try utf-8 or cp1252.") from None
    if len(_CONTROL.findall(start)) > 2 + len(start) / 50:
        raise SpecError(f"it is not text in {codec}. Save it as CSV or xlsx, or use --encoding.")
    if _MARKUP.match(start):
        raise SpecError("it is a web page or XML. Save it as CSV or xlsx.")
    try:
        io.TextIOWrapper(io.BytesIO(data), codec, newline="").read()
    except UnicodeDecodeError as error:
        line = len(re.findall(r"\r\n?|\n", error.object[: error.start].decode(codec, "replace")))
        message = f"this is not valid {codec}. Save the file as UTF-8, or use --encoding."
        raise SpecError(Mistake(message, line=line + 1)) from None
    except UnicodeError:
        message = f"it lacks the byte-order mark that {codec} needs. Leave out --encoding."
        raise SpecError(message) from None


def _lines(data: bytes, codec: str) -> Iterator[str]:
    # Files that were joined have byte-order marks midway; DOS ends a file with Ctrl-Z.
    for line in io.TextIOWrapper(io.BytesIO(data), codec, newline=""):
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _find_delimiter(lines: list[str], is_known: IsKnown) -> str:
    """The delimiter that reveals the most known names, and then the most regular rows."""

    def merit(delimiter: str) -> tuple[int, bool, int, int]:
        head: list[Record] = []
        # The wrong delimiter can unbalance quotes, and so can the cut at the last line.
        with suppress(SpecError):
            records = _records(iter(lines), delimiter, _is_padded(lines, delimiter))
            head.extend(islice(records, HEAD_ROWS))
        if not head:
            return 0, False, 0, 0
        header = find_header(head, is_known)
        width, *below = (len(cells) for _, cells in head[header.position :])
        return header.known, width > 1, below.count(width), width

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    known, splits_header, *_ = merits[best]
    # A header such as "Demand, kg" may be known only when it is left whole.
    return best if splits_header and known >= merit(_NO_DELIMITER)[0] else _NO_DELIMITER


def _is_padded(lines: list[str], delimiter: str) -> bool:
    """Whether spaces come between delimiters and opening quotes, which would hide the quotes."""
    padded = re.compile(f'{re.escape(delimiter)} +"[^"{re.escape(delimiter)}\r\n]')
    return any(map(padded.search, lines))


def _records(lines: Iterator[str], delimiter: str, padded: bool) -> Iterator[Record]:
    """The non-empty rows. Parsing is strict, or a stray quote would swallow the rows below."""
    latest = ""

    def remembered() -> Iterator[str]:
        nonlocal latest
        for line in lines:
            latest = line
            yield line

    reader = csv.reader(remembered(), delimiter=delimiter, skipinitialspace=padded, strict=True)
    while True:
        start = reader.line_num + 1
        try:
            cells = next(reader, None)
        except csv.Error:
            cells = _loose_cells(latest, delimiter, padded) if reader.line_num == start else None
            if cells is None:
                message = 'a quote (") is not closed where its cell ends, or the cell is too long.'
                raise SpecError(Mistake(message, line=start)) from None
        if cells is None:
            return
        if any(map(_CONTENT.search, cells)) and not _FENCE.fullmatch(latest):
            yield start, cells


def _loose_cells(line: str, delimiter: str, padded: bool) -> list[str] | None:
    """A line with text after a closing quote, as a spreadsheet reads it; None if one stays open."""
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=padded))
    except csv.Error:
        return None
    return None if cells[-1].endswith("\n") else cells
