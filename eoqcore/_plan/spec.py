"""The spec of a plan: the parts in parts.toml, filled in with the planner's own columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from importlib import resources
from string import Template
from typing import Any

import attrs
import numpy as np
import tomli

from eoqcore._plan.item_list import ItemList
from eoqcore._plan.reading import Reading
from eoqcore._protocols import Array
from eoqcore._sheets import as_text
from eoqcore._spec.formula import FUNCTIONS
from eoqcore._spec.keys import TABLES
from eoqcore._spec.paths import lookup
from eoqcore._units import DAYS_IN

# It stands in a spec that no row gives a number to, and suits every input.
_ANY_NUMBER = 0.9
# Names that the parts, or any formula, give another meaning.
_TAKEN = {*FUNCTIONS, *DAYS_IN, "pi", "packs", "price", "sales", "sold", "safety_stock", "lot_size"}


@attrs.frozen(eq=False)
class Parameter:
    """A column as the spec names it. A batch matches a header to it if `matches_header`."""

    name: str
    position: int
    numbers: Array
    example: float
    meaning: str
    matches_header: bool


@attrs.frozen
class PlanSpec:
    data: dict[str, Any]
    comments: Mapping[str, str]
    parameters: list[Parameter]
    links: Mapping[str, list[str]]
    """By a parameter's name, the paths that its column sets, if its name does not say them all."""


def spec_for(
    items: ItemList, totals: Mapping[str, float], *, stands_alone: bool = False
) -> PlanSpec:
    """One that `stands_alone` has no links, but cannot plan joint orders."""
    formulas = {name: f"{total:.15g}" for name, total in totals.items()}
    formulas |= {"stands_alone": ""} if stands_alone else {}
    parameters: list[Parameter] = []
    for reading in items.readings.values():
        own = list(_parameters(reading, items, {parameter.name for parameter in parameters}))
        terms = [parameter.name for parameter in own] or [f"{reading.columns[0][0]:.15g}"]
        formulas[reading.name] = reading.formula(terms)
        parameters += own
    formulas = {name: _filled(text, formulas) for name, text in formulas.items()}

    data: dict[str, Any] = {}
    parts = tomli.loads(resources.files(__package__).joinpath("parts.toml").read_text("utf-8"))
    for part in parts["part"]:
        if set(Template(" ".join(_texts_of(part))).get_identifiers()) <= formulas.keys():
            _merge(data, _filled_in({k: v for k, v in part.items() if k != "needs"}, formulas))
    linked = data.pop("links", {})
    named = set(re.findall(r"\w+", " ".join(_texts_of(data))))
    examples = {p.name: p.example for p in parameters if p.name in named}
    data["parameters"] = examples | data.get("parameters", {})
    links = {}
    for path, source in () if stands_alone else linked.items():
        table, _, key = path.rpartition(".")
        if isinstance(source, str):
            links[source] = [path, *[source] * (source in examples)]
        else:
            lookup(data, table)[key] = source
    if items.supplier is not None:
        data["shared"]["by"] = items.sheet.headers[items.supplier]
    ordered = {table: data[table] for table in TABLES if data.get(table)}
    return PlanSpec(
        ordered, {f"parameters.{p.name}": p.meaning for p in parameters}, parameters, links
    )


def batch_columns(items: ItemList, spec: PlanSpec) -> dict[str, Any]:
    """What the batch takes, for the rows that are solved."""
    rows = np.flatnonzero(items.solvable)
    columns: dict[str, Any] = {p.name: p.numbers[rows] for p in spec.parameters}
    if items.supplier is not None:
        names = [as_text(cell).strip() for cell in items.sheet.columns[items.supplier]]
        columns[items.sheet.headers[items.supplier]] = [names[row] for row in rows]
    return columns


def _parameters(reading: Reading, items: ItemList, taken: set[str]) -> Iterator[Parameter]:
    """One for each column. The spec holds its first solvable row, or what a blank stands for."""
    offer, solvable = reading.offer, items.solvable
    for position, numbers in zip(offer.positions, reading.columns, strict=False):
        name = _identifier(items.sheet.headers[position])
        matches = name.isidentifier() and name not in (*_TAKEN, *taken)
        if not matches:
            name = _free_name(offer.input.name, {*taken, *map(_identifier, items.sheet.headers)})
        taken.add(name)
        example = offer.input.blank
        if example is None:
            example = float(numbers[solvable][0]) if solvable.any() else _ANY_NUMBER
        yield Parameter(name, position, numbers, example, reading.in_words(), matches)


def _identifier(header: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def _free_name(name: str, taken: set[str]) -> str:
    return next(n for count in range(1, len(taken) + 2) if (n := f"{name}_{count}") not in taken)


def _texts_of(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for inner in value.values():
            yield from _texts_of(inner)
    elif isinstance(value, str):
        yield value


def _filled(text: str, formulas: Mapping[str, str]) -> str:
    """A part puts brackets around a divisor, which a single name does not need."""
    return re.sub(r"(?<!\w)\((\w+)\)", r"\1", Template(text).substitute(formulas))


def _filled_in(value: Any, formulas: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _filled_in(inner, formulas) for key, inner in value.items()}
    if not (isinstance(value, str) and "$" in value):
        return value
    text = _filled(value, formulas)
    return float(text) if re.fullmatch(r"[\d.]+(e[-+]\d+)?", text) else text


def _merge(data: dict[str, Any], part: Mapping[str, Any]) -> None:
    for key, value in part.items():
        if isinstance(value, dict) and isinstance(data.get(key), dict):
            _merge(data[key], value)
        else:
            data[key] = value
