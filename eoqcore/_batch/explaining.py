"""Telling the user where each input came from, and which numbers may not mean what they seem to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from eoqcore._batch.addresses import folded
from eoqcore._batch.headers import Layout, Link
from eoqcore._batch.prerequisites import Prerequisite
from eoqcore._batch.time_units import money_slots
from eoqcore._errors import shown
from eoqcore._sheets import Numbers, Sheet, as_text, is_number
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Decision, Formula, Uncertain
from eoqcore._spec.paths import is_within

_FORMS = {Decision: "decision", Formula: "formula", Uncertain: "uncertain number"}
_SAMPLE_ROWS = 50
_UNIT_COST_HEADERS = ("unit_cost", "unit_price", "purchase", "cost_per_unit", "item_cost", "price")


def roles(
    spec: Spec, links: Sequence[Link], first: Sequence[Prerequisite], conversions: Mapping[int, str]
) -> Iterator[str]:
    """A sentence for each column whose effect its header does not spell out."""
    for link in links:
        held = spec.slots.get(link.path)
        replaced = [form for kind, form in _FORMS.items() if isinstance(held, kind)]
        replaced += [
            path
            for step in first
            if link.path in step.paths
            for path, value in step.setting.items()
            if value is None or (path in spec.slots and not step.needs_all)
        ]
        if (
            replaced
            or link.position in conversions
            or link.header not in (link.path, link.path.removeprefix("parameters."))
        ):
            instead = f", in place of the spec's {replaced[0]}" if replaced else ""
            converted = conversions.get(link.position, "")
            yield f"The column {shown(link.header)} sets {link.path}{instead}.{converted}"


def sources(spec: Spec, sheet: Sheet, layout: Layout) -> Iterator[str]:
    """Which inputs the columns give, which the spec does, and which numbers are not used."""
    paths = [link.path for link in layout.links]
    if paths:
        yield f"From the columns: {', '.join(map(_name, paths))}."
    from_spec: dict[bool, list[str]] = {False: [], True: []}
    for path, held in spec.slots.items():
        if (
            not isinstance(held, Decision)
            and path not in spec.defaulted
            and not any(is_within(path, set_) or is_within(set_, path) for set_ in paths)
            and not (
                isinstance(held, Uncertain) and any(p.startswith(f"{path}.") for p in spec.slots)
            )
        ):
            varies = any(is_within(set_, root) for root in spec.roots(path) for set_ in paths)
            from_spec[varies].append(f"{_name(path)} = {_value(spec, path)}")
    yield f"From the spec, the same for every row: {', '.join(from_spec[False]) or 'nothing'}."
    if from_spec[True]:
        yield f"From the spec, worked out from the columns: {', '.join(from_spec[True])}."
    if unused := [shown(sheet.headers[position]) for position in _unused_numbers(sheet, layout)]:
        yield f"Numbers that set nothing: {', '.join(unused)}."


def _name(path: str) -> str:
    return path.removeprefix("parameters.")


def _value(spec: Spec, path: str) -> str:
    held = spec.slots[path]
    if isinstance(held, Formula):
        return shown(held.expression.text)
    return f"{held:.12g}" if isinstance(held, float) else f"an {_FORMS[type(held)]}"


def _unused_numbers(sheet: Sheet, layout: Layout) -> Iterator[int]:
    """The columns that set nothing and hold mostly numbers, but for a first one of codes."""
    used = {0, layout.group, *layout.earlier, *(link.position for link in layout.links)}
    for position, column in enumerate(sheet.columns):
        if position not in used and sheet.headers[position]:
            cells = [cell for cell in islice(column, _SAMPLE_ROWS) if as_text(cell).strip()]
            if sum(map(is_number, cells)) > len(cells) / 2:
                yield position


def literal_percents(links: Sequence[Link], numbers: Mapping[int, Numbers]) -> Iterator[str]:
    """Warnings about a % that scales nothing, in a header or in a cell's format."""
    for position, header in {link.position: link.header for link in links}.items():
        if (column := numbers.get(position)) is None:
            continue
        if rows := [row for row, label in column.labels.items() if "%" in label]:
            number = as_text(float(column.values[rows[0]]))
            yield (
                f"in the column {shown(header)}, a cell shows {number}% but holds {number}: the % "
                f"is literal text in its number format. It is read as {number}. For a percentage, "
                f"clear the format and type {number}%."
            )
        elif "%" in header and np.any(column.values[~column.percent] > 1):
            yield (
                f"the column {shown(header)} has % in its header, but its cells are read as they "
                "stand: 8 means 8. For 0.08, write 8% in the cell."
            )


def percents_as_money(
    spec: Spec, links: Sequence[Link], numbers: Mapping[int, Numbers], unit_cost: str | None
) -> Iterator[str]:
    """Warnings about a percentage in a slot that takes money. `unit_cost` is a header."""
    money = money_slots(spec)
    for link in links:
        if link.path in money and (rows := np.flatnonzero(numbers[link.position].percent)).size:
            value = float(numbers[link.position].values[rows[0]])
            yield (
                f"the column {shown(link.header)} sets {link.path}, which is money, so "
                f"{100 * value:.6g}% is read as {value:.6g} in money. If it is a share of the unit "
                "cost, set that slot by a formula instead: --set parameters.share=0.25 "
                f'--set parameters.unit_cost=1 --set "{link.path}=share * unit_cost" '
                f'--column "{link.header}=share" --column "{unit_cost or "Unit cost"}=unit_cost".'
            )


def unit_cost_header(headers: Sequence[str]) -> str | None:
    """The header that most likely stands over what one unit costs."""
    found = (header for word in _UNIT_COST_HEADERS for header in headers if word in folded(header))
    return next(found, None)
