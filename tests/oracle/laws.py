"""The bundled laws as scalar functions of a spec's tables."""

import math
from bisect import bisect_right
from functools import cache
from typing import Any

Table = dict[str, Any]

# Relative slack at a boundary, so that a policy exactly on it is not put outside by rounding.
ROUNDING = 1e-12

FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "pi")} | {
    "step": lambda x: float(x > 0),
    "ceil": lambda x: math.ceil(x - ROUNDING * abs(x)),
    "floor": lambda x: math.floor(x + ROUNDING * abs(x)),
}


class Infeasible(Exception):
    """The policy cannot be carried out."""


@cache
def _compiled(formula: str) -> Any:
    return compile(formula.replace("^", "**"), formula, "eval")


class Slots:
    """A table whose slots may be formulas in `names`. Python's `eval` reads the tests' own text."""

    def __init__(self, table: Table, names: Table, default_type: str = "") -> None:
        self.table, self.names = table, FUNCTIONS | names
        self.type = table.get("type", default_type)

    def __call__(self, key: str, default: Any = None, **variables: Any) -> Any:
        return self._value(self.table.get(key, default), variables)

    def _value(self, slot: Any, variables: Table) -> Any:
        if isinstance(slot, list):
            return [self._value(entry, variables) for entry in slot]
        return eval(_compiled(slot), self.names, variables) if isinstance(slot, str) else slot


def demand_rate(law: Slots, t: float, age: float, price: float | None, stock: float) -> float:
    match law.type:
        case "constant":
            return law("rate")
        case "linear_price":
            return law("base") - law("slope") * price
        case "isoelastic_price":
            return law("scale") * price ** -law("elasticity")
        case "exponential_price":
            return law("scale") * math.exp(-law("sensitivity") * price)
        case "linear_time":
            return law("base") + law("slope") * t
        case "exponential_time":
            return law("base") * math.exp(law("growth") * t)
        case "power_time":
            if t == 0 and law("shape") < 1:
                return math.inf
            return law("scale") * t ** (law("shape") - 1)
        case "ramp":
            return law("base", 0) + law("slope") * min(t, law("until"))
        case "linear_stock":
            return law("base") + law("slope") * stock
        case "power_stock":
            return law("scale") * max(stock, 0.0) ** law("exponent")
        case "table":
            return law("rates")[bisect_right(law("times"), t) - 1]
        case "formula":
            return law("rate", t=t, age=age, p=price, I=max(stock, 0.0))
    raise NotImplementedError(f"demand {law.type}")


def decay_rate(law: Slots, age: float) -> float:
    if age <= 0:
        return 0.0
    match law.type:
        case "none":
            return 0.0
        case "constant" | "formula":
            return law("rate", t=age)
        case "linear":
            return law("base", 0) + law("slope") * age
        case "weibull":
            return law("scale") * law("shape") * age ** (law("shape") - 1)
        case "expiry":
            return 1 / (1 + law("lifetime") - age)
    raise NotImplementedError(f"deterioration {law.type}")


def backlog_shares(law: Slots, wait: float, t: float) -> tuple[float, float]:
    """The shares that wait and that leave, each free of cancellation."""
    match law.type:
        case "none":
            return 0.0, 1.0
        case "full":
            return 1.0, 0.0
        case "constant" | "formula":
            share = law("fraction", w=wait, t=t)
            return share, 1 - share
        case "hyperbolic":
            impatience = law("decay") * wait
            return 1 / (1 + impatience), impatience / (1 + impatience)
        case "exponential":
            return math.exp(-law("decay") * wait), -math.expm1(-law("decay") * wait)
        case "exponential_clock":
            return math.exp(-law("decay") * t), -math.expm1(-law("decay") * t)
    raise NotImplementedError(f"backlogging {law.type}")


def shelf_price(law: Slots, t: float, list_price: float | None) -> float | None:
    match law.type:
        case "":
            return list_price
        case "markdown":
            return list_price * (1 - law("discount")) if t > law("start") else list_price
        case "formula":
            return law("price", t=t, p=list_price)
    raise NotImplementedError(f"pricing {law.type}")


def production_rate(law: Slots, share: float, t: float, demand: float, stock: float) -> float:
    """`share` is how much of the stock-building run is over."""
    if law.type == "staged_production":
        return law("rates")[bisect_right(law("ends"), share)]
    return law("rate", t=t, D=demand, I=stock)
