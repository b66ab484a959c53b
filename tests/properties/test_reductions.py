"""Each shape, and discounting, gives the plain model where it makes no difference."""

import math

import numpy as np
import pytest
import random_models
from models import harris, solve
from pytest import approx

SEEDS = range(4)
TWO_STORES = {"type": "two_warehouses"}


def plain(seed, supplies=("instant", "production", "screened")):
    """A random model with a feasible fixed policy, and its value."""
    rng = np.random.default_rng(seed)
    while True:
        spec = random_models.draw(rng)
        spec = random_models.with_policy(spec, random_models.policy(rng, spec))
        spec["policy"].setdefault("price", 10.0)
        if spec.get("supply", {}).get("type", "instant") in supplies:
            solution = solve(spec)
            if solution.status == "evaluated":
                return spec, solution


def assert_same(found, expected):
    assert found.status == expected.status
    assert found.objective == approx(expected.objective, rel=1e-8)
    assert found.terms == approx(expected.terms, rel=1e-8, abs=1e-9)
    shared = {name: found.quantities[name] for name in expected.quantities}
    assert shared == approx(expected.quantities, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("first", ["rented", "owned"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_capacity_that_is_never_reached(seed, first):
    spec, expected = plain(seed)
    storage = TWO_STORES | {
        "capacity": 1.01 * expected.quantities["lot_size"],
        "first": first,
        "display": "owned",
        "deterioration": {"type": "constant", "rate": 3},
    }
    found = solve(spec | {"storage": storage})
    assert_same(found, expected)
    assert found.quantities["rented_stock"] == 0


@pytest.mark.parametrize("first", ["rented", "owned"])
@pytest.mark.parametrize("seed", SEEDS)
def test_two_equal_stores(seed, first):
    spec, expected = plain(seed)
    units = expected.quantities
    capacity = 0.15 * (units["lot_size"] - units["backlogged"])
    found = solve(spec | {"storage": TWO_STORES | {"capacity": capacity, "first": first}})
    assert_same(found, expected)
    assert found.quantities["rented_stock"] > 0


@pytest.mark.parametrize(
    "pricing",
    [
        {"type": "markdown", "start": 0.07, "discount": 0},
        {"type": "markdown", "start": 99, "discount": 0.5},
        {"type": "formula", "price": "p"},
    ],
    ids=["no markdown", "a markdown that comes too late", "the list price"],
)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_price_that_does_not_change(seed, pricing):
    spec, expected = plain(seed)
    assert_same(solve(spec | {"pricing": pricing}), expected)


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize("seed", SEEDS)
def test_equal_stages_and_a_constant_formula(seed):
    spec, expected = plain(seed, ["production"])
    rate = spec["supply"]["rate"]
    staged = {"type": "staged_production", "rates": [rate] * 3, "ends": [0.3, 0.6]}
    assert_same(solve(spec | {"supply": staged}), expected)
    assert_same(solve(spec | {"supply": {"type": "formula", "rate": repr(rate)}}), expected)


@pytest.mark.parametrize("key", ["cleared_stock", "carried_stock"])
@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_left_over(seed, key):
    spec, _ = plain(seed)
    spec.pop("backlogging", None)
    spec["policy"].pop("stockout_time", None)
    assert_same(solve(spec | {"policy": spec["policy"] | {key: 0}}), solve(spec))


def mixture(seed):
    spec = random_models.with_policy(*random_models.mixture(seed))
    return {key: spec[key] for key in spec.keys() - {"discounting", "per"}}


@pytest.mark.parametrize("seed", range(2, 9))
def test_a_net_rate_of_zero_gives_the_undiscounted_terms(seed):
    spec = mixture(seed)
    assert_same(solve(spec | {"discounting": {"rate": 0.1, "inflation": 0.1}}), solve(spec))


@pytest.mark.parametrize("seed", range(2, 9))
def test_a_vanishing_rate_times_the_value_for_ever_is_the_value_per_unit_of_time(seed):
    spec, rate = mixture(seed), 1e-10
    forever = solve(spec | {"per": "forever", "discounting": {"rate": rate}})
    assert rate * forever.objective == approx(solve(spec).objective, rel=1e-8)


def test_the_best_cycle_for_ever_tends_to_that_of_harris():
    found = solve(harris(per="forever", discounting={"rate": 1e-6}))
    assert found.quantities["cycle_length"] == approx(math.sqrt(2 * 150 / (2 * 400)), rel=1e-5)
