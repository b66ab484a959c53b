"""The check that a component is finite and in range. docs/checks.md states the rule."""

from __future__ import annotations

import math

import numpy as np

from eoqcore._checks.benches import Arrays
from eoqcore._checks.findings import Failed
from eoqcore._checks.props import SHAPES
from eoqcore._checks.samples import Sample
from eoqcore._checks.specimen import Specimen, first, point, situation
from eoqcore._protocols import Array, Mask, optional

_RANGES = {
    "demand": (0.0, math.inf, "finite and not negative"),
    "deterioration": (0.0, math.inf, "finite and not negative"),
    "backlogging": (0.0, 1 + 1e-9, "between 0 and 1"),
    "supply": (0.0, math.inf, "finite and not negative"),
}
_FINITE = (-math.inf, math.inf, "finite")
_NEAR = np.concatenate([np.geomspace(1e-3, 0.1, 100), np.linspace(0.1003, 10, 1500)])
_FAR = np.geomspace(1e-3, 1e3, 3000)
_JUST_ABOVE_ZERO = 1e-9
_NARROW = (
    "Narrow the domain in param(...), refuse such slots in validate(), or bound the law with "
    "np.maximum or np.clip."
)


def in_range(specimen: Specimen) -> None:
    in_range_at_example(specimen)
    for sample in specimen.all_samples:
        if specimen.kind == "demand":
            _runs_out_at_most(specimen, sample)
        else:
            require_range(specimen, sample, probes(specimen, sample), _NARROW)


def in_range_at_example(specimen: Specimen) -> None:
    remedy = "Mend the law, bound it with np.maximum or np.clip, or choose a sounder example."
    if specimen.kind == "deterioration":
        remedy += " If the law ends at some age, return that from max_age()."
    require_range(specimen, specimen.example, probes(specimen, specimen.example), remedy)


def oldest(specimen: Specimen, sample: Sample) -> float:
    """The time up to which a law claims to hold."""
    if specimen.kind != "deterioration":
        return math.inf
    with specimen.calling("max_age", situation(sample), "Return one age from max_age()."):
        age = optional(sample.build(), "max_age", absent=None)
        return math.inf if age is None else float(age)


def probes(specimen: Specimen, sample: Sample) -> Arrays:
    """The inputs at which the result must be in range."""
    method = specimen.bench.method
    if specimen.kind == "demand":
        price, stock = np.array([1, 0.1, 3, 10]), np.array([0, 1, 10, 100.0])
        t, stock, price = np.broadcast_arrays(_NEAR[:, None, None], stock[:, None], price)
        return {"t": t, "price": price[0, 0], "stock": stock}
    if specimen.kind == "deterioration":
        return {"age": _FAR * min(1, oldest(specimen, sample) * (1 - 1e-9) / _FAR[-1])}
    if method == "fraction":
        wait, t = np.broadcast_arrays(_FAR[:, None], _FAR[:, None] + _FAR[::500])
        return {"wait": wait, "t": t}
    if method == "value":
        return SHAPES
    if method == "cut":
        return {"alpha": np.linspace(0, 1, 201)[:, None], "cycle_length": np.array([1, 0.01, 100])}
    if method == "quantile":
        return {"probability": 1 / (1 + np.exp(-np.linspace(-20, 20, 201)))}
    values = [(1, 0.01, 30.0), (0.7, 1.0, 0.05), (100, 1, 1e5), (10, 0.1, 1000.0)]
    grids = np.meshgrid(*values[: len(specimen.bench.spans)], indexing="ij")
    return {name: grid.ravel() for name, grid in zip(specimen.bench.spans, grids, strict=True)}


def require_range(specimen: Specimen, sample: Sample, inputs: Arrays, remedy: str) -> None:
    lowest, highest, wanted = _RANGES.get(specimen.kind, _FINITE)
    for name, values in specimen.call(sample, inputs).items():
        outside = np.isfinite(values) & ((values < lowest) | (values > highest))
        if not outside.any():
            outside = _undefined(specimen, sample, inputs, values)
        if outside.any():
            at = first(outside)
            raise Failed(
                f"{name} is {values[at]:.6g}{situation(sample, point(inputs, at))}. "
                f"It must be {wanted}.",
                remedy,
            )


def _undefined(specimen: Specimen, sample: Sample, inputs: Arrays, values: Array) -> Mask:
    """Where the values are not finite, unless that is only for want of larger floats."""
    undefined = ~np.isfinite(values)
    if undefined.any():
        single = point(inputs, first(undefined))
        try:
            with np.errstate(over="raise", under="raise"):
                specimen.bench.call(sample.build(), single)
        except FloatingPointError:
            # A law that overflows at every ordinary input of its own example has no such excuse.
            return undefined & (sample is specimen.example and bool(undefined.all()))
    return undefined


def _runs_out_at_most(specimen: Specimen, sample: Sample) -> None:
    """Demand may start in range and leave it for good, as at a price that nobody pays."""
    names = list(specimen.bench.spans)
    start = {name: np.zeros(1) for name in names}
    if not 0 <= specimen.call(sample, start)["rate"][0] < math.inf:
        # A law may be singular at 0 itself, where the engine never asks.
        start = {name: np.full(1, _JUST_ABOVE_ZERO) for name in names}
        require_range(specimen, sample, start, _NARROW)
    for name in names:
        inputs = {other: np.full_like(_FAR, _JUST_ABOVE_ZERO) for other in names} | {name: _FAR}
        rate = specimen.call(sample, inputs)["rate"]
        sound = (rate > 0) & (rate < math.inf)
        before, after = np.maximum.accumulate(sound), np.maximum.accumulate(sound[::-1])[::-1]
        dips = before & ~(rate >= 0) & after
        if dips.any():
            (at,) = first(dips)
            back = _FAR[at + np.argmax(sound[at:])]
            raise Failed(
                f"rate is {rate[at]:.6g}{situation(sample, {name: _FAR[at]})}, and positive again "
                f"at {name} = {back:.6g}. Demand may run out for good, but not dip below zero.",
                _NARROW,
            )
