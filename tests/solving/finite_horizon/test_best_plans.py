"""The best plan, against closed forms, dynamic programming and the oracle."""

import numpy as np
import oracle
import pytest
from plans import best_for_trend, best_on_grid, column, lots_and_stock, plain, plan, trend
from pytest import approx
from scipy.optimize import minimize, minimize_scalar

import eoqcore

PRICED = {"objective": "profit", "costs": {"purchase": {"unit": 4}}}


@pytest.mark.parametrize(
    ("base", "slope", "length", "ordering", "holding", "count"),
    [
        (0, 900, 1, 9, 2, 7),
        (0, 900, 2, 9, 2, 20),
        (6, 1, 11, 30, 1, 5),
        (0, 1600, 10, 256, 0.56, 29),
        (100, 150, 4, 0.1, 1.5, 214),
    ],
)
def test_linear_trend(base, slope, length, ordering, holding, count):
    solution = plan(plain(trend(base, slope), length, ordering, holding))
    fewer, (cost, deliveries), more = (
        best_for_trend(base, slope, length, ordering, holding, count + more) for more in (-1, 0, 1)
    )
    assert cost < min(fewer[0], more[0])
    assert solution.objective == approx(cost, rel=1e-11)
    assert column(solution, "delivery") == approx(deliveries, rel=1e-5)


def test_constant_demand_gives_equal_cycles():
    solution = plan(plain({"type": "constant", "rate": 400}, 5, 150, 2))
    assert column(solution, "cycle_length") == approx(np.full(8, 5 / 8), rel=1e-7)
    assert solution.objective == approx(8 * 150 + 2 * 400 * 5**2 / (2 * 8), rel=1e-12)


@pytest.mark.parametrize("start", ["stock", "shortage"])
def test_unequal_cycles_beat_equal_ones_whose_shortages_are_alike(start):
    unequal, equal = (
        plan("horizon-shortages", {"horizon.cycles": spacing, "horizon.starts_with": start})
        for spacing in ("unequal", "equal")
    )
    assert unequal.objective < equal.objective
    deliveries, stockouts = column(equal, "delivery"), column(equal, "stockout")
    waits = deliveries - np.append(0, stockouts[:-1])
    assert np.diff(deliveries) == approx(4 / len(deliveries))
    assert waits[1:] == approx(waits[-1])
    assert waits[0] == approx(waits[-1] if start == "shortage" else 0)
    assert stockouts[-1] == 4


@pytest.mark.parametrize("spacing", ["unequal", "equal"])
def test_no_other_count_is_better(spacing):
    seasons = {"type": "formula", "rate": "400 + 380 * sin(5 * t)"}
    model = eoqcore.load(plain(seasons, 5, 60, 2, horizon={"cycles": spacing}))
    best = model.solve()
    count = best.quantities["cycles"]
    costs = [plan(model, {"horizon.count": count + more}).objective for more in (-1, 0, 1)]
    assert costs[1] == approx(best.objective, rel=1e-11)
    assert costs[1] == min(costs)


def test_a_net_rate_of_zero_gives_the_undiscounted_plan():
    rates = {"discounting": {"rate": 0.07, "inflation": 0.07}}
    assert plan("horizon", rates).terms == approx(plan("horizon").terms, rel=1e-9)


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("400 + 350 * sin(2 * pi * t)", lambda t: 400 + 350 * np.sin(2 * np.pi * t)),
        ("50 + 900 * max(0, sin(9 * t))", lambda t: 50 + 900 * np.maximum(0, np.sin(9 * t))),
    ],
)
def test_seasons_agree_with_dynamic_programming(formula, rate):
    solution = plan(plain({"type": "formula", "rate": formula}, 4, 70, 1.5))
    dates = np.linspace(0, 4, 3001)
    cycle = lots_and_stock(dates, rate)
    cost, deliveries = best_on_grid(dates, lambda i, j: 70 + 1.5 * cycle(i, j)[1])
    assert cost * (1 - 1e-5) < solution.objective <= cost
    assert column(solution, "delivery") == approx(deliveries, abs=2e-3)


