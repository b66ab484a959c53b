"""Records made from known laws, by code that shares nothing with the fit, give those laws back."""

import math

import attrs
import fit_coverage
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from simulated_shop import exact_records, with_waste_in_lumps, without_days

import eoqcore
from eoqcore import fit
from eoqcore._fit.censoring import censored

DAYS = 72
_RANDOM = np.random.default_rng(0)
PRICES = np.repeat(_RANDOM.uniform(2, 5, DAYS // 4), 4)
DELIVERIES = np.kron(_RANDOM.integers(90, 210, DAYS // 6), [1, 0, 0, 0, 0, 0])

# Each is the law, a table whose values are far from it, and its true slots.
LINEAR_PRICE = (
    lambda t, price, stock: 50 - 7 * price,
    {"type": "linear_price", "base": 1000, "slope": 1},
    {"demand.base": 50, "demand.slope": 7},
)
ISOELASTIC = (
    lambda t, price, stock: 200 * price**-1.7,
    {"type": "isoelastic_price", "scale": 5e4, "elasticity": 1.1},
    {"demand.scale": 200, "demand.elasticity": 1.7},
)
LINEAR_STOCK = (
    lambda t, price, stock: 18 + 0.1 * stock,
    {"type": "linear_stock", "base": 1, "slope": 0},
    {"demand.base": 18, "demand.slope": 0.1},
)
RAMP = (
    lambda t, price, stock: 10 + 8 * min(t, 2.4),
    {"type": "ramp", "base": 1, "slope": 1, "until": 1},
    {"demand.base": 10, "demand.slope": 8, "demand.until": 2.4},
)
CONSTANT = (lambda age: 0.04 * age, {"type": "constant", "rate": 0}, {"deterioration.rate": 0.04})
WEIBULL = (
    lambda age: 0.01 * age**1.8,
    {"type": "weibull", "scale": 0.1, "shape": 1},
    {"deterioration.scale": 0.01, "deterioration.shape": 1.8},
)
INFINITE_AT_FIRST = (
    lambda age: 0.08 * age**0.5,
    {"type": "weibull", "scale": 0.1, "shape": 1},
    {"deterioration.scale": 0.08, "deterioration.shape": 0.5},
)
FRESH_AT_FIRST = (
    lambda age: 0.08 * max(age - 2.3, 0),
    {"type": "constant", "rate": 1},
    {"deterioration.rate": 0.08, "deterioration.fresh_until": 2.3},
)
EXPIRY = (
    lambda age: -math.log(1 - age / 31),
    {"type": "expiry", "lifetime": 2},
    {"deterioration.lifetime": 30},
)


def model_of(demand, decay, **more):
    return fit_coverage.MODEL | {"demand": demand, "deterioration": decay} | more


def records_of(demand, decay):
    return exact_records(demand, decay, DELIVERIES, PRICES, opening=30, steps=50)


def values(result):
    assert result.status == "fitted", result.message
    return {path: estimate.value for path, estimate in result.estimates.items()}


@pytest.mark.parametrize(
    ("demand", "decay"),
    [(LINEAR_PRICE, FRESH_AT_FIRST), (LINEAR_STOCK, INFINITE_AT_FIRST), (RAMP, EXPIRY)],
    ids=["price-fresh", "stock-singular", "ramp-expiry"],
)
def test_exact_records_with_stock_outs_give_the_slots(demand, decay):
    records, truth = records_of(demand[0], decay[0]), demand[2] | decay[2]
    assert (records["stock"] == 0).sum() > 3
    assert values(fit(model_of(demand[1], decay[1]), records, truth)) == approx(truth, rel=2e-3)


@pytest.fixture(scope="module")
def tidy():
    return records_of(ISOELASTIC[0], WEIBULL[0])


def rarely_counted(records):
    return records | {"stock": np.where(records["time"] % 4 == 0, records["stock"], np.nan)}


def delivery_booked_late(records):
    received = records["received"].copy()
    received[[25, 26]] = received[[26, 25]]
    return records | {"received": received}


UNTIDY = {
    "lumps on the books": lambda r: with_waste_in_lumps(r, 7),
    "lumps with no column": lambda r: with_waste_in_lumps(r, 7) | {"wasted": r["wasted"] * np.nan},
    "lumps beside true counts": lambda r: with_waste_in_lumps(r, 7, on_the_books=False),
    "lumps, rounded": lambda r: {n: c.round(2) for n, c in with_waste_in_lumps(r, 7).items()},
    "days lost, one with a delivery": lambda r: without_days(r, [9, 19, 33, 34, 52]),
    "days added to the next": lambda r: without_days(r, [9, 26, 33, 34, 51], added_to_next=True),
    "lumps and days lost": lambda r: without_days(with_waste_in_lumps(r, 7), [9, 21, 33, 52]),
    "a delivery booked late": delivery_booked_late,
    "a miscount": lambda r: r | {"stock": r["stock"] + 100 * (r["time"] == 27)},
    "rarely counted": rarely_counted,
    "newest first": lambda r: {name: column[::-1] for name, column in r.items()},
}


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize("spoil", UNTIDY.values(), ids=UNTIDY)
def test_untidy_records_give_the_slots_too(tidy, spoil):
    truth = ISOELASTIC[2] | WEIBULL[2]
    result = fit(model_of(ISOELASTIC[1], WEIBULL[1]), spoil(tidy), truth)
    assert values(result) == approx(truth, rel=0.01)


def test_a_delivery_that_was_never_booked_is_not_taken_for_negative_decay():
    records = records_of(LINEAR_PRICE[0], CONSTANT[0])
    records["received"][25] = 0
    truth = LINEAR_PRICE[2] | CONSTANT[2]
    result = fit(model_of(LINEAR_PRICE[1], CONSTANT[1]), records, truth)
    assert values(result) == approx(truth, rel=1e-3)
    assert "at row 26" in result.warnings[0]


def test_decay_alone_does_not_rest_on_the_level_of_the_specs_demand():
    records = records_of(lambda t, price, stock: 26, CONSTANT[0])
    result = fit(model_of({"type": "constant", "rate": 1300}, CONSTANT[1]), records, CONSTANT[2])
    assert values(result) == approx(CONSTANT[2], rel=1e-3)


def test_parameters_and_a_plugins_law_are_estimated():
    @attrs.frozen
    class Gompertz:
        initial: float = eoqcore.param(ge=0)
        growth: float = eoqcore.param(ge=0)

        def rate(self, age):
            return self.initial * np.exp(self.growth * age)

    registry = eoqcore.Registry()
    registry.register("deterioration", "gompertz", Gompertz)
    spec = model_of(
        {"type": "formula", "rate": "a * exp(-0.3 * p)"},
        {"type": "gompertz", "initial": 0.1, "growth": 0.1},
        parameters={"a": 1},
    )
    records = records_of(
        lambda t, price, stock: 70 * math.exp(-0.3 * price),
        lambda age: 0.05 * math.expm1(0.2 * age),
    )
    names = ["a", "deterioration.initial", "deterioration.growth"]
    result = fit(eoqcore.load(spec, registry=registry), records, names)
    assert list(values(result).values()) == approx([70, 0.01, 0.2], rel=1e-3)


def test_in_a_finite_horizon_demand_follows_the_date():
    records = {"time": range(9), "received": [0] + [40] * 8}
    records["sold"] = [0, *(10 + 2 * (day + 0.5) for day in range(8))]
    records["stock"] = np.cumsum(np.subtract(records["received"], records["sold"]))
    demand = {"type": "linear_time", "base": 1, "slope": 1}
    model = model_of(demand, CONSTANT[1], horizon={"length": 8})
    result = fit(model, records, ["demand.base", "demand.slope"])
    assert list(values(result).values()) == approx([10, 2], rel=1e-5)


def test_a_censored_period_has_the_moments_of_a_truncated_poisson_count():
    counts = np.arange(7, 80)
    chances = stats.poisson.pmf(counts, 5.5) / stats.poisson.sf(6, 5.5)
    mean = chances @ counts
    found = censored(np.array([5.5]), np.array([7.0]), dispersion=1.0, unit=1.0)
    assert found.excess == approx(mean - 5.5)
    assert found.information == approx(1 - chances @ (counts - mean) ** 2 / 5.5)
    assert found.spread == approx(chances @ (counts - 5.5) ** 2 / 5.5)


@pytest.mark.thorough
def test_with_poisson_sales_the_errors_are_of_the_stated_size():
    """A small part of benchmarks/fit_coverage.py."""
    truth, scores = fit_coverage.CONSTANT, []
    for seed in range(12):
        records = fit_coverage.constant_decay(np.random.default_rng(seed), days=72)
        estimates = fit(fit_coverage.MODEL, records, truth).estimates
        scores += [(e.value - truth[path]) / e.standard_error for path, e in estimates.items()]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.3
