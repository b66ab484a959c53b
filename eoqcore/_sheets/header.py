"""Finding the header row below whatever titles and notes come first."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eoqcore._sheets.cells import as_text, is_blank

# How many non-empty rows are searched.
HEAD_ROWS = 100

IsKnown = Callable[[str], bool]
# The line that a row starts on, and its cells.
Record = tuple[int, Sequence[object]]

_INVISIBLE = re.compile("[\ufeff\u200b]")


class Header(NamedTuple):
    """A header row: its place among the records searched, and how many names are known."""

    position: int
    known: int


def header_name(cell: object) -> str:
    """The cell as a column's name, without the spaces around it."""
    return _INVISIBLE.sub("", as_text(cell)).strip()


def find_header(head: Sequence[Record], is_known: IsKnown) -> Header:
    """The row with the most known names or, if none has any, the first that is no short title."""
    rows = [[header_name(cell) for cell in cells if not is_blank(cell)] for _, cells in head]
    known = [sum(map(is_known, names)) for names in rows]
    if any(known):
        # A title or an item may hold a known name too, but fewer words besides.
        words = [sum(name[:1].isalpha() for name in names) for names in rows]
        position = max(range(len(rows)), key=lambda row: (known[row], words[row]))
        return Header(position, known[position])
    widest = max(map(len, rows), default=0)
    return Header(next((i for i, names in enumerate(rows) if len(names) > widest / 2), 0), 0)
