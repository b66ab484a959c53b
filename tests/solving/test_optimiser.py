"""Optima against closed forms and brute force: smooth, on walls, on steps, and absent."""

import functools
import math

import numpy as np
import oracle
import pytest
import random_models
from hypothesis import given
from hypothesis import strategies as st
from models import EXPECTED, harris, solve
from pytest import approx
from scipy.optimize import minimize, minimize_scalar

import eoqcore
from eoqcore._engine.budget import Budget
from eoqcore._model import solve_variants, spec_of


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def best_of(model, settings):
    """The best objective among fixed or partly fixed policies."""
    found = [s for s in solve_variants(model, settings) if s.solved]
    return (max if found[0].goal == "profit" else min)(s.objective for s in found)


@given(powers(-6, 9), powers(-3, 7), powers(-9, 5))
def test_zero_decay_gives_the_harris_formula(demand, ordering, holding):
    solution = solve(
        harris(demand, ordering, holding, deterioration={"type": "constant", "rate": 0})
    )
    assert solution.objective == approx(math.sqrt(2 * demand * ordering * holding), rel=1e-10)
    assert solution.quantities["lot_size"] == approx(
        math.sqrt(2 * demand * ordering / holding), 1e-6
    )


@pytest.mark.thorough
@given(powers(-4, 4), st.floats(1.05, 20))
def test_production_with_backorders_follows_its_closed_form(shortage, speed):
    spec = harris(backlogging={"type": "full"}, costs={"shortage": {"rate": shortage}})
    solution = solve(spec, supply={"type": "production", "rate": 400 * speed})
    share = shortage / (shortage + 2)
    assert solution.objective == approx(
        math.sqrt(2 * 400 * 150 * 2 * (1 - 1 / speed) * share), 1e-9
    )
    assert solution.quantities["backlogged"] / solution.quantities["lot_size"] == approx(
        1 - share, 1e-4
    )


@given(powers(-8, 4), powers(-5, 7), powers(-4, 7))
def test_a_change_of_units_changes_no_decision(time, money, units):
    """One new unit of time is `time` old ones, and amounts are multiplied by the other two."""
    per_unit = money / units
    settings = {
        "demand.base": 100 * units * time,
        "demand.slope": 0.5 * units * time / per_unit,
        "deterioration.rate": 0.08 * time,
        "backlogging.decay": 0.5 * time,
        "costs.ordering.amount": 100 * money,
        "costs.purchase.unit": 50 * per_unit,
        "costs.holding.rate": 10 * per_unit * time,
        "costs.holding.slope": 0.1 * per_unit * time**2,
        "costs.shortage.rate": 12 * per_unit * time,
        "costs.lost_sales.unit": 15 * per_unit,
    }
    solution, expected = eoqcore.load("jaggi-free", settings).solve(), EXPECTED["jaggi-free"]
    assert solution.objective == approx(expected["objective"] * money * time, rel=1e-9)
    factors = {"cycle_length": 1 / time, "stockout_time": 1 / time, "price": per_unit}
    for name, value in expected["quantities"].items():
        assert solution.quantities[name] == approx(value * factors.get(name, units), rel=1e-5)


def test_a_decision_that_barely_moves_the_objective_is_still_exact():
    solution = solve(harris(200_000, 0.5, 0.01, costs={"purchase": {"unit": 900}}))
    assert solution.quantities["lot_size"] == approx(math.sqrt(2 * 200_000 * 0.5 / 0.01), rel=1e-4)


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize("seed", [*range(13, 29), 250])
def test_no_policy_near_or_far_beats_the_optimum(seed):
    rng = np.random.default_rng(seed)
    spec = random_models.draw(rng)
    model = eoqcore.load(spec)
    solution = model.solve()
    assert solution.status in ("optimal", "no_optimum")
    if not solution.solved:
        return
    best, decisions = solution.quantities, spec_of(model).decisions
    price = best.get("price") if "policy.price" in decisions else None
    exact = oracle.evaluate(spec, best["cycle_length"], best["stockout_time"], price)
    assert exact is None or solution.objective == approx(exact["objective"], rel=1e-8)

    def around(value):
        return value * np.exp(rng.normal(size=1000) * 10 ** rng.uniform(-4, 0.4, 1000))

    scan = {"policy.cycle_length": around(best["cycle_length"])}
    if "policy.stockout_time" in decisions:
        share = around(best["stockout_time"] / best["cycle_length"] + 1e-9)
        scan["policy.stock_fraction"] = np.minimum(share, 1)
    if price:
        domain = decisions["policy.price"].domain
        scan["policy.price"] = np.clip(around(price), domain.lower, domain.upper)
    rival = best_of(
        model, [dict(zip(scan, row, strict=True)) for row in zip(*scan.values(), strict=True)]
    )
    gain = (rival - solution.objective) * (1 if solution.goal == "profit" else -1)
    assert gain <= 1e-9 * abs(solution.objective)


