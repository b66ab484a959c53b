"""Values for a component's slots: its example, guesses where it has none, and its domain."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._checks import stand_ins
from eoqcore._checks.findings import listed
from eoqcore._errors import SpecError
from eoqcore._registry import Component, Registry
from eoqcore._slots import Domain, Slot
from eoqcore._spec.parts import Part
from eoqcore._spec.scope import FIXED
from eoqcore._spec.slot_reader import SlotReader

_GUESSES = (0.5, 100.0, 2.0, 10.0, 0.02)
_MOST_GUESSES = 200
_MOST_CORNERS = 48


@attrs.frozen
class Sample:
    """A component with values for its slots. `table` is how a spec would write them."""

    table: Mapping[str, Any]
    part: Part
    values: Mapping[str, Any]

    def build(self) -> Any:
        return self.part.build(self.values)

    def __str__(self) -> str:
        return listed(self.table)


def read_sample(component: Component, registry: Registry, slots: Mapping[str, Any]) -> Sample:
    """Read slots as a spec's are read. Raises ValueError where a spec would be refused."""
    table: dict[str, Any] = {}
    for slot in component.slots:
        value = _plain(slots.get(slot.name))
        if slot.form == "keywords" and isinstance(value, dict):
            table |= value
        elif value is not None:
            table[slot.name] = value
    reader = SlotReader(registry)
    part = reader.part(
        component.kind, component.kind, table | {"type": component.name}, scope=FIXED
    )
    if part is None:
        raise SpecError(*reader.mistakes)
    values = {path: np.float64(v) for path, v in reader.slots.items() if isinstance(v, float)}
    sample = Sample(table, part, values)
    _members.validate(sample.build())
    return sample


def stacked(samples: Sequence[Sample]) -> Sample:
    """One sample whose slots are arrays, with a row for each of `samples`."""
    first = samples[0]
    values = {path: np.array([sample.values[path] for sample in samples]) for path in first.values}
    table = {name: [sample.table[name] for sample in samples] for name in first.table}
    return Sample(table, first.part, values)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, tuple | list | range):
        return [_plain(inner) for inner in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def unexemplified(component: Component) -> list[Slot]:
    return [s for s in component.slots if s.required and s.example is None and s.form != "decay"]


def is_declared(slot: Slot) -> bool:
    """Whether the slot's author said anything of it. A bare argument has no domain to explore."""
    return slot.domain != Domain() or slot.example is not None or bool(slot.doc or slot.choices)


def examples(component: Component) -> Iterator[dict[str, Any]]:
    """The example or, where a slot has neither that nor a default, a series of guesses."""
    given = {
        slot.name: _usual(slot) if slot.example is None else slot.example
        for slot in component.slots
    }
    missing = unexemplified(component)
    options = {slot.name: _guesses(slot, place) for place, slot in enumerate(missing)}
    return (given | guess for guess in _combinations(options, _MOST_GUESSES))


def _usual(slot: Slot) -> Any:
    if slot.form == "decay" and (slot.required or slot.default is None):
        return {"type": stand_ins.NAME, "fresh_until": 0.05}
    return slot.default


def _guesses(slot: Slot, place: int) -> list[Any]:
    if slot.form == "choice":
        return list(slot.choices)
    if slot.form == "keywords":
        return [{}]
    # Later slots get larger values, which suits the likes of (low, mode, high).
    sizes = [guess * (1 + place / 10) for guess in _GUESSES]
    if slot.form == "list":
        return [[_inside(slot.domain, k + 1.0) for k in range(n)] for n in (3, 2, 4, 5, 6, 1)]
    return [_inside(slot.domain, size) for size in sizes]


def _inside(domain: Domain, size: float) -> float:
    if math.isfinite(domain.upper - domain.lower):
        return domain.lower + (domain.upper - domain.lower) * size / (1 + size)
    if math.isfinite(domain.upper):
        return domain.upper - size
    return size + (domain.lower if math.isfinite(domain.lower) else 0.0)


def _combinations(options: Mapping[str, Sequence[Any]], most: int) -> Iterator[dict[str, Any]]:
    """Every combination if there are few, else the first and a fixed selection of the others."""
    if math.prod(map(len, options.values())) <= most:
        for values in itertools.product(*options.values()):
            yield dict(zip(options, values, strict=True))
        return
    yield {name: values[0] for name, values in options.items()}
    generator = random.Random(0)
    for _ in range(most - 1):
        yield {name: generator.choice(values) for name, values in options.items()}


def across_domain(component: Component, example: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The example with each declared slot moved in turn, and then with all moved at once."""
    options = {
        slot.name: values
        for slot in component.slots
        if is_declared(slot) and (values := _alternatives(slot, _plain(example[slot.name])))
    }
    for name, values in options.items():
        yield from ({**example, name: value} for value in values)
    if len(options) > 1:
        yield from ({**example, **corner} for corner in _combinations(options, _MOST_CORNERS))


def _alternatives(slot: Slot, example: Any) -> list[Any]:
    found: list[Any] = list(slot.choices)
    if slot.form == "list" and example:
        found += [_scaled(example, factor) for factor in (0.01, 100.0)]
    elif slot.form == "number":
        centre = example if isinstance(example, int | float) else _inside(slot.domain, 1.0)
        domain = slot.domain
        for end, sign in ((domain.lower, -1), (domain.upper, 1)):
            if math.isinf(end):
                found += [centre + sign * 2 * abs(centre), sign * 100 * max(abs(centre), 1)]
            else:
                near = end if domain.holds(end) else end + (centre - end) / 1000
                found += [near, (centre + end) / 2]
        found += [0.0] * bool(domain.holds(0.0))
    found += [] if slot.required else [_plain(slot.default)]
    return [value for i, value in enumerate(found) if value != example and value not in found[:i]]


def nudged(component: Component, example: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The example with its numbers multiplied by `factor`, as far as their domains allow."""
    moved = dict(example)
    for slot in component.slots:
        value = _scaled(_plain(example[slot.name]), factor)
        if not isinstance(value, float | list) or slot.domain.holds(value).all():
            moved[slot.name] = value
    return moved


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _scaled(inner, factor) for key, inner in value.items()}
    if isinstance(value, list):
        return [_scaled(inner, factor) for inner in value]
    return value * factor if isinstance(value, int | float) else value
