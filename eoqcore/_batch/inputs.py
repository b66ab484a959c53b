"""What each cell of a column that sets a slot means."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from eoqcore._batch.addresses import Addresses
from eoqcore._batch.headers import Link
from eoqcore._batch.items import Items
from eoqcore._errors import SpecError, shown
from eoqcore._protocols import QUANTITIES, Array
from eoqcore._sheets import DecimalMark, as_text, parse_numbers
from eoqcore._spec.document import plain_data
from eoqcore._spec.formula import parse, plain_name
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import policy_rivals
from eoqcore._spec.text import parse_value

_Entry = TypeVar("_Entry")


@attrs.frozen(eq=False)
class Input:
    """One column's values for one slot, by row from 0.

    Attributes:
        numbers: NaN where the cell is empty, or is in `others` or `problems`.
        others: words, formulas, lists and tables, as a spec would hold them.
        filler: the spec's number, if setting it is the same as leaving it. With it, a row that
            has an empty cell is solved in the same arrays as the others.
        if_empty: what such a row says.
    """

    header: str
    path: str
    numbers: Array
    others: dict[int, Any]
    problems: dict[int, str]
    filler: float | None
    if_empty: str

    def cut(self, rows: range) -> Input:
        return attrs.evolve(
            self,
            numbers=self.numbers[rows.start : rows.stop],
            others=entries_for(self.others, rows),
            problems=entries_for(self.problems, rows),
        )


def entries_for(entries: dict[int, _Entry], rows: range) -> dict[int, _Entry]:
    """The entries for `rows`, counted from the first of them."""
    return {row - rows.start: entries[row] for row in rows if row in entries} if entries else {}


def read_inputs(
    items: Items,
    links: Sequence[Link],
    spec: Spec,
    addresses: Addresses,
    decimal: DecimalMark | None,
) -> tuple[list[Input], list[str]]:
    """The inputs, and what to tell the user of how their numbers were read."""
    numeric = {k.header: items.columns[k.position] for k in links if k.path not in addresses.words}
    assume_point = items.delimiter == "," or not items.file
    parsed = parse_numbers(
        numeric, decimal=decimal, delimiter=items.delimiter, assume_point=assume_point
    )
    retyped = {link.path.removesuffix(".type") for link in links if link.path.endswith(".type")}
    inputs = []
    for link in links:
        others: dict[int, Any] = {}
        problems: dict[int, str] = {}
        if link.path in addresses.words:
            numbers = np.full(len(items), np.nan)
            words = (as_text(cell).strip() for cell in items.columns[link.position])
            others = {row: word for row, word in enumerate(words) if word}
        else:
            column = parsed[link.header]
            numbers, problems = column.values, dict(column.problems)
            names = set(_formula_names(spec, link.path))
            for row, cell in column.others.items():
                try:
                    others[row] = _meaning(cell, names)
                except SpecError as error:
                    problems[row] = str(error)
        held = spec.slots.get(link.path)
        is_fixed = not any(link.path.startswith(f"{table}.") for table in retyped)
        number = held if isinstance(held, float) and is_fixed else None
        outcome = "it is left as in the spec"
        if number is not None:
            outcome = f"the spec's {number:.12g} is used"
        elif link.path in spec.decisions and is_fixed:
            outcome = "it is optimised, as in the spec"
        # A filler would contradict the rival key that another column may set.
        filler = None if policy_rivals(link.path) else number
        if_empty = f"{link.header} is empty, so {outcome}."
        inputs.append(Input(link.header, link.path, numbers, others, problems, filler, if_empty))
    return inputs, [column.note for column in parsed.values() if column.note]


def _formula_names(spec: Spec, path: str) -> Iterator[str]:
    """The names that mark a cell's text as a formula, and not as a remark such as "n/a"."""
    for slot in spec.slots:
        if slot.startswith("parameters."):
            yield plain_name(slot.removeprefix("parameters."))
    if path.startswith("costs."):
        yield from (*QUANTITIES, "sales", *spec.costs)
    table, _, name = path.rpartition(".")
    for part in spec.parts:
        for own in part.component.slots:
            if (part.path, own.name) == (table, name):
                yield from own.variables


def _meaning(cell: object, names: set[str]) -> Any:
    if not isinstance(cell, str):
        data = plain_data(cell)
        if isinstance(data, dict | list):
            return data
        raise SpecError(f"{shown(cell)} is not a number.")
    if cell.startswith(("{", "[")):
        return parse_value(cell)
    try:
        used = parse(cell).names
    except SpecError:
        used = frozenset()
    # Bare arithmetic is refused: 10-20 is likelier a range than -10, and 1/2 may be a date.
    if used and used <= names:
        return cell
    if used & names and not any(len(name) == 1 for name in used & names):
        unknown = ", ".join(sorted(used - names))
        raise SpecError(f"{shown(cell)} is not a number, nor a formula: the spec has no {unknown}.")
    raise SpecError(f"{shown(cell)} is not a number.")


def echoed(cells: Iterable[object], numbers: Array) -> Iterator[object]:
    """A file's cells with text that was read as a number made one, so "1.234,5" is not misread."""
    for cell, number in zip(cells, numbers.data, strict=True):
        yield number if number == number and isinstance(cell, str) else cell