@pytest.mark.parametrize(
    "policy",
    [
        {"lot_size": {"optimize": [0, math.inf]}},
        {"initial_stock": {"optimize": [0, math.inf]}},
        {"stock_fraction": {"optimize": [0, 1]}, "cycle_length": {"optimize": [0.01, 1e6]}},
        {"lot_size": {"optimize": [1, 1e5]}, "initial_stock": {"optimize": [5, 1000]}},
        {"stockout_time": {"optimize": [0.2, 5]}, "price": {"optimize": [0, 1e9]}},
    ],
)
def test_the_choice_of_decisions_does_not_move_a_crisp_optimum(policy):
    solution = solve("jaggi-free", policy=policy)
    assert solution.objective == approx(EXPECTED["jaggi-free"]["objective"], rel=1e-10)
    assert solution.quantities == approx(EXPECTED["jaggi-free"]["quantities"], rel=1e-5)


@pytest.mark.parametrize(
    ("ends", "lot", "bounds"),
    [([1, 2], 400, 1), ([0, 0.25], 100, 1), ([0.5, 0.5], 200, 0), ([0.6123, 9], 244.948974, 0)],
)
def test_bounds_bind_only_when_they_must(ends, lot, bounds):
    solution = solve(harris(), policy__cycle_length={"optimize": ends})
    assert solution.quantities["lot_size"] == approx(lot, rel=1e-7)
    assert len(solution.active_bounds) == bounds


@pytest.mark.thorough(keep_one_in=7)
@pytest.mark.parametrize(
    "limits",
    [
        {"lot_size": {"max": 15}},
        {"lot_size": {"min": 40, "max": 40}},
        {"lot_size": {"max": 15}, "lost": {"max": 0.01}},
        {"lot_size": {"max": 15}, "backlogged": {"min": 6}, "price": {"max": 120}},
        {"deteriorated": {"max": 0.1}, "cycle_length": {"min": 1}},
        {"lot_size": {"max": 25.69}, "price": {"min": 126.6}},
        {"initial_stock": {"min": 30, "max": 30}, "backlogged": {"min": 2, "max": 2}},
    ],
)
def test_limits_agree_with_slsqp(limits):
    spec, solution = eoqcore.load("jaggi-free").to_dict(), solve("jaggi-free", limits=limits)

    evaluate = functools.cache(functools.partial(oracle.evaluate, spec))

    def cycle(x):
        return evaluate(x[0], x[0] * x[1], 100 * x[2])

    constraints = [
        {
            "type": "ineq",
            "fun": lambda x, q=q, end=end, at=at: (
                (cycle(x)["quantities"][q] / at - 1) * (1 if end == "min" else -1)
            ),
        }
        for q, ends in limits.items()
        for end, at in ends.items()
    ]
    found = solution.quantities
    start = [
        1.02 * found["cycle_length"],
        0.98 * found["stockout_time"] / found["cycle_length"],
        found["price"] / 101,
    ]
    rival = minimize(
        lambda x: -cycle(x)["objective"] / 1000,
        start,
        method="SLSQP",
        constraints=constraints,
        tol=1e-11,
    )
    assert solution.objective == approx(-1000 * rival.fun, rel=1e-7)
    for quantity, ends in limits.items():
        assert (
            ends.get("min", 0) * (1 - 1e-9) <= found[quantity] <= ends.get("max", 1e9) * (1 + 1e-9)
        )


def test_a_limit_of_zero_forbids_shortages():
    solution = solve("classic-backorders", limits__backlogged__max=0)
    assert solution.objective == approx(EXPECTED["classic"]["objective"], rel=1e-9)


