"""Random mixtures of every shape, against the tests' own solver and the balance of units."""

import oracle
import pytest
import random_models
from models import harris
from pytest import approx

import eoqcore


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize("seed", range(12, 28))
def test_mixture_agrees_with_solve_ivp(seed):
    spec, policy = random_models.mixture(seed)
    expected = oracle.evaluate(spec, **policy)
    found = eoqcore.load(random_models.with_policy(spec, policy)).solve().to_dict()
    assert found["status"] == ("evaluated" if expected else "infeasible")
    for key in expected or ():
        assert found.get(key, {}) == approx(expected[key], rel=1e-8, abs=1e-9), key


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize("seed", range(30, 50))
def test_units_of_a_mixture_balance(seed):
    solution = eoqcore.load(random_models.with_policy(*random_models.mixture(seed))).solve()
    assert solution.status in ("evaluated", "infeasible")
    if units := solution.quantities:
        gone = ("sold", "deteriorated", "defective", "cleared_stock")
        assert units["lot_size"] == approx(sum(units.get(name, 0) for name in gone), rel=1e-9)


DATED_FORMULAS = harris(
    horizon={"length": 2, "count": 3, "starts_with": "shortage"},
    backlogging={"type": "full"},
    discounting={"rate": 0.2},
    costs={
        "shortage": {"rate": 5},
        "running": {"type": "formula", "per_time": "30 * cycle_number"},
        "waiting": {"type": "formula", "per_backlog": "1 + t"},
        "handling": {"type": "formula", "per_sale": "0.1 * t"},
    },
)


@pytest.mark.thorough(keep_one_in=9)
@pytest.mark.parametrize(
    "spec", [DATED_FORMULAS, *map(random_models.plan, [3, 4, 6, 10, 12, 14, 17, 18])]
)
def test_best_plan_of_a_mixture_has_the_value_that_solve_ivp_gives_it(spec):
    found = eoqcore.load(spec).solve().to_dict()
    dates = ([cycle[key] for cycle in found["schedule"]] for key in ("delivery", "stockout"))
    expected = oracle.evaluate_plan(spec, *dates)
    assert found["objective"] == approx(expected["objective"], rel=1e-8)
    assert found["terms"] == approx(expected["terms"], rel=1e-8, abs=1e-9)
    for cycle, units in zip(found["schedule"], expected["schedule"], strict=True):
        assert {name: cycle[name] for name in units} == approx(units, rel=1e-7, abs=1e-8)
