"""The check that a cost's present value is that of its amount, spread over some dates.

Money m(t) has the present value ∫ m(t)·exp(−r·t) dt. That is the amount at r = 0, it is smooth in
r, and as r grows it comes to follow the earliest date.
"""

from __future__ import annotations

import contextlib
import inspect

import numpy as np

from eoqcore._checks import behaviour
from eoqcore._checks.callers import DISCOUNTED, Arrays, numbers
from eoqcore._checks.corners import corners
from eoqcore._checks.findings import Failed, Skipped
from eoqcore._checks.ranges import probes, require_range
from eoqcore._checks.samples import Sample
from eoqcore._checks.subject import Subject, first_index, point, situation
from eoqcore._discount import Discount
from eoqcore._protocols import Array, Cycle

_USE_THE_DISCOUNT = (
    "Multiply each sum by discount.at(its time), or pass discount= to cycle.integral, and apply "
    "nothing else to the result but factors and sums."
)
# Two routes to one amount agree to this share of the cost's size, where it does not cancel.
_ADDS_UP = 1e-9
# This rate changes money that is due within 10,000 units of time by less than _ALL_BUT.
_TINY_RATE, _ALL_BUT = 1e-9, 1e-5
# Net rates from deep inflation to steep discounting.
_LOWEST_RATE, _HIGHEST_RATE = -0.5, 2.0
# At this rate all later money has faded. Its size moves the date that is found by less than _DRIFT.
_STEEP_RATE, _DRIFT = 100.0, 0.05
_ONE_CYCLE = {"cycle_length": 1.0, "stock_fraction": 0.8, "demand": 300.0, "price": 7.0}


def states_dates(subject: Subject) -> bool:
    """A cost may have a helper of its own that is called present_value, as in (self, sum, time)."""
    if not subject.component.members.states_dates:
        return False
    names = inspect.signature(subject.example.build().present_value).parameters
    try:
        _value(subject, subject.example, _one_cycle(0.0))
    except Failed:
        return "discount" in names and "cycle" in names
    return True


def dated_money(subject: Subject) -> None:
    if not states_dates(subject):
        raise Skipped("it states none, so a spec with [discounting] must give its `paid`.")
    for sample in subject.all_samples:
        _adds_up(subject, sample)
    for check in (behaviour.no_mutation, behaviour.deterministic, behaviour.broadcasts):
        # The first two pass over a method that takes no arrays, which the third then reports.
        with contextlib.suppress(Skipped):
            check(subject.called_by(DISCOUNTED))
    for rate in (_LOWEST_RATE, 0.1):
        inputs = probes(subject, subject.example) | {"rate": np.array(rate)}
        require_range(subject.called_by(DISCOUNTED), subject.example, inputs, _USE_THE_DISCOUNT)
    _is_smooth(subject)
    _looks_forwards(subject)


def _one_cycle(rates: Array | float, **changes: float) -> Arrays:
    rates = np.atleast_1d(rates)
    return {name: value + 0 * rates for name, value in (_ONE_CYCLE | changes).items()} | {
        "rate": rates
    }


def _value(subject: Subject, sample: Sample, inputs: Arrays) -> Array:
    return subject.called_by(DISCOUNTED).call(sample, inputs, _USE_THE_DISCOUNT)["present_value"]


def _adds_up(subject: Subject, sample: Sample) -> None:
    inputs = subject.caller.ordinary(8)
    amount = subject.call(sample, inputs)["amount"]
    size = np.abs(amount[np.isfinite(amount)]).max(initial=0)
    cycle: Cycle = subject.caller.arguments(inputs)[0]
    with subject.calling("present_value", situation(sample, inputs), _USE_THE_DISCOUNT):
        undiscounted = numbers(sample.build().present_value(cycle, Discount())) + 0 * amount
    trials = [("with no discounting", undiscounted, _ADDS_UP)]
    # Far from its example, a cost may have dates that even a tiny rate tells apart.
    near_zero = [(_TINY_RATE, _ALL_BUT), (-_TINY_RATE, _ALL_BUT)] * (sample is subject.example)
    for rate, tolerance in [(0.0, _ADDS_UP), *near_zero]:
        value = _value(subject, sample, inputs | {"rate": np.array(rate)})
        trials.append((f"at the rate {rate:g}", value, tolerance))
    for when, value, tolerance in trials:
        if (off := np.isfinite(amount) & ~(np.abs(value - amount) <= tolerance * size)).any():
            at = first_index(off)
            raise Failed(
                f"its dated money does not add up: present_value is {value[at]:.10g} {when}, but "
                f"amount is {amount[at]:.10g}{situation(sample, point(inputs, at))}.",
                "Date all of the amount, once, and do not divide by the rate. The surest way is "
                "to let amount return self.present_value(cycle, Discount()).",
            )


def _is_smooth(subject: Subject) -> None:
    shift = 1 - _LOWEST_RATE  # corners are looked for among positive numbers

    def value(shifted: Array) -> Array:
        return _value(subject, subject.example, _one_cycle(shifted - shift))

    if found := corners(value, _LOWEST_RATE + shift, _HIGHEST_RATE + shift):
        raise Failed(
            f"present_value jumps or kinks at the rate {round(found[0] - shift, 3) + 0:g}"
            f"{situation(subject.example, _ONE_CYCLE)}, as that of dated money cannot.",
            "Apply caps and tiers to undiscounted units, and discount the money that results. "
            "Under inflation the rate can be negative.",
        )


def _looks_forwards(subject: Subject) -> None:
    """A payment in advance is made a set time ahead. One that moves with the cycle is a slip."""
    earliest = {}
    for length in (0.5, 1.0):
        inputs = _one_cycle(_STEEP_RATE * np.array([1, 2]), cycle_length=length)
        lower, higher = np.abs(_value(subject, subject.example, inputs))
        earliest[length] = np.log(lower / higher) / _STEEP_RATE
    if earliest[1.0] < min(earliest[0.5], 0) - _DRIFT:
        raise Failed(
            f"later money is worth more: it is valued as if due at t = {earliest[0.5]:.2f} in a "
            f"cycle of 0.5, and at t = {earliest[1.0]:.2f} in a cycle of 1"
            f"{situation(subject.example)}.",
            "Multiply by discount.at(t), which is exp(−rate·t). Do not divide by it.",
        )
