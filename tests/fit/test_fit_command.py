import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from simulated_shop import exact_records

import eoqcore
from eoqcore import fit

SPEC = """
units.time = "week"
demand = { type = "constant", rate = 10 }
deterioration = { type = "constant", rate = 0.1 }
costs = { ordering.amount = 20, holding.rate = 0.05 }
"""
BOTH = ("--estimate", "demand.rate", "deterioration.rate")


def frame(demand=20, days=24):
    """Daily records, so the rates per week are 7·demand and 0.28."""
    deliveries = np.kron(np.ones(days // 6), [6.5 * demand, 0, 0, 0, 0, 0])
    records = exact_records(
        lambda *_: demand, lambda age: 0.04 * age, deliveries, [3] * days, steps=40
    )
    table = pd.DataFrame(records).drop(columns="time")
    return table.assign(date=pd.date_range("2025-03-01", periods=len(table)))


@pytest.fixture
def shop(eoq):
    Path("shop.toml").write_text(SPEC)

    def run(records, *arguments):
        records.to_csv("records.csv", index=False)
        return eoq("fit", "shop.toml", "records.csv", *arguments)

    return run


def test_json_gives_the_estimates_in_the_specs_unit_of_time(shop):
    done = shop(frame(), *BOTH, "--json")
    estimates = json.loads(done.stdout)["estimates"]
    assert done.exit_code == 0
    assert [e["value"] for e in estimates.values()] == approx([140, 0.28], rel=1e-3)
    assert 0 < estimates["demand.rate"]["standard_error"] < 0.1


def test_the_written_spec_extends_the_fitted_one_from_its_own_folder(shop):
    Path("out").mkdir()
    done = shop(frame(), *BOTH, "-o", "out/a.toml", "--set", "costs.ordering.amount=30")
    assert done.exit_code == 0
    assert 'extends = "../shop.toml"' in Path("out/a.toml").read_text()
    data = eoqcore.load("out/a.toml").to_dict()
    assert (data["demand"]["rate"], data["costs"]["ordering"]) == (approx(140), {"amount": 30})


def test_fuzzy_writes_the_intervals(shop):
    records = frame().assign(sold=lambda f: f.sold * (1 + 0.1 * np.sin(f.index * 2)))
    done = shop(records, *BOTH, "-o", "a.toml", "--fuzzy", "--json")
    found = json.loads(done.stdout)["estimates"]["demand.rate"]
    model = eoqcore.load("a.toml")
    (low, high), points = found["interval"], model.to_dict()["demand"]["rate"]["triangular"]
    assert points == approx([low, found["value"], high])
    assert model.solve().status == "optimal"


@pytest.mark.parametrize("fuzzy", [[], ["--fuzzy"]])
def test_items_get_a_row_each_that_the_batch_takes(shop, eoq, fuzzy):
    items = [frame(20).assign(item="007"), frame(50).assign(item="pears"), frame()[:3]]
    records = pd.concat(items).fillna({"item": "new"})
    records["costs.ordering.amount"] = records["item"].map({"007": 5, "pears": 9, "new": 1})
    assert shop(records, *BOTH, "-o", "rates.csv", *fuzzy).exit_code == 1
    done = eoq("batch", "shop.toml", "rates.csv", "-o", "orders.csv")
    orders = pd.read_csv("orders.csv", dtype={"item": str}).set_index("item")
    assert "Warning" not in done.stderr
    assert orders["status"].to_dict() == {"007": "optimal", "pears": "optimal", "new": "invalid"}
    settings = {"demand.rate": 350, "deterioration.rate": 0.28, "costs.ordering.amount": 9}
    expected = eoqcore.load("shop.toml", settings).solve().objective
    assert orders["objective"]["pears"] == approx(expected, rel=1e-3)


def test_slots_that_cannot_be_told_apart_get_no_numbers(shop):
    law = ("--set", 'demand={type="linear_price", base=90, slope=2}', "--set", "policy.price=3")
    paths = ("--estimate", "demand.base,demand.slope", "--estimate", "deterioration.rate")
    done = shop(frame(), *law, *paths, "--json", "-o", "a.toml")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"]) == (1, "not_identified")
    assert "cannot tell demand.base and demand.slope apart" in result["message"]
    assert [e["value"] for e in result["estimates"].values()] == [None, None, approx(0.28, 1e-3)]
    assert not Path("a.toml").exists()


def test_a_slot_that_no_record_reaches_is_named(shop):
    law = ("--set", 'demand={type="ramp", base=100, slope=0, until=1}')
    done = shop(frame(), *law, "--estimate", "demand.base", "demand.until")
    assert (done.exit_code, "say nothing about demand.until" in done.stdout) == (1, True)


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (lambda f: f[:3], BOTH, "too few records to estimate demand.rate"),
        (lambda f: f.assign(stock=0), BOTH, "ran out only show that demand was at least"),
        (lambda f: f.drop(columns="sold"), BOTH, '--column "HEADER=sold"'),
        (lambda f: f.assign(sold=-f.sold), BOTH, "line 3: sold: -20 is negative"),
        (lambda f: pd.concat([f, f]), BOTH, "have the same time"),
        (lambda f: f, ("--estimate", "demand.rat"), "Did you mean 'demand.rate'?"),
        (lambda f: f, ("--estimate", "costs.holding.rate"), "no slot of the spec's demand or"),
        (lambda f: f, (), "--estimate"),
        (lambda f: f, (*BOTH, "--set", 'drop=["units"]'), "--set units.time=day"),
        (lambda f: f, (*BOTH, "-o", "shop.toml"), "the fit reads it"),
        (lambda f: f, (*BOTH, "-o", "records.csv"), "the fit reads it"),
    ],
)
def test_bad_input_is_refused_with_the_reason(shop, change, arguments, words):
    done = shop(change(frame()), *arguments)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


def test_a_report_with_a_title_a_total_and_spelt_months_is_read(shop, eoq):
    records = frame().drop(columns="price").set_index("date")
    text = records.to_csv(date_format="%b %d %Y") + f"Total,{','.join(map(str, records.sum()))}\n"
    Path("report.csv").write_text(f"Stock report\n\n{text}")
    done = eoq("fit", "shop.toml", "report.csv", *BOTH)
    assert (done.exit_code, "Fitted to 24 periods" in done.stdout) == (0, True), done.stderr


def test_a_dataframe_with_dates_as_its_index_and_other_headers(shop):
    records = frame().rename(columns={"sold": "Out", "stock": "Closing stock"}).set_index("date")
    result = fit("shop.toml", records, "demand.rate", columns={"Out": "sold"})
    assert result.to_model().to_dict()["demand"]["rate"] == approx(140)
    sales, _, losses = result.plot().figure.axes
    assert sales.lines[-1].get_ydata() == approx(20)
    assert losses.lines[0].get_ydata()[-1] == approx(frame()["wasted"].sum())
