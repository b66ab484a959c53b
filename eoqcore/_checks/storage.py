"""The check that a storage neither makes nor loses units, and leaves no time out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from eoqcore._checks.callers import StorageCall
from eoqcore._checks.findings import Failed
from eoqcore._checks.ranges import probes
from eoqcore._checks.subject import Subject, first_index, point, situation
from eoqcore._checks.timeline import SAME_UNITS, total
from eoqcore._protocols import Array

_REMEDY = (
    "Return phases in order from `start` to `end`, each taking over the units that the last one "
    "left in every store. Where the stores cannot do that, say so with stores.require."
)


def keeps_units(subject: Subject) -> None:
    for sample in subject.all_samples:
        inputs = probes(subject, sample)
        (call,) = subject.caller.arguments(inputs)
        for what, found, due, scale in _balances(sample.build(), call):
            found, due = np.broadcast_arrays(found, due)
            if (off := np.abs(found - due) > SAME_UNITS * scale).any():
                at = first_index(off)
                raise Failed(
                    f"{what} is {found[at]:.10g}, not {due[at]:.10g}"
                    f"{situation(sample, point(inputs, at))}.",
                    _REMEDY,
                )


def _balances(storage: Any, call: StorageCall) -> Iterator[tuple[str, Array, Array, Array]]:
    """What is compared, its value, what it must be, and the size that it is measured against."""
    placed = call.placed(storage)
    yield "the sum of what place returns", total(placed), call.units, call.units
    for store, units in placed.items():
        yield f"what place puts in {store}", units, np.maximum(units, 0), call.units

    for method in ("run_down", "build_up"):
        phases, accepted = call.phases(storage, method)
        held = total(phases[0].opening) + total(phases[-1].closing) + call.demand * call.end
        stock, time = (np.where(accepted, np.abs(size), np.inf) for size in (held, call.end))
        ends = [call.start, *(phase.layout.end for phase in phases)]
        yield f"the end of the last phase of {method}", ends[-1], call.end, time
        for number, phase in enumerate(phases):
            name, start, end = (
                f"phase {number + 1} of {method}",
                phase.layout.start,
                phase.layout.end,
            )
            yield f"the start of {name}", start, ends[number], time
            yield f"the end of {name}", end, np.maximum(start, end), time
            unserved = (end - start) * (phase.layout.active is None)
            yield f"the time with no active store in {name}", unserved, 0 * end, time
            for store in phase.opening:
                least = np.minimum(phase.opening[store], phase.closing[store])
                yield f"the least {store} stock in {name}", least, np.maximum(least, 0), stock
        for number, (before, after) in enumerate(pairwise(phases), start=2):
            for store in storage.stores:
                what = f"the opening {store} stock in phase {number} of {method}"
                yield what, _in(store, after.opening), _in(store, before.closing), stock
        if method == "run_down":
            yield "the closing stock of run_down", total(phases[-1].closing), call.units, stock
        else:
            yield "the opening stock of build_up", total(phases[0].opening), call.units, stock


def _in(store: str, units: Mapping[str, Array]) -> Array:
    return units.get(store, np.zeros(()))
