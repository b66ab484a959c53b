"""Random crisp models and policies, for comparing the package with `oracle`.

Every model is built around a demand rate, a unit cost and a cycle of under a year or so. Its other
inputs are drawn in proportion, so that breaks, credit periods and tiers fall near the cycle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from hunt.generator import Dice, Usual
from hunt.shapes import add_discounting, add_shapes

Table = dict[str, Any]

PRICED = ("linear_price", "isoelastic_price", "exponential_price")
TIMED = ("linear_time", "exponential_time", "power_time", "ramp")
DEMANDS = ("constant", *PRICED, *TIMED, "linear_stock", "power_stock")
DECAYS = ("none", "constant", "linear", "weibull", "expiry")
BACKLOGS = ("full", "constant", "hyperbolic", "exponential", "exponential_clock")


class Scale(NamedTuple):
    """The typical sizes of one model."""

    demand: float
    cycle: float
    cost: float
    price: float


def draw(rng: np.random.Generator) -> Table:
    """A valid spec that leaves the cycle open. It need not have an optimum."""
    return _draw_with_scale(rng)[0]


def mixture(seed: int, *, horizon: bool = False) -> tuple[Table, Table]:
    """A model with several shapes at once and no decision in a slot, and a policy for it."""
    rng, dice = np.random.default_rng(seed), Dice(seed + 1)
    spec, scale = _draw_with_scale(rng)
    chosen = policy(rng, spec)
    length = chosen["cycle_length"]
    usual = Usual(1, length, scale.demand, scale.cost, chosen.get("price", scale.price))
    spec["costs"].pop("proportional_discount", None)
    add_shapes(dice, usual, spec, repeats=not horizon)
    if dice.chance(0.5):
        add_discounting(dice, usual, spec, repeats=not horizon)
    return spec, chosen


def plan(seed: int) -> Table:
    """A mixture over a finite horizon of a few deliveries, in which only the times are open."""
    spec, chosen = mixture(seed, horizon=True)
    dice = Dice(seed + 2)
    count = dice.pick(2, 3)
    spec["horizon"] = {
        "length": count * chosen["cycle_length"] * 0.7,
        "count": count,
        "cycles": dice.pick("equal", "unequal"),
    }
    if "backlogging" in spec and dice.chance(0.4):
        spec["horizon"]["starts_with"] = "shortage"
    if "price" in chosen:
        spec["policy"] = {"price": chosen["price"]}
    if dice.chance(0.3):
        ordering = spec["costs"]["ordering"]
        ordering["amount"] = f"{ordering['amount']} / cycle_number^0.3"
    if spec["demand"]["type"] == "constant":
        rate, length = spec["demand"]["rate"], spec["horizon"]["length"]
        times, rates = [0, 0.3 * length, 0.7 * length], [rate, 1.4 * rate, 0.6 * rate]
        spec["demand"] = dice.pick(
            {"type": "table", "times": times, "rates": rates},
            {"type": "formula", "rate": f"{rate} * (1 + 0.3 * sin(t)) / (1 + age / 2)"},
        )
    return spec


def _draw_with_scale(rng: np.random.Generator) -> tuple[Table, Scale]:
    cost = _spread(rng, 2, 80)
    scale = Scale(_spread(rng, 50, 20_000), _spread(rng, 0.2, 1), cost, cost * rng.uniform(1.6, 3))
    supply = _pick(rng, "instant", "instant", "production", "screened")
    objective = _pick(rng, "cost", "profit")
    spec: Table = {"objective": objective, "demand": _demand(rng, scale, supply)}

    priced = spec["demand"]["type"] in PRICED
    free_price = priced and objective == "profit" and rng.random() < 0.6
    if (priced or objective == "profit") and not free_price:
        spec["policy"] = {"price": scale.price}
    if rng.random() < 0.9:
        spec["deterioration"] = _deterioration(rng, scale)
    if rng.random() < 0.6:
        spec["backlogging"] = {"type": "full"} if supply == "production" else _backlogging(rng)
    if supply == "production":
        spec["supply"] = {"type": supply, "rate": scale.demand * rng.uniform(2, 6)}
    elif supply == "screened":
        spec["supply"] = {"type": supply, "defect_fraction": rng.uniform(0.01, 0.2)}
        if rng.random() < 0.7:
            spec["supply"]["screening_rate"] = scale.demand * _spread(rng, 1.5, 10)
    elif rng.random() < 0.1:
        spec["supply"] = {"type": supply}
    spec["costs"] = _costs(rng, scale, spec, supply)
    return spec, scale


def policy(rng: np.random.Generator, spec: Table) -> Table:
    """Keyword arguments for `oracle.evaluate`, usually feasible.

    `price` is among them only where the spec leaves it free.
    """
    length = _spread(rng, 0.1, 1.5)
    short = "backlogging" in spec and rng.random() < 0.9
    chosen = {
        "cycle_length": length,
        "stockout_time": length * rng.uniform(0.3, 0.98) if short else length,
    }
    demand = spec["demand"]
    if demand["type"] in PRICED and "price" not in spec.get("policy", {}):
        purchase = spec["costs"]["purchase"]
        cost = purchase["unit"] if "unit" in purchase else purchase["units"][0]
        chosen["price"] = cost * rng.uniform(1.5, 3)
    return chosen


def with_policy(spec: Table, chosen: Table) -> Table:
    """The spec with nothing left to decide."""
    keys = chosen.keys() - ({"stockout_time"} if "backlogging" not in spec else set())
    return spec | {"policy": spec.get("policy", {}) | {key: chosen[key] for key in keys}}


def _pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _spread(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _or_zero(rng: np.random.Generator, value: float) -> float:
    return 0.0 if rng.random() < 0.08 else value


def _demand(rng: np.random.Generator, scale: Scale, supply: str) -> Table:
    rate, cycle, _, price = scale
    kind = _pick(rng, *DEMANDS)
    match kind:
        case "constant":
            slots = {"rate": rate}
        case "linear_price":
            slope = rate / price * rng.uniform(0.8, 2)
            slots = {"base": rate + slope * price, "slope": slope}
        case "isoelastic_price":
            elasticity = rng.uniform(1.4, 2.8)
            slots = {"scale": rate * price**elasticity, "elasticity": elasticity}
        case "exponential_price":
            elasticity = rng.uniform(1.2, 2.8)
            slots = {"scale": rate * math.exp(elasticity), "sensitivity": elasticity / price}
        case "linear_time":
            slots = {"base": rate, "slope": rate * rng.uniform(-0.4, 1)}
        case "exponential_time":
            slots = {"base": rate, "growth": rng.uniform(-0.8, 0.8)}
        case "power_time":
            # Below 1 demand starts infinite, which no rate of production can meet.
            shape = _spread(rng, 1 if supply == "production" else 0.4, 2.5)
            slots = {"scale": rate * cycle ** (1 - shape), "shape": shape}
        case "ramp":
            until = cycle * rng.uniform(0.2, 1.2)
            slots = {"slope": rate / until * rng.uniform(0.5, 1), "until": until}
            if rng.random() < 0.6:
                slots["base"] = rate * rng.uniform(0.1, 0.5)
        case "linear_stock":
            slots = {"base": rate, "slope": _or_zero(rng, rng.uniform(0.01, 0.4))}
        case _:
            exponent = rng.uniform(0.05, 0.8)
            slots = {"scale": rate / (rate * cycle / 2) ** exponent, "exponent": exponent}
    return {"type": kind, **slots}


def _deterioration(rng: np.random.Generator, scale: Scale) -> Table:
    kind = _pick(rng, *DECAYS, "weibull")
    match kind:
        case "none":
            return {"type": kind}
        case "constant":
            slots = {"rate": _or_zero(rng, _spread(rng, 0.01, 0.8))}
        case "linear":
            slots = {"slope": _spread(rng, 0.02, 1)}
            if rng.random() < 0.5:
                slots["base"] = _spread(rng, 0.01, 0.3)
        case "weibull":
            slots = {"scale": _spread(rng, 0.02, 0.5), "shape": _spread(rng, 0.3, 3)}
        case _:
            slots = {"lifetime": rng.uniform(0.6, 3)}
    if rng.random() < 0.4:
        slots["fresh_until"] = scale.cycle * rng.uniform(0.05, 0.8)
    return {"type": kind, **slots}


def _backlogging(rng: np.random.Generator) -> Table:
    kind = _pick(rng, *BACKLOGS)
    if kind == "full":
        return {"type": kind}
    if kind == "constant":
        return {"type": kind, "fraction": _or_zero(rng, rng.uniform(0.3, 1))}
    return {"type": kind, "decay": _or_zero(rng, _spread(rng, 0.1, 4))}


def _purchase(rng: np.random.Generator, scale: Scale, supply: str) -> Table:
    kind = _pick(rng, *["purchase"] * 4, "all_units_discount", "incremental_discount")
    if kind == "purchase":
        on_stock = supply != "production" and rng.random() < 0.1
        return {"unit": scale.cost} | ({"on": "initial_stock"} if on_stock else {})
    breaks, units = [0.0], [scale.cost]
    for _ in range(rng.integers(1, 4)):
        breaks.append(breaks[-1] + scale.demand * scale.cycle * rng.uniform(0.3, 1))
        units.append(units[-1] * rng.uniform(0.94, 0.995))
    return {"type": kind, "breaks": breaks, "units": units}


def _growth(rng: np.random.Generator, base: float) -> Table:
    """The optional slots that make a unit cost rise with time."""
    if rng.random() < 0.6:
        return {}
    slots = {"slope": base * rng.uniform(0.1, 1.5)}
    if rng.random() < 0.5:
        slots["power"] = _pick(rng, 0.5, 1.5, 2)
    return slots


def _trade_credit(rng: np.random.Generator, scale: Scale) -> Table:
    slots = {
        "period": scale.cycle * rng.uniform(0.1, 1.3),
        "unit_cost": scale.cost,
        "charged": rng.uniform(0.1, 0.2),
        "earned": rng.uniform(0.02, 0.1),
    }
    if rng.random() < 0.5:
        slots["unit_value"] = scale.price
    if rng.random() < 0.5:
        slots["earn_until"] = _pick(rng, "due", "stockout")
    return slots


def _costs(rng: np.random.Generator, scale: Scale, spec: Table, supply: str) -> Table:
    holding = scale.cost * rng.uniform(0.1, 0.5)
    costs = {
        # The amount at which the Harris formula gives the typical cycle.
        "ordering": {"amount": holding * scale.demand * scale.cycle**2 / 2},
        "purchase": _purchase(rng, scale, supply),
        "holding": {"rate": holding, **_growth(rng, holding)},
    }
    if "deterioration" in spec and rng.random() < 0.6:
        disposal = scale.cost * rng.uniform(0.05, 0.6)
        costs["deterioration"] = {"unit": disposal, **_growth(rng, disposal)}
    if "backlogging" in spec:
        costs["shortage"] = {"rate": holding * _spread(rng, 1, 8)}
        if spec["backlogging"]["type"] != "full":
            # Where sales are not counted, a lost one must cost more than the purchase it saves.
            share = rng.uniform(1.5, 3) if spec["objective"] == "cost" else rng.uniform(0.1, 1)
            costs["lost_sales"] = {"unit": scale.cost * share}
    if rng.random() < 0.35:
        costs["trade_credit"] = _trade_credit(rng, scale)
    if supply == "screened":
        costs["screening"] = {"unit": scale.cost * rng.uniform(0.005, 0.05)}
        if spec["objective"] == "profit" and rng.random() < 0.5:
            costs["proportional_discount"] = {}
        else:
            costs["salvage"] = {"unit": scale.cost * rng.uniform(0.2, 0.8)}
    return costs
