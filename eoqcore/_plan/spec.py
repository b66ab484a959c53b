"""The spec of a plan: the parts in parts.toml, filled in with the planner's own columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from string import Template
from typing import Any

import attrs
import tomli

from eoqcore._plan.reading import Reading
from eoqcore._protocols import Array, Mask
from eoqcore._spec.formula import FUNCTIONS
from eoqcore._spec.keys import TABLES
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
    matches_header: bool


@attrs.frozen
class PlanSpec:
    data: dict[str, Any]
    comments: Mapping[str, str]
    parameters: list[Parameter]


def spec_for(
    readings: Iterable[Reading],
    totals: Mapping[str, float],
    supplier: str | None,
    headers: Iterable[str],
    usable: Mask,
) -> PlanSpec:
    """A parameter holds its first `usable` row, or what a blank cell stands for."""
    formulas = {name: f"{total:.15g}" for name, total in totals.items()}
    examples: dict[str, float] = {}
    parameters, comments = [], {}
    taken = {_identifier(header) for header in headers}
    for reading in readings:
        offer, terms = reading.offer, []
        for header, position, numbers in zip(
            offer.headers, offer.positions, reading.columns, strict=False
        ):
            name = _identifier(header)
            matches = name.isidentifier() and name not in (*_TAKEN, *examples)
            if not matches:
                name = _free_name(offer.input.name, {*taken, *examples})
            terms.append(name)
            parameters.append(Parameter(name, position, numbers, matches))
            first = numbers[usable][0] if usable.any() else _ANY_NUMBER
            examples[name] = float(first if offer.input.blank is None else offer.input.blank)
            comments[f"parameters.{name}"] = reading.in_words()
        formulas[reading.name] = reading.formula(terms or [f"{reading.columns[0][0]:.15g}"])
    formulas = {name: _filled(text, formulas) for name, text in formulas.items()}

    data: dict[str, Any] = {"parameters": examples}
    for part in tomli.loads(resources.files(__package__).joinpath("parts.toml").read_text("utf-8"))[
        "part"
    ]:
        if set(_inputs_of(part)) <= formulas.keys():
            _merge(data, _filled_in({k: v for k, v in part.items() if k != "needs"}, formulas))
    if supplier is not None:
        data["shared"]["by"] = supplier
    return PlanSpec(
        dict(sorted(data.items(), key=lambda item: TABLES.index(item[0]))), comments, parameters
    )


def _identifier(header: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def _free_name(name: str, taken: set[str]) -> str:
    return next(n for count in range(1, len(taken) + 2) if (n := f"{name}_{count}") not in taken)


def _inputs_of(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for inner in value.values():
            yield from _inputs_of(inner)
    elif isinstance(value, str):
        yield from Template(value).get_identifiers()


def _filled(text: str, formulas: Mapping[str, str]) -> str:
    """A formula that is a divisor, or holds a sum, needs the brackets that its part gives it."""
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