def test_a_forecast_has_deliveries_exactly_where_it_rises():
    rates = np.array([100, 600, 50, 10, 900, 300, 700, 100])
    table = {"type": "table", "times": [k / 2 for k in range(8)], "rates": rates.tolist()}
    solution = plan(plain(table, 4, 100, 2))
    dates = np.linspace(0, 4, 4001)
    cycle = lots_and_stock(dates, lambda t: rates[(2 * t).astype(int)])
    cost, deliveries = best_on_grid(dates, lambda i, j: 100 + 2 * cycle(i, j)[1])
    assert cost * (1 - 1e-6) < solution.objective <= cost
    assert column(solution, "delivery") == approx(deliveries, abs=1e-3)
    assert {2, 3} < set(column(solution, "delivery").round(12))


@pytest.mark.parametrize(
    ("name", "table", "charge"),
    [
        (
            "purchase",
            {"type": "all_units_discount", "breaks": [0, 300], "units": [4, 3.8]},
            lambda lot: lot * np.where(lot >= 300, 3.8, 4),
        ),
        (
            "freight",
            {"type": "formula", "amount": "40 * ceil(lot_size / 110)"},
            lambda lot: 40 * np.ceil(lot / 110),
        ),
    ],
)
def test_lots_sit_exactly_on_the_jumps_of_a_cost(name, table, charge):
    solution = plan(plain(trend(100, 150), 4, 100, 2, costs={name: table}))
    # With dates that divide the demand into halves of a unit, lots can sit on the jumps.
    dates = (np.sqrt(100**2 + 2 * 150 * np.linspace(0, 1600, 3201)) - 100) / 150
    cycle = lots_and_stock(dates, lambda t: 100 + 150 * t)
    cost, _ = best_on_grid(dates, lambda i, j: 100 + 2 * cycle(i, j)[1] + charge((j - i) / 2))
    assert cost * (1 - 1e-6) < solution.objective < cost * (1 + 1e-10)
    assert solution.active_bounds[0].startswith(f"costs.{name}")


@pytest.mark.parametrize(("end", "sign", "mark"), [("max", 1, 200), ("min", -1, 300)])
def test_a_limit_holds_for_every_cycle(end, sign, mark):
    solution = plan(plain(trend(100, 150), 4, 100, 2, limits={"lot_size": {end: mark}}))
    dates = (np.sqrt(100**2 + 2 * 150 * np.linspace(0, 1600, 3201)) - 100) / 150
    cycle = lots_and_stock(dates, lambda t: 100 + 150 * t)
    cost, _ = best_on_grid(
        dates,
        lambda i, j: np.where(sign * (j - i - 2 * mark) > 0, np.inf, 100 + 2 * cycle(i, j)[1]),
    )
    assert cost * (1 - 1e-6) < solution.objective < cost * (1 + 1e-10)
    assert max(sign * (column(solution, "lot_size") - mark)) == approx(0, abs=1e-7)
    assert solution.active_bounds == [f"limits.lot_size.{end}"]


def test_a_formula_can_be_limited_to_zero():
    limits = [{"lot_size": {"max": 200}}, {"over": {"of": "1e6 * (lot_size - 200)", "max": 0}}]
    direct, by_formula = (plan("horizon", {"limits": each}) for each in limits)
    assert by_formula.objective == approx(direct.objective, rel=1e-10)


def test_stock_is_sold_before_it_expires():
    expiry = {"type": "expiry", "lifetime": 0.45}
    solution = plan("horizon", {"deterioration": expiry, "costs.ordering.amount": 1000})
    assert column(solution, "stockout_time").max() == approx(0.45, rel=1e-10)
    assert solution.active_bounds == ["deterioration"]


