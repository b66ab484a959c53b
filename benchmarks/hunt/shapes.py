"""Random shapes of a cycle, measures, freight and discounting, added in place to a plain model."""

from .closed_form import Table
from .generator import Dice, Usual, rounded


def add_shapes(
    dice: Dice, usual: Usual, spec: Table, *, repeats: bool = True, nested: float = 1
) -> None:
    """Stock is left over only in a cycle that `repeats`.

    `nested` scales the chances of production and of a second store, whose switch times cost most.
    """
    if spec.get("supply", {}).get("type") != "screened" and dice.chance(0.35 * nested):
        spec["supply"] = _production(dice, usual)
    if dice.chance(0.5 * nested):
        _add_warehouse(dice, usual, spec)
    if spec["objective"] == "profit" and dice.chance(0.5):
        spec["pricing"] = _pricing(dice, usual)
    if repeats and "backlogging" not in spec and dice.chance(0.65):
        dice.pick(_clear_stock, _carry_stock, _add_lead_time)(dice, usual, spec)
    if "deterioration" in spec and dice.chance(0.25):
        worth = usual.unit_cost * dice.between(0.05, 0.4)
        spec["costs"]["compost"] = {"type": "salvage", "unit": worth, "on": "deteriorated"}
    for add in (_add_emissions, _add_freight, _add_formula_cost):
        if dice.chance(0.3):
            add(dice, usual, spec)


def add_discounting(dice: Dice, usual: Usual, spec: Table, *, repeats: bool = True) -> None:
    rate = dice.spread(0.03, 0.6) / usual.year
    spec["discounting"] = {"rate": rate}
    if repeats:
        spec["per"] = dice.pick("forever", "forever", "time")
    if dice.chance(0.5):
        most = 0.9 if spec.get("per") == "forever" else 1.5
        spec["discounting"]["inflation"] = rate * dice.between(0, most)
    for cost in spec["costs"].values():
        if dice.chance(0.1):
            cost["paid"] = usual.cycle * dice.between(-0.5, 1.5)


def _production(dice: Dice, usual: Usual) -> Table:
    rate = usual.demand * dice.between(2.5, 7)
    kind = dice.pick("production", "staged_production", "formula")
    if kind == "production":
        return {"type": kind, "rate": rate}
    if kind == "staged_production":
        ends = sorted(dice.between(0.1, 0.9) for _ in range(dice.pick(1, 2)))
        rates = [rate * dice.between(0.8, 1.6) for _ in range(len(ends) + 1)]
        return {"type": kind, "rates": rates, "ends": ends}
    change = rounded(usual.cycle * dice.between(0.02, 0.2))
    return {"type": kind} | dice.pick(
        {"rate": f"{rate / 2:.6g} + 1.3 * D - {0.3 / usual.cycle:.6g} * I"},
        {"rate": f"D + {rate:.6g} / (1 + I / {usual.lot:.6g})"},
        {"rate": f"{rate:.6g} * (1 + 0.5 * t / (t + {usual.cycle:.6g}))"},
        {"rate": f"{rate:.6g} * (1 + 0.5 * step(t - {change!r}))", "breaks": [change]},
    )


def _add_warehouse(dice: Dice, usual: Usual, spec: Table) -> None:
    storage = {"type": "two_warehouses", "capacity": usual.lot * dice.spread(0.12, 1)}
    if dice.chance(0.4):
        storage["first"] = "owned"
    # A power of the stock on display would sell nothing once the owned store is empty.
    sells_anyway = spec["demand"]["type"] != "power_stock" or "first" not in storage
    if sells_anyway and dice.chance(0.4):
        storage["display"] = "owned"
    if dice.chance(0.6):
        rate, shape = dice.spread(0.01, 0.5) / usual.year, dice.between(0.6, 2.5)
        storage["deterioration"] = dice.pick(
            {"type": "none"},
            {"type": "constant", "rate": rate},
            {"type": "constant", "rate": rate, "fresh_until": usual.cycle * dice.between(0.1, 0.6)},
            {"type": "weibull", "scale": rate * usual.year ** (1 - shape), "shape": shape},
        )
    spec["storage"], costs = storage, spec["costs"]
    rent = costs["holding"]["rate"] * dice.between(0.7, 2.5)
    costs["rent"] = {"type": "holding", "rate": rent, "store": "rented"}
    if dice.chance(0.7):
        costs["holding"]["store"] = "owned"
    if "deterioration" in costs and dice.chance(0.5):
        costs["deterioration"]["store"] = dice.pick("owned", "rented")