@pytest.mark.parametrize(
    "purchase",
    [
        {"type": "all_units_discount", "breaks": [0, 60], "units": [50, 46]},
        {"type": "formula", "amount": "lot_size * (50 - 4 * step(lot_size - 60))"},
    ],
)
def test_an_optimum_on_a_jump_is_found_whether_or_not_it_is_declared(purchase):
    solution = solve("jaggi-free", costs__purchase=purchase)
    on_break = solve("jaggi-free", costs__purchase__unit=46, policy__lot_size=60)
    assert solution.objective == approx(on_break.objective, rel=1e-9)
    assert solution.quantities == approx(on_break.quantities, rel=1e-4)


def test_an_optimum_on_a_kink_is_found():
    overflow = {"type": "formula", "amount": "40 * max(initial_stock - 12, 0)"}
    solution, at_kink = (
        solve("jaggi-free", costs__overflow=overflow),
        solve("jaggi-free", policy__initial_stock=12),
    )
    assert solution.objective == approx(at_kink.objective, rel=1e-9)
    assert solution.quantities == approx(at_kink.quantities, rel=1e-4)


def test_shelf_life_can_bind():
    expiry = {"type": "expiry", "lifetime": 0.1, "fresh_until": 0.02}
    solution = solve("jaggi-free", deterioration=expiry)
    at_expiry = solve("jaggi-free", deterioration=expiry, policy__stockout_time=0.12)
    assert solution.objective == approx(at_expiry.objective, rel=1e-10)
    assert solution.active_bounds == ["deterioration"]


@pytest.mark.parametrize(
    ("ordering", "swings"),
    [(40, 1), (400, 1), (3000, 1), (20000, 1), pytest.param(40, 52, marks=pytest.mark.thorough)],
)
def test_the_deepest_of_many_valleys_is_found(ordering, swings):
    model = eoqcore.load(
        harris(ordering=ordering),
        {"demand": {"type": "formula", "rate": f"400*(1 + 0.9*sin(2*pi*{swings}*t))"}},
    )

    def cost(length):
        w = 2 * np.pi * swings
        held = length**2 / 2 + 0.9 * (np.sin(w * length) / w**2 - length * np.cos(w * length) / w)
        return (ordering + 800 * held) / length

    grid = np.linspace(0.05, 30, 600_000)
    near = grid[cost(grid).argmin()]
    exact = minimize_scalar(cost, bounds=(near - 1e-4, near + 1e-4), options={"xatol": 1e-10})
    assert model.solve().objective == approx(exact.fun, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "step", "most"),
    [
        ("classic", 12, 900),
        ("classic", 1000, 5000),
        ("discount-all-units", 35, 2000),
        ("jaggi-crisp", 6, 90),
    ],
)
def test_pack_sizes_agree_with_trying_each(name, step, most):
    solution = solve(name, policy__lot_size={"optimize": [0, math.inf], "step": step})
    every = [{"policy.lot_size": lot} for lot in range(step, most, step)]
    assert solution.objective == approx(best_of(eoqcore.load(name), every), rel=1e-10)
    assert solution.decisions["policy.lot_size"] % step == 0


def test_two_steps_agree_with_trying_each_pair():
    policy = {
        "lot_size": {"optimize": [1, 60], "step": 1},
        "price": {"optimize": [100, 150], "step": 5},
    }
    every = [
        {"policy.lot_size": q, "policy.price": p} for q in range(1, 61) for p in range(100, 151, 5)
    ]
    solution = solve("jaggi-crisp", policy=policy | {"stock_fraction": 0.95})
    assert solution.objective == approx(best_of(eoqcore.load("jaggi-crisp"), every), rel=1e-10)


