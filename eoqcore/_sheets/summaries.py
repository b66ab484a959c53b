"""Finding the rows that total or average other rows."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from eoqcore._errors import shown
from eoqcore._sheets.cells import as_text
from eoqcore._sheets.row_signs import RowSigns
from eoqcore._sheets.spelling import is_dash, is_number

# Running sums lose about this share of their size to rounding.
_SUM_ERROR = 1e-9
# A total may be shown rounded, but a 2 is not taken for the mean 1.6.
_MOST_ROUNDING = 0.03
# A sum is no chance if its terms and its significant digits are this many together: 1870 as the
# sum of three numbers, but not 600.
_BEYOND_CHANCE = 6
# How many rows show whether a column is constant, and how many decimals it has.
_NEAREST_ROWS = 6


@attrs.define
class _Comparison:
    """One row's numbers against those of a run of `rows` others.

    Attributes:
        sums, means: The headers under which the row holds that of the run.
        constants: In how many columns it repeats what every row holds, which shows nothing.
        mismatches: In how many it does none of these.
        digits: The significant digits of a sum.
        has_odd_mean: Whether a mean has the long fraction that only a division gives.
        is_progression: Whether every sum is of the kind 100, 200, 300.
    """

    rows: int = 0
    sums: list[str] = attrs.field(factory=list)
    means: list[str] = attrs.field(factory=list)
    constants: int = 0
    mismatches: int = 0
    digits: int = 0
    has_odd_mean: bool = False
    is_progression: bool = True

    @property
    def matches(self) -> int:
        return len(self.sums) + len(self.means)

    @property
    def agrees(self) -> bool:
        """A rate is often the mean of two others, so a mean must not be contradicted."""
        return bool(self.sums and self.rows > 1) or self.matches > self.mismatches

    def __str__(self) -> str:
        kind, headers = ("sum", self.sums) if self.sums else ("average", self.means)
        rows = f"the {self.rows:,} rows" if self.rows > 1 else "the row"
        return f"its {shown(headers[0])} is the {kind} of {rows} above"

    def is_beyond_chance(self, gaps: int, ends_block: bool, is_set_apart: bool) -> bool:
        """Whether the numbers and the empty cells show a summary, whatever the label says."""
        if self.mismatches:
            return False
        if gaps > self.constants:
            return ends_block or (self.rows > 2 and bool(self.sums))
        only_sums = not (self.means or self.constants)
        if self.matches > 1:
            return ends_block and (self.rows > 2 or (only_sums and not self.is_progression))
        is_unlikely = self.rows > 2 and self.rows + self.digits >= _BEYOND_CHANCE
        return ends_block and (self.has_odd_mean or (only_sums and (is_unlikely or is_set_apart)))


class Summaries:
    """The `reasons` for skipping rows, by row, and `doubts` about rows that are kept."""

    def __init__(self, signs: RowSigns, headings: Sequence[int]) -> None:
        self.reasons: dict[int, str] = {}
        self.doubts: list[str] = []
        self._signs, self._headings = signs, [0, *headings]
        # A summary covers the rows from one of these on: after a blank line or a skipped row.
        self._starts = sorted({0, *signs.after_blank_line, *(row + 1 for row in headings)})
        numbers = np.nan_to_num(signs.values)
        self._moments = np.stack([np.isfinite(signs.values), numbers], axis=1)  # (rows, 2, inputs)
        with np.errstate(over="ignore"):
            self._running = np.cumsum(self._moments, axis=0)
        # After each summary found, the running count and sum of the summaries themselves.
        self._left_out = [np.zeros_like(self._moments[0])]
        self._found: list[int] = []
        for row in self._candidates():
            if reason := self._why_summary(row):
                self.reasons[row] = reason
                self._found.append(row)
                self._left_out.append(self._left_out[-1] + self._moments[row])
                insort(self._starts, row + 1)

    def _candidates(self) -> list[int]:
        chosen = self._signs.gaps > 0
        chosen[self._signs.with_summary_words()] = True
        for start in (*self._starts, len(chosen)):
            chosen[max(start - 2, 0) : start] = True  # a block may end with a total and an average
        rows: list[int] = np.flatnonzero(chosen & self._signs.has_input).tolist()
        return rows

    def _why_summary(self, row: int) -> str:
        signs = self._signs
        label, gaps = signs.labels[row], signs.gaps[row]
        if signs.is_named_summary(row):
            return self._why_named_summary(row)
        if gaps and signs.ends_block(row) and signs.is_footnote(label):
            return "The row is a note."
        words = {cell for cell in signs.cells(row) if not is_number(cell) and not is_dash(cell)}
        is_unlabelled = signs.has_labels and not (label or words)
        if (
            len(words) > 1
            or signs.is_in_series(label)
            or not (signs.has_labels or signs.sheet.file)
        ):
            return ""
        ends_block = signs.ends_block(row) or self._precedes_average(row)
        matching = [found for found in self._comparisons(row) if found.agrees and found.rows > 1]
        for found in matching:
            if is_unlabelled and (ends_block or gaps > 1 or not found.mismatches):
                return f"The row has no label, and {found}."
            if found.is_beyond_chance(gaps, ends_block, signs.block_start(row) == row):
                return f"The row is taken for a summary: {found}. If it is an item, move it up."
        for found in matching:
            if ends_block and (found.matches > 1 or (found.sums and not found.is_progression)):
                self._doubt(row, str(found))
                break
        return ""

    def _why_named_summary(self, row: int) -> str:
        signs = self._signs
        reason = "The row is labelled as a total or an average"
        for found in self._comparisons(row):
            if found.agrees:
                return f"{reason}, and {found}."
            if found.constants and not found.mismatches:
                return f"{reason}."
        if is_number(signs.labels[row]):  # a numbered item, of the class "Average" perhaps
            return ""
        label = " ".join(cell for cell in signs.cells(row) if not is_number(cell))
        rest = range(row + 1, len(signs.labels))
        is_above_items = row < 2 and self._compare(row, rest.start, rest.stop).sums
        is_in_footer = row - 1 in self.reasons and all(  # as in Total, Min, Max
            signs.is_named_summary(other) or not signs.has_input[other] for other in rest
        )
        has_size = any(map(str.isdigit, label))  # as the yoghurt "Total 5%" has
        if is_above_items or ((signs.gaps[row] or is_in_footer) and not has_size):
            return f"{reason}."
        self._doubt(row, f"it is labelled {shown(label)}")
        return ""

    def _precedes_average(self, row: int) -> bool:
        if not self._signs.ends_block(row + 1):
            return False
        below = self._compare(row + 1, 0, row)
        return self._signs.is_named_summary(row + 1) or bool(below.means and not below.mismatches)

    def _doubt(self, row: int, sign: str) -> None:
        if self._signs.sheet.file:
            self.doubts.append(
                f"line {self._signs.sheet.lines[row]} is read as an item, though {sign}. "
                "If it is a total or an average, remove it."
            )

    def _comparisons(self, row: int) -> Iterator[_Comparison]:
        """Against the last few blocks, the section and the whole table above."""
        nearest = bisect_right(self._starts, row)
        heading = self._headings[bisect_right(self._headings, row) - 1]
        starts = {0, heading, *self._starts[max(nearest - 3, 0) : nearest]}
        return (self._compare(row, start, row) for start in sorted(starts, reverse=True))

    def _before(self, row: int) -> np.ndarray:
        """Each input's count and sum over the items above the row; shape (2, inputs)."""
        running = self._running[row - 1] if row else 0.0
        return np.asarray(running - self._left_out[bisect_left(self._found, row)])

    def _compare(self, row: int, start: int, stop: int) -> _Comparison:
        found, values = _Comparison(), self._signs.values
        with np.errstate(invalid="ignore"):
            counts, totals = (self._before(stop) - self._before(start)).tolist()
        for column, header in enumerate(self._signs.input_headers):
            value, count, total = float(values[row, column]), counts[column], totals[column]
            if math.isnan(value):
                continue
            found.rows = max(found.rows, round(count))
            above = values[max(start, stop - _NEAREST_ROWS) : stop, column]
            if count > 1 and value == 0 == total:
                found.constants += 1
            elif count and _is_shown_as(total, value) and (count == 1 or value not in above):
                found.sums.append(header)
                found.digits = len(as_text(abs(value)).replace(".", "").strip("0"))
                found.is_progression &= count == 2 and math.isclose(value, 3 * above[0])
            elif not (count and _is_shown_as(total / count, value)):
                found.mismatches += 1
            elif value in above:
                found.constants += 1
            else:
                found.means.append(header)
                found.has_odd_mean |= _decimals(value) > 1 + max(map(_decimals, above.tolist()))
        return found


def _decimals(value: float) -> int:
    return len(as_text(value).partition(".")[2])


def _is_shown_as(exact: float, value: float) -> bool:
    """Whether `value` is `exact`, perhaps rounded to the decimals that it has."""
    rounding = min(0.5 * 10.0 ** -_decimals(value), _MOST_ROUNDING * abs(value))
    return abs(exact - value) <= rounding + _SUM_ERROR * abs(value)
