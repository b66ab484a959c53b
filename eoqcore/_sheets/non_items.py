"""Telling headings, notes, a row of units, totals and averages from the items among them.

An item that is taken for something else gets no order, and the reverse gets a false one. So no
single sign decides: a label needs the numbers or the row's shape to agree with it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import attrs
import numpy as np

from eoqcore._sheets.numbers import Numbers
from eoqcore._sheets.row_signs import RowSigns
from eoqcore._sheets.sheet import Sheet
from eoqcore._sheets.spelling import is_dash
from eoqcore._sheets.summaries import Summaries
from eoqcore._sheets.vocabulary import is_unit, words_of

_DIVIDING_LINE = re.compile(r"[-=_*:.·…+|—–\s]{3,}")


@attrs.frozen
class NonItems:
    """The rows to skip.

    Attributes:
        reasons: By row from 0, a sentence that says why it is no item.
        notes: Warnings about rows that may be totals, and are kept as items.
        units: By a column's position, its cell in the row of units.
    """

    reasons: dict[int, str] = attrs.field(factory=dict)
    notes: list[str] = attrs.field(factory=list)
    units: dict[int, str] = attrs.field(factory=dict)


def find_non_items(
    sheet: Sheet, numbers: Mapping[int, Numbers], understood: Collection[int] = ()
) -> NonItems:
    """Go down the table, and judge each row that is not plainly an item.

    Args:
        sheet: The table.
        numbers: The columns of inputs, by position.
        understood: The rows with an input that is no number but has a meaning, such as a formula.
    """
    if not (numbers and len(sheet)):
        return NonItems()
    signs = RowSigns(sheet, numbers, understood)
    reasons, units = {}, _units(signs)
    for row in np.flatnonzero(~signs.has_input).tolist():
        if row == 0 and units:
            reasons[row] = "The row gives the columns' units."
        elif reason := _why_no_item(signs, row):
            reasons[row] = reason
            signs.group_words |= words_of(" ".join(signs.cells(row)))
    summaries = Summaries(signs, headings=list(reasons))
    return NonItems(reasons | summaries.reasons, summaries.doubts, units)


def _units(signs: RowSigns) -> dict[int, str]:
    """The first row's inputs, if they are units of measure."""
    texts = {at: text for at, text in signs.input_texts(0).items() if not is_dash(text)}
    is_labelled = bool(signs.labels[0]) and not is_unit(signs.labels[0])
    needed = len(texts) if is_labelled else len(texts) / 2
    return texts if not signs.has_input[0] and sum(map(is_unit, texts.values())) >= needed else {}


def _why_no_item(signs: RowSigns, row: int) -> str:
    """For a row with no usable input. It is "" if the row may be an item that lacks them."""
    cells, inputs = signs.cells(row), signs.input_texts(row)
    if not cells:
        return ""
    if inputs and all(signs.sheet.headers[at] == text for at, text in inputs.items()):
        return "The row repeats the header."
    if all(map(_DIVIDING_LINE.fullmatch, cells)):
        return "The row is a dividing line."
    if signs.is_footnote(cells[0]):
        return "The row is a note."
    if signs.is_in_series(signs.labels[row]):
        return ""
    if signs.is_named_summary(row):
        return "The row is labelled as a total or an average."
    if signs.filled[row].any():
        is_remark = len(inputs) == signs.filled[row].sum() and _is_remark_in_inputs(signs, row)
    elif len(set(cells)) > 1:
        is_unlabelled = signs.has_labels and not signs.labels[row] and bool(signs.sheet.file)
        is_remark = is_unlabelled or signs.is_below_table(row) or signs.is_sentence(cells[0])
    else:
        is_remark = len(cells) > 1 or _is_heading(signs, row, cells[0])
    return "The row gives no input, so it is taken for a heading or a note." if is_remark else ""


def _is_remark_in_inputs(signs: RowSigns, row: int) -> bool:
    """Whether text among the inputs has spilt from a remark, and is no item's "n/a"."""
    cells, label = signs.cells(row), signs.labels[row]
    if any(map(is_dash, cells)):
        return False
    is_merged = len(cells) > 1 and set(cells) == {label}
    continues_header = row == 0 and signs.has_labels and not label
    is_footer = signs.is_below_table(row) and signs.gaps[row] > 0
    return is_merged or continues_header or is_footer or signs.is_sentence(cells[0])


def _is_heading(signs: RowSigns, row: int, text: str) -> bool:
    """For a row with one cell. A program may mean it as a case that changes nothing."""
    if signs.is_sentence(text) or signs.stands_out(text):
        return True
    has_sections = not signs.has_input[0] and np.count_nonzero(~signs.has_input[:-1]) > 1
    is_set_apart = has_sections or signs.block_start(row) == row > 0
    return bool(signs.sheet.file) and bool(signs.gaps[row] > 1 or is_set_apart)
