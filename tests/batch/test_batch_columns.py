"""Which column sets what, and what its cells may hold."""

import math
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import eoqcore
from eoqcore import SpecError, batch

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUANTITIES = [
    *("cycle_length", "stockout_time", "price", "lot_size", "initial_stock"),
    *("sold", "backlogged", "lost", "deteriorated", "defective"),
]


def lot(demand=1300, ordering=8, holding=0.225):
    return pytest.approx(math.sqrt(2 * ordering * demand / holding), rel=1e-6)


def with_parameters(**parameters):
    settings = {f"parameters.{name}": value for name, value in parameters.items()}
    return eoqcore.load("classic", {**settings, "demand.rate": " + ".join(parameters)})


def test_results_follow_the_items():
    table = batch("classic", {"sku": ["007"], "demand.rate": [400]})
    results = ["status", "objective", *QUANTITIES, "policy.cycle_length", "message"]
    assert list(table.columns) == ["sku", "demand.rate", *results]
    assert table.rows[0][:3] == ("007", 400, "optimal")
    assert table["message"] == [""]
    assert list(batch("classic", {"sku": [], "demand.rate": []}).columns) == list(table.columns)


@pytest.mark.parametrize(
    "header", ["Demand.Rate", " demand.rate ", "demand rate", "DEMAND_RATE", "demand . rate"]
)
def test_spellings_of_a_path(header):
    assert batch("classic", {header: [400]})["lot_size"] == [lot(400)]


def test_parameters_by_name_and_case():
    model = with_parameters(d=100, D=200, extra=0)
    table = batch(model, {"D": [500], "Extra": [30]})
    assert table["lot_size"] == [lot(630)]
    with pytest.raises(SpecError, match=r"may mean parameters\.AB or parameters\.ab"):
        batch(with_parameters(ab=1, AB=2), {"Ab": [1]})


def test_one_column_may_set_two_slots():
    columns = {"k": ["demand.rate", "costs.ordering.amount"]}
    assert batch("classic", {"K": [50]}, columns=columns)["lot_size"] == [lot(50, 50)]


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("costs.holding.rat", "costs.holding.rate"),
        ("holding rate", "costs.holding.rate"),
        ("Holding cost", "costs.holding.rate"),
        ("costs.ordering.amount (EUR)", "costs.ordering.amount"),
        ("Yearly holding cost", "costs.holding.rate"),
        ("lot_size", "policy.lot_size"),
        ("demand.rates", "which another column sets"),
        ("demand.base", r"has no demand\.base, only demand\.rate"),
        ("deterioration.rate", r"no \[deterioration\] table"),
        ("parameters.theta", "no such slot"),
    ],
)
def test_a_near_miss_warns_and_sets_nothing(header, advice):
    with pytest.warns(UserWarning, match=advice):
        assert batch("classic", {"demand.rate": [400], header: [9]})["lot_size"] == [lot(400)]


def test_a_percent_sign_in_a_header_scales_nothing():
    columns = {"Keep (%)": "costs.holding.rate"}
    assert batch("classic", {"Keep (%)": ["8%"]}, columns=columns)["lot_size"] == [
        lot(holding=0.08)
    ]
    with pytest.warns(UserWarning, match="8 means 8"):
        assert batch("classic", {"Keep (%)": [8]}, columns=columns)["lot_size"] == [lot(holding=8)]


def test_ordinary_headers_do_not_warn():
    headers = [
        "SKU",
        "Name",
        "Unit",
        "Type",
        "Supplier",
        "Demand type",
        "Notes",
        "Policy",
        "Rate",
        7,
    ]
    table = batch("classic", {"demand.rate": [400]} | {header: ["x"] for header in headers})
    assert table["status"] == ["optimal"]


@pytest.mark.parametrize(
    ("items", "columns", "message"),
    [
        ({"demand.rate": [1], "Demand Rate": [2]}, {}, "both set demand.rate"),
        ({"demand.rate": [1], "d": [2]}, {"d": "demand.rate"}, "both set demand.rate"),
        ({"demand.rate": [1], "demand.rate.uniform.0": [2]}, {}, "both set demand.rate"),
        (
            {
                "demand.rate.uniform.0": [1],
                "demand.rate.uniform.1": [2],
                "demand.rate.exponential": [1],
            },
            {},
            "two forms",
        ),
        ({"demand.rate.triangular.1": [1], "demand.rate.triangular.2": [2]}, {}, "counted from 0"),
        ({"sku": [1], "demand.rat": [2]}, {}, "(?s)no column sets a slot.*If it is demand.rate"),
        ({}, {}, "no column sets a slot"),
        ({"Sales": [1]}, {"Sale": "demand.rate"}, "no column 'Sale'. Did you mean 'Sales'"),
        ({"Sales": [1]}, {"Sales": "demand.rat"}, "Did you mean demand.rate"),
        ({"Sales": [1]}, {"Sales": "demand.base"}, "has no demand.base"),
        ({"demand.rate": [1, 2], "sku": ["a"]}, {}, "differ in length"),
        ({"demand.rate": 5}, {}, "must be a list"),
        ({"demand.rate": "500"}, {}, "must be a list"),
        ({"demand.rate": {1: 500, 2: 600}}, {}, "must be a list"),
        ([400, 900], {}, "mapping of columns"),
    ],
)
def test_unusable_items_are_refused(items, columns, message):
    with pytest.raises(SpecError, match=message):
        batch("classic", items, columns=columns)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (-5, "-5 is out of range: it must be > 0."),
        ("n/a", "'n/a' is not a number."),
        ("10-20", "'10-20' is not a number."),
        ("5 kg", "'5 kg' is not a number."),
        ("#DIV/0!", "'#DIV/0!' is a spreadsheet error, not a number."),
        (True, "true is a yes or no, not a number."),
        (math.inf, "inf is not a finite number."),
        (1j, "1j is not a number."),
        ("{triangular=[1,7,6]}", "the points are out of order. Write them rising: [1, 6, 7]."),
    ],
)
def test_a_message_speaks_of_its_cell_alone(cell, message):
    items = {"Sales": [cell, 400], "costs.holding.rate": [None, 1]}
    table = batch("classic", items, columns={"Sales": "demand.rate"})
    assert table["status"] == ["invalid", "optimal"]
    assert table["message"] == [f"Sales: {message}", ""]


