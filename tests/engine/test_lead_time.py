"""Safety stock and the reorder point, against textbook formulas."""

import math

import pytest
from models import harris, solve
from pytest import approx
from scipy.stats import norm


def fixed(lead_time, length=0.5, **tables):
    spec = harris(policy={"cycle_length": length} | tables.pop("policy", {}), **tables)
    return solve(spec, lead_time=lead_time).quantities


def test_a_cost_for_each_unit_short_gives_the_figures_of_stockpyl():
    found = solve("classic", lead_time={"length": "1/12", "deviation": 150, "stockout_cost": 7.5})
    assert found.objective == approx(95.4511, abs=5e-5)
    assert found.quantities["reorder_point"] == approx(213.970, abs=5e-4)
    assert found.quantities["lot_size"] == approx(318.590, abs=5e-4)


@pytest.mark.parametrize(("level", "factor"), [(0.95, norm.ppf(0.95)), (0.3, 0)])
def test_a_service_level_is_the_chance_of_no_stockout(level, factor):
    units = fixed({"length": 0.25, "deviation": 60, "service_level": level})
    assert units["safety_stock"] == approx(30 * factor)
    assert units["reorder_point"] == approx(100 + 30 * factor)
    assert units["initial_stock"] == approx(units["lot_size"] + units["safety_stock"])


@pytest.mark.parametrize("rate", [0.97, 0.999, 1 - 1e-9])
@pytest.mark.parametrize(
    "demand", [{"rate": 400}, {"type": "linear_stock", "base": 400, "slope": 1}]
)
def test_a_fill_rate_is_the_share_of_sales_that_is_not_short(rate, demand):
    spec = harris(policy={"cycle_length": 0.5}) | {"demand": {"type": "constant"} | demand}
    units = solve(spec, lead_time={"length": 0.25, "deviation": 60, "fill_rate": rate}).quantities
    z = units["safety_stock"] / 30
    assert 30 * (norm.pdf(z) - z * norm.sf(z)) == approx((1 - rate) * units["sold"], rel=1e-9)


def test_a_fill_rate_that_is_met_anyway_needs_no_safety_stock():
    assert fixed({"length": 0.25, "deviation": 60, "fill_rate": 0.8})["safety_stock"] == 0


@pytest.mark.parametrize("length", [0, 0.1, 0.5, 0.6, 1.0, 2.2])
def test_the_reorder_point_holds_what_decays_and_what_is_on_order(length):
    def stock(before_the_end):
        return (20 + 400 / 0.3) * math.exp(0.3 * before_the_end) - 400 / 0.3

    decay = {"type": "constant", "rate": 0.3}
    units = fixed(
        {"length": length, "deviation": 0}, deterioration=decay, policy={"carried_stock": 20}
    )
    on_order, rest = divmod(length, 0.5)
    assert units["reorder_point"] == approx(stock(rest) + on_order * (stock(0.5) - 20), rel=1e-8)


@pytest.mark.parametrize("length", [0, 0.05, 0.3, 0.45, 1.3])
@pytest.mark.parametrize(
    ("supply", "backlog"), [({}, 40), ({"type": "production", "rate": 1000}, 24)]
)
def test_the_reorder_point_is_less_the_backlog_when_the_lot_starts_to_come(length, supply, backlog):
    tables = {"backlogging": {"type": "full"}, "policy": {"stock_fraction": 0.8}, "supply": supply}
    assert fixed({"length": length}, **tables)["reorder_point"] == approx(400 * length - backlog)
