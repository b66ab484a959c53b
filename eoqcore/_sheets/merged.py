"""Merged cells of a worksheet, whose value is stored in the top left one only."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from openpyxl.utils import range_boundaries

from eoqcore._sheets.header import Record

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)["']""")
_BLOCK_BYTES = 1 << 20
_OVERLAP_BYTES = 200


class Merge(NamedTuple):
    """A rectangle of cells, counted from 1, with its ends included."""

    left: int
    top: int
    right: int
    bottom: int


def find_merges(xml: IO[bytes]) -> set[Merge]:
    """openpyxl reports merges only if it holds the whole worksheet in memory."""
    found: set[bytes] = set()
    text = b""
    while block := xml.read(_BLOCK_BYTES):
        text = text[-_OVERLAP_BYTES:] + block
        found.update(_MERGE.findall(text))
    return {Merge._make(range_boundaries(cells.decode())) for cells in found}


def filled(records: Iterable[Record], merges: set[Merge], header: Record) -> Iterator[Record]:
    """The records, with a merged value in each cell that it covers under the header."""
    header_line, width = header[0], len(header[1])
    waiting = sorted((m for m in merges if m.top > header_line), key=lambda m: -m.top)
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
