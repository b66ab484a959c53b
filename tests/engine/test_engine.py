"""Given policies, against closed forms and an independent solve_ivp route."""

import math

import numpy as np
import oracle
import pytest
import random_models
from hypothesis import given
from hypothesis import strategies as st
from models import harris, solve
from pytest import approx
from scipy.integrate import quad, solve_ivp

import eoqcore

seeds = st.integers(0, 10**6)


def drawn(seed):
    rng = np.random.default_rng(seed)
    spec = random_models.draw(rng)
    policy = random_models.policy(rng, spec)
    fixed = {f"policy.{key}": value for key, value in policy.items() if value is not None}
    if "backlogging" not in spec:
        fixed.pop("policy.stockout_time")
    return spec, policy, fixed


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize("seed", range(120))
def test_any_combination_agrees_with_solve_ivp(seed):
    spec, policy, fixed = drawn(seed)
    expected, solution = oracle.evaluate(spec, **policy), eoqcore.load(spec, fixed).solve()
    assert solution.status == ("evaluated" if expected else "infeasible")
    if expected:
        assert solution.objective == approx(expected["objective"], rel=1e-8)
        assert solution.terms == approx(expected["terms"], rel=1e-8, abs=1e-9)
        assert solution.quantities == approx(expected["quantities"], rel=1e-8, abs=1e-9)


@given(seeds)
def test_units_balance(seed):
    spec, _, fixed = drawn(seed)
    solution = eoqcore.load(spec, fixed).solve()
    assert solution.status in ("evaluated", "infeasible")
    if units := solution.quantities:
        gone = units["sold"] + units["deteriorated"] + units["defective"]
        assert units["lot_size"] == approx(gone, rel=1e-10)


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize("cycle_key", ["cycle_length", "lot_size"])
@pytest.mark.parametrize("stock_key", ["stockout_time", "stock_fraction", "initial_stock"])
@pytest.mark.parametrize("supply", [{}, {"type": "screened", "defect_fraction": 0.1}])
@pytest.mark.parametrize("fraction", [0.7, 1.0, 0.0])
def test_every_pair_of_policy_keys_gives_the_same_cycle(cycle_key, stock_key, supply, fraction):
    model = eoqcore.load("kumar-crisp", {"supply": supply})
    base = solve(model, policy__cycle_length=0.9, policy__stock_fraction=fraction)
    known = {**base.quantities, "stock_fraction": fraction}
    other = eoqcore.load(model, {f"policy.{k}": known[k] for k in (cycle_key, stock_key)}).solve()
    assert other.quantities == approx(base.quantities, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("exponent", [0.01, 0.3, 0.6, 0.9])
def test_power_stock_follows_its_closed_form(exponent):
    demand = {"type": "power_stock", "scale": 40, "exponent": exponent}
    solution = solve(harris(), demand=demand, policy__cycle_length=1.3)
    lot = (40 * (1 - exponent) * 1.3) ** (1 / (1 - exponent))
    assert solution.quantities["lot_size"] == approx(lot, rel=1e-9)
    assert solution.terms["holding"] == approx(
        2 * lot ** (2 - exponent) / 40 / (2 - exponent), 1e-9
    )


@pytest.mark.parametrize("shape", [0.08, 0.2, 0.5, 1.5, 6])
def test_singular_demand_is_integrated_exactly(shape):
    demand = {"type": "power_time", "scale": 200, "shape": shape}
    solution = solve(harris(), demand=demand, policy__cycle_length=2)
    assert solution.quantities["lot_size"] == approx(200 * 2**shape / shape, rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "rate", "kinks"),
    [
        ("100 + 80*step(t - 0.37)", lambda t: 100 + 80 * (t > 0.37), [0.37]),
        ("100 + 80*step(t^2 - 0.25)", lambda t: 100 + 80 * (t > 0.5), [0.5]),
        ("100 + 80*step(t^2 - 0.999)", lambda t: 100 + 80 * (t * t > 0.999), [0.999**0.5]),
        (
            "100 + 80*abs(sin(7*t))",
            lambda t: 100 + 80 * abs(math.sin(7 * t)),
            [math.pi / 7, math.pi / 3.5],
        ),
        ("100 + 80*sin(90*t)", lambda t: 100 + 80 * math.sin(90 * t), []),
    ],
)
def test_undeclared_kinks_and_swings_are_found(formula, rate, kinks):
    spec = harris(deterioration={"type": "constant", "rate": 0.3}, policy={"cycle_length": 1})
    lot = quad(
        lambda t: rate(t) * math.exp(0.3 * t), 0, 1, points=kinks or None, limit=300, epsrel=1e-13
    )
    solution = solve(spec, demand={"type": "formula", "rate": formula})
    assert solution.quantities["lot_size"] == approx(lot[0], rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("50 + 2*min(I, 40)", lambda stock: 50 + 2 * min(stock, 40)),
        ("50 + 9*sqrt(I)", lambda stock: 50 + 9 * math.sqrt(max(stock, 0))),
        ("50 + 0.01*I^2", lambda stock: 50 + 0.01 * stock**2),
        ("30*max(I, 20)^0.4", lambda stock: 30 * max(stock, 20) ** 0.4),
        ("50 + 70*step(I - 20)", lambda stock: 50 + 70 * (stock > 20)),
        ("200/(1 + 0.02*I)", lambda stock: 200 / (1 + 0.02 * stock)),
    ],
)
def test_demand_that_is_not_affine_in_stock(formula, rate):
    spec = harris(deterioration={"type": "constant", "rate": 0.3}, policy={"cycle_length": 1})
    path = solve_ivp(
        lambda t, y: [0.3 * y[0] + rate(y[0]), y[0]],
        (0, 1),
        [0, 0],
        "DOP853",
        rtol=1e-13,
        atol=1e-14,
    )
    solution = solve(spec, demand={"type": "formula", "rate": formula})
    assert solution.status == "evaluated"
    found = [solution.quantities["lot_size"], solution.terms["holding"] / 2]
    assert found == approx(path.y[:, -1], rel=1e-8)


