"""Many solutions as the rows of a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Number
from typing import Any

import attrs

from eoqcore._errors import EoqError, SpecError
from eoqcore._model import Model, load, spec_of
from eoqcore._output.escape import paragraph, terminal
from eoqcore._output.table import Table
from eoqcore._protocols import QUANTITIES
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import short_name

# A change below this many percent is the optimiser's rounding.
_NOISE = 1e-5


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


def without_claims(model: Model) -> Model:
    """The same model, but quicker to read again for each variant."""
    spec = spec_of(model)
    named = {name for claim in spec.published if claim.formula for name in claim.formula.names}
    if not spec.published or any(f"parameters.{name}" in spec.slots for name in named):
        return model  # a parameter that only a printed formula names would be called unused
    return load(model, {"published": None})


def figure_names(spec: Spec) -> list[str]:
    quantities = [name for name in QUANTITIES if name != "price" or "policy.price" in spec.slots]
    return list(dict.fromkeys(["objective", *quantities, *map(short_name, spec.decisions)]))


def headline_names(spec: Spec) -> list[str]:
    """The figures that a paper would tabulate: the objective, the decisions and the lot."""
    decided = {*map(short_name, spec.decisions), "objective", "lot_size"}
    if spec.cycle_key == "lot_size":
        decided.add("cycle_length")
    return [name for name in figure_names(spec) if name in decided]


def figures(result: Solution | EoqError) -> dict[str, float]:
    """The objective, quantities and decisions by name; nothing if there is no solution."""
    if isinstance(result, EoqError) or result.objective is None:
        return {}
    decisions = {short_name(path): value for path, value in result.decisions.items()}
    return {"objective": result.objective, **result.quantities, **decisions}


def stock_fraction(figures: Mapping[str, float]) -> float:
    """The one key of a policy that is not among a solution's quantities."""
    return figures["stockout_time"] / figures["cycle_length"]


def message(result: Solution | EoqError) -> str:
    """Why there are no numbers, or else what to beware of in them."""
    if isinstance(result, SpecError):
        return " ".join(str(attrs.evolve(m, file="", line=None)) for m in result.mistakes)
    if isinstance(result, EoqError):
        return str(result)
    return " ".join(result.warnings) if result.solved else result.message


def change(value: float | None, base: float | None) -> float | None:
    """In percent of the base's size, so that a rise is positive even from a loss."""
    if value is None or not base:
        return None
    return 100 * (value - base) / abs(base)


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def readable_change(percent: float | None) -> Decimal | float | None:
    """Two decimals, as papers print them, but never a zero for a real change."""
    if percent is None:
        return None
    if abs(percent) < _NOISE:
        return 0.0
    return Decimal(f"{percent:.2f}") if 0.01 <= abs(percent) < 1e7 else rounded(percent, 2)


def readable(name: str, value: float | None) -> Decimal | float | None:
    """With its trailing zeros, so that a column lines up."""
    if value is None or not 1e-4 <= abs(value) < 1e13:
        return rounded(value, 7)
    digits = 7 if name == "objective" else 5
    decimals = max(digits - 1 - Decimal(f"{value:.{digits}g}").adjusted(), 0)
    return Decimal(f"{value:.{decimals}f}")


def table_of(
    columns: Iterable[str], records: Sequence[dict[str, Any]], digest: Table, title: str
) -> Results:
    names = tuple(dict.fromkeys(columns))
    return Results(names, [tuple(map(r.get, names)) for r in records], title, digest=digest)
