"""Units, T, measures, limits by formula, and the combinations of tables that are refused."""

import math

import pytest
from models import harris, solve
from pytest import approx

import eoqcore

YEARS = {"units": {"time": "year"}}
FULL = {"backlogging": {"type": "full"}}
HORIZON = {"horizon": {"length": 4}}
SAFETY = {"length": 0.1, "deviation": 9, "service_level": 0.9}


def amount(text, **tables):
    """The value of a slot, as a cost in a cycle of length 2."""
    spec = harris(policy={"cycle_length": 2}, **tables)
    spec["costs"]["it"] = {"type": "formula", "amount": text}
    return solve(spec).terms["it"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("7 days", 7 / 365),
        ("1 Day", 1 / 365),
        ("1.5 months", 1 / 8),
        ("36 hours", 1.5 / 365),
        ("30 per week", 30 * 365 / 7),
        ("30/week", 30 * 365 / 7),
        ("2% a month", 0.24),
        ("2 * week + day", 15 / 365),
    ],
)
def test_an_amount_with_a_unit_is_converted(text, value):
    assert amount(text, **YEARS) == approx(value, rel=1e-14)


def test_a_unit_serves_in_bounds_and_in_fuzzy_numbers():
    policy = {"cycle_length": {"optimize": ["1 day", "5 weeks"]}}
    rate = {"triangular": ["1 per day", "2 per day", "3 per day"]}
    found = solve(harris(rate, policy=policy, **YEARS)).quantities
    assert (found["cycle_length"], found["lot_size"]) == approx((35 / 365, 70))


def test_a_deviation_grows_with_the_root_of_its_period():
    lead_time = {"length": "4 weeks", "deviation": "10 per week", "safety_factor": 1}
    assert solve(harris(lead_time=lead_time, **YEARS)).quantities["safety_stock"] == approx(20)


@pytest.mark.parametrize("name", ["T", "week", "ceil", "cycle_number", "safety_stock", "hour"])
def test_a_parameter_wins_over_a_new_name(name):
    tables = {"parameters": {name: 5}, "lead_time": SAFETY, **YEARS}
    assert amount(f"30/{name}", **tables) == 6


def test_a_parameter_called_age_wins_over_the_variable():
    demand = {"type": "formula", "rate": "100 * age + 0 * t"}
    found = solve(harris(parameters={"age": 4}, policy={"cycle_length": 1}), demand=demand)
    assert found.quantities["lot_size"] == approx(400)


@pytest.mark.parametrize(
    ("text", "value"),
    [("ceil(lot_size / 300)", 3), ("floor(T * 1.3)", 2), ("ceil(0.1 * 3 * lot_size / 80)", 3)],
)
def test_ceil_and_floor_forgive_rounding(text, value):
    assert amount(text) == value


def test_a_staircase_in_time_is_integrated_exactly():
    demand = {"type": "formula", "rate": "10 * ceil(12 * t)"}
    found = solve(harris(policy={"cycle_length": 1}), demand=demand)
    assert found.quantities["lot_size"] == approx(65, rel=1e-12)


@pytest.mark.parametrize("policy", [{"cycle_length": 2}, {"lot_size": 1000}])
def test_a_law_may_name_the_length_of_the_cycle(policy):
    demand = {"type": "formula", "rate": "400 + slope * t"}
    found = solve(harris(policy=policy, parameters={"slope": "200 / T"}), demand=demand).quantities
    assert (found["cycle_length"], found["lot_size"]) == approx((2, 1000), rel=1e-10)


def test_the_stockout_may_be_a_formula_in_the_length_of_the_cycle():
    spec = harris(costs={"shortage": {"rate": 6}}, **FULL)
    found = solve(spec, policy__stockout_time="0.75 * T")
    assert found.objective == approx(math.sqrt(2 * 150 * 400 * 1.5), rel=1e-10)


def test_a_tax_on_a_measure_is_a_cost_and_the_measure_is_none():
    measures = {"carbon": {"type": "formula", "amount": 50, "per_stock": "1"}}
    found = solve(
        harris(measures=measures, costs={"tax": {"type": "formula", "amount": "2*carbon"}})
    )
    assert found.objective == approx(math.sqrt(2 * 250 * 400 * 4), rel=1e-10)
    assert found.terms["tax"] == approx(2 * found.measures["carbon"])


def test_a_model_that_uses_nothing_new_has_no_new_keys():
    assert not {"measures", "schedule", "local_optimum"} & solve(harris()).to_dict().keys()


