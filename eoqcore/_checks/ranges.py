"""The check that a component is finite and in range. docs/checks.md states the rule."""

from __future__ import annotations

import math

import numpy as np

from eoqcore import _members
from eoqcore._checks.callers import Arrays
from eoqcore._checks.doubles import SHAPES
from eoqcore._checks.findings import Failed
from eoqcore._checks.samples import Sample
from eoqcore._checks.subject import Subject, first_index, point, situation
from eoqcore._protocols import Array, Mask

# A share may exceed 1, and a probe stays short of the greatest age, by this much.
_ROUNDING = 1e-9
_RANGES = {
    "demand": (0.0, math.inf, "finite and not negative"),
    "deterioration": (0.0, math.inf, "finite and not negative"),
    "pricing": (0.0, math.inf, "finite and not negative"),
    "backlogging": (0.0, 1 + _ROUNDING, "between 0 and 1"),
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


def in_range(subject: Subject) -> None:
    in_range_at_example(subject)
    for sample in subject.all_samples:
        if subject.kind == "demand":
            _runs_out_at_most(subject, sample)
        else:
            # A price that falls below zero, like demand, only rules out the cycles that get there.
            allowed = _FINITE if subject.kind == "pricing" else None
            require_range(subject, sample, probes(subject, sample), _NARROW, allowed)


def in_range_at_example(subject: Subject) -> None:
    remedy = "Mend the law, bound it with np.maximum or np.clip, or choose a sounder example."
    if subject.kind == "deterioration":
        remedy += " If the law ends at some age, return that from max_age()."
    require_range(subject, subject.example, probes(subject, subject.example), remedy)


def oldest(subject: Subject, sample: Sample) -> float:
    """The time up to which a law claims to hold."""
    if subject.kind != "deterioration":
        return math.inf
    with subject.calling("max_age", situation(sample), "Return one age from max_age()."):
        age = _members.max_age(sample.build())
        return math.inf if age is None else float(age)


def probes(subject: Subject, sample: Sample) -> Arrays:
    """The inputs at which the result must be in range."""
    method = subject.caller.method
    if subject.kind == "demand":
        price, stock = np.array([1, 0.1, 3, 10]), np.array([0, 1, 10, 100.0])
        t, stock, price = np.broadcast_arrays(_NEAR[:, None, None], stock[:, None], price)
        return {"t": t, "price": price[0, 0], "stock": stock}
    if subject.kind == "deterioration":
        return {"age": _FAR * min(1, oldest(subject, sample) * (1 - _ROUNDING) / _FAR[-1])}
    if method == "price":
        return {"t": _NEAR[_NEAR <= 2, None], "list_price": np.array([100.0, 1000.0])}
    if method == "fraction":
        wait, t = np.broadcast_arrays(_FAR[:, None], _FAR[:, None] + _FAR[::500])
        return {"wait": wait, "t": t}
    if method == "value":
        return SHAPES
    if method == "cut":
        return {"alpha": np.linspace(0, 1, 201)[:, None], "cycle_length": np.array([1, 0.01, 100])}
    if method == "quantile":
        return {"probability": 1 / (1 + np.exp(-np.linspace(-20, 20, 201)))}
    values: list[tuple[float, ...]]
    values = [(1, 0.01, 30.0), (0.7, 1.0, 0.05), (100, 1, 1e5), (10, 0.1, 1000.0)]
    if subject.kind == "storage":
        values = [(1, 0.01, 30.0), (0.0, 0.3), (300, 1, 1e5), (0.0, 0.2, 3.0)]
    grids = np.meshgrid(*values[: len(subject.caller.spans)], indexing="ij")
    return {name: grid.ravel() for name, grid in zip(subject.caller.spans, grids, strict=True)}


def require_range(
    subject: Subject,
    sample: Sample,
    inputs: Arrays,
    remedy: str,
    allowed: tuple[float, float, str] | None = None,
) -> None:
    lowest, highest, wanted = allowed or _RANGES.get(subject.kind, _FINITE)
    for name, values in subject.call(sample, inputs).items():
        outside = np.isfinite(values) & ((values < lowest) | (values > highest))
        if not outside.any():
            outside = _undefined(subject, sample, inputs, values)
        if outside.any():
            at = first_index(outside)
            raise Failed(
                f"{name} is {values[at]:.6g}{situation(sample, point(inputs, at))}. "
                f"It must be {wanted}.",
                remedy,
            )


def _undefined(subject: Subject, sample: Sample, inputs: Arrays, values: Array) -> Mask:
    """Where the values are not finite, unless that is only for want of larger floats."""
    undefined = ~np.isfinite(values)
    if undefined.any():
        single = point(inputs, first_index(undefined))
        try:
            with np.errstate(over="raise", under="raise"):
                subject.caller.call(sample.build(), single)
        except FloatingPointError:
            # A law that overflows at every ordinary input of its own example has no such excuse.
            return undefined & (sample is subject.example and bool(undefined.all()))
    return undefined


def _runs_out_at_most(subject: Subject, sample: Sample) -> None:
    """Demand may start in range and leave it for good, as at a price that nobody pays."""
    names = ("t", "price", "stock")
    start = {name: np.zeros(1) for name in names}
    if not 0 <= subject.call(sample, start)["rate"][0] < math.inf:
        # A law may be singular at 0 itself, where the engine never asks.
        start = {name: np.full(1, _JUST_ABOVE_ZERO) for name in names}
        require_range(subject, sample, start, _NARROW)
    for name in names:
        inputs = {other: np.full_like(_FAR, _JUST_ABOVE_ZERO) for other in names} | {name: _FAR}
        rate = subject.call(sample, inputs)["rate"]
        sound = (rate > 0) & (rate < math.inf)
        before, after = np.maximum.accumulate(sound), np.maximum.accumulate(sound[::-1])[::-1]
        dips = before & ~(rate >= 0) & after
        if dips.any():
            (at,) = first_index(dips)
            back = _FAR[at + np.argmax(sound[at:])]
            raise Failed(
                f"rate is {rate[at]:.6g}{situation(sample, {name: _FAR[at]})}, and positive again "
                f"at {name} = {back:.6g}. Demand may run out for good, but not dip below zero.",
                _NARROW,
            )