def _pricing(dice: Dice, usual: Usual) -> Table:
    start, cut = rounded(usual.cycle * dice.between(0.1, 1)), dice.between(0.03, 0.3)
    return dice.pick(
        {"type": "markdown", "start": start, "discount": cut},
        {"type": "markdown", "start": start, "discount": cut},
        {"type": "formula", "price": f"p * (1 - {cut:.4g} * t / (t + {start:.6g}))"},
        {"type": "formula", "price": f"p * (1 - {cut:.4g} * t / T)"},
        {
            "type": "formula",
            "price": f"p * (1 - {cut:.4g} * min(t / {start!r}, 1))",
            "breaks": [start],
        },
    )


def _clear_stock(dice: Dice, usual: Usual, spec: Table) -> None:
    spec.setdefault("policy", {})["cleared_stock"] = usual.lot * dice.spread(0.005, 0.08)
    worth = usual.unit_cost * dice.between(0.2, 0.9)
    spec["costs"]["clearance"] = {"type": "salvage", "unit": worth, "on": "cleared_stock"}


def _carry_stock(dice: Dice, usual: Usual, spec: Table) -> None:
    spec.setdefault("policy", {})["carried_stock"] = usual.lot * dice.spread(0.005, 0.08)


def _add_lead_time(dice: Dice, usual: Usual, spec: Table) -> None:
    length = usual.cycle * dice.spread(0.1, 3)
    spec["lead_time"] = {
        "length": length,
        "deviation": usual.lot * dice.spread(0.005, 0.04) / length**0.5,
    } | dice.pick({"service_level": dice.between(0.4, 0.99)}, {"fill_rate": dice.between(0.99, 1)})


def _add_emissions(dice: Dice, usual: Usual, spec: Table) -> None:
    """About one unit is emitted for each that is sold."""
    spec["measures"] = {
        "emissions": {
            "type": "formula",
            "amount": f"{usual.lot * dice.between(0.1, 0.5):.6g} + 0.3 * lot_size",
            "per_stock": f"{dice.between(0.3, 1.5) / usual.cycle:.6g}",
        }
    }
    tax = usual.unit_cost * dice.spread(0.003, 0.05)
    spec["costs"]["carbon_tax"] = {"type": "formula", "amount": f"{tax:.6g} * emissions"}


def _add_freight(dice: Dice, usual: Usual, spec: Table) -> None:
    size = rounded(usual.lot * dice.spread(0.1, 1.5), digits=2)
    fare = size * usual.unit_cost * dice.spread(0.005, 0.1)
    amount = dice.pick(
        f"{fare:.6g} * ceil(lot_size / {size!r})",
        f"{fare:.6g} * ceil(lot_size / {size!r})",
        # Full containers go at a rebate.
        f"{1.5 * fare / size:.6g} * lot_size - {fare / 2:.6g} * floor(lot_size / {size!r})",
    )
    spec["costs"]["freight"] = {"type": "formula", "amount": amount}


def _add_formula_cost(dice: Dice, usual: Usual, spec: Table) -> None:
    unit, age = usual.unit_cost * dice.spread(0.005, 0.05), f"t / {usual.cycle:.6g}"
    slots = {
        "per_time": unit * usual.demand,
        "per_stock": f"{unit / usual.cycle:.6g} * (1 + t / T)",
        "per_sale": f"{unit:.6g} * (2 - 1 / (1 + ({age})^2))",
    }
    if "backlogging" in spec:
        slots["per_backlog"] = f"{unit / usual.cycle:.6g} * (1 + ({age})^2)"
    chosen = {key: slot for key, slot in slots.items() if dice.chance(0.6)}
    spec["costs"]["handling"] = {"type": "formula"} | (chosen or slots)
