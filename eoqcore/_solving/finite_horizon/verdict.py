"""What a finished search means: its status, in words, and what binds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from eoqcore import _limits
from eoqcore._engine.trouble import FAULT
from eoqcore._protocols import Array, Mask
from eoqcore._solving import wording
from eoqcore._solving.answer import Verdict
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.gauges import Gauge
from eoqcore._solving.finite_horizon.plan import OPENS, Cycles, Plan, points
from eoqcore._solving.finite_horizon.scanning import along_decision
from eoqcore._solving.finite_horizon.search import Search

_OVERFLOWS = "Under every plan that was tried, the stock or a cost grows too large to be computed."
_UNSETTLED = (
    "The best plan found did not pass the checks of gradient, curvature and neighbours. The "
    "objective may be noisy or have jumps that no part declares; a given horizon.count can help."
)
MOVING_BREAK = (
    "An uncertain slot moves the lots across a price break or another jump, and no plan could be "
    'verified against that. Make the slot crisp or, if it is fuzzy, use arithmetic = "inputs".'
)
_TOO_MANY = (
    f"more than {_limits.CYCLES} deliveries, which is the most that can be planned. Shorten "
    "horizon.length, give horizon.count, or remove [horizon] to solve one cycle that repeats."
)
# Two cycles, as shares of the horizon, whose costs show whether a delivery itself costs anything.
_INSTANTS = np.array([1e-9, 1e-12])
# Sales below this share of the money or the demand are none.
_NO_SALES = 1e-7
# Beyond this size, a decision with no bound has run away.
_ENDLESS = 1e11
# A gauge within this share of a mark is on it.
_ON_MARK = 1e-8
_CYCLES_NAMED = 6


def judge(search: Search) -> Verdict:
    costing, plan = search.costing, search.best
    if not np.isfinite(plan.value):
        if plan.trouble < FAULT:
            return Verdict("not_converged", _OVERFLOWS)
        reason = costing.engine.faults[plan.trouble - FAULT].reason
        return Verdict("infeasible", f"No plan that was tried is feasible: {reason}.")
    if search.too_many:
        return _too_many(costing, plan)
    gauges = costing.gauged(Cycles.of([plan]))[1]
    if not plan.feasible:
        broken = " and ".join(_broken(gauges))
        return Verdict("infeasible", f"No plan meets the limits. The nearest breaks {broken}.")
    binding = dict(_binding(costing, gauges))
    if search.count and not (costing.paths or costing.spacing.variables(plan.count).count):
        return Verdict("evaluated", binding=binding)
    lines = [along_decision(costing, plan, axis) for axis in range(len(costing.paths))]
    if endless := _sells_nothing(costing, plan) or _runaway(costing, plan, lines):
        return endless
    if not (search.finished and plan.converged):
        return Verdict(
            "not_converged", MOVING_BREAK if costing.has_moving_breaks(plan) else _UNSETTLED
        )
    warnings = [
        wording.no_effect(path)
        for path, line in zip(costing.paths, lines, strict=True)
        if len(line) > 1 and _is_level(plan, line)
    ]
    return Verdict(
        "optimal", binding=binding, warnings=[*warnings, *_empty_deliveries(costing, plan)]
    )


def _too_many(costing: Costing, plan: Plan) -> Verdict:
    if not plan.feasible:
        return Verdict("not_converged", f"If a plan can meet the limits, it needs {_TOO_MANY}")
    cycles = Cycles.of([plan])
    opens = cycles.x[:, OPENS]
    x = points(opens, opens, opens, opens + plan.ends[-1] * _INSTANTS[:, None], plan.decisions)
    costs = costing.costs(Cycles.spread(plan.item, cycles.numbers, x))
    short, shorter = costs.value.reshape(2, -1).sum(axis=1)
    if costs.violation.any() or shorter > abs(short) / 2:
        return Verdict("not_converged", f"The best plan has {_TOO_MANY}")
    return Verdict(
        "no_optimum",
        f"{wording.improves(costing.spec)} as the number of deliveries grows without end, "
        "because a delivery itself costs nothing. Add costs.ordering, or give horizon.count.",
    )


def _sells_nothing(costing: Costing, plan: Plan) -> Verdict | None:
    rows = costing.scenarios.nominal(costing.rows(Cycles.of([plan])))
    outcome = costing.engine.evaluate(rows, costing.level)
    if outcome.quantity("sold").sum() < _NO_SALES * outcome.quantity("lost").sum():
        advice = wording.LOSE_THE_SALES
        return Verdict(
            "no_optimum", f"No plan beats the one whose deliveries bring nothing. {advice}"
        )
    priced = costing.spec.maximises and "policy.price" in costing.paths
    if priced and abs(outcome.terms[0].sum()) < _NO_SALES * plan.value:
        return Verdict(
            "no_optimum",
            "Every plan that sells loses money. The loss shrinks as policy.price rises and demand "
            "is priced away, so it is best never to order.",
        )
    return None


def _runaway(costing: Costing, plan: Plan, lines: Sequence[Sequence[Plan]]) -> Verdict | None:
    """An open end that is as good as the best plan is where the search was heading."""
    runaway: dict[str, Literal["up", "down"]] = {}
    movements = []
    for path, value, line in zip(costing.paths, plan.decisions, lines, strict=True):
        domain = costing.spec.decisions[path].domain
        ends = ((False, domain.lower_open, line[0]), (True, domain.upper_open, line[-1]))
        for upwards, is_open, there in () if _is_level(plan, line) else ends:
            escaped = (value if upwards else -value) > _ENDLESS
            if is_open and (escaped or not plan.beats(there)):
                runaway[path] = "up" if upwards else "down"
                movements.append(
                    wording.movement(path, upwards, (domain.lower, domain.upper)[upwards])
                )
    message = wording.runaway(costing.spec, movements, wording.GIVE_A_BOUND)
    return Verdict("no_optimum", message, runaway=runaway) if runaway else None


def _is_level(plan: Plan, line: Sequence[Plan]) -> bool:
    return not any(plan.beats(other) for other in line if other.feasible) and (
        sum(other.feasible for other in line) > len(line) / 2
    )


def _broken(gauges: Sequence[Gauge]) -> Iterator[str]:
    for gauge in (gauge for gauge in gauges if gauge.kind == "limit"):
        excess = gauge.excess(gauge.regime())
        side, cycle = np.unravel_index(excess.argmax(), excess.shape)
        if excess[side, cycle] > 0:
            mark, value = gauge.between(gauge.regime())[side, cycle], gauge.values[cycle]
            found = f"{gauge.quantity} is {value:.6g} in cycle {cycle + 1}"
            yield f"{gauge.path} = {mark:.6g} ({found})"


def _binding(costing: Costing, gauges: Sequence[Gauge]) -> Iterator[tuple[str, str]]:
    for gauge in gauges:
        marks = gauge.between(gauge.regime())
        near = _ON_MARK * np.where(marks == 0, gauge.kind == "switch", np.abs(marks))
        on = np.isfinite(marks) & (np.abs(marks - gauge.values) <= near)
        if gauge.quantity == "wait" and not costing.spacing.starts_with_shortage:
            on[:, 0] = False
        if on.any() and (words := _meaning(gauge, marks[on], on)):
            yield words


def _meaning(gauge: Gauge, marks: Array, on: Mask) -> tuple[str, str] | None:
    where, values = (
        _cycles_named(on[0] | on[1]),
        " or ".join(f"{m:.6g}" for m in np.unique(marks)[:3]),
    )
    if gauge.kind in ("limit", "threshold"):
        return gauge.path, f"{gauge.quantity} is at the {gauge.kind} of {values} in {where}."
    if gauge.kind == "switch":
        return gauge.path, f"The plan is where its formula jumps or kinks in {where}."
    if gauge.kind != "bound":
        return None
    if gauge.quantity == "wait":
        return "backlogging", f"No shortage pays before the delivery of {where}."
    if gauge.path == "deterioration":
        return gauge.path, f"The stock lasts until it expires in {where}."
    if gauge.path == "horizon":
        return gauge.path, f"In {where}, the delivery only fills the backlog and leaves no stock."
    return gauge.path, wording.at_bound(on[1, 0], marks[0])


def _cycles_named(chosen: Mask) -> str:
    numbers = (np.flatnonzero(chosen) + 1).tolist()
    if len(numbers) == 1:
        return f"cycle {numbers[0]}"
    if chosen.all():
        return "every cycle"
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"cycles {numbers[0]} to {numbers[-1]}"
    if len(numbers) > _CYCLES_NAMED:
        return f"{len(numbers)} of the {len(chosen)} cycles"
    return f"cycles {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"


def _empty_deliveries(costing: Costing, plan: Plan) -> Iterator[str]:
    rows = costing.scenarios.nominal(costing.rows(Cycles.of([plan])))
    lots = costing.engine.evaluate(rows, costing.level).quantity("lot_size")
    if (empty := lots <= _NO_SALES * lots.mean()).any():
        yield f"horizon: the delivery of {_cycles_named(empty)} brings nothing."
