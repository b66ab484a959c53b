"""Finding the header below whatever titles and notes come first, on one row or on several."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, zip_longest
from typing import NamedTuple

from eoqcore._sheets.cells import as_text, is_blank
from eoqcore._sheets.spelling import is_number
from eoqcore._sheets.vocabulary import is_unit

# How many non-empty rows are searched.
HEAD_ROWS = 100
_MOST_HEADER_ROWS = 3

IsKnown = Callable[[str], bool]
# The line that a row starts on, and its cells.
Record = tuple[int, Sequence[object]]

_INVISIBLE = re.compile("[\ufeff\u200b]")


class Header(NamedTuple):
    """The place of the header's last row among the records, its names, and how many are known."""

    position: int
    names: list[str]
    known: int


def header_name(cell: object) -> str:
    """The cell as a column's name, without the spaces around it."""
    return _INVISIBLE.sub("", as_text(cell)).strip()


def find_header(head: Sequence[Record], is_known: IsKnown) -> Header:
    """The row with the most known names, joined with its neighbours if that reveals more."""
    rows = [[header_name(cell) for cell in cells] for _, cells in head]
    single = _best_row(rows, is_known)
    best = single
    for first, last in _runs_of_words(head, single):
        for names in _joinings(rows[first : last + 1]):
            joined = Header(last, names, sum(map(is_known, filter(None, names))))
            # "Annual" above "demand" says more, though "demand" is known by itself.
            qualifies = (best, last) == (single, single.position) and any(
                old != new and is_known(old) and is_known(new)
                for old, new in zip(single.names, names, strict=False)
            )
            if joined.known > best.known or (joined.known == best.known and qualifies):
                best = joined
    return best if best.known else _with_continuation(head, rows, single)


def _best_row(rows: Sequence[list[str]], is_known: IsKnown) -> Header:
    """If no row has a known name, it is the first that is no short title."""
    filled = [list(filter(None, names)) for names in rows]
    known = [sum(map(is_known, names)) for names in filled]
    if any(known):
        # A title or an item may hold a known name too, but fewer words besides.
        words = [sum(name[:1].isalpha() for name in names) for names in filled]
        position = max(range(len(rows)), key=lambda row: (known[row], words[row]))
    else:
        widest = max(map(len, filled))
        position = next((i for i, names in enumerate(filled) if len(names) > widest / 2), 0)
    return Header(position, rows[position], known[position])


def _holds_only_words(cells: Sequence[object]) -> bool:
    return all(is_blank(cell) or (isinstance(cell, str) and not is_number(cell)) for cell in cells)


def _runs_of_words(head: Sequence[Record], row: Header) -> Iterator[tuple[int, int]]:
    """The first and last places of each few rows of words that include `row`, the fewest first."""
    for height in range(2, _MOST_HEADER_ROWS + 1):
        for first in range(max(row.position - height + 1, 0), row.position + 1):
            run = [cells for _, cells in head[first : first + height]]
            is_title = len({header_name(cell) for cell in run[0]} - {""}) == 1 and run[0][0]
            if len(run) == height and not is_title and all(map(_holds_only_words, run)):
                yield first, first + height - 1


def _joinings(rows: Sequence[list[str]]) -> Iterator[list[str]]:
    """Each column's words from the top down; then with a group's name over all its columns."""
    yield _joined(rows)
    top, *rest = zip(*zip_longest(*rows, fillvalue=""), strict=True)
    groups: Iterator[str] = accumulate(top, lambda left, name: name or left)
    spread = [g if below else own for g, own, below in zip(groups, top, rest[-1], strict=True)]
    yield _joined([spread, *rest])


def _joined(rows: Sequence[Sequence[str]]) -> list[str]:
    columns = zip_longest(*rows, fillvalue="")
    return [" ".join(dict.fromkeys(filter(None, words))) for words in columns]


def _with_continuation(head: Sequence[Record], rows: Sequence[list[str]], row: Header) -> Header:
    """With no known name to go by, words that stand above numbers belong to the header."""
    below = [cells for _, cells in head[row.position + 1 : row.position + 3]]
    if len(below) < 2 or not _holds_only_words(below[0]):
        return row
    words = rows[row.position + 1]
    over_numbers = [w for w, cell in zip(words, below[1], strict=False) if w and is_number(cell)]
    if len(over_numbers) < 2 or all(map(is_unit, over_numbers)):
        return row
    return Header(row.position + 1, _joined([row.names, words]), 0)
