"""A second route to the value of one policy, which shares no code with the package.

It is written from the manual, and is scalar and slow on purpose: an adaptive ODE solver for the
stock and adaptive quadrature for every total, good to about 1e-10. It takes specs whose slots are
numbers or formulas, and reads neither `[limits]` nor the cycle's keys under `[policy]`.
"""

import math

from scipy.stats import norm

from .curves import root
from .cycle import Cycle
from .laws import Infeasible, Slots, Table
from .money import account, net_rate
from .setting import Setting
from .shortage import Shortage
from .stock import Stock


def evaluate(
    spec: Table, cycle_length: float, stockout_time: float, price: float | None = None
) -> Table | None:
    """The `objective`, `quantities`, `terms` and `measures` of a policy, or None if infeasible.

    `price` defaults to the number under `[policy]`.
    """
    policy = spec.get("policy", {})
    price = policy.get("price") if price is None else price
    if not 0 <= stockout_time <= cycle_length or cycle_length <= 0:
        return None
    if stockout_time < cycle_length and "backlogging" not in spec:
        return None
    setting = Setting(spec, {"T": cycle_length} | spec.get("parameters", {}), price)
    left = {key: policy[key] for key in ("cleared_stock", "carried_stock") if key in policy}
    lead_time = Slots(spec.get("lead_time", {}), setting.names)

    def cycle_with(safety_stock: float) -> Cycle:
        carried = left.get("carried_stock", 0) + safety_stock
        stock = Stock(setting, stockout_time, carried + left.get("cleared_stock", 0), carried)
        return Cycle(stock, Shortage(setting, stockout_time, cycle_length), cycle_length)

    try:
        safety_stock = _safety_stock(
            lead_time, lambda units: cycle_with(units).quantities()["sold"]
        )
        cycle = cycle_with(safety_stock)
    except Infeasible:
        return None
    quantities = cycle.quantities() | left
    if lead_time.table:
        quantities["safety_stock"] = safety_stock
        quantities["reorder_point"] = cycle.reorder_point(lead_time("length"))

    terms, measures = account(spec, cycle, quantities)
    period = {
        "cycle": 1,
        "time": cycle_length,
        "forever": -math.expm1(-net_rate(spec) * cycle_length),
    }[spec.get("per", "time")]
    objective = _objective(spec, terms) / period
    return {"objective": objective, "quantities": quantities, "terms": terms, "measures": measures}


def evaluate_plan(spec: Table, deliveries: list[float], stockouts: list[float]) -> Table | None:
    """The `objective`, `terms` and `schedule` of a plan over a horizon, or None if infeasible.

    Each cycle of the schedule has the shortage that its delivery ends.
    """
    price = spec.get("policy", {}).get("price")
    terms, schedule = {}, []
    before, ran_out = None, 0.0
    for number, (delivery, stockout) in enumerate(zip(deliveries, stockouts, strict=True)):
        names = {"T": stockout - ran_out, "cycle_number": number + 1} | spec.get("parameters", {})
        setting = Setting(spec, names, price, delivery)
        before = before or Setting(spec, names, price)
        lag = delivery - before.delivery
        try:
            shortage = Shortage(before, ran_out - before.delivery, lag)
            cycle = Cycle(Stock(setting, stockout - delivery), shortage, names["T"], lag)
        except Infeasible:
            return None
        schedule.append(cycle.quantities())
        for name, value in account(spec, cycle, schedule[-1])[0].items():
            terms[name] = terms.get(name, 0.0) + value * math.exp(-net_rate(spec) * delivery)
        before, ran_out = setting, stockout
    return {"objective": _objective(spec, terms), "terms": terms, "schedule": schedule}


def units_short(spread: float, safety_stock: float) -> float:
    z = safety_stock / spread
    return spread * (norm.pdf(z) - z * norm.sf(z))


def _safety_stock(lead_time: Slots, sold_with) -> float:
    spread = lead_time("deviation", 0) * math.sqrt(lead_time("length", 0))
    if spread == 0:
        return 0.0
    if level := lead_time("service_level"):
        return max(spread * norm.ppf(level), 0.0)

    def too_short(units: float) -> float:
        return units_short(spread, units) - (1 - lead_time("fill_rate")) * sold_with(units)

    return root(too_short, 0.0, 6 * spread) if too_short(0.0) > 0 else 0.0


def _objective(spec: Table, terms: Table) -> float:
    total = math.fsum(terms.values())
    return -total if spec.get("objective") == "profit" else total
