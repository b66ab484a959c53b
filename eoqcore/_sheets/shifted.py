"""Rows of a text file whose cells have slipped under the wrong headers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from statistics import median

from eoqcore._errors import shown
from eoqcore._sheets.cells import as_text, is_blank
from eoqcore._sheets.spelling import is_number, readings

_SAMPLE_ROWS = 500
# A column holds numbers if this share of the rows with any number have one there.
_NUMERIC_SHARE = 0.9
_THOUSANDS = re.compile(r"\D{0,4}[1-9]\d{0,2},\d{3}(\.\d+)?")
_DECIMALS = re.compile(r"\D{0,4}\d+,\d+\D{0,4}")
_REMARKS = re.compile(r"note|comment|remark|descr", re.IGNORECASE)
# Two cells are taken for one number if joining them brings the row this many times closer to the
# other rows. Items of one list differ by less, or by more in both readings.
_CLOSER = 30
# Stands in for 0 where sizes are compared by their logarithms.
_SMALLEST = 1e-3

Row = Sequence[object]


def long_rows(
    widths: Sequence[int], expected: int, surplus: Sequence[Collection[object]]
) -> dict[int, str]:
    """The rows with more cells than the header. `surplus` holds the columns beyond it."""
    # Some programs end every row with a delimiter. On some rows only, an empty surplus cell
    # may be an empty last column that was pushed along.
    usual = min((width for width in widths if width >= expected), default=expected)
    return {
        row: f"the row has {width} cells but the header has {expected}. Put quotes around a cell"
        ' that holds a comma or other delimiter, such as "1,5", or give the extra column a header.'
        for row, (width, *cells) in enumerate(zip(widths, *surplus, strict=True))
        if width > usual or (width > expected and not all(map(is_blank, cells)))
    }


def split_numbers(
    headers: Sequence[str],
    columns: Sequence[Collection[object]],
    widths: Sequence[int],
    known: Sequence[int],
) -> dict[int, str]:
    """The rows in which a comma cut a number in two, and a spare last column hid the surplus."""
    rows = zip(*columns[: len(headers)], widths, strict=True)
    sample = [row for row in islice(rows, _SAMPLE_ROWS) if any(is_number(row[i]) for i in known)]
    if not sample or (spare := _spare_column(headers, sample, known)) is None:
        return {}
    sound = [row for row in sample if not is_number(row[spare])]
    typical = [_typical_size([row[i] for row in sound]) for i in range(spare)]
    widest = max((row[-1] for row in sound), default=0)
    holds_text = not all(is_blank(row[spare]) for row in sound) or _REMARKS.search(headers[spare])
    problems = {}
    for index, (*cells, width) in enumerate(zip(*columns[: spare + 1], widths, strict=True)):
        is_out_of_place = (sound and width > widest) or (holds_text and spare not in known)
        if not is_number(cells[spare]) or (spare in known and not is_out_of_place):
            continue
        with_decimals = bool(sound and is_out_of_place) and spare not in known
        joinings = _joinings(cells, known, with_decimals)
        misfit, number = min(
            ((_misfit(joined, typical), text) for text, joined in joinings), default=(math.inf, "")
        )
        is_likelier = misfit + math.log(_CLOSER) < _misfit(cells, typical)
        # With no row to compare, 1,300 is likelier one number, and 500,100 two.
        if is_likelier if sound else 0 < number.find(",") < 3:
            problems[index] = (
                f"the comma in {number} seems to cut one number in two, which pushes "
                f"{shown(cells[spare])} under {shown(headers[spare])}. Put the number in quotes. "
                f"If they are two numbers, end the first with .0"
            )
    return problems


def _spare_column(headers: Sequence[str], rows: Sequence[Row], known: Sequence[int]) -> int | None:
    """The first of the last columns that hold no numbers as a rule."""
    spare = None
    for position in range(len(headers) - 1, known[0], -1):
        share = sum(is_number(row[position]) for row in rows) / len(rows)
        if share >= _NUMERIC_SHARE and (
            position in known or not _REMARKS.search(headers[position])
        ):
            break
        spare = position
    return spare


def _joinings(cells: Row, known: Sequence[int], with_decimals: bool) -> Iterator[tuple[str, Row]]:
    """Each number that two neighbouring cells may be, with the row as it then reads."""
    for position in (position for position in known if position < len(cells) - 1):
        text = f"{as_text(cells[position])},{as_text(cells[position + 1])}"
        point, comma = readings(text)
        if _THOUSANDS.fullmatch(text):
            yield text, [*cells[:position], point, *cells[position + 2 :]]
        elif with_decimals and _DECIMALS.fullmatch(text):
            yield text, [*cells[:position], comma, *cells[position + 2 :]]


def _size(cell: object) -> float | None:
    """The logarithm of the cell's number."""
    value = next((value for value in readings(as_text(cell).strip()) if value is not None), None)
    return None if value is None else math.log(max(abs(value), _SMALLEST))


def _typical_size(cells: Row) -> float | None:
    sizes = [size for size in map(_size, cells) if size is not None]
    return median(sizes) if sizes else None


def _misfit(cells: Row, typical: Sequence[float | None]) -> float:
    """How far a row is from the others. A number where they have none, or the reverse, is far."""
    pairs = zip(map(_size, cells), typical, strict=False)
    return sum(
        math.log(_CLOSER) * (own != usual) if own is None or usual is None else abs(own - usual)
        for own, usual in pairs
    )
