"""Whether a verdict is false. A fault always rests on a policy that anyone can evaluate."""

from typing import NamedTuple

import eoqcore

from .brute_force import ENDLESS, FURTHEST, Found, Truth, search
from .closed_form import ClosedForm, Table
from .generator import Usual

# The accuracy that the manual promises, here as a share of the terms that make the objective.
ACCURACY = 1e-8
# An optimum that beats an open end by less than this share of the usual sales is lost in rounding.
VISIBLE = 1e-9
# So many usual cycles are far out.
REMOTE = 1e6
# Demand below this share of the usual is the rounding of a price at which it ends.
ONLY_ROUNDING = 1e-13
# A value this close to a bound, a break or a multiple is meant to be on it.
ON_THE_MARK = 1e-11


class Fault(NamedTuple):
    kind: str
    reason: str


def judge(
    solution: eoqcore.Solution, model: ClosedForm, usual: Usual, truth: Truth
) -> Fault | None:
    best = max(filter(None, truth), default=None)
    match solution.status:
        case "optimal" | "evaluated":
            fault = _judge_numbers(solution.objective, solution.quantities, model, best)
            return fault or _judge_remote(solution, truth, usual, model)
        case "infeasible":
            return truth.finite and Fault("false infeasible", _describe(truth.finite))
        case "no_optimum":
            fault, local = _judge_open_end(truth, model, usual), solution.local_optimum
            return fault or (local and _judge_local(local, model, usual))
    return Fault(solution.status, _describe(best) if best else "no policy was found to be feasible")


def _describe(found: Found) -> str:
    return (
        f"cycle_length = {found.cycle_length!r}, stockout_time = {found.stockout_time!r}, "
        f"price = {found.price!r} (lot {found.lot_size:.10g}) gains {found.gain:.10g}"
    )


def _judge_open_end(truth: Truth, model: ClosedForm, usual: Usual) -> Fault | None:
    finite, far = truth
    if finite is None:
        return None if far else Fault("false no_optimum", "no policy was found to be feasible")
    if far is None:
        # Sales that are lost in rounding are as good as those at an endless price.
        idles = model.counts_sales and -finite.gain > (1 - ACCURACY) * finite.turnover
        return None if idles else Fault("false no_optimum", f"no end is open; {_describe(finite)}")
    least = finite.gain - ACCURACY * finite.turnover - VISIBLE * usual.price * usual.demand
    # One that only the border of the endless cycles has stopped is on its way to the open end.
    if far.gain >= least or finite.cycle_length > ENDLESS * usual.cycle / 2:
        return None
    if max(far, search(model, usual, FURTHEST).open_end or far).gain >= least:
        return None
    return Fault("false no_optimum", f"an open end gains {far.gain:.10g}; {_describe(finite)}")


def _judge_remote(
    solution: eoqcore.Solution, truth: Truth, usual: Usual, model: ClosedForm
) -> Fault | None:
    """Far out, a point on the way to an open end can be within the accuracy of it."""
    gain = solution.objective if model.counts_sales else -solution.objective
    is_remote = solution.quantities["cycle_length"] > REMOTE * usual.cycle
    if solution.status == "optimal" and is_remote and truth.open_end and truth.open_end.gain > gain:
        return Fault("false optimal", f"it gains {gain:.12g}; {_describe(truth.open_end)}")
    return None


def _judge_local(local: Table, model: ClosedForm, usual: Usual) -> Fault | None:
    """Its numbers must be right, and it must not rest on what rounding leaves of the demand."""
    quantities = local["quantities"]
    is_longest = quantities["cycle_length"] == model.range("cycle_length").high
    if model.demand(quantities["price"]) < ONLY_ROUNDING * usual.demand and not is_longest:
        return Fault("false local optimum", f"there is no demand at {quantities}")
    fault = _judge_numbers(local["objective"], quantities, model, None)
    return fault and Fault("false local optimum", fault.reason)


def _judge_numbers(
    objective: float, quantities: dict[str, float], model: ClosedForm, best: Found | None
) -> Fault | None:
    given = dict(quantities)
    length, stocked, price = given["cycle_length"], given["stockout_time"], given["price"]
    short, demand = length - stocked, model.demand(price)
    if min(stocked, short, price, demand) < 0:
        return Fault("false optimal", "a time, the price or demand is negative")
    exact = model.quantities(stocked, short, price)
    for name in given.keys() & exact.keys():
        value = given[name]
        if abs(value - exact[name]) > ACCURACY * max(exact[name], exact["lot_size"] * 1e-4):
            return Fault("wrong value", f"{name} is {exact[name]:.12g}, not {value:.12g}")

    given["stock_fraction"] = stocked / length
    for name, (low, high, step) in model.ranges.items():
        value = given[name]
        if not low * (1 - ACCURACY) <= value <= high * (1 + ACCURACY):
            return Fault("false optimal", f"{name} = {value!r} is outside [{low}, {high}]")
        if step and abs(value - step * round(value / step)) > ACCURACY * value:
            return Fault("false optimal", f"{name} = {value!r} is no multiple of {step}")

    tier = model.tier(given["lot_size"] * (1 + ON_THE_MARK))
    income, costs = model.money(model.per_demand(stocked, short), demand, price, tier)
    gain, turnover = (income - costs) / length, (income + abs(costs)) / length
    claimed = objective if model.counts_sales else -objective
    if abs(claimed - gain) > ACCURACY * turnover:
        return Fault("wrong value", f"the policy gains {gain:.12g}, not {claimed:.12g}")
    if best and best.gain > gain + ACCURACY * max(turnover, best.turnover):
        return Fault("false optimal", f"it gains {gain:.10g}; {_describe(best)}")
    return _off_the_mark(quantities, model)


def _off_the_mark(quantities: dict[str, float], model: ClosedForm) -> Fault | None:
    for name, value in quantities.items():
        low, high, step = model.range(name)
        marks = [low, high, *(model.breaks if name == "lot_size" else ())]
        if step:  # A multiple of 0.1 may be 3 × 0.1 or 0.3.
            multiple = step * round(value / step)
            marks += [multiple, float(f"{multiple:.14g}")]
        near = [mark for mark in marks if abs(value - mark) < ON_THE_MARK * value]
        if near and value not in near:
            return Fault("inexact", f"{name} = {value!r} is not exactly {near[0]}")
    return None
