"""Checks that a component is a pure function of arrays, as the engine takes it to be."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._checks.benches import Arrays
from eoqcore._checks.findings import Failed, Skipped
from eoqcore._checks.samples import Sample, stacked
from eoqcore._checks.specimen import ROWS, Specimen, first, point, situation
from eoqcore._protocols import Array

_TAKE_ARRAYS = (
    "Slots and arguments are arrays. Use np.exp for math.exp, np.where for if, and np.minimum or "
    "np.maximum for min or max; do not call float(), or sum or index across an array."
)
_NO_ARRAYS = "it cannot be called with arrays."
_REPEATS = 4


def no_mutation(specimen: Specimen) -> None:
    bench, sample = specimen.bench, stacked(specimen.neighbours)
    arguments = bench.arguments(bench.ordinary(ROWS))
    names = ["argument"] if bench.prop else list(bench.spans)
    watched = dict(zip(names, arguments, strict=True)) | dict(sample.values)
    before = {name: array.copy() for name, array in _arrays_in(watched)}
    try:
        bench.apply(sample.build(), arguments)
    except Exception:
        raise Skipped(_NO_ARRAYS) from None
    after = dict(_arrays_in(watched))
    for name in before | after:
        if not np.array_equal(before.get(name, ()), after.get(name, ()), equal_nan=True):
            raise Failed(
                f"{bench.method} changed {name}{situation(specimen.example)}.",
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


def deterministic(specimen: Specimen) -> None:
    bench, sample = specimen.bench, specimen.example
    inputs = bench.ordinary(8 * ROWS)
    try:
        results = [specimen.call(sample, inputs)]
        kept = sample.build()
        results += [bench.call(kept, inputs) for _ in range(_REPEATS)]
    except Exception:
        raise Skipped(_NO_ARRAYS) from None
    for again in results[1:]:
        for name, values in results[0].items():
            others = np.broadcast_to(again[name], values.shape)
            differs = ~np.isclose(values, others, rtol=1e-14, atol=0, equal_nan=True)
            if differs.any():
                at = first(differs)
                raise Failed(
                    f"{name} was {values[at]:.15g} and then {others[at]:.15g}"
                    f"{situation(sample, point(inputs, at))}.",
                    "Draw no random numbers and keep no state. For chance, give a slot a random "
                    "number in the spec, such as { uniform = [a, b] }.",
                )


def broadcasts(specimen: Specimen) -> None:
    bench, example = specimen.bench, specimen.example
    inputs = bench.ordinary(ROWS)
    _compare(specimen, example, [example] * ROWS, inputs)
    if example.values:
        _compare(specimen, stacked(specimen.neighbours), specimen.neighbours, inputs)
    # What is the same in every row, or along the whole grid, arrives as one number.
    constant = {
        name: np.array(inputs[name].flat[0]) for name in ("price", "stock") if name in inputs
    }
    if constant and not bench.prop:
        _compare(specimen, example, [example] * ROWS, inputs | constant)


def _compare(specimen: Specimen, sample: Sample, rows: Sequence[Sample], inputs: Arrays) -> None:
    together = specimen.call(sample, inputs, _TAKE_ARRAYS)
    for index in np.ndindex(*next(iter(together.values())).shape):
        single, row = point(inputs, index), rows[index[-1]]
        for name, alone in specimen.call(row, single, _TAKE_ARRAYS).items():
            values = together[name]
            noise = 1e-13 * np.abs(values[np.isfinite(values)]).max(initial=0)
            if not np.isclose(values[index], alone[0], rtol=1e-9, atol=noise, equal_nan=True):
                raise Failed(
                    f"{name} is {alone[0]:.10g} alone but {values[index]:.10g} within an array"
                    f"{situation(row, single)}.",
                    _TAKE_ARRAYS,
                )
