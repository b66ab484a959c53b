"""The check that a component declares the places at which it is not smooth."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._checks.callers import FUZZY, Arrays, numbers
from eoqcore._checks.corners import ACCURACY, corners
from eoqcore._checks.cycle import Cycle
from eoqcore._checks.doubles import plain_cycle
from eoqcore._checks.findings import Failed, Skipped, written
from eoqcore._checks.ranges import oldest
from eoqcore._checks.subject import Subject, situation
from eoqcore._protocols import QUANTITIES, Array, Weight

# Corners are looked for at these times and these sizes of a quantity, and just short of an end.
_EARLIEST, _LATEST = 1e-3, 1e3
_LEAST, _GREATEST = 1e-2, 1e6
_JUST_SHORT = 0.999
# A periodic law has corners without end, and cannot list them all.
_MOST = 8


@attrs.frozen
class _Line:
    """The inputs along one variable, and the member that declares the corners on the way.

    `inputs` also takes another number. A corner that moves with that is one that no member could
    declare.
    """

    variable: str
    declared: Callable[[object], Sequence[Any]]
    inputs: Callable[[Array, float], Arrays]


def _demand_at(t: Array, age: Array, other: float) -> Arrays:
    return {"t": t, "price": np.array(other), "stock": 0 * t + other, "age": age}


_LINES = {
    "demand": [
        _Line("t", _members.kinks, lambda x, other: _demand_at(x, other * x / 10, other)),
        _Line("age", _members.age_kinks, lambda x, other: _demand_at(x + other / 10, x, other)),
    ],
    "deterioration": [_Line("age", _members.kinks, lambda x, other: {"age": x})],
    "backlogging": [
        _Line("t", _members.kinks, lambda x, other: {"wait": other * x / 10, "t": x}),
        _Line("wait", _members.wait_kinks, lambda x, other: {"wait": x, "t": x + other / 10}),
    ],
    "pricing": [
        _Line("t", _members.kinks, lambda x, other: {"t": x, "list_price": np.array(50 * other)})
    ],
    "number": [
        _Line(
            "alpha", _members.levels, lambda x, other: {"alpha": x, "cycle_length": np.array(other)}
        )
    ],
}
_OTHERS = (1.7, 4.3)


def kinks(subject: Subject) -> None:
    if subject.kind == "cost":
        _check_weights(subject)
        _check_jumps(subject)
        return
    if subject.kind == "number" and subject.caller is not FUZZY:
        raise Skipped("a random number declares none.")
    sample = subject.example
    latest = 1.0 if subject.caller is FUZZY else min(_LATEST, oldest(subject, sample))

    def result(name: str, line: _Line, other: float, x: Array) -> Array:
        return subject.call(sample, line.inputs(x, other))[name]

    for line in (line for line in _LINES[subject.kind] if line.variable in subject.caller.spans):
        for name in subject.call(sample, line.inputs(np.full(1, _EARLIEST), 1.0)):
            found = [
                corners(
                    functools.partial(result, name, line, other), _EARLIEST, latest * _JUST_SHORT
                )
                for other in _OTHERS
            ]
            what, member = f"{name} jumps or kinks at {line.variable}", line.declared.__name__
            _require(subject, what, _common(*found), member, line.declared(sample.build()))


def _among(place: float, places: Iterable[Any]) -> bool:
    return any(np.all(np.abs(place - other) <= ACCURACY * place) for other in places)


def _common(some: Sequence[float], others: Sequence[float]) -> list[float]:
    return [place for place in some[: 4 * _MOST] if _among(place, others)]


def _require(
    subject: Subject,
    what: str,
    found: Sequence[float],
    member: str,
    declared: Iterable[Any],
    key: str = "",
) -> None:
    declared = list(declared)
    missing = [float(f"{place:.4g}") for place in found[:_MOST] if not _among(place, declared)]
    if missing:
        has = f"{member}() gives only {written(declared)}" if declared else "that is not declared"
        listing = written(missing)
        form = f'{{"{key}": {listing}}}' if key else listing
        raise Failed(
            f"{what} = {listing[1:-1]}{situation(subject.example)}, and {has}.",
            f"Return such places from a method {member}(self), in terms of the slots: here {form}.",
        )


def _cycle(length: float, demand: float) -> Cycle:
    return plain_cycle(*(np.full(1, value) for value in (length, 0.8, demand, 3 + length)))


def _weights(cost: Any, cycle: Cycle) -> list[Weight]:
    """The functions of time that a cost integrates."""
    seen = []

    def integrate(flow: str, weight: Weight, store: str | None) -> Array:
        seen.append(weight)
        return cycle.integrate(flow, weight, store)

    cost.amount(attrs.evolve(cycle, integrate=integrate))
    return seen


def _check_weights(subject: Subject) -> None:
    def along(weight: Weight, t: Array) -> Array:
        return numbers(weight(t[None, :, None])).ravel()

    cost = subject.example.build()
    found = [
        sorted(
            place
            for weight in _weights(cost, cycle)
            for place in corners(functools.partial(along, weight), _EARLIEST, _LATEST)
        )
        for cycle in (_cycle(1.3, 170), _cycle(2.9, 430))
    ]
    places = list(dict.fromkeys(_common(*found)))
    what = "a weight that it integrates jumps or kinks at t"
    _require(subject, what, places, "kinks", _members.kinks(cost))


def _check_jumps(subject: Subject) -> None:
    """The best policy often sits on a jump, where no search by slopes would stop."""
    cost = subject.example.build()

    def amount(cycle: Cycle, quantity: str, values: Array) -> Array:
        # The integrals stay as they are: on a fixed grid they would jump of their own accord.
        changes: dict[str, Any] = {quantity: values, "integrate": lambda *_: 1.0}
        return numbers(cost.amount(attrs.evolve(cycle, **changes)))

    declared = _members.thresholds(cost)
    for quantity in QUANTITIES:
        found = [
            corners(functools.partial(amount, cycle, quantity), _LEAST, _GREATEST, jumps_only=True)
            for cycle in (_cycle(1.3, 170), _cycle(2.9, 430))
        ]
        what = f"amount jumps at {quantity}"
        _require(subject, what, _common(*found), "thresholds", declared.get(quantity, ()), quantity)
