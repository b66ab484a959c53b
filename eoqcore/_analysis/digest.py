"""Tables of many solutions: every column for programs, and a rounded digest for people."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Number
from typing import Any

import attrs

from eoqcore._output.escape import paragraph, terminal
from eoqcore._output.table import Table

# A change below this many percent is the optimiser's rounding.
NO_CHANGE = 1e-5
# Outside these ranges a fixed number of decimals would show too little, or too much.
_PLAIN_CHANGES, _PLAIN_VALUES = (0.01, 1e7), (1e-4, 1e13)


@attrs.frozen
class Digest(Table):
    """A table for people, in which a number may be a Decimal that keeps its trailing zeros."""

    def _numeric(self) -> list[bool]:
        cells = zip(*self.rows, strict=True)
        return [any(isinstance(cell, Number) for cell in column) for column in cells]


@attrs.frozen
class Results(Table):
    """A table that gives programs all its columns, and people a `digest` that fits a page."""

    _digest: Table = attrs.field(kw_only=True, repr=False)

    def render(self, format: str = "text") -> str:
        if format in ("csv", "json"):
            return Table.render(self, format)
        if format not in ("text", "html") or not any(self["message"]):
            return self._digest.render(format)
        texts = dict.fromkeys(filter(None, self["message"]))
        marks = {text: f"[{number}]" for number, text in enumerate(texts, start=1)}
        # A digest may open with rows of its own, such as the base case.
        messages = [""] * (len(self._digest) - len(self)) + self["message"]
        rows = [(*r, marks.get(m)) for r, m in zip(self._digest.rows, messages, strict=True)]
        table = Digest((*self._digest.columns, "note"), rows, self._digest.title).render(format)
        notes = [f"{mark} {text}" for text, mark in marks.items()]
        if format == "text":
            return "\n".join([table, "", *map(terminal, notes)])
        return table + "".join(map(paragraph, notes))

    def __str__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        return self.render("html")


def untitled(table: Table) -> Table:
    if isinstance(table, Results):
        table = attrs.evolve(table, digest=untitled(table._digest))
    return attrs.evolve(table, title="")


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def readable_change(percent: float | None) -> Decimal | float | None:
    """Two decimals, as papers print them, but never a zero for a real change."""
    if percent is None:
        return None
    if abs(percent) < NO_CHANGE:
        return 0.0
    least, most = _PLAIN_CHANGES
    return Decimal(f"{percent:.2f}") if least <= abs(percent) < most else rounded(percent, 2)


def readable(name: str, value: float | None) -> Decimal | float | None:
    """With its trailing zeros, so that a column lines up."""
    least, most = _PLAIN_VALUES
    if value is None or name == "cycles" or not least <= abs(value) < most:
        return rounded(value, 7)
    digits = 7 if name == "objective" else 5
    decimals = max(digits - 1 - Decimal(f"{value:.{digits}g}").adjusted(), 0)
    return Decimal(f"{value:.{decimals}f}")


def table_of(
    columns: Iterable[str], records: Sequence[dict[str, Any]], digest: Table, title: str
) -> Results:
    names = tuple(dict.fromkeys(columns))
    return Results(names, [tuple(map(r.get, names)) for r in records], title, digest=digest)
