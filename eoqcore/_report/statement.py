"""A model stated in tables: its laws, from the components' docstrings, its limits and inputs."""

from __future__ import annotations

import re
from typing import Any

from eoqcore._model import Model, document_of, spec_of
from eoqcore._output.table import Table, figure
from eoqcore._report.overview import DIVISORS
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Decision, Formula, Part, Uncertain
from eoqcore._spec.paths import is_within, lookup

_ARITHMETICS = {
    "extension": "The objective's cut at each level α is its true range over the inputs' cuts.",
    "function": "The terms' own ranges at α = 0 and 1 are summed, and joined by straight sides.",
    "vertex": "The objective's k-th vertex is its value with every input at its k-th vertex.",
    "inputs": "Each input is defuzzified first.",
}
_AVERAGES = {"renewal": "E[cycle total]/E[{}]", "rate": "E[cycle total/({})]"}


def limits(spec: Spec) -> Table:
    values = spec.resolve({})
    rows = [
        (limit.path, limit.quantity, "≤" if limit.is_upper else "≥", float(values[limit.path]))
        for limit in spec.limits
    ]
    return Table(
        ("limit", "of", "", "bound"), rows, "Limits" + ", on every cycle" * bool(spec.horizon)
    )


def laws(spec: Spec) -> Table:
    def row(role: str, part: Part) -> tuple[str, str, str]:
        return role, part.component.name, " ".join(_sentences(part.component.doc))

    rows = [row(part.path, part) for part in spec.parts]
    numbers = {u.part.component.name: u.part for u in spec.holding(Uncertain).values()}
    rows += [row("number", part) for part in numbers.values()]
    if spec.fuzzy:
        rows.append(("fuzzy.arithmetic", spec.arithmetic, _ARITHMETICS.get(spec.arithmetic, "")))
        if spec.compromise:
            law = (
                "The policy nearest to the ideals of both ends of the cut at α = "
                f"{spec.compromise.alpha:g}, in the {spec.compromise.norm:g}-norm."
            )
            rows.append(("fuzzy.compromise", "global criteria", law))
        elif spec.defuzzifier:
            rows.append(row(spec.defuzzifier.path, spec.defuzzifier))
    if spec.random:
        law = (
            _AVERAGES[spec.average].format(DIVISORS[spec.per])
            if spec.per in DIVISORS
            else "E[total]"
        )
        rows.append(("random.average", spec.average, law))
    return Table(("part", "type", "law"), rows, "Equations")


def _sentences(doc: str) -> list[str]:
    """A docstring's paragraphs, each closed so that they can run on."""
    *opening, last = (" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", doc))
    return [*(text.removesuffix(".") + "." for text in opening), last]


def inputs(model: Model) -> Table:
    spec, data = spec_of(model), document_of(model).data
    owners = [*spec.parts, *[spec.defuzzifier] * bool(spec.fuzzy and not spec.compromise)]
    slots = {
        f"{p.path}.{s.name}": s
        for p in filter(None, owners)
        for s in p.component.slots
        if s.form != "decay"
    }
    inner = [number.part.path for number in spec.holding(Uncertain).values()]
    loose = [
        path
        for path in spec.slots
        if not any(is_within(path, table) for table in (*slots, *inner, "fuzzy"))
        and path not in spec.defaulted
    ]
    rows = []
    for path in sorted([*loose, *slots], key=lambda path: not path.startswith("parameters.")):
        slot, given = slots.get(path), lookup(data, path)
        value = spec.slots.get(path)
        if slot and slot.form == "keywords":
            own = lookup(data, path.rpartition(".")[0]) or {}
            given = {k: v for k, v in own.items() if f"{path.rpartition('.')[0]}.{k}" not in slots}
        if isinstance(value, Decision):
            text = f"optimised, {value.domain}" + f", in steps of {figure(value.step)}" * bool(
                value.step
            )
        elif isinstance(value, Formula):
            text = value.expression.text
        elif given is not None:
            text = _written(given)
        elif slot and slot.default not in (None, ()):
            text = f"{_written(slot.default)} (default)"
        else:
            continue
        remarks = [slot.doc if slot else ""]
        if path in spec.source.assumed:
            remarks.append(f"Assumed: {spec.source.assumed[path]}")
        rows.append((path, text, ". ".join(filter(None, remarks))))
    return Table(("input", "value", "meaning"), rows, "Inputs and decisions")


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_written(inner)}" for key, inner in value.items())
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_written, value))})"
    return figure(value, 15)