@pytest.mark.parametrize(
    "limit",
    [
        {"of": "2 * lot_size", "max": 200},
        {"of": "100 - lot_size", "min": 0},
        {"of": "-lot_size", "min": -100},
        {"of": "holding", "max": 25},
    ],
)
def test_a_limit_may_be_a_formula(limit):
    found = solve(harris(limits={"mine": limit}))
    assert found.quantities["lot_size"] == approx(100, rel=1e-9)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"policy": {"cycle_length": "7 days"}}, r"policy\.cycle_length.*\[units\]"),
        ({"policy": {"cycle_length": "2 * week"}}, r"\[units\]"),
        ({"units": {"time": "fortnight"}}, r"units\.time.*year"),
        ({"per": "forever"}, r"per.*\[discounting\]"),
        (
            {"per": "forever", "discounting": {"rate": 0.1, "inflation": 0.1}},
            "exceed the inflation",
        ),
        ({"per": "forever", "discounting": {"rate": 0.1}, **HORIZON}, r"forever.*\[horizon\]"),
        ({"discounting": {}}, r"discounting\.rate: is missing"),
        ({"policy": {"carried_stock": 5}, **FULL}, r"carried_stock.*\[backlogging\]"),
        ({"policy": {"cleared_stock": 5}, **HORIZON}, r"cleared_stock.*\[horizon\]"),
        ({"policy": {"lot_size": 5}, **HORIZON}, r"lot_size.*\[horizon\]"),
        ({"policy": {"cycle_length": "2 * T"}}, "circular"),
        ({"policy": {"lot_size": "2 * T"}}, "cannot rest on the cycle's length"),
        ({"horizon": {"length": 4, "count": 2.5}}, "whole number"),
        ({"horizon": {"length": 4, "starts_with": "shortage"}}, r"starts_with.*\[backlogging\]"),
        ({"costs": {"ordering": {"amount": "9 / cycle_number"}}}, r"\[horizon\]"),
        ({"lead_time": SAFETY, **FULL}, r"deviation.*\[backlogging\]"),
        ({"lead_time": SAFETY | {"fill_rate": 0.9}}, "fill_rate.*service_level"),
        ({"lead_time": {"length": 0.1, "deviation": 9}}, "needs one of service_level"),
        ({"lead_time": SAFETY, "policy": {"carried_stock": 5}}, "carried_stock.*service_level"),
        ({"lead_time": {"length": 0.1}, **HORIZON}, r"lead_time.*\[horizon\]"),
        ({"costs": {"holding": {"rate": 1, "store": "rented"}}}, r"costs\.holding.*\[storage\]"),
        ({"pricing": {"type": "markdown", "start": 1, "discount": 0.1}}, r"price.*\[pricing\]"),
        ({"limits": {"carbon": {"max": 5}}}, "give its formula"),
        ({"limits": {"carbon": {"of": "3", "max": 5}}}, "with a name in it"),
        ({"limits": {"carbon": {"of": "sold"}}}, "limits nothing"),
        ({"limits": {"carbon": {"of": "2 * sold", "min": 5, "max": 4}}}, "min 5 is above max 4"),
        ({"measures": {"sold": {"type": "formula"}}}, "Rename it"),
        ({"supply": {"type": "staged_production", "rates": [9, 9], "ends": []}}, "0 shares for 2"),
        ({"supply": {"type": "formula", "rate": "2 * p"}}, "variables are t, D, I"),
        ({"deterioration": {"type": "formula", "rate": "0.1 * I"}}, "variable is t"),
        ({"deterioration": {"type": "constant", "rate": "0.1 * t"}}, "has no variables"),
    ],
)
def test_it_is_refused_with_the_reason(tables, words):
    with pytest.raises(eoqcore.SpecError, match=words):
        eoqcore.load(harris(**tables))


def test_a_law_that_is_never_in_range_is_refused_in_any_row_of_a_batch():
    decay = {"type": "formula", "rate": "slope * t"}
    spec = harris(parameters={"slope": 0.1}, deterioration=decay, costs={"purchase": {"unit": 1}})
    table = eoqcore.batch(spec, {"parameters.slope": [0.1, -0.1, 0.2]})
    assert [row[table.columns.index("status")] for row in table.rows] == [
        "optimal",
        "invalid",
        "optimal",
    ]


def test_a_spec_in_a_code_page_is_read_with_a_warning(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes('extends = "classic"\ntitle = "Crème fraîche à volonté"\n'.encode("cp1252"))
    (warning,) = eoqcore.load(path).solve().warnings
    assert "not UTF-8" in warning


def test_a_spec_that_was_pasted_with_its_fence_is_told_so(tmp_path):
    (tmp_path / "pasted.toml").write_text('```toml\nextends = "classic"\n```\n')
    with pytest.raises(eoqcore.SpecError, match=r"line 1.*fence.*\n.*line 3.*fence"):
        eoqcore.load(tmp_path / "pasted.toml")
