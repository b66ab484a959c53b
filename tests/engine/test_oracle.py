"""The oracle against the reference cases and closed forms, before anything is held against it."""

import json
import math
from pathlib import Path

import oracle
import pytest
import tomli
from scipy.special import hyp1f1

REFERENCE = Path(__file__).parents[1] / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text(encoding="utf-8"))
# The cases that list their terms are the crisp ones. One of them is made of formulas.
CRISP = [name for name in EXPECTED if "terms" in EXPECTED[name] and name != "formula-preservation"]

STEADY = {"type": "constant", "rate": 100}
HOLDING = {"holding": {"rate": 1}}
FULL = {"type": "full"}


def reference(name):
    return tomli.loads((REFERENCE / f"{name}.toml").read_text(encoding="utf-8"))


def cases_in(folder):
    cases = json.loads((REFERENCE / folder / "expected.json").read_text(encoding="utf-8"))
    return {f"{folder}/{name}": case for name, case in cases.items()}


SHAPES_AND_MONEY = cases_in("shapes") | cases_in("money")


def close(expected):
    return pytest.approx(expected, rel=1e-10)


@pytest.mark.thorough(keep_one_in=5)
@pytest.mark.parametrize("name", CRISP)
def test_reference_case(name):
    case = EXPECTED[name]
    at = case["quantities"]
    found = oracle.evaluate(
        reference(name), at["cycle_length"], at["stockout_time"], at.get("price")
    )
    assert found["objective"] == close(case["objective"])
    assert found["quantities"] == pytest.approx(at, rel=1e-9)
    assert found["terms"] == pytest.approx(case["terms"], rel=1e-9)


@pytest.mark.thorough(keep_one_in=5)
@pytest.mark.parametrize("name", SHAPES_AND_MONEY)
def test_reference_shape_or_plan(name):
    spec, case = reference(name), SHAPES_AND_MONEY[name]
    for path, value in case.get("decisions", {}).items():
        table, key = path.split(".")
        spec[table][key] = value
    if plan := case.get("schedule"):
        found = oracle.evaluate_plan(spec, plan["delivery"], plan["stockout"])
    else:
        at = case["quantities"]
        length = at.get("cycle_length") or at["lot_size"] / spec["demand"]["rate"]
        found = oracle.evaluate(spec, length, at.get("stockout_time", length), at.get("price"))
        assert {name: found["quantities"][name] for name in at} == pytest.approx(at, rel=1e-9)
    assert found["objective"] == close(case["objective"])


@pytest.mark.parametrize(
    ("name", "unit"), [("discount-all-units", 0.68), ("discount-incremental", 0.75)]
)
def test_reference_discount(name, unit):
    spec = reference(name)
    spec["costs"]["holding"]["rate"] = 0.3 * unit
    length = EXPECTED[name]["quantities"]["lot_size"] / 1300
    assert oracle.evaluate(spec, length, length)["objective"] == close(EXPECTED[name]["objective"])


def test_incremental_discount_prices_each_tier():
    tiers = {"type": "incremental_discount", "breaks": [0, 40, 80, 200], "units": [4, 3, 2, 1]}
    found = oracle.evaluate({"demand": STEADY, "costs": {"purchase": tiers}}, 1, 1)
    assert found["objective"] == close(40 * 4 + 40 * 3 + 20 * 2)


@pytest.mark.parametrize("fresh_until", [0, 0.25])
@pytest.mark.parametrize("shape", [0.3, 0.7, 1.5, 3])
def test_weibull_decay(shape, fresh_until):
    decay = {"type": "weibull", "scale": 0.4, "shape": shape, "fresh_until": fresh_until}
    found = oracle.evaluate({"demand": STEADY, "deterioration": decay}, 0.9, 0.9)["quantities"]
    age = 0.9 - fresh_until
    lot = 100 * (fresh_until + age * hyp1f1(1 / shape, 1 + 1 / shape, 0.4 * age**shape))
    assert found["lot_size"] == close(lot)
    assert found["deteriorated"] == close(lot - 90)


def test_singular_demand_with_singular_decay():
    spec = {
        "demand": {"type": "power_time", "scale": 100, "shape": 0.4},
        "deterioration": {"type": "weibull", "scale": 0.5, "shape": 0.3},
    }
    found = oracle.evaluate(spec, 1, 1)["quantities"]
    lot = 100 * sum(0.5**k / math.factorial(k) / (0.4 + 0.3 * k) for k in range(30))
    assert found["lot_size"] == close(lot)
    assert found["sold"] == close(250)


@pytest.mark.parametrize("exponent", [0.05, 0.3, 0.8])
def test_power_stock(exponent):
    spec = {"demand": {"type": "power_stock", "scale": 40, "exponent": exponent}, "costs": HOLDING}
    found = oracle.evaluate(spec, 1, 1)
    rest = 1 - exponent
    lot = (40 * rest) ** (1 / rest)
    assert found["quantities"]["lot_size"] == close(lot)
    assert found["quantities"]["sold"] == close(lot)
    assert found["terms"]["holding"] == close(lot * rest / (1 + rest))


def test_production_with_backlog_is_two_triangles():
    spec = {
        "supply": {"type": "production", "rate": 400},
        "demand": STEADY,
        "backlogging": FULL,
        "costs": HOLDING | {"shortage": {"rate": 1}},
    }
    found = oracle.evaluate(spec, 1, 0.6)
    assert found["terms"] == close({"holding": 75 * 0.6**2 / 2, "shortage": 75 * 0.4**2 / 2})
    assert found["quantities"]["lot_size"] == close(100)
    assert found["quantities"]["backlogged"] == close(40)


def test_defective_units_are_held_and_financed_until_screening_ends():
    credit = {"period": 0.1, "unit_cost": 1, "charged": 1, "earned": 0}
    spec = {
        "supply": {"type": "screened", "defect_fraction": 0.2, "screening_rate": 500},
        "demand": STEADY,
        "backlogging": FULL,
        "costs": HOLDING | {"trade_credit": credit, "salvage": {"unit": 2}},
    }
    found = oracle.evaluate(spec, 1, 0.6)
    assert found["quantities"]["initial_stock"] == close(60 + 25)
    assert found["terms"] == close(
        {"holding": 18 + 25 * 0.25, "trade_credit": 12.5 + 25 * 0.15, "salvage": -50}
    )


def test_cycle_without_stock():
    spec = {"demand": STEADY, "backlogging": FULL, "costs": HOLDING | {"shortage": {"rate": 1}}}
    assert oracle.evaluate(spec, 1, 0)["terms"] == close({"holding": 0, "shortage": 50})


@pytest.mark.parametrize(
    "tables",
    [
        {"demand": {"type": "linear_price", "base": 10, "slope": 1}, "policy": {"price": 11}},
        {"demand": {"type": "linear_time", "base": 10, "slope": -11}},
        {"deterioration": {"type": "expiry", "lifetime": 0.7, "fresh_until": 0.2}},
        {"supply": {"type": "production", "rate": 99}},
        {
            "supply": {"type": "production", "rate": 120},
            "demand": {"type": "linear_time", "base": 100, "slope": 50},
        },
    ],
)
def test_infeasible_policy(tables):
    assert oracle.evaluate({"demand": STEADY} | tables, 1, 1) is None
