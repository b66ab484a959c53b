"""What every kind of workbook needs: the choice of a worksheet, merged cells and hidden rows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import attrs

from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._sheets.building import EMPTY, build_sheet
from eoqcore._sheets.header import HEAD_ROWS, IsKnown, Record, find_header
from eoqcore._sheets.sheet import Sheet

_LINES_SHOWN = 8


class Merge(NamedTuple):
    """A rectangle of cells, counted from 1, with its ends included."""

    left: int
    top: int
    right: int
    bottom: int


@attrs.frozen
class Layout:
    """How a worksheet shows its cells. Rows and columns are counted from 1."""

    merges: Collection[Merge]
    hidden_rows: Collection[int]
    hidden_columns: Collection[int]


@attrs.frozen
class Worksheet:
    """A worksheet that is read only on demand. `records` gives its non-empty rows afresh."""

    name: str
    is_visible: bool
    is_active: bool
    records: Callable[[], Iterator[Record]]
    layout: Callable[[], Layout]


def read_workbook(worksheets: Sequence[Worksheet], is_known: IsKnown, wanted: str | None) -> Sheet:
    """The table on the worksheet `wanted`, or else on the likeliest one."""
    others = [sheet for sheet in worksheets if sheet.is_visible and next(sheet.records(), None)]
    chosen = _likeliest(others, is_known) if wanted is None else _named(worksheets, wanted)
    others = [sheet for sheet in others if sheet is not chosen]
    layout = chosen.layout()
    table = build_sheet(
        _unmerged(chosen.records(), layout.merges, is_known),
        is_known,
        hidden_columns={column - 1 for column in layout.hidden_columns},
    )
    notes = list(table.notes)
    if others and wanted is None:
        names = ", ".join(shown(sheet.name) for sheet in others)
        notes.append(
            f"read the worksheet {shown(chosen.name)}, not {names}. Choose another with --sheet."
        )
    return attrs.evolve(
        table,
        notes=tuple(notes),
        hidden={row for row, line in enumerate(table.lines) if line in layout.hidden_rows},
        other_sheets=tuple(sheet.name for sheet in others),
    )


def hidden_rows_note(sheet: Sheet) -> str:
    """The start of a warning that hidden or filtered rows were read."""
    lines = [str(sheet.lines[row]) for row in sorted(sheet.hidden)]
    listed = ", ".join(lines[:_LINES_SHOWN]) + ", ..." * (len(lines) > _LINES_SHOWN)
    rows = f"row {listed} is" if len(lines) == 1 else f"{len(lines):,} rows ({listed}) are"
    return f"{rows} hidden in the worksheet, and read like the others."


def _named(worksheets: Sequence[Worksheet], wanted: str) -> Worksheet:
    for sheet in worksheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return sheet
    advice = suggestion(wanted, [sheet.name for sheet in worksheets])
    raise SpecError(f"it has no worksheet named {shown(wanted)}.{advice}")


def _likeliest(worksheets: Sequence[Worksheet], is_known: IsKnown) -> Worksheet:
    """The one with the most known headers and, among equals, the one that was last looked at."""
    if not worksheets:
        raise SpecError(EMPTY)

    def merit(sheet: Worksheet) -> tuple[int, bool]:
        head = list(islice(sheet.records(), HEAD_ROWS))
        return find_header(head, is_known).known, sheet.is_active

    return max(worksheets, key=merit) if len(worksheets) > 1 else worksheets[0]


def _unmerged(
    records: Iterator[Record], merges: Collection[Merge], is_known: IsKnown
) -> Iterator[Record]:
    """A merged value is stored in the top left cell only, and holds for all under the header."""
    head = list(islice(records, HEAD_ROWS))
    if not (head and merges):
        return chain(head, records)
    header = find_header(head, is_known)
    below = [merge for merge in merges if merge.top > head[header.position][0]]
    return _filled(chain(head, records), below, len(header.names))


def _filled(records: Iterable[Record], merges: Iterable[Merge], width: int) -> Iterator[Record]:
    waiting = sorted(merges, key=lambda merge: -merge.top)
    current: dict[Merge, object] = {}
    for line, stored in records:
        current = {merge: value for merge, value in current.items() if merge.bottom >= line}
        while waiting and waiting[-1].top <= line:
            merge = waiting.pop()
            if merge.top == line and merge.left <= len(stored):
                current[merge] = stored[merge.left - 1]
        cells = [*stored, *[None] * (width - len(stored))]
        for merge, value in current.items():
            for column in range(merge.left - 1, min(merge.right, width)):
                cells[column] = value
        yield line, cells
