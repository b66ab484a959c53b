"""What each cell of a column that sets a slot means."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from eoqcore._batch.addresses import Addresses
from eoqcore._batch.headers import Link
from eoqcore._batch.time_units import Converter
from eoqcore._errors import SpecError, shown
from eoqcore._protocols import Array
from eoqcore._sheets import Numbers, Sheet, as_text, is_dash
from eoqcore._spec.document import plain_data
from eoqcore._spec.formula import parse, plain_name
from eoqcore._spec.keys import CHARGES, SAFETY_KEYS
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import policy_rivals
from eoqcore._spec.text import parse_value
from eoqcore._units import DAYS_IN

Setting = dict[str, Any]

_Entry = TypeVar("_Entry")
_AS_IN_SPEC = "it is left as in the spec"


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


def entries_for(entries: Mapping[int, _Entry], rows: range) -> dict[int, _Entry]:
    """The entries for `rows`, counted from the first of them."""
    return {row - rows.start: entries[row] for row in rows if row in entries} if entries else {}


def read_cells(
    sheet: Sheet,
    links: Sequence[Link],
    numbers: Mapping[int, Numbers],
    spec: Spec,
    addresses: Addresses,
    converter: Converter,
) -> list[Numbers]:
    """Each link's column, with its text understood. `numbers` lacks only the columns of words."""
    return [
        Numbers(np.full(len(sheet), np.nan), dict(words_in(sheet, link)))
        if link.path in addresses.words
        else _meanings(
            converter.amounts(numbers[link.position], link.path), link.path, spec, addresses
        )
        for link in links
    ]


def words_in(sheet: Sheet, link: Link) -> dict[int, str]:
    words = (as_text(cell).strip() for cell in sheet.columns[link.position])
    return {row: word for row, word in enumerate(words) if word}


def as_inputs(links: Sequence[Link], columns: Sequence[Numbers], spec: Spec) -> Iterator[Input]:
    retyped = {link.path.removesuffix(".type") for link in links if link.path.endswith(".type")}
    for link, cells in zip(links, columns, strict=True):
        keeps_type = not any(link.path.startswith(f"{table}.") for table in retyped)
        filler, outcome = _stand_in(link.path, spec) if keeps_type else (None, _AS_IN_SPEC)
        if_empty = f"{link.header} is empty, so {outcome}."
        yield Input(
            link.header, link.path, cells.values, cells.others, cells.problems, filler, if_empty
        )


def rivals(path: str) -> list[str]:
    """The other paths that fix the same thing as `path`, so that a spec may hold only one."""
    table, _, key = path.partition(".")
    if table != "lead_time" or key not in SAFETY_KEYS:
        return policy_rivals(path)
    pairs = ({key, other} for other in SAFETY_KEYS if other != key)
    compatible = {"stockout_cost", "safety_factor"}
    return [f"{table}.{min(pair - {key})}" for pair in pairs if pair != compatible]


def _stand_in(path: str, spec: Spec) -> tuple[float | None, str]:
    """The filler for an empty cell, and in words what becomes of its slot."""
    held = spec.slots.get(path)
    if isinstance(held, float):
        # A filler would contradict the rival key that another column may set.
        return None if rivals(path) else held, f"the spec's {held:.12g} is used"
    return None, "it is optimised, as in the spec" if path in spec.decisions else _AS_IN_SPEC


def _meanings(column: Numbers, path: str, spec: Spec, addresses: Addresses) -> Numbers:
    """The column with each of its `others` as a spec would hold it, or else as a problem."""
    others, problems = {}, dict(column.problems)
    names = set(_formula_names(spec, path))
    is_in_list = path.rpartition(".")[0] in addresses.lists
    for row, cell in column.others.items():
        if is_in_list and is_dash(cell):
            continue  # a price list marks a tier that it lacks in this way
        try:
            others[row] = _meaning(cell, names)
        except SpecError as error:
            problems[row] = str(error)
    return attrs.evolve(column, others=others, problems=problems)


def _formula_names(spec: Spec, path: str) -> Iterator[str]:
    """The names that mark a cell's text as a formula, and not as a remark such as "n/a"."""
    for slot in spec.slots:
        if slot.startswith("parameters."):
            yield plain_name(slot.removeprefix("parameters."))
    yield from DAYS_IN if spec.time_unit else ()
    yield from ("T", "cycle_number") if spec.horizon else ("T",)
    if path.partition(".")[0] in CHARGES:
        yield from (*spec.quantities, *spec.measures, "sales", *spec.costs)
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
    if used and used <= names and cell != "T":  # a lone T is likelier "true" than the cycle
        return cell
    if used & names and not any(len(name) == 1 for name in used & names):
        unknown = ", ".join(sorted(used - names))
        raise SpecError(f"{shown(cell)} is not a number, nor a formula: the spec has no {unknown}.")
    raise SpecError(f"{shown(cell)} is not a number.")
