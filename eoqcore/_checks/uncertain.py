"""Checks of defuzzifiers, and of fuzzy and random numbers."""

from __future__ import annotations

import numpy as np

from eoqcore._checks.callers import FUZZY, RANDOM, Arrays
from eoqcore._checks.doubles import SHAPES
from eoqcore._checks.findings import Failed, Skipped, written
from eoqcore._checks.ranges import probes
from eoqcore._checks.samples import Sample
from eoqcore._checks.subject import Subject, first_index, point, situation
from eoqcore._protocols import Array

_CORNERS = "abcd"
# A defuzzifier may lose a few digits to cancellation, and a crisp 0 may come back as rounding.
_TOLERANCE, _ZERO = 1e-9, 1e-15
# A cut or a quantile that falls by this share has only been rounded.
_ROUNDING = 1e-12


def _value(subject: Subject, sample: Sample, shapes: Arrays) -> Array:
    return subject.call(sample, shapes)["value"]


def _named(shapes: Arrays, row: int) -> str:
    sides = " with curved sides" if shapes["bend"][row] else ""
    return f"the trapezoid {written([shapes[corner][row] for corner in _CORNERS])}{sides}"


def keeps_crisp(subject: Subject) -> None:
    crisp = np.array([7.0, 0.0, -2.5, 1e-6, 3e8])
    shapes = dict.fromkeys(_CORNERS, crisp) | {"bend": 0 * crisp}
    for sample in subject.all_samples:
        values = _value(subject, sample, shapes)
        off = ~np.isclose(values, crisp, rtol=_TOLERANCE, atol=_ZERO)
        if off.any():
            raise Failed(
                f"the crisp number {crisp[off][0]:g} gives {values[off][0]:.10g}"
                f"{situation(sample)}.",
                "Divide by cuts.integral of the weights, and never by a width that can be 0.",
            )


def within_support(subject: Subject) -> None:
    slack = _TOLERANCE * (np.abs(SHAPES["a"]) + np.abs(SHAPES["d"]))
    for sample in subject.all_samples:
        values = _value(subject, sample, SHAPES)
        off = ~((values >= SHAPES["a"] - slack) & (values <= SHAPES["d"] + slack))
        if off.any():
            (row,) = first_index(off)
            raise Failed(
                f"{_named(SHAPES, row)} gives {values[row]:.10g}{situation(sample)}.",
                "Return a weighted mean of values between cuts.lower and cuts.upper.",
            )


def shift_and_scale(subject: Subject) -> None:
    for sample in subject.all_samples:
        values = _value(subject, sample, SHAPES)
        for scale, shift in ((1.0, 250.0), (1.0, -40.0), (1e4, 0.0), (1e-4, 0.0)):
            moved = SHAPES | {corner: scale * SHAPES[corner] + shift for corner in _CORNERS}
            found, due = _value(subject, sample, moved), scale * values + shift
            size = np.abs(moved["a"]) + np.abs(moved["d"])
            off = ~(np.abs(found - due) <= _TOLERANCE * size)
            if off.any():
                (row,) = first_index(off)
                raise Failed(
                    f"{_named(SHAPES, row)} gives {values[row]:.10g}, so {_named(moved, row)} "
                    f"must give {due[row]:.10g}, not {found[row]:.10g}{situation(sample)}.",
                    "Let the result follow the unit and the zero of money: use no absolute "
                    "constant, and no power or product of the ends that does not cancel.",
                )


def nested_cuts(subject: Subject) -> None:
    if subject.caller is not FUZZY:
        raise Skipped("a random number has no cuts.")
    for sample in subject.all_samples:
        inputs = probes(subject, sample)
        ends = subject.call(sample, inputs)
        # Up the left side and down the right, the ends of nested cuts never fall.
        outline = np.concatenate([ends["lower"], ends["upper"][::-1]])
        falls = np.diff(outline, axis=0) < -_ROUNDING * np.abs(outline).max(axis=0)
        if falls.any():
            step, column = first_index(falls)
            levels = sorted({min(k, len(outline) - 1 - k) for k in (step, step + 1)})
            cuts = " and ".join(
                f"{written([ends['lower'][k, column], ends['upper'][k, column]])} at alpha = "
                f"{inputs['alpha'][k, 0]:g}"
                for k in levels
            )
            length = {"cycle_length": inputs["cycle_length"][column]}
            raise Failed(
                f"the cut is {cuts}{situation(sample, length)}.",
                "Return (lower, upper), widest at alpha = 0 and narrowing to alpha = 1. Refuse "
                "slots that are out of order in validate().",
            )


def rising_quantiles(subject: Subject) -> None:
    if subject.caller is not RANDOM:
        raise Skipped("a fuzzy number has no quantiles.")
    for sample in subject.all_samples:
        inputs = probes(subject, sample)
        values = subject.call(sample, inputs)["quantile"]
        falls = np.diff(values) < -_ROUNDING * np.abs(values[1:])
        if falls.any():
            at = int(np.argmin(np.where(falls, np.diff(values), 0)))
            raise Failed(
                f"quantile falls from {values[at]:.10g} to {values[at + 1]:.10g}"
                f"{situation(sample, point(inputs, (at + 1,)))}.",
                "Return the inverse of the distribution function, not of the survival function. "
                "Refuse slots that are out of order in validate().",
            )
