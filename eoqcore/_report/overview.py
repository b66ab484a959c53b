"""A model stated in words: its time, its stock and its objective."""

from __future__ import annotations

from collections.abc import Iterator

from eoqcore._analysis.results import COUNT
from eoqcore._output.words import objective_name
from eoqcore._spec.model import Spec

DIVISORS = {"time": "T", "forever": "1 − exp(−r·T)"}
_SAFETY_TARGETS = {
    "service_level": "The safety factor z is the least at which Φ(z) meets the service level.",
    "fill_rate": "The safety factor z is the least at which 1 − short/sold meets the fill rate.",
    "stockout_cost": "Each of those units is charged stockout_cost, and z is a decision.",
}


def overview(spec: Spec) -> list[str]:
    """The model in words, as far as its components do not state it."""
    parts = (_time(spec), _stock(spec), _lead_time(spec), _discounting(spec), _goal(spec))
    return [text for sentences in parts if (text := " ".join(sentences))]


def _time(spec: Spec) -> Iterator[str]:
    if horizon := spec.horizon:
        count = "a given number of" if COUNT in spec.slots else "the best number of"
        yield (
            f"The plan covers a finite horizon with {count} deliveries, "
            f"{'evenly spaced' if horizon.equal else 'each at its best time'}."
        )
        yield "It starts and ends with no stock and no backlog."
        if horizon.starts_with_shortage:
            yield "The first delivery may come late."
        yield "Demand counts the time t from the plan's start; decay and costs, from each delivery."
    else:
        yield "A cycle of length T repeats, and t is the time since it began."
    if spec.time_unit:
        yield f"Time is in {spec.time_unit}s."


def _stock(spec: Spec) -> Iterator[str]:
    decays = any(part.component.kind == "deterioration" for part in spec.parts)
    yield (
        f"While stock I is on hand, dI/dt = −D{' − θ·I' * decays}, plus the inflow P of a supply "
        "that delivers over time."
    )
    if len(spec.stores) > 1:
        yield f"It is kept in the stores {' and '.join(spec.stores)}, as the storage lays down."
    if spec.pricing:
        yield "Demand sees and pays the price of the moment, and in a stock-out the list price p."
    fates = {"cleared_stock": "are sold off", "carried_stock": "open the next cycle as fresh stock"}
    left = [f"{key} units {fate}" for key, fate in fates.items() if key in spec.quantities]
    if spec.stock_key is not None:
        yield (
            "The stock may run out before the next lot, at t1. A share B of the demand then joins "
            "the backlog S, and the rest is lost."
        )
    elif left:
        yield f"At T, {' and '.join(left)}."
    elif not (spec.lead_time and spec.lead_time.target):
        yield "The stock runs out just as the cycle ends."
    if "deterioration.fresh_until" in spec.slots.keys() - spec.defaulted:
        yield "Nothing decays before fresh_until, and age = t − fresh_until."


def _lead_time(spec: Spec) -> Iterator[str]:
    if spec.lead_time is None:
        return
    yield (
        "An order is placed one lead time before its delivery, when the stock on hand and on "
        "order, less the backlog, falls to the reorder point."
    )
    if target := spec.lead_time.target:
        yield (
            "Demand over the lead time is normal, with s = deviation·√length. A safety stock z·s "
            "is left at T, and the units short in a cycle are s·(φ(z) − z·(1 − Φ(z)))."
        )
        yield _SAFETY_TARGETS[target]


def _discounting(spec: Spec) -> Iterator[str]:
    if spec.is_discounted:
        start = "horizon" if spec.horizon else "cycle"
        yield (
            f"Each term is a present value at the start of the {start}: money that falls due at "
            "time t counts exp(−r·t), where r = rate − inflation."
        )
        for name, path in spec.paid.items():
            yield f"All of the term {name} falls due at {path}."


def _goal(spec: Spec) -> Iterator[str]:
    goal = "profit" if spec.maximises else "cost"
    verb = "Maximise" if spec.maximises else "Minimise"
    verb = verb if spec.decisions or spec.horizon else "Evaluate"
    name = objective_name(goal, spec.per, spec.is_discounted, spec.time_unit)
    total = (
        "the income from sales less the other terms" if spec.maximises else "the sum of the terms"
    )
    if spec.per in DIVISORS:
        total += f", all divided by {DIVISORS[spec.per]}"
    yield f"{verb} the {name}: {total}."
    if spec.measures:
        yield "A measure is worked out like a term, but is neither discounted nor added."
