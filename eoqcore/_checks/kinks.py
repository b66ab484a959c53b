"""The check that a component declares the places at which it is not smooth."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._checks.benches import FUZZY, Arrays, numbers
from eoqcore._checks.corners import ACCURACY, corners
from eoqcore._checks.findings import Failed, Skipped, written
from eoqcore._checks.props import Cycle, plain_cycle
from eoqcore._checks.ranges import oldest
from eoqcore._checks.specimen import Specimen, situation
from eoqcore._protocols import QUANTITIES, Array, Weight, optional

_EARLIEST, _LATEST = 1e-3, 1e3
# A periodic law has corners without end, and cannot list them all.
_MOST = 8

# For each kind: the member that declares corners, the input in which they lie, and the inputs
# along it. A corner that moves with `other` is one that no member could declare.
_Inputs = Callable[[Array, float], Arrays]
_LINES: dict[str, list[tuple[str, str, _Inputs]]] = {
    "demand": [
        ("kinks", "t", lambda x, other: {"t": x, "price": np.array(other), "stock": 0 * x + other})
    ],
    "deterioration": [("kinks", "age", lambda x, other: {"age": x})],
    "backlogging": [
        ("kinks", "t", lambda x, other: {"wait": other * x / 10, "t": x}),
        ("wait_kinks", "wait", lambda x, other: {"wait": x, "t": x + other / 10}),
    ],
    "number": [("levels", "alpha", lambda x, other: {"alpha": x, "cycle_length": np.array(other)})],
}
_OTHERS = (1.7, 4.3)


def kinks(specimen: Specimen) -> None:
    if specimen.kind == "cost":
        _check_weights(specimen)
        _check_jumps(specimen)
        return
    if specimen.kind == "number" and specimen.bench is not FUZZY:
        raise Skipped("a random number declares none.")
    sample = specimen.example
    latest = 1.0 if specimen.bench is FUZZY else min(_LATEST, oldest(specimen, sample))

    def result(name: str, line: _Inputs, other: float, x: Array) -> Array:
        return specimen.call(sample, line(x, other))[name]

    for member, variable, line in _LINES[specimen.kind]:
        for name in specimen.call(sample, line(np.full(1, _EARLIEST), 1.0)):
            found = [
                corners(functools.partial(result, name, line, other), _EARLIEST, latest * 0.999)
                for other in _OTHERS
            ]
            what = f"{name} jumps or kinks at {variable}"
            _require(specimen, what, _common(*found), member, _declared(specimen, member))


def _declared(specimen: Specimen, member: str, absent: Any = ()) -> Any:
    return optional(specimen.example.build(), member, absent=absent)


def _among(place: float, places: Iterable[Any]) -> bool:
    return any(np.all(np.abs(place - other) <= ACCURACY * place) for other in places)


def _common(some: Sequence[float], others: Sequence[float]) -> list[float]:
    return [place for place in some[: 4 * _MOST] if _among(place, others)]


def _require(
    specimen: Specimen, what: str, found: Sequence[float], member: str, declared: Iterable[Any]
) -> None:
    declared = list(declared)
    missing = [float(f"{place:.4g}") for place in found[:_MOST] if not _among(place, declared)]
    if missing:
        has = f"{member}() gives only {written(declared)}" if declared else "that is not declared"
        listing = written(missing)
        form = f'{{"{what.split()[-1]}": {listing}}}' if member == "thresholds" else listing
        raise Failed(
            f"{what} = {listing[1:-1]}{situation(specimen.example)}, and {has}.",
            f"Return such places from a method {member}(self), in terms of the slots: here {form}.",
        )


def _cycle(length: float, demand: float) -> Cycle:
    return plain_cycle(*(np.full(1, value) for value in (length, 0.8, demand, 3 + length)))


def _weights(cost: Any, cycle: Cycle) -> list[Weight]:
    """The functions of time that a cost integrates."""
    seen = []

    def integral(profile: str, weight: Weight) -> Array:
        seen.append(weight)
        return cycle.integral(profile, weight)

    cost.amount(attrs.evolve(cycle, integral=integral))
    return seen


def _check_weights(specimen: Specimen) -> None:
    def along(weight: Weight, t: Array) -> Array:
        return numbers(weight(t[None, :, None])).ravel()

    cost = specimen.example.build()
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
    _require(specimen, what, places, "kinks", _declared(specimen, "kinks"))


def _check_jumps(specimen: Specimen) -> None:
    """The best policy often sits on a jump, where no search by slopes would stop."""
    cost = specimen.example.build()

    def amount(cycle: Cycle, quantity: str, values: Array) -> Array:
        # The integrals stay as they are: on a fixed grid they would jump of their own accord.
        changes: dict[str, Any] = {quantity: values, "integral": lambda profile, weight: 1.0}
        return numbers(cost.amount(attrs.evolve(cycle, **changes)))

    declared = _declared(specimen, "thresholds", absent={})
    for quantity in QUANTITIES:
        found = [
            corners(functools.partial(amount, cycle, quantity), 1e-2, 1e6, jumps_only=True)
            for cycle in (_cycle(1.3, 170), _cycle(2.9, 430))
        ]
        what = f"amount jumps at {quantity}"
        _require(specimen, what, _common(*found), "thresholds", declared.get(quantity, ()))
