"""The table that a file is read into, and how records become one."""

from __future__ import annotations

import pickle
import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice, repeat, zip_longest

import attrs

from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._sheets.cells import as_text, is_blank
from eoqcore._sheets.header import HEAD_ROWS, IsKnown, Record, find_header, header_name

_BLOCK_ROWS = 2000
_TOTAL = re.compile(r"((grand )?totals?|totale|totaal|sum|summe|gesamt):?", re.IGNORECASE)


class Column(Collection[object]):
    """The cells under one header. It can be iterated any number of times, but not indexed.

    Cells are kept pickled in blocks: as separate objects they take six times the memory.
    """

    def __init__(self) -> None:
        self._blocks: list[bytes] = []
        self._length = 0
        self.has_content = False

    def extend(self, cells: Sequence[object]) -> None:
        self._blocks.append(pickle.dumps(cells))
        self._length += len(cells)
        self.has_content = self.has_content or not all(map(is_blank, cells))

    def __iter__(self) -> Iterator[object]:
        return chain.from_iterable(map(pickle.loads, self._blocks))

    def __len__(self) -> int:
        return self._length

    def __contains__(self, cell: object) -> bool:
        return cell in iter(self)


@attrs.frozen
class Sheet:
    """The non-empty rows below the header, counted from 0, with their cells untouched.

    Attributes:
        headers: Each column's name, trimmed. Unknown names may repeat. Cells with no header above
            them, such as the surplus of a long row, are in columns named "".
        columns: One for each header, all of the same length. Short rows are filled with `None`.
        lines: Each row's line in the file, or its row in the worksheet, from 1.
        problems: By row, why its cells cannot be trusted to be under the right headers.
        notes: What to tell the user: a guessed code page, one worksheet chosen among several, a
            last row that looks like a total.
        delimiter: What parts the cells of a text file.
    """

    headers: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Sequence[int]
    problems: dict[int, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.lines)


def build_sheet(records: Iterator[Record], is_known: IsKnown, *, delimited: bool) -> Sheet:
    """Gather non-empty records. Only in `delimited` text can a cell spill into the next."""
    head = list(islice(records, HEAD_ROWS))
    if not head:
        raise SpecError("it is empty. It needs a header row, and a row for each item.")
    position = find_header(head, is_known).position
    header_line, header = head[position]
    names = [header_name(cell) for cell in header]
    _refuse_repeats(names, is_known, header_line)

    body = chain(head[position + 1 :], records)
    columns = [Column() for _ in names]
    lines, widths = array("L"), array("L")
    last: Record = (header_line, ())
    while block := list(islice(body, _BLOCK_ROWS)):
        rows = [cells for _, cells in block]
        for _ in range(len(columns), max(map(len, rows))):
            columns.append(Column())
            columns[-1].extend([None] * len(lines))
        by_column = chain(zip_longest(*rows), repeat((None,) * len(rows)))
        for column, cells in zip(columns, by_column, strict=False):
            column.extend(cells)
        lines.extend(line for line, _ in block)
        widths.extend(map(len, rows))
        last = block[-1]

    named = zip(chain(names, repeat("")), columns, strict=False)
    kept = [(name, column) for name, column in named if name or column.has_content]
    return Sheet(
        headers=tuple(name for name, _ in kept),
        columns=tuple(column for _, column in kept),
        lines=lines,
        problems=_long_rows(widths, len(names), columns[len(names) :]) if delimited else {},
        notes=_total_note(*last),
    )


def _total_note(line: int, cells: Sequence[object]) -> tuple[str, ...]:
    label = next((as_text(cell).strip() for cell in cells if not is_blank(cell)), "")
    note = f"line {line} starts with {shown(label)} but is read as an item like the others."
    return (note,) if _TOTAL.fullmatch(label) else ()


def _refuse_repeats(names: Sequence[str], is_known: IsKnown, line: int) -> None:
    seen: set[str] = set()
    for name in names:
        if name and name in seen and is_known(name):
            message = f"two columns are named {shown(name)}. Rename or remove one."
            raise SpecError(Mistake(message, line=line))
        seen.add(name)


def _long_rows(widths: Sequence[int], expected: int, surplus: Sequence[Column]) -> dict[int, str]:
    # Some programs end every row with a delimiter. On some rows only, an empty surplus cell
    # may be an empty last column that was pushed along.
    usual = min((width for width in widths if width >= expected), default=expected)
    return {
        row: f"the row has {width} cells but the header has {expected}. Put quotes around a cell"
        ' that holds the delimiter, such as "1,5", or give the extra column a header.'
        for row, (width, *cells) in enumerate(zip(widths, *surplus, strict=True))
        if width > usual or (width > expected and not all(map(is_blank, cells)))
    }
