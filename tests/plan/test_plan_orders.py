"""The orders, against closed forms and enumeration; and the files that are written."""

import csv
import math
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from eoqcore import plan

ITEMS = """\
SKU,Annual demand,Order cost,Unit cost ($),Holding cost (%),Shelf life (days),Pack size,MOQ
007,1300,50,40,25,,,
=1+1,1300,50,40,25,7,,
packs,1300,50,40,25,,24,
bulk,1300,50,40,25,,24,500
just in time,365,50,1,25,7,,
"""


def read(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_textbook_lot_in_whole_units_within_a_shelf_life_and_in_packs(eoq):
    Path("items.csv").write_text(ITEMS)
    done = eoq("plan", "items.csv", "-o", "plan.xlsx")
    assert done.exit_code == 0
    assert "'Holding cost (%)': holding in percent of the unit cost per year" in done.stdout
    sheet = openpyxl.load_workbook("plan.xlsx").active
    columns = {column[0].value: column[1:] for column in sheet.columns}
    assert [cell.value for cell in columns["order_quantity"]] == [114, 24, 120, 504, 7]
    assert [(c.value, c.data_type) for c in columns["SKU"][:2]] == [("007", "s"), ("=1+1", "s")]
    cost = columns["annual_cost"][0]
    assert (cost.value, cost.number_format) == (round(65000 / 114 + 570, 2), "#,##0.00")
    assert sheet.freeze_panes == "A2"


def test_rows_with_no_order_say_why(eoq):
    Path("items.csv").write_text(
        ITEMS + "big,1300,50,40,25,7,,500\nnone,0,50,40,25,,,\nblank,,50,40,25,,,\n"
    )
    assert eoq("plan", "items.csv", "-o", "plan.csv").exit_code == 1
    big, none, blank = read("plan.csv")[-3:]
    assert (big["status"], big["order_quantity"]) == ("infeasible", "")
    assert "minimum order of 500 cannot sell within the shelf life: it takes 140" in big["note"]
    assert (none["status"], none["order_quantity"]) == ("skipped", "0")
    assert (blank["status"], blank["note"]) == ("invalid", "Annual demand: is empty.")


def test_a_doubt_writes_nothing(eoq):
    Path("items.csv").write_text(ITEMS.replace("Annual demand", "Demand"))
    done = eoq("plan", "items.csv", "-o", "plan.csv", "--save-spec", "plan.toml")
    assert (done.exit_code, [file.name for file in Path().iterdir()]) == (2, ["items.csv"])
    assert eoq("plan", "items.csv", "--column", "Demand=per year").exit_code == 0


def test_random_items_agree_with_enumeration():
    random, count = np.random.default_rng(0), 40
    frame = pd.DataFrame(
        {
            "Weekly sales": random.uniform(5, 400, count),
            "Order cost": random.uniform(5, 80, count),
            "Unit cost": random.uniform(1, 30, count),
            "Loss (% per week)": random.uniform(0.1, 6, count),
            "Shelf life (days)": random.integers(5, 60, count),
            "Case size": random.choice([1, 6, 24], count),
            "MOQ": random.choice([0, 0, 50, 200], count),
        }
    )
    table = plan(frame, holding="20%")
    for row, found in zip(frame.itertuples(index=False), table.records(), strict=True):
        weekly, order_cost, unit_cost, loss, life, pack, least = row
        demand, decay, lots = weekly * 365 / 7, loss / 100 * 365 / 7, pack * np.arange(1, 9000)
        lengths = np.log1p(decay * lots / demand) / decay
        wasted = lots - demand * lengths
        costs = (order_cost + unit_cost * wasted * (1 + 0.2 / decay)) / lengths
        costs[(lots < least) | (lengths > life / 365)] = np.inf
        best = np.argmin(costs)
        if np.isinf(costs[best]):
            assert (found["status"], "cannot sell" in found["note"]) == ("infeasible", True)
        else:
            assert found["order_quantity"] == lots[best]
            assert found["annual_cost"] == approx(costs[best], abs=0.0051)
            assert found["waste_percent"] == approx(100 * wasted[best] / lots[best], abs=0.051)
    assert set(table["status"]) == {"optimal", "infeasible"}


@pytest.mark.parametrize(
    "deviation", [{"Std dev of demand": 30}, {"Std dev of demand during lead time": 30 * 2**0.5}]
)
def test_safety_stock_grows_with_the_root_of_the_lead_time_and_uses_up_shelf_life(deviation):
    item = {"Weekly demand": 140, "Lead time (days)": 14, "Service level (%)": 95} | deviation
    options = {"order_cost": 500, "holding": "2 per year", "shelf_life": "30 days"}
    (found,) = plan([item], **options).records()
    safety = stats.norm.ppf(0.95) * 30 * math.sqrt(2)
    assert found["safety_stock"] == math.ceil(safety)
    assert found["reorder_point"] == math.ceil(280 + safety)
    assert found["order_quantity"] == math.floor(30 * 20 - safety)


def test_a_minimum_order_may_count_packs():
    item = {"Annual demand": 1300, "Units per case": 24, "MOQ (cases)": 10}
    (found,) = plan([item], order_cost=50, holding="10 per year").records()
    assert (found["order_quantity"], found["note"]) == (240, "This is the minimum order.")


def test_a_plan_can_be_planned_again(eoq):
    Path("items.csv").write_text(ITEMS.replace(",25,", ",25%,"))
    eoq("plan", "items.csv", "-o", "one.csv")
    eoq("plan", "one.csv", "-o", "two.csv")
    assert read("two.csv") == read("one.csv")


@pytest.mark.parametrize(
    ("text", "options", "items"),
    [
        (ITEMS, ["--order-cost", "30", "--lead-time", "3 days"], "items.csv"),
        (
            "SKU;2025 sales;Holding;Shelf life;Pack\na;1300;25%;2 weeks;6 pcs\nb;900;20%;n/a;\n",
            ["--order-cost", "30", "--unit-cost", "4", "--loss-rate", "1% per week"],
            "spec.items.csv",
        ),
    ],
    ids=["the same file", "a tidy copy"],
)
def test_the_saved_spec_leads_on_to_a_batch_with_the_same_answers(eoq, text, options, items):
    Path("items.csv").write_text(text)
    done = eoq("plan", "items.csv", "-o", "plan.csv", "--save-spec", "spec.toml", *options)
    command = shlex.split(done.stdout.splitlines()[-1].partition(": eoq ")[2])
    assert command[:3] == ["batch", "spec.toml", items]
    assert eoq(*command).exit_code == 0
    for planned, solved in zip(read("plan.csv"), read("orders.csv"), strict=True):
        assert planned["SKU"] == solved["SKU"]
        assert float(planned["order_quantity"]) == approx(float(solved["lot_size"]))
        assert float(planned["annual_cost"]) == approx(float(solved["objective"]), abs=0.0051)
