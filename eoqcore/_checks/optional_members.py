"""The check that a component's optional members are well formed, and agree with its law."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from eoqcore._checks.callers import WrongResult, numbers
from eoqcore._checks.doubles import plain_cycle
from eoqcore._checks.findings import Failed, Skipped
from eoqcore._checks.ranges import probes, require_range
from eoqcore._checks.samples import stacked
from eoqcore._checks.subject import ROWS, Subject, first_index, point, situation
from eoqcore._errors import shown
from eoqcore._protocols import PEAK_STOCK, QUANTITIES, Array
from eoqcore._spec.keys import LEFT_OVER_KEYS

_OF_A_PART = ("validate", "warnings", "thresholds")
_METHODS = {
    "demand": (*_OF_A_PART, "kinks", "age_kinks"),
    "deterioration": (*_OF_A_PART, "kinks", "max_age"),
    "backlogging": (*_OF_A_PART, "kinks", "wait_kinks"),
    "supply": _OF_A_PART,
    "storage": (*_OF_A_PART, "decay_in"),
    "pricing": (*_OF_A_PART, "kinks"),
    "cost": (*_OF_A_PART, "kinks"),
    "defuzzifier": ("validate",),
    "number": ("validate", "levels", "range_advice", "doubts"),
}
_MARKED = (*QUANTITIES, *LEFT_OVER_KEYS, PEAK_STOCK)
_FLAGS = {"backlogging": "plans_stockouts", "supply": "all_or_no_backlog", "cost": "last"}


def _places(result: Any) -> list[Array]:
    if not isinstance(result, Iterable) or getattr(result, "ndim", 1) == 0:
        raise WrongResult(f"returned {shown(result)}, not a list")
    places = [numbers(place) for place in result]
    if any(np.isnan(place).any() for place in places):
        raise WrongResult("returned nan")
    return places


def _levels(result: Any) -> list[Array]:
    levels = _places(result)
    if any(np.any((level < 0) | (level > 1)) for level in levels):
        raise WrongResult(f"returned {shown(result)}, which is not between 0 and 1")
    return levels


def _age(result: Any) -> list[Array]:
    if not np.all(numbers(result) > 0):
        raise WrongResult(f"returned {shown(result)}, not a positive age")
    return [numbers(result)]


def _thresholds(result: Any) -> list[Array]:
    # Each further store of a model adds a quantity NAME_stock.
    if not isinstance(result, Mapping) or not all(
        name in _MARKED or str(name).endswith("_stock") for name in result
    ):
        raise WrongResult(f"returned {shown(result)}, not a dict by quantity")
    return [mark for marks in result.values() for mark in _places(marks)]


def _warnings(result: Any) -> list[Array]:
    if not isinstance(result, Mapping) or not all(
        isinstance(text, str) and np.asarray(where).dtype == bool for text, where in result.items()
    ):
        raise WrongResult(f"returned {shown(result)}, not a dict of conditions by message")
    for where in result.values():
        np.broadcast_to(where, ROWS)
    return []


def _decay_laws(results: Any) -> list[Array]:
    for law in results:
        if isinstance(law, type) or not (law is None or callable(getattr(law, "rate", None))):
            raise WrongResult(f"returned {shown(law)}, not a decay law or None")
    return []


def _sentence(result: Any) -> list[Array]:
    if not isinstance(result, str):
        raise WrongResult(f"returned {shown(result)}, not text")
    return []


def _sentences(result: Any) -> list[Array]:
    if not isinstance(result, list | tuple) or not all(isinstance(text, str) for text in result):
        raise WrongResult(f"returned {shown(result)}, not a list of sentences")
    return []


def _nothing(result: Any) -> list[Array]:
    if result is not None:
        raise WrongResult(f"returned {shown(result)}, which nothing reads")
    return []


_READERS: dict[str, tuple[Callable[[Any], list[Array]], str]] = {
    "kinks": (_places, "returns a list of times"),
    "age_kinks": (_places, "returns a list of ages"),
    "decay_in": (_decay_laws, "takes a store's name and returns its decay law, or None"),
    "wait_kinks": (_places, "returns a list of waits"),
    "levels": (_levels, "returns a list of levels of alpha"),
    "max_age": (_age, "returns one age"),
    "thresholds": (_thresholds, f"returns {{quantity: [values]}}, for {', '.join(_MARKED)}"),
    "warnings": (_warnings, "takes the cycle and returns {message: condition}"),
    "range_advice": (_sentence, "takes the ends of a slot's range and returns a sentence"),
    "doubts": (_sentences, "returns a list of sentences"),
    "validate": (_nothing, "raises ValueError if np.any of the slots are bad, and returns None"),
}


def well_formed(subject: Subject) -> None:
    cls, flag = subject.component.cls, _FLAGS.get(subject.kind, "")
    members = [member for member in _METHODS[subject.kind] if hasattr(cls, member)]
    if not members and not hasattr(cls, flag):
        raise Skipped("it has no optional members.")
    for member in members:
        _check_method(subject, member)
    if hasattr(cls, flag) and not isinstance(getattr(cls, flag), bool):
        raise Failed(
            f"{cls.__name__}.{flag} is {shown(getattr(cls, flag))}, not True or False.",
            f"Declare it on the class, as {flag}: ClassVar[bool].",
        )
    for sample in subject.all_samples:
        if "max_age" in members:
            remedy = "Return from max_age() an age up to which the law holds."
            require_range(subject, sample, probes(subject, sample), remedy)
        if flag == "plans_stockouts" and not getattr(cls, flag, True):
            inputs = probes(subject, sample)
            shares = subject.call(sample, inputs)["fraction"]
            if (shares > 0).any():
                at = first_index(shares > 0)
                raise Failed(
                    f"plans_stockouts is False, but fraction is {shares[at]:.6g}"
                    f"{situation(sample, point(inputs, at))}.",
                    "Remove the flag: where customers wait, a stock-out can be the best policy.",
                )


def _check_method(subject: Subject, member: str) -> None:
    read, duty = _READERS[member]
    remedy = f"Make {member} a method that {duty}, also when the slots are arrays."
    if not callable(getattr(subject.component.cls, member)):
        raise Failed(
            f"{member} is not a method.", f"{remedy} If it is a slot, call the field {member}_."
        )
    arguments: list[Any] = [0.0, 1.0] if member == "range_advice" else []
    if member == "warnings":
        arguments = [plain_cycle(np.linspace(0.5, 2, ROWS), *np.array([0.8, 300.0, 7.0]))]

    def ask(sample: Any) -> list[Array]:
        with subject.calling(member, situation(sample), remedy):
            method = getattr(sample.build(), member)
            if member == "decay_in":
                return read([method(store) for store in subject.component.members.stores])
            return read(method(*arguments))

    alone = [ask(sample) for sample in subject.neighbours]
    if member == "levels":  # shared by all rows
        return
    together = ask(stacked(subject.neighbours))
    for row, places in enumerate(alone):
        with subject.calling(member, situation(stacked(subject.neighbours)), remedy):
            mine = [np.broadcast_to(place, ROWS)[row] for place in together]
            if not all(np.isclose(place, mine).any() for place in places):
                raise WrongResult("gave other values for arrays than for single numbers")
