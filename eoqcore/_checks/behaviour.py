"""Checks that a component is a pure function of arrays, as the engine takes it to be."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._checks.callers import Arrays
from eoqcore._checks.findings import Failed, Skipped
from eoqcore._checks.samples import Sample, stacked
from eoqcore._checks.subject import ROWS, Subject, first_index, point, situation
from eoqcore._protocols import Array

_TAKE_ARRAYS = (
    "Slots and arguments are arrays. Use np.exp for math.exp, np.where for if, and np.minimum or "
    "np.maximum for min or max; do not call float(), or sum or index across an array."
)
_NO_ARRAYS = "it cannot be called with arrays."
_REPEATS = 4
# Two calls may differ by rounding alone, as when a sum is taken in another order.
_REPEATABLE = 1e-14
# An array may take another route through NumPy, or more steps of an iteration, than one number.
_SAME_IN_AN_ARRAY, _NOISE_OF_THE_LARGEST = 1e-9, 1e-13


def no_mutation(subject: Subject) -> None:
    caller, sample = subject.caller, stacked(subject.neighbours)
    arguments = caller.arguments(caller.ordinary(ROWS))
    names = ["argument"] if caller.double else list(caller.spans)
    watched = dict(zip(names, arguments, strict=True)) | dict(sample.values)
    before = {name: array.copy() for name, array in _arrays_in(watched)}
    try:
        caller.apply(sample.build(), arguments)
    except Exception:
        raise Skipped(_NO_ARRAYS) from None
    after = dict(_arrays_in(watched))
    for name in before | after:
        if not np.array_equal(before.get(name, ()), after.get(name, ()), equal_nan=True):
            raise Failed(
                f"{caller.method} changed {name}{situation(subject.example)}.",
                "Make a new array: write x = x * 2, not x *= 2 or x[...] = 2.",
            )


def _arrays_in(members: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in members.items():
        if isinstance(value, np.ndarray):
            yield prefix + name, value
        elif isinstance(value, dict):
            yield from _arrays_in(value, f"{prefix}{name}.")
        elif attrs.has(type(value)):
            yield from _arrays_in(attrs.asdict(value, recurse=False), f"{prefix}{name}.")


def deterministic(subject: Subject) -> None:
    caller, sample = subject.caller, subject.example
    inputs = caller.ordinary(8 * ROWS)
    try:
        results = [subject.call(sample, inputs)]
        kept = sample.build()
        results += [caller.call(kept, inputs) for _ in range(_REPEATS)]
    except Exception:
        raise Skipped(_NO_ARRAYS) from None
    for again in results[1:]:
        for name, values in results[0].items():
            others = np.broadcast_to(again[name], values.shape)
            differs = ~np.isclose(values, others, rtol=_REPEATABLE, atol=0, equal_nan=True)
            if differs.any():
                at = first_index(differs)
                raise Failed(
                    f"{name} was {values[at]:.15g} and then {others[at]:.15g}"
                    f"{situation(sample, point(inputs, at))}.",
                    "Draw no random numbers and keep no state. For chance, give a slot a random "
                    "number in the spec, such as { uniform = [a, b] }.",
                )


def broadcasts(subject: Subject) -> None:
    caller, example = subject.caller, subject.example
    inputs = caller.ordinary(ROWS)
    _compare(subject, example, [example] * ROWS, inputs)
    if example.values:
        _compare(subject, stacked(subject.neighbours), subject.neighbours, inputs)
    # What is the same in every row, or along the whole grid, arrives as one number.
    steady = inputs.keys() & {"price", "list_price", "stock"}
    constant = {name: np.array(inputs[name].flat[0]) for name in steady}
    if constant and not caller.double:
        _compare(subject, example, [example] * ROWS, inputs | constant)


def _compare(subject: Subject, sample: Sample, rows: Sequence[Sample], inputs: Arrays) -> None:
    together = subject.call(sample, inputs, _TAKE_ARRAYS)
    for index in np.ndindex(*next(iter(together.values())).shape):
        single, row = point(inputs, index), rows[index[-1]]
        for name, alone in subject.call(row, single, _TAKE_ARRAYS).items():
            values = together[name]
            noise = _NOISE_OF_THE_LARGEST * np.abs(values[np.isfinite(values)]).max(initial=0)
            if not np.isclose(
                values[index], alone[0], rtol=_SAME_IN_AN_ARRAY, atol=noise, equal_nan=True
            ):
                raise Failed(
                    f"{name} is {alone[0]:.10g} alone but {values[index]:.10g} within an array"
                    f"{situation(row, single)}.",
                    _TAKE_ARRAYS,
                )