def test_a_law_with_no_integral_is_not_given_a_number():
    demand = {"type": "formula", "rate": "100/t"}
    assert solve(harris(), demand=demand, policy__cycle_length=1).status == "not_converged"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"demand": {"type": "linear_time", "base": 100, "slope": -100.01}}, "demand is negative"),
        ({"deterioration": {"type": "expiry", "lifetime": 0.999}}, "expires"),
        ({"deterioration": {"type": "formula", "rate": "0.1 - t"}}, "decay rate is negative"),
        ({"supply": {"type": "production", "rate": 399}}, "production"),
        ({"limits.lot_size.max": 399}, "limits.lot_size.max"),
        ({"backlogging.type": "full", "policy.initial_stock": 401}, "outlasts"),
    ],
)
def test_an_impossible_policy_is_infeasible(settings, reason):
    solution = eoqcore.load(harris(policy={"cycle_length": 1}), settings).solve()
    assert solution.status == "infeasible"
    assert reason in solution.message


def test_a_lot_that_misses_a_break_by_rounding_gets_the_discount():
    solution = solve("discount-all-units", policy__cycle_length=800 / 1300 * (1 - 1e-15))
    assert solution.terms["purchase"] == approx(0.68 * 800)


def test_nobody_waits_plans_no_stockout_but_loses_an_imposed_one():
    spec = harris(backlogging={"type": "none"})
    assert solve(spec).objective == approx(solve(harris()).objective)
    imposed = solve(spec, policy__cycle_length=1, policy__stockout_time=0.75).quantities
    assert (imposed["lost"], imposed["backlogged"]) == approx((100, 0))


@pytest.mark.parametrize("rate", [400, 400.0001, 401, 1e4, 1e20])
def test_any_production_rate_that_keeps_up_makes_the_whole_lot(rate):
    solution = solve(harris(), supply={"type": "production", "rate": rate}, policy__cycle_length=1)
    assert solution.quantities["lot_size"] == approx(400, rel=1e-11)
    assert solution.terms["holding"] == approx(400 * (1 - 400 / rate), rel=1e-7, abs=1e-9)
