"""Item lists as planners keep them: nothing is misread, and nothing stands in unseen."""

import csv
import math
import shlex
from pathlib import Path

import openpyxl
import pytest

import eoqcore

TIERS = ",".join(
    f"costs.purchase.{piece}" for piece in ("units.0", "breaks.1", "units.1", "breaks.2", "units.2")
)


@pytest.fixture
def batch(eoq):
    """Run the command on CSV text or a workbook. Gives its result, and the rows written."""

    def on(content, *options, spec="classic"):
        if isinstance(content, str):
            Path("items").write_text(content, encoding="utf-8")
        else:
            content.save("items")
        result = eoq("batch", spec, "items", "-o", "out.csv", *options)
        if result.exit_code == 2:
            return result, []
        with open("out.csv", encoding="utf-8-sig", newline="") as file:
            return result, list(csv.DictReader(file))

    return on


def lots(rows):
    return [float(row["lot_size"]) if row["lot_size"] else None for row in rows]


def lot(demand=1300, ordering=8, holding=0.225):
    return pytest.approx(math.sqrt(2 * ordering * demand / holding), rel=1e-6)


def test_rows_that_are_no_items_stay_in_the_output_and_fail_nothing(batch):
    text = (
        "sku,demand.rate,costs.holding.rate\n,a year,EUR\nDAIRY,,\nMilk,1300,1\nRye,0,1\nCake,-,1"
    )
    result, rows = batch(f"{text}\nTotal,1300,\n\n* prices exclude VAT")
    assert result.exit_code == 0
    assert [row["sku"] for row in rows if row["status"] != "skipped"] == ["Milk"]
    assert lots(rows) == [None, None, lot(holding=1), 0, 0, None, None]
    assert all(row["message"] for row in rows if row["status"] == "skipped")
    assert "order nothing" in rows[3]["message"]


def test_only_a_zero_that_leaves_no_demand_orders_nothing():
    demand = {"type": "formula", "rate": "a + b * t"}
    model = eoqcore.load("classic", {"demand": demand, "parameters": {"a": 0, "b": 500}})
    table = eoqcore.batch(model, {"a": [0, 100, 0, None], "b": [900, 0, 0, 0]})
    assert table["status"] == ["optimal", "optimal", "skipped", "skipped"]


def test_a_blank_cell_may_be_refused(batch):
    result, rows = batch("sku,demand.rate,costs.holding.rate\nA,,1\nB,5,1", "--refuse-blanks")
    assert (result.exit_code, lots(rows)) == (1, [None, lot(5, holding=1)])
    assert rows[0]["message"] == "demand.rate: is empty."


@pytest.mark.parametrize(
    ("headers", "cells", "breaks", "units"),
    [
        (TIERS, "20,100,19,500,18", [0, 100, 500], [20, 19, 18]),
        (TIERS, "20,100,19,,", [0, 100], [20, 19]),
        (TIERS, "20,-,-,,", [0], [20]),
        (TIERS, ",,,,", [0, 400, 800], [0.75, 0.72, 0.68]),
        (TIERS.rsplit(",", 2)[0], "20,100,19", [0, 100], [20, 19]),
        (TIERS.split(",", 1)[1], ",,,", [0], [0.75]),
        ("costs.purchase.breaks.2", "", [0, 400, 800], [0.75, 0.72, 0.68]),
        ("costs.purchase.units.1", "0.5", [0, 400, 800], [0.75, 0.5, 0.68]),
        (
            f"{TIERS},costs.purchase.breaks.3,costs.purchase.units.3",
            "20,100,19,500,18,900,15",
            [0, 100, 500, 900],
            [20, 19, 18, 15],
        ),
    ],
)
def test_a_rows_list_ends_at_its_last_filled_cell(batch, headers, cells, breaks, units):
    _, rows = batch(f"demand.rate,{headers}\n1300,{cells}", spec="discount-all-units")
    lists = {"costs.purchase.breaks": breaks, "costs.purchase.units": units}
    alone = eoqcore.load("discount-all-units", lists).solve()
    assert float(rows[0]["objective"]) == pytest.approx(alone.objective)


@pytest.mark.parametrize("cells", ["20,100,,,", "20,,,500,18"])
def test_a_tier_is_never_completed_from_the_spec(batch, cells):
    _, rows = batch(f"{TIERS}\n{cells}", spec="discount-all-units")
    assert rows[0]["status"] == "invalid"
    assert "costs.purchase.units.1: is empty" in rows[0]["message"]


def test_a_pack_size_needs_no_decision_in_the_spec():
    assert eoqcore.batch("classic", {"policy.lot_size.step": [24, None]})["lot_size"] == [
        312,
        lot(),
    ]
    capped = eoqcore.load("classic", {"policy.cycle_length": {"optimize": [0, 0.1]}})
    assert eoqcore.batch(capped, {"policy.lot_size.step": [24]})["lot_size"] == [120]


def test_the_run_says_what_the_spec_supplied(batch):
    text = "SKU,Annual Demand,Order Cost,Carrying Cost,Weight\nA,1300,50,4,2"
    said = batch(text, "--column", "Annual Demand=demand.rate")[0].stderr
    assert '--column "Order Cost=costs.ordering.amount"' in said
    assert '--column "Carrying Cost=costs.holding.rate"' in said
    assert "every row: costs.ordering.amount = 8, costs.holding.rate = 0.225." in said
    assert "set nothing: 'Order Cost', 'Carrying Cost', 'Weight'." in said


def test_the_advice_on_a_percentage_of_money_gives_the_right_lot(batch):
    text = "sku,demand.rate,Unit cost,Holding cost\nSaffron,1300,40,25%"
    warning = batch(text, "--column", "Holding cost=costs.holding.rate")[0].stderr.splitlines()[0]
    options = shlex.split(warning[warning.index("--set") :].rstrip("."))
    assert lots(batch(text, *options)[1]) == [lot(holding=10)]


def test_items_that_run_across_are_named_as_the_cause(batch):
    result, _ = batch("Item,Product A,Product B\nAnnual demand,75000,10000\nOrder cost,30,80")
    assert "the items run across" in result.stderr


def test_an_error_about_columns_lists_them_all_and_the_other_worksheets(batch):
    book = openpyxl.Workbook()
    book.active.append([f"c{number}" for number in range(30)])
    book.create_sheet("Prices").append(["x"])
    for options in ((), ("--column", "Sales=demand.rate")):
        assert "'c29'. The other worksheets are 'Prices'" in batch(book, *options)[0].stderr


def test_hidden_rows_and_literal_percents_are_pointed_out(batch):
    book = openpyxl.Workbook()
    for row in (["sku", "demand.rate"], ["a", 8], ["b", 10]):
        book.active.append(row)
    book.active["B2"].number_format = '0"%"'
    book.active.row_dimensions[3].hidden = True
    result, rows = batch(book)
    assert "row 3 is hidden" in result.stderr
    assert "shows 8% but holds 8" in result.stderr
    assert (rows[0]["demand.rate"], lots(rows)) == ("8", [lot(8), lot(10)])
    assert lots(batch(book, "--skip-hidden")[1]) == [lot(8), None]
