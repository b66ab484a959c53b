"""[shared] as users meet it: the reference cases, the command, refusals and workers."""

import csv
import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import pytest
from catalogues import SPEC, Items, planned, space, stepped
from pytest import approx

import eoqcore
from eoqcore._progress import listening

REFERENCE = Path(__file__).parent.parent / "reference" / "items"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text(encoding="utf-8"))
ITEMS = Items.random(4, seed=1)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_reference_case(eoq, name):
    files = REFERENCE / f"{name}.toml", REFERENCE / f"{name}.csv"
    result = eoq("batch", *files, "-o", "plan.csv", "--summary", "summary.json")
    expected, summary = EXPECTED[name], json.loads(Path("summary.json").read_text(encoding="utf-8"))
    with open("plan.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert result.exit_code == 0
    assert summary["objective"] == approx(expected["objective"], rel=1e-8)
    assert [float(row["lot_size"]) for row in rows] == approx(expected["lot_size"], rel=1e-6)
    assert [int(row["multiple"]) for row in rows if "multiple" in row] == expected.get(
        "multiple", []
    )
    assert f"together: cost per unit of time {expected['objective']:.9g}" in result.stdout


def test_the_command_fails_if_the_limits_cannot_be_met(eoq):
    files = REFERENCE / "space.toml", REFERENCE / "space.csv"
    result = eoq("batch", *files, "-o", "plan.csv", "--set", "limits.lot_size.min=100")
    assert result.exit_code == 1
    assert "the nearest plan uses 1279 of at most 950, which is 329 too much" in result.stdout


def test_rows_without_an_answer_are_left_out_and_said_to_be():
    bad = {"demand.rate": [-1, "many", 300, 400], "costs.holding.rate": [1, 1, 0, 1]}
    table = planned(ITEMS, {"ordering": 20}, bad | {"deterioration.rate": [0] * 4})
    assert table["status"] == ["invalid", "invalid", "no_optimum", "optimal"]
    assert table.summary["objective"] == approx(math.sqrt(2 * (20 + ITEMS.ordering[3]) * 400))
    assert (table.summary["items"], table.summary["left_out"]) == (1, 3)
    assert table.summary["message"] == "The totals leave out 3 rows that have no answer."


def test_there_is_no_plan_without_a_row():
    table = planned(ITEMS, {"ordering": 20, "limits": space(9)}, {"demand.rate": [-1] * 4})
    assert table["status"] == ["invalid"] * 4
    assert (table.summary["objective"], table.summary["left_out"]) == (None, 4)


@pytest.mark.thorough
def test_workers_give_the_same_plan_and_report_progress():
    items, reports = Items.random(250, seed=0), []
    shared = {"limits": space(0.8 * items.rough_space)}
    with listening(reports.append):
        table = planned(items, shared)
    with ThreadPoolExecutor(2) as executor:
        threaded = planned(items, shared, executor=executor)
    assert (threaded.summary, threaded.rows) == (table.summary, table.rows)
    assert reports[-1].done == reports[-1].total == 250
    joint = planned(items, {"ordering": 400})
    assert planned(items, {"ordering": 400}, jobs=2).rows == joint.rows


def test_a_plugin_that_raises_costs_only_its_own_row():
    @attrs.frozen
    class Fussy:
        fee: eoqcore.Array = eoqcore.param(ge=0)

        def amount(self, cycle):
            if np.any((self.fee == 13) & (cycle.cycle_length > 0.01)):
                raise ValueError("unlucky")
            return self.fee

    registry = eoqcore.Registry()
    registry.register("cost", "fussy", Fussy)
    spec = SPEC | {"costs": SPEC["costs"] | {"fussy": {"fee": 1}}, "shared": {"limits": space(300)}}
    columns = ITEMS.columns() | {"costs.fussy.fee": [1, 13, 2, 3]}
    table = eoqcore.batch(eoqcore.load(spec, registry=registry), columns)
    assert table["status"] == ["optimal", "error", "optimal", "optimal"]
    assert table.summary["limits"]["space"]["used"] == approx(300)


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"per": "cycle"}, 'per = "cycle"'),
        ({"policy": {"cycle_length": 0.1}}, "policy.cycle_length fixes it"),
        ({"policy": {"lot_size": 50}}, "policy.lot_size fixes it"),
        (stepped("lot_size", 5) | {"backlogging": {"type": "full"}}, r"\[backlogging\]"),
        (stepped("lot_size", 5) | {"parameters": {"area": {"uniform": [1, 2]}}}, "uncertain"),
        ({"per": "forever", "discounting": {"rate": {"uniform": [0.1, 0.2]}}}, "plain rate"),
        (
            {
                "parameters": {"area": {"triangular": [1, 2, 3]}},
                "fuzzy": {"compromise": {"alpha": 0.5}},
            },
            "fuzzy.compromise",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_at_load(tables, named):
    with pytest.raises(eoqcore.SpecError, match=f"shared.*{named}"):
        eoqcore.load(SPEC | tables | {"shared": {"ordering": 10}})


def test_a_supplier_has_one_cost_of_a_delivery():
    columns = {"supplier": ["a", "b", "a", "b"], "shared.ordering": [5, 7, 5, 8]}
    with pytest.raises(eoqcore.SpecError, match="same for the rows of 'b', but is 7 in one and 8"):
        planned(ITEMS, {"ordering": 1, "by": "supplier"}, columns)
