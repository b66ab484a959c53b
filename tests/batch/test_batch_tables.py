"""Columns for the tables beyond the laws and costs, and units of time in headers and cells."""

import math
from pathlib import Path

import openpyxl
import pytest

import eoqcore
from eoqcore import batch

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STORES = {"storage": {"type": "two_warehouses", "capacity": 100}}
CARBON = {
    "measures.emissions": {"type": "formula", "amount": 30, "per_stock": 0.1},
    "limits.carbon": {"of": "emissions / cycle_length", "max": 500},
}
LEAD_TIME = {"lead_time": {"length": 0.1, "deviation": 150, "service_level": 0.9}}
YEARS = {"units.time": "year"}


def lot(demand):
    return pytest.approx(math.sqrt(2 * 8 * demand / 0.225), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "row", "reported"),
    [
        (STORES, {"storage.capacity": 200, "storage.first": "owned"}, "rented_stock"),
        ({}, {"storage.type": "two_warehouses", "storage.capacity": 90}, "rented_stock"),
        (STORES, {"storage.deterioration.type": "constant", "storage.deterioration.rate": 2}, ""),
        (CARBON, {"measures.emissions.amount": 40, "limits.carbon.max": 150}, "emissions"),
        (CARBON, {"limits.emissions.max": 32, "limits.carbon.of": "emissions"}, "emissions"),
        ({}, {"discounting.rate": 0.2, "costs.ordering.paid": 0.5}, ""),
        ({}, {"lead_time.length": 0.1}, "reorder_point"),
        (LEAD_TIME, {"lead_time.deviation": 90, "limits.reorder_point.max": 900}, "safety_stock"),
        ({}, {"policy.cleared_stock": 20}, "cleared_stock"),
        ({}, {"policy.carried_stock": 20}, "carried_stock"),
        ({}, {"units.time": "day", "policy.cycle_length": "2 weeks"}, ""),
    ],
)
def test_a_row_is_what_its_settings_give_alone(settings, row, reported):
    model = eoqcore.load("classic", settings)
    table, alone = batch(model, [row]), eoqcore.load(model, row).solve()
    expected = {"objective": alone.objective, **alone.quantities, **(alone.measures or {})}
    assert {name: table[name][0] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert not reported or reported in table.columns[: -1 - len(alone.decisions)]


def test_a_rows_target_of_service_displaces_the_specs():
    model = eoqcore.load("classic", LEAD_TIME)
    alone = eoqcore.load(model, {"lead_time.service_level": None, "lead_time.fill_rate": 0.99})
    assert batch(model, {"lead_time.fill_rate": [0.99, None]})["objective"] == pytest.approx(
        [alone.solve().objective, model.solve().objective]
    )


def test_added_results_set_nothing_in_the_next_run():
    model = eoqcore.load("classic", CARBON | LEAD_TIME)
    with pytest.warns(UserWarning, match="earlier run"):
        again = batch(model, batch(model, {"demand.rate": [400]}))
    assert {"emissions (previous)", "reorder_point (previous)"} <= set(again.columns)


@pytest.mark.parametrize(
    ("header", "cell", "per_year"),
    [
        ("Sales", "30 per week", 30 * 365 / 7),
        ("Sales", "1.234,5 units/month", 1234.5 * 12),
        ("Sales", "4 / day + 0", 4 * 365),
        ("Sales per week", 30, 30 * 365 / 7),
        ("Sales per week", "2 per day", 730),
        ("Sales (units/day)", 2, 730),
        ("Sales (month)", 10, 120),
        ("Monthly sales", 10, 120),
        ("sales_per_day", 2, 730),
        ("Annual sales", 900, 900),
        ("Sales (D)", 900, 900),
    ],
)
def test_units_in_cells_and_headers_are_converted(header, cell, per_year):
    table = batch(eoqcore.load("classic", YEARS), {header: [cell]}, columns={header: "demand.rate"})
    assert (table["lot_size"], table[header]) == ([lot(per_year)], [cell])


@pytest.mark.parametrize(
    ("name", "formula", "header", "cell"),
    [
        ("shelf_life", "shelf_life", "Shelf life (days)", 7),
        ("shelf_life", "shelf_life", "Shelf life in weeks", 1),
        ("shelf_life_days", "shelf_life_days * day", "Shelf life (days)", 7),
        ("shelf_life_days", "shelf_life_days * day", "shelf_life_days", "1 week"),
    ],
)
def test_a_header_with_a_unit_finds_its_parameter(name, formula, header, cell):
    settings = {**YEARS, f"parameters.{name}": 1, "limits.cycle_length.max": formula}
    table = batch(eoqcore.load("classic", settings), {header: [cell]})
    assert table["cycle_length"] == [pytest.approx(7 / 365)]


def test_a_deviation_scales_with_the_root_of_its_period():
    named = {"parameters.sigma": 1, "lead_time.deviation": "sigma"}
    model = eoqcore.load("classic", YEARS | LEAD_TIME | named)
    expected = batch(model, {"sigma": [10 * math.sqrt(12)]})["safety_stock"]
    for header in ("sigma per month", "lead_time.deviation (per month)"):
        assert batch(model, {header: [10]})["safety_stock"] == pytest.approx(expected)


def test_a_unit_needs_the_spec_to_name_its_own():
    table = batch("classic", {"demand.rate": ["30 per week"]})
    assert table["status"] == ["invalid"]
    assert "Add [units]" in table["message"][0]
    with pytest.warns(UserWarning, match="is per week, but the spec names no unit of time"):
        assert batch("classic", {"demand.rate (per week)": [30]})["lot_size"] == [lot(30)]


@pytest.mark.parametrize(
    ("header", "path"),
    [
        ("Sales (12 months)", "demand.rate"),
        ("Sales in weeks", "demand.rate"),
        ("Daily delivery fee", "costs.ordering.amount"),
    ],
)
def test_a_time_that_is_no_unit_of_the_slot_converts_nothing(header, path):
    with pytest.warns(UserWarning, match="used as they stand"):
        table = batch(eoqcore.load("classic", YEARS), {header: [50]}, columns={header: path})
    assert table["objective"] == batch("classic", {path: [50]})["objective"]


def test_a_headers_unit_is_not_lost_on_a_fuzzy_number():
    cells = ["{ triangular = [1, 2, 3] }", '{ triangular = ["1/day", "2/day", "3/day"] }']
    table = batch(eoqcore.load("classic", YEARS), {"demand.rate per day": cells})
    assert table["lot_size"] == [None, lot(730)]


def test_a_row_of_units_and_a_cells_format_count_as_units(eoq):
    book = openpyxl.Workbook()
    for row in (["sku", "demand.rate"], [None, "units/month"], ["a", 10], ["b", 2]):
        book.active.append(row)
    book.active["B4"].number_format = '0" per day"'
    book.save("items.xlsx")
    table = batch(eoqcore.load("classic", YEARS), Path("items.xlsx"))
    assert table["lot_size"] == [None, lot(120), lot(730)]