def best_profit(price):
    """Demand is (3 − price/5)·(100 + 150·t)."""
    share = 3 - price / 5
    costs = [best_for_trend(100 * share, 150 * share, 4, 100, 2, n)[0] for n in range(5, 11)]
    return (price - 4) * 1600 * share - min(costs)


def test_a_price_is_chosen_with_the_dates():
    demand = {"type": "formula", "rate": "(3 - p / 5) * (100 + 150 * t)"}
    solution = plan(plain(demand, 4, 100, 2, **PRICED))
    best = minimize_scalar(lambda p: -best_profit(p), bounds=(8, 12), options={"xatol": 1e-8})
    assert solution.objective == approx(-best.fun, rel=1e-11)
    assert solution.decisions == approx({"policy.price": best.x}, rel=1e-5)


def test_a_price_with_a_step():
    demand = {"type": "formula", "rate": "(3 - p / 5) * (100 + 150 * t)"}
    policy = {"price": {"optimize": [0, 14], "step": 2}}
    solution = plan(plain(demand, 4, 100, 2, policy=policy, **PRICED))
    assert solution.decisions == {"policy.price": 10}
    assert solution.objective == approx(max(map(best_profit, (8, 10, 12))), rel=1e-11)


def test_no_shortage_is_planned_where_none_pays():
    dear = {"backlogging": {"type": "constant", "fraction": 0.5}, "costs.lost_sales.unit": 600}
    solution = plan("horizon", dear)
    assert solution.objective == approx(plan("horizon").objective, rel=1e-12)
    assert solution.quantities["lost"] == 0
    assert solution.active_bounds == ["backlogging"]


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize(
    "settings",
    [
        {"supply": {"type": "production", "rate": 1500}},
        {
            "storage": {"type": "two_warehouses", "capacity": 60},
            "costs.rent": {"type": "holding", "rate": 1, "store": "rented"},
        },
        {
            "objective": "profit",
            "policy.price": 9,
            "demand": {"type": "formula", "rate": "(3 - p / 5) * (100 + 150 * t)"},
            "pricing": {"type": "markdown", "start": 0.3, "discount": 0.1},
        },
        {"backlogging": {"type": "exponential_clock", "decay": 0.3}},
    ],
    ids=["production", "two warehouses", "markdown", "a wait that sees the last delivery"],
)
def test_the_oracle_finds_no_better_dates_nearby(settings):
    model = eoqcore.load("horizon-shortages", settings | {"horizon.length": 2, "horizon.count": 3})
    solution, spec = model.solve(), model.to_dict()
    dates = np.ravel([column(solution, "delivery"), column(solution, "stockout")], order="F")
    sign = -1 if solution.goal == "profit" else 1

    def cost(dates):
        return (
            sign
            * oracle.evaluate_plan(spec, dates[::2].tolist(), dates[1::2].tolist())["objective"]
        )

    assert cost(dates) == approx(sign * solution.objective, rel=1e-8)
    move = 1e-4 * np.array([0, 1, -2, 3, 1, 0])
    assert min(cost(dates + move), cost(dates - move)) > sign * solution.objective


@pytest.mark.thorough
def test_a_plan_can_rest_on_an_edge_that_no_part_declares():
    """Demand ends above the rate of production, so the last run must start early enough."""
    tables = {"supply": {"type": "production", "rate": 600}, "horizon": {"count": 5}}
    solution = plan(plain(trend(100, 150), 4, 100, 2, **tables))

    def cost(inner):
        starts = np.array([0, *inner, 8 / 3])
        spans, rates = np.diff(starts, append=4), 100 + 150 * starts
        lots = rates * spans + 75 * spans**2
        return 500 + 2 * (rates * spans**2 / 2 + 50 * spans**3 - lots**2 / 1200).sum()

    assert solution.objective == approx(minimize(cost, [0.7, 1.4, 2]).fun, rel=1e-8)
    assert solution.schedule[-1]["delivery"] == approx(8 / 3, rel=1e-6)