def test_steps_that_miss_the_limits_are_infeasible():
    packs = {"optimize": [0, math.inf], "step": 100}
    solution = solve("classic", policy__lot_size=packs, limits__lot_size={"min": 310, "max": 390})
    assert solution.status == "infeasible"


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        (harris(holding=0), {}, "grows without end"),
        (harris(holding=0, costs={"purchase": {"unit": 5}}), {}, "grows without end"),
        (harris(holding=0), {"policy.lot_size": {"optimize": [0, math.inf], "step": 5}}, "grows"),
        (harris(ordering=0), {}, "falls towards 0"),
        (harris(per="cycle"), {}, "falls towards 0"),
        (harris(backlogging={"type": "full"}), {}, "grows without end"),
        ("jaggi-crisp", {"costs.purchase.unit": 195}, "never to order"),
        ("jaggi-free", {"costs.ordering.amount": 40000}, "never to order"),
        ("jaggi-free", {"costs.purchase.unit": 300}, "never to order"),
        (
            "weibull-infant",
            {
                "backlogging.type": "exponential",
                "costs.lost_sales.unit": 0.01,
                "costs.shortage.rate": 0.1,
            },
            "never",
        ),
        ("production-decay", {"costs.ordering.amount": 1e6}, "grows without end"),
        ("kumar-crisp", {"demand.slope": 0.76}, "grows without end"),
    ],
)
def test_a_runaway_is_never_called_optimal(source, settings, words):
    solution = eoqcore.load(source, settings).solve()
    assert solution.status == "no_optimum"
    assert words in solution.message


def test_a_runaway_points_to_the_local_optimum_that_a_paper_would_give():
    solution = solve(harris(), demand={"type": "exponential_time", "base": 400, "growth": -0.2})
    assert solution.status == "no_optimum"
    assert "local optimum near policy.cycle_length = 0.6" in solution.message


@pytest.mark.parametrize(
    "ends", [[0, 500], [0, 1e9], [0, math.inf], [-10, math.inf], [-math.inf, math.inf]]
)
def test_a_parameter_is_optimised_within_any_range(ends):
    solution = solve("formula-preservation", parameters__spend={"optimize": ends})
    assert solution.decisions["parameters.spend"] == approx(35.6611201051, rel=1e-5)


def test_a_parameter_that_does_not_pay_stays_at_zero():
    solution = solve("formula-preservation", costs__cooling__per_time="100 * spend")
    assert solution.decisions["parameters.spend"] == 0
    assert solution.active_bounds == ["parameters.spend"]


def test_a_decision_with_no_effect_is_reported():
    solution = solve(harris(), parameters__idle={"optimize": [0, math.inf]})
    assert solution.objective == approx(solve(harris()).objective)
    assert any("no effect" in warning for warning in solution.warnings)


@pytest.mark.parametrize("price", [5, 25])
def test_a_valley_made_of_rounding_decides_nothing(price):
    """As the lot shrinks, the proportional discount cancels an ever larger ordering cost.

    The profit then tends to 0 from below, which beats a loss and nothing else.
    """
    costs = {"purchase": {"unit": 10}, "proportional_discount": {}}
    spec = harris(objective="profit", policy={"price": price}, costs=costs) | {
        "demand": {"type": "power_stock", "scale": 70, "exponent": 0.2},
        "supply": {"type": "screened", "defect_fraction": 0.04},
    }
    solution = solve(spec)
    if price < 10:
        assert solution.runaway == {"policy.cycle_length": "down"}
    else:
        assert solution.objective >= solve(spec, policy__cycle_length=2).objective > 0


def test_breaking_exactly_even_is_an_optimum():
    solution = solve(harris(400, 100, 2, objective="profit", policy={"price": 1}))
    assert solution.objective == approx(0, abs=1e-9)
    assert solution.quantities["lot_size"] == approx(200, rel=1e-6)


@pytest.mark.parametrize("unit", [150, 180, 190, 196, 198.5, 199.5])
@pytest.mark.parametrize("ordering", [0.001, 0.1, 10])
def test_a_thin_margin_is_told_from_none(unit, ordering):
    demand = {"type": "linear_price", "base": 100, "slope": 0.5}
    spec = harris(ordering=ordering, objective="profit", costs={"purchase": {"unit": unit}})
    price = np.linspace(unit, 200, 400_001)
    rate = 100 - price / 2
    best = ((price - unit) * rate - np.sqrt(4 * ordering * rate)).max()
    solution = solve(spec, demand=demand)
    assert solution.objective == (approx(best, rel=1e-8) if best > 0 else None)
    assert solution.status == ("optimal" if best > 0 else "no_optimum")


@pytest.mark.thorough
def test_pricing_demand_down_to_the_production_rate_has_no_best_cycle():
    """Stock then never builds up, so the run should never stop."""
    demand = {"type": "linear_price", "base": 100, "slope": 0.5}
    spec = harris(objective="profit", supply={"type": "production", "rate": 30})
    solution = solve(spec, demand=demand, costs__purchase__unit=50)
    assert solution.status == "no_optimum"
    assert "production does not keep up" in solution.message


