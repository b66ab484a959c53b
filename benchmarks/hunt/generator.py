"""Random priced models with thin or negative margins, in every scale of time, money and units."""

import math
from typing import Any, NamedTuple

import numpy as np

from .closed_form import ClosedForm, Table


class Usual(NamedTuple):
    """The magnitudes around which a model is drawn."""

    year: float  # in the model's unit of time
    cycle: float
    demand: float
    unit_cost: float
    price: float

    @property
    def lot(self) -> float:
        return self.demand * self.cycle


class Dice:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        return float(self._rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        """Uniform on a logarithmic scale."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return self.between(0, 1) < probability

    def pick(self, *options: Any) -> Any:
        return options[self._rng.integers(len(options))]


def draw(seed: int, losing: bool = False) -> tuple[Table, Usual]:
    """With `losing`, most models can make no profit. Their verdicts are the hardest."""
    dice = Dice(seed)
    year = dice.pick(1, 1, 1, 1, 12, 52, 365, 8760)
    unit_cost = dice.spread(0.5, 100) * dice.pick(1, 1, 1, 1, 1e-3, 1e4)
    demand = dice.spread(20, 5000) * dice.pick(1, 1, 1, 1, 1e-3, 1e4) / year
    markup = dice.spread(1.15, 4)
    usual = Usual(year, year * dice.spread(0.03, 1.5), demand, unit_cost, unit_cost * markup)

    spec: Table = {"objective": "cost" if dice.chance(0.1) else "profit"}
    spec["demand"] = _demand(dice, usual)
    if dice.chance(0.85):
        spec["deterioration"] = {"type": "constant", "rate": dice.spread(0.01, 2) / year}
    if dice.chance(0.6):
        spec["backlogging"] = _backlogging(dice, usual)
    spec["costs"] = _costs(dice, usual, spec, losing)

    typical = _typical_quantities(dice, usual, spec)
    if policy := _policy(dice, typical, spec):
        spec["policy"] = policy
    if limits := _limits(dice, typical, spec):
        spec["limits"] = limits
    return rounded(spec), usual


def rounded(value: Any, digits: int = 6) -> Any:
    """The same with few digits, as a person would type it."""
    if isinstance(value, dict):
        return {key: rounded(entry, digits) for key, entry in value.items()}
    if isinstance(value, list):
        return [rounded(entry, digits) for entry in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _demand(dice: Dice, usual: Usual) -> Table:
    """A law under which the usual price is best if only the purchase costs anything."""
    margin = usual.price - usual.unit_cost
    elasticity = usual.price / margin
    law = dice.pick("linear_price", "exponential_price", "isoelastic_price")
    if law == "linear_price":
        return {
            "type": law,
            "base": usual.demand * (1 + elasticity),
            "slope": usual.demand / margin,
        }
    if law == "exponential_price":
        scale = usual.demand * math.exp(elasticity)
        return {"type": law, "scale": scale, "sensitivity": 1 / margin}
    if dice.chance(0.03):  # Only a limit can then stop the price.
        elasticity = dice.between(0.7, 0.98)
    return {"type": law, "scale": usual.demand * usual.price**elasticity, "elasticity": elasticity}


def _backlogging(dice: Dice, usual: Usual) -> Table:
    law = dice.pick("full", "constant", "exponential", "hyperbolic", "hyperbolic")
    if law == "full":
        return {"type": law}
    if law == "constant":
        return {"type": law, "fraction": dice.between(0.2, 0.98)}
    return {"type": law, "decay": dice.spread(0.05, 3) / usual.cycle}


def _purchase(dice: Dice, usual: Usual) -> Table:
    kind = dice.pick("purchase", "all_units_discount", "all_units_discount", "incremental_discount")
    if kind == "purchase":
        return {"unit": usual.unit_cost}
    breaks, units = [0.0], [usual.unit_cost]
    for _ in range(dice.pick(1, 1, 2, 3)):
        breaks.append(breaks[-1] + usual.lot * dice.spread(0.3, 5))
        units.append(units[-1] * (1 - dice.spread(0.003, 0.12)))
    return {"type": kind, "breaks": breaks, "units": units}


def _costs(dice: Dice, usual: Usual, spec: Table, losing: bool) -> Table:
    holding = usual.unit_cost * dice.between(0.08, 0.6) / usual.year
    # The amount for which Harris's formula gives the usual cycle.
    ordering = holding * usual.demand * usual.cycle**2 / 2
    if dice.chance(0.25) or losing:  # Near the amount that takes the whole margin.
        margin, shares = usual.price - usual.unit_cost, (0.5, 5) if losing else (0.03, 1)
        ordering = usual.demand * margin**2 / (2 * holding) * dice.spread(*shares)
    elif dice.chance(0.6):
        ordering *= dice.between(1, 20)
    costs = {
        "ordering": {"amount": ordering},
        "holding": {"rate": holding},
        "purchase": _purchase(dice, usual),
    }
    if "deterioration" in spec and dice.chance(0.3):
        costs["deterioration"] = {"unit": usual.unit_cost * dice.between(0.05, 0.6)}
    if "backlogging" in spec:
        costs["shortage"] = {"rate": holding * dice.spread(0.5, 8)}
        if spec["backlogging"]["type"] != "full":
            # Where sales are not counted, a lost one must cost more than the purchase it saves.
            share = dice.between(0.9, 3) if spec["objective"] == "cost" else dice.spread(0.03, 1)
            costs["lost_sales"] = {"unit": usual.unit_cost * share}
    if dice.chance(0.4):
        costs["trade_credit"] = {
            "period": usual.cycle * dice.spread(0.1, 3),
            "unit_cost": usual.unit_cost,
            "charged": dice.between(0.1, 0.2) / usual.year,
            "earned": dice.between(0.02, 0.12) / usual.year,
        } | dice.pick({}, {}, {}, {"unit_value": "price"}, {"earn_until": "stockout"})
    return costs


def _typical_quantities(dice: Dice, usual: Usual, spec: Table) -> dict[str, float]:
    """Those of a sensible policy, around which bounds and limits are likely to bind."""
    model = ClosedForm(spec)
    keeping = model.holding + model.decay * usual.unit_cost
    cycle = math.sqrt(2 * model.ordering / (keeping * usual.demand))
    if model.decay:
        cycle = min(cycle, 3 / model.decay)
    share = dice.between(0.5, 0.9) if "backlogging" in spec else 1
    quantities = model.quantities(cycle * share, cycle * (1 - share), usual.price)
    return {name: float(value) for name, value in quantities.items()}


def _decision(dice: Dice, typical: float) -> Any:
    low = typical * dice.spread(0.1, 1.3)
    high = low * dice.spread(1.5, 30)
    step = rounded(min(typical, high - low) * dice.spread(0.02, 0.6), digits=1)
    return dice.pick(
        {"optimize": [0, math.inf]},
        {"optimize": [low, math.inf]},
        {"optimize": [0, high]},
        {"optimize": [low, high]},
        {"optimize": [low, high], "step": step},
        {"optimize": [0, math.inf], "step": step},
        typical * dice.spread(0.5, 2),
    )


def _policy(dice: Dice, typical: dict[str, float], spec: Table) -> Table:
    policy = {}
    if spec["objective"] == "cost":
        policy["price"] = typical["price"]
    elif dice.chance(0.08):
        policy["price"] = _decision(dice, typical["price"] * 0.5)
    if dice.chance(0.15):
        key = dice.pick("cycle_length", "lot_size", "lot_size")
        policy[key] = _decision(dice, typical[key])
    if "backlogging" in spec and dice.chance(0.1):
        share = dice.between(0.1, 0.7)
        policy |= dice.pick(
            {"stock_fraction": {"optimize": [0, 1]}},
            {"stock_fraction": {"optimize": [share, dice.between(share + 0.1, 1)]}},
            {"initial_stock": {"optimize": [0, math.inf]}},
        )
    return policy


def _limits(dice: Dice, typical: dict[str, float], spec: Table) -> Table:
    names = [name for name, value in typical.items() if value > 0 and name != "stock_fraction"]
    if not isinstance(spec.get("policy", {}).get("price", {}), dict):
        names.remove("price")
    limits: Table = {}
    for _ in range(dice.pick(0, 0, 1, 1, 2, 2, 3, 3)):
        name, side = dice.pick(*names), dice.pick("min", "max")
        factor = dice.spread(0.75, 1.5) if name == "price" else dice.spread(0.3, 2.5)
        values = [*limits.get(name, {}).values(), typical[name] * factor]
        limits[name] = (
            {"min": min(values), "max": max(values)} if name in limits else {side: values[0]}
        )
    return limits
