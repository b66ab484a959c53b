"""What sets a row apart from the items of its table: its label, its empty cells and its place."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import islice

import numpy as np

from eoqcore._sheets.cells import as_text
from eoqcore._sheets.numbers import Numbers
from eoqcore._sheets.sheet import Sheet
from eoqcore._sheets.vocabulary import FILLER_WORDS, SUMMARY_WORDS, is_footnote, words_of

# Labels are sought in this many of the columns that hold no input.
_LABEL_COLUMNS = 5
# How many rows show what an item looks like.
_SAMPLE_ITEMS = 200
# A text with this many more words than the longest label of an item is a sentence.
_SENTENCE_WORDS = 3
_SERIAL = re.compile(r"(\d+)|\b[A-Za-z]$")


class RowSigns:
    """A table's rows, each measured against the typical item.

    Attributes:
        values: The inputs' numbers, or NaN; shape (rows, inputs).
        filled: Whether each of those cells holds anything.
        has_input: By row, whether any input can be used.
        labels: By row, the cell in the first column that describes the items.
        after_blank_line: The rows that follow one, in order.
        group_words: Words that may stand beside "total" in a summary's label.
    """

    def __init__(
        self, sheet: Sheet, numbers: Mapping[int, Numbers], understood: Collection[int]
    ) -> None:
        self.sheet, self._numbers = sheet, numbers
        self.input_headers = [sheet.headers[position] for position in numbers]
        self.values = np.column_stack([column.values for column in numbers.values()])
        self.filled = np.isfinite(self.values)
        self.has_input = np.asarray(self.filled.any(axis=1))
        self.has_input[list(understood)] = True
        for index, column in enumerate(numbers.values()):
            self.filled[[*column.others, *column.problems], index] = True
        others = (position for position in range(len(sheet.headers)) if position not in numbers)
        self._texts = {
            position: [as_text(cell).strip() for cell in sheet.columns[position]]
            for position in islice(others, _LABEL_COLUMNS)
        }
        with_input = np.flatnonzero(self.has_input)
        self._last_item = with_input.max(initial=-1)
        sample = with_input[:_SAMPLE_ITEMS].tolist()
        describing = [
            texts
            for texts in self._texts.values()
            if sum(bool(texts[row]) for row in sample) > len(sample) / 2
        ]
        self.has_labels = bool(describing)
        self.labels = describing[0] if describing else [""] * len(sheet)
        self._item_labels = {self.labels[row] for row in sample} - {""}
        self._series = Counter(map(_series, self._item_labels))
        self._footnotes = set(filter(is_footnote, self._item_labels))
        self._most_words = max((len(label.split()) for label in self._item_labels), default=1)
        self._has_capitals = any(map(str.isupper, self._item_labels))
        self._has_codes = self.has_labels and all(map(_has_digit, self._item_labels))
        is_usual = self.filled[sample].sum(axis=0) > len(sample) / 2
        # By row, how many cells it leaves empty that most items fill.
        self.gaps = (is_usual & ~self.filled).sum(axis=1)
        for texts in describing:
            self.gaps += np.fromiter((not text for text in texts), bool, len(texts))
        self.after_blank_line: list[int] = (np.flatnonzero(np.diff(sheet.lines) > 1) + 1).tolist()
        self.group_words = set(FILLER_WORDS).union(*map(words_of, sheet.headers))

    def input_texts(self, row: int) -> dict[int, str]:
        """The row's inputs that are text, by position."""
        columns = self._numbers.items()
        return {at: as_text(column.others[row]) for at, column in columns if row in column.others}

    def cells(self, row: int) -> list[str]:
        """The row's texts from left to right, without the inputs that are numbers."""
        cells = {at: texts[row] for at, texts in self._texts.items()} | self.input_texts(row)
        return [cells[position] for position in sorted(cells) if cells[position]]

    def is_in_series(self, label: str) -> bool:
        """Whether the label is a code like another item's: A-17 like A-5, or C like B."""
        series = _series(label)
        return bool(series) and self._series[series] > (label in self._item_labels)

    def is_footnote(self, text: str) -> bool:
        return is_footnote(text) and self._footnotes <= {text}

    def is_sentence(self, text: str) -> bool:
        return len(text.split()) >= self._most_words + _SENTENCE_WORDS

    def stands_out(self, text: str) -> bool:
        """Whether it is in capitals where items are not, or is a word where they have codes."""
        is_capitals = len(text) > 2 and text.isupper() and not self._has_capitals
        return self.has_labels and not _has_digit(text) and (is_capitals or self._has_codes)

    def block_start(self, row: int) -> int:
        """The first row after the nearest blank line above."""
        place = bisect_right(self.after_blank_line, row)
        return self.after_blank_line[place - 1] if place else 0

    def is_below_table(self, row: int) -> bool:
        return bool(self.block_start(row) > self._last_item >= 0)

    def ends_block(self, row: int) -> bool:
        """Whether no item comes straight after the row."""
        below = row + 1
        return (
            below >= len(self.labels) or not self.has_input[below] or self.block_start(below) > row
        )

    def with_summary_words(self) -> list[int]:
        """The rows that say "total", "average" or the like anywhere."""
        return [
            row
            for texts in self._texts.values()
            if not SUMMARY_WORDS.isdisjoint(words_of(" ".join(texts)))
            for row, text in enumerate(texts)
            if not SUMMARY_WORDS.isdisjoint(words_of(text))
        ]

    def is_named_summary(self, row: int) -> bool:
        """Whether the row says "Total" or "Dairy total", and not "Total Care Shampoo"."""
        columns = self._texts.values()
        words = words_of(" ".join(texts[row] for texts in columns))
        if words.isdisjoint(SUMMARY_WORDS):
            return False
        shared = (
            texts[row - 1] for texts in columns if row > 1 and texts[row - 1] == texts[row - 2]
        )
        return not words - SUMMARY_WORDS - self.group_words - words_of(" ".join(shared))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _series(label: str) -> str:
    """What the codes of one series share, or "" for a label that is no code."""
    series, count = _SERIAL.subn(lambda match: "0" if match[1] else "A", label)
    return series if count else ""
