"""Gathering the rows of a file into a table."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice, repeat, zip_longest

from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._sheets.cells import is_blank
from eoqcore._sheets.header import HEAD_ROWS, Header, IsKnown, Record, find_header, header_name
from eoqcore._sheets.sheet import Column, Sheet
from eoqcore._sheets.shifted import long_rows, split_numbers
from eoqcore._sheets.spelling import is_number

EMPTY = "it is empty. It needs a header row, and a row for each item."
_BLOCK_ROWS = 2000


def build_sheet(
    records: Iterator[Record],
    is_known: IsKnown,
    *,
    delimiter: str = "",
    hidden_columns: Collection[int] = (),
) -> Sheet:
    """Gather non-empty records. Only where there is a `delimiter` can a cell spill over."""
    head = list(islice(records, HEAD_ROWS))
    if not head:
        raise SpecError(EMPTY)
    header = find_header(head, is_known)
    _refuse_items_across(head, header, is_known)
    _refuse_repeats(header.names, is_known, head[header.position][0])

    body = chain(head[header.position + 1 :], records)
    columns = [Column() for _ in header.names]
    lines, widths = array("L"), array("L")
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

    known = [position for position, name in enumerate(header.names) if name and is_known(name)]
    problems = split_numbers(header.names, columns, widths, known) if delimiter == "," else {}
    if delimiter:
        problems |= long_rows(widths, len(header.names), columns[len(header.names) :])
    named = zip(chain(header.names, repeat("")), columns, strict=False)
    kept = [(name, column) for name, column in named if name or column.has_content]
    return Sheet(
        headers=tuple(name for name, _ in kept),
        columns=tuple(column for _, column in kept),
        lines=lines,
        problems=problems,
        notes=tuple(
            f"the column {shown(header.names[position])} is hidden, and is read like the others."
            for position in known
            if position in hidden_columns
        ),
        delimiter=delimiter,
    )


def items_across(names: Sequence[str]) -> str:
    """What to say of a table whose first column holds the `names` of inputs."""
    return (
        f"the items run across the table, with {', '.join(map(shown, names))} down its first "
        "column. Transpose it, so that each item has a row."
    )


def _refuse_items_across(head: Sequence[Record], header: Header, is_known: IsKnown) -> None:
    first, *others = filter(None, header.names) if any(header.names) else [""]
    position = header.names.index(first)
    column = [
        header_name(cells[position])
        for _, cells in head[header.position :]
        if position < len(cells) and not is_blank(cells[position])
    ]
    names = [name for name in column if is_known(name)]
    is_input_row = bool(others) and all(map(is_number, others)) and names[:1] == [first]
    if is_input_row and not any(map(is_number, column)):
        raise SpecError(items_across(names))


def _refuse_repeats(names: Sequence[str], is_known: IsKnown, line: int) -> None:
    seen: set[str] = set()
    for name in names:
        if name and name in seen and is_known(name):
            message = f"two columns are named {shown(name)}. Rename or remove one."
            raise SpecError(Mistake(message, line=line))
        seen.add(name)