def priced(base, slope, decay, fresh, impatience, *amounts):
    ordering, unit, holding, shortage, lost = amounts
    costs = {
        "purchase": {"unit": unit},
        "shortage": {"rate": shortage},
        "lost_sales": {"unit": lost},
    }
    return harris(ordering=ordering, holding=holding, objective="profit", costs=costs) | {
        "demand": {"type": "linear_price", "base": base, "slope": slope},
        "deterioration": {"type": "constant", "rate": decay, "fresh_until": fresh},
        "backlogging": {"type": "hyperbolic", "decay": impatience},
    }


def test_a_corner_of_limits_is_left_along_an_edge_that_no_axis_follows():
    spec = priced(2290, 31, 0.3, 0.252, 0.329, 210, 12.4, 0.685, 2.95, 4.24)
    limits = {"deteriorated": {"max": 1.82}, "stockout_time": {"min": 0.51}}
    solution = solve(spec, limits=limits | {"backlogged": {"max": 39.7}})
    on_edge = solve(spec, policy__stockout_time=0.51, policy__price=solution.quantities["price"])
    assert solution.objective == approx(on_edge.objective) == approx(9460.51846009, rel=1e-10)


def test_a_limit_that_does_not_bind_hides_nothing():
    spec = priced(408, 10.4, 0.641, 0.249, 0.514, 202, 19, 2.77, 5.67, 2.61)
    free = solve(spec)
    limited = solve(spec, limits__backlogged__min=0.97 * free.quantities["backlogged"])
    assert limited.objective == approx(free.objective, rel=1e-11)


def test_a_production_rate_can_be_a_decision_with_an_open_end():
    spec = harris(1000, 100, supply={"type": "production", "rate": "P"})
    spec["costs"]["purchase"] = {"unit": "5 + 2000/P + 0.0005*P"}
    exact = minimize_scalar(
        lambda p: 1000 * (5 + 2000 / p + 0.0005 * p) + math.sqrt(4e5 * (1 - 1000 / p)),
        bounds=(1200, 5000),
    )
    solution = solve(spec, parameters__P={"optimize": [1200, math.inf]})
    assert solution.objective == approx(exact.fun, rel=1e-10)


def test_a_solve_that_uses_up_its_budget_gives_no_number(monkeypatch):
    monkeypatch.setattr(Budget, "for_items", lambda items: Budget(20_000 * items))
    solutions = solve_variants(
        eoqcore.load("jaggi-free"), [{"demand.base": 90}, {"demand.base": 99}]
    )
    assert [(s.status, s.objective) for s in solutions] == [("not_converged", None)] * 2
    assert "limit of work" in solutions[0].message


def test_a_limit_met_on_the_way_to_a_price_break_is_let_go():
    spec = priced(1500, 30.1, 0.123, 0.304, 2.52, 238, 14.4, 0.64, 1, 10.8)
    tiers = {"type": "all_units_discount", "breaks": [0, 337], "units": [14.4, 14.327]}
    credit = {"period": 0.149, "unit_cost": 14.4, "charged": 0.15, "earned": 0.1}
    spec["costs"]["trade_credit"] = credit
    free = solve(spec, costs__purchase=tiers)
    limited = solve(spec, costs__purchase=tiers, limits__price__min=27.5)
    assert limited.objective == approx(free.objective, rel=1e-11)
    assert limited.active_bounds == ["costs.purchase"]


def test_one_of_three_limits_in_a_corner_is_let_go():
    spec = priced(3170, 111, 0.657, 0.194, 0.501, 246, 5.66, 0.97, 1.57, 7)
    limits = {"sold": {"max": 467}, "stockout_time": {"min": 0.352}}
    two, three = (solve(spec, limits=limits | more) for more in ({}, {"lost": {"max": 0.493}}))
    assert three.objective == approx(two.objective, rel=1e-11)


def test_limits_that_cannot_be_met_together_are_infeasible():
    spec = priced(2780, 0, 0.0276, 0.0799, 2.57, 106, 12.7, 1.63, 4.52, 16.6)
    limits = {"cycle_length": {"max": 0.173}, "sold": {"min": 825}}
    solution = solve(spec, policy__price=20, limits=limits)
    assert solution.status == "infeasible"
    assert "limits.sold.min" in solution.message