def test_an_empty_cell_leaves_the_spec_and_says_so():
    table = batch("jaggi-crisp", {"demand.base": [" ", 100], "policy.price": [120, None]})
    assert table["message"] == [
        "demand.base is empty, so the spec's 100 is used.",
        "policy.price is empty, so it is optimised, as in the spec.",
    ]
    best = eoqcore.load("jaggi-crisp").solve().quantities["price"]
    assert table["price"] == pytest.approx([120, best])
    assert table["policy.price (input)"] == [120, None]
    assert table["policy.price"] == [None, pytest.approx(best)]


def test_a_number_replaces_a_formula_or_a_fuzzy_number():
    model = eoqcore.load(with_parameters(d=900), {"costs.holding.rate": {"triangular": [1, 2, 7]}})
    table = batch(model, {"demand.rate": [400, None], "costs.holding.rate": [None, 5]})
    assert table["lot_size"] == [lot(400, holding=3), lot(900, holding=5)]


def test_cells_may_hold_any_form_of_slot():
    cells = ["2 * d", "{ triangular = [100, 200, 700] }", {"triangular": (0.1, 0.2, 0.7)}, "d"]
    table = batch(with_parameters(d=900), {"demand.rate": cells})
    assert table["lot_size"] == [lot(1800), lot(300), lot(0.3), lot(900)]


def test_columns_for_points_make_a_crisp_slot_fuzzy():
    points = {"0": [100, None, 100], "1": [200, None, None], "2": [700, None, 700]}
    table = batch("classic", {f"demand.rate.triangular[{i}]": c for i, c in points.items()})
    assert table["lot_size"] == [lot(300), lot(), None]
    assert "triangular[1]: is empty" in table["message"][2]


def test_a_column_for_the_lot_displaces_the_cycle_length():
    model = eoqcore.load("classic", {"policy.cycle_length": 0.5})
    table = batch(model, {"policy.lot_size": [130, None]})
    assert table["cycle_length"] == pytest.approx([0.1, 0.5])


def test_columns_named_like_results_are_kept():
    frame = pd.DataFrame([["new", "old", 400, "a", "b"]])
    frame.columns = ["status", "status (input)", "demand.rate", "note", "note"]
    record = batch("classic", frame).records()[0]
    assert list(record.items())[:6] == [
        *[("status (input 2)", "new"), ("status (input)", "old"), ("demand.rate", 400)],
        *[("note", "a"), ("note (2)", "b"), ("status", "optimal")],
    ]


def test_earlier_results_do_not_freeze_the_policy():
    first = batch("classic", {"price": [400]}, columns={"price": "demand.rate"})
    dearer = eoqcore.load("classic", {"costs.ordering.amount": 32})
    with pytest.warns(UserWarning, match="earlier run"):
        second = batch(dearer, first, columns={"price": "demand.rate"})
    assert second["lot_size (previous)"] == [lot(400)]
    assert second["lot_size"] == [lot(400, 32)]
    columns = {"price": "demand.rate", "lot_size": "policy.lot_size"}
    with pytest.warns(UserWarning, match="earlier run"):
        third = batch("classic", second, columns=columns)
    assert (third["status"], third["lot_size"]) == (["evaluated"], [lot(400, 32)])
    assert third["lot_size (previous 2)"] == second["lot_size"]
    assert len(set(third.columns)) == len(third.columns)


def test_a_data_frame_goes_in_and_comes_out():
    frame = pd.DataFrame(
        {
            "sku": pd.array(["007", None, "9"], dtype="string"),
            "packed": pd.to_datetime(["2026-01-02", None, "2026-01-04"]),
            "demand.rate": pd.array([400, pd.NA, 900], dtype="Int64"),
            "costs.ordering.amount": np.array([np.nan, 2, 4], dtype=np.float32),
            "costs.holding.rate": pd.Categorical([0.5, 0.5, None]),
        },
        index=[30, 10, 20],
    )
    table = batch("classic", frame)
    result = pd.DataFrame(table.to_dict())
    assert list(result["lot_size"]) == [lot(400, 8, 0.5), lot(1300, 2, 0.5), lot(900, 4)]
    assert table["sku"] == ["007", None, "9"]
    assert table["packed"] == [pd.Timestamp("2026-01-02"), None, pd.Timestamp("2026-01-04")]
    assert [type(cell) for cell in table["demand.rate"]] == [int, type(None), int]


def test_arrays_and_iterators_are_columns():
    items = {
        "demand.rate": np.ma.array([400, 500], mask=[False, True]),
        "costs.ordering.amount": (np.int8(k) for k in (2, 4)),
    }
    assert batch("classic", items)["lot_size"] == [lot(400, 2), lot(1300, 4)]


def test_heavy_libraries_stay_unloaded():
    code = (
        "import sys, eoqcore; eoqcore.batch('classic', {'demand.rate': [1]}); "
        "assert not {'pandas', 'openpyxl', 'rich', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_list_of_dicts_with_decimals():
    rows = [{"demand.rate": Decimal("400.5")}, {"costs.holding.rate": Decimal(2)}]
    assert batch("classic", rows)["lot_size"] == [lot(400.5), lot(holding=2)]
