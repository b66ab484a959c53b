import csv
import io
import itertools
import json
import shutil
import subprocess

import numpy as np
import pytest

import eoqcore

HOSTILE = "=1+1 <b>$x_1$ & 50% \\input{a} | [red]#\x1b[2J"

# Jaggi et al., Table 1: percentage changes in T, p and profit at -20%, -10%, +10% and +20%.
TABLE_1 = {
    "demand.base": [
        (16.60, -15.50, -50.65), (7.34, -7.76, -27.38), (-6.01, 7.79, 31.48), (-11.03, 15.59, 67.04)
    ],
    "costs.ordering.amount": [
        (-10.50, -0.17, 1.37), (-5.10, -0.08, 0.67), (4.85, 0.08, -0.63), (9.47, 0.15, -1.24)
    ],
    "costs.purchase.unit": [
        (-0.27, -4.03, 15.65), (-0.18, -2.02, 7.69), (0.27, 2.02, -7.43), (0.63, 4.03, -14.59)
    ],
    "costs.holding.rate": [  # the paper's last 0.43 is a misprint for 0.12
        (7.09, -0.13, 0.87), (3.37, -0.06, 0.43), (-3.05, 0.06, -0.42), (-5.83, 0.12, -0.82)
    ],
    "deterioration.rate": [
        (3.02, -0.05, 0.37), (1.48, -0.02, 0.18), (-1.41, 0.02, -0.18), (-2.78, 0.05, -0.36)
    ],
}  # fmt: skip
TABLE_2 = {
    0.75: (0.6758, 126.46, 25, 2496.91),
    0.80: (0.6739, 126.57, 25, 2497.35),
    0.85: (0.6638, 126.68, 25, 2493.71),
    0.90: (0.6464, 126.80, 24, 2486.06),
}


def objective(spec, settings):
    return pytest.approx(eoqcore.load(spec, settings).solve().objective, rel=1e-9)


def test_jaggi_table_1():
    table = eoqcore.sweep("jaggi-fuzzy", list(TABLE_1))
    changes = [table[f"{name}_percent"] for name in ("cycle_length", "price", "objective")]
    assert np.transpose(changes) == pytest.approx(np.concatenate([*TABLE_1.values()]), abs=0.05)
    assert not any(table["message"])


def test_jaggi_table_2(eoq):
    arguments = ["--vary", "policy.stock_fraction", "--values", "0.75,0.8,0.85,0.9"]
    output = eoq("sweep", "jaggi-fuzzy", *arguments, "--format", "csv").stdout
    rows = list(csv.DictReader(io.StringIO(output)))
    for row, (value, (length, price, lot, profit)) in zip(rows, TABLE_2.items(), strict=True):
        assert (float(row["value"]), row["status"]) == (value, "optimal")
        assert float(row["cycle_length"]) == pytest.approx(length, abs=1e-4)
        assert float(row["price"]) == pytest.approx(price, abs=0.01)
        assert round(float(row["lot_size"])) == lot
        assert float(row["objective"]) == pytest.approx(profit, abs=0.02)


def test_the_default_moves_every_stated_input_by_the_square_root_law():
    rows = eoqcore.sweep("classic").records()
    inputs = ["demand.rate", "costs.ordering.amount", "costs.holding.rate"]
    expected = list(itertools.product(inputs, [-20, -10, 10, 20]))
    assert [(row["input"], row["percent"]) for row in rows] == expected
    for row in rows:
        change = 100 * ((1 + row["percent"] / 100) ** 0.5 - 1)
        assert row["objective_percent"] == pytest.approx(change)
        assert row["elasticity"] == pytest.approx(change / row["percent"])


def test_a_formula_is_an_input_unless_it_rests_on_one():
    settings = {
        "parameters": {"h": 0.2, "shift": 1},
        "costs.holding.rate": "h * shift",
        "costs.ordering.amount": "8 + 0 * lot_size",
    }
    table = eoqcore.sweep(eoqcore.load("classic", settings), percent=21)
    inputs = {"parameters.h", "parameters.shift", "demand.rate", "costs.ordering.amount"}
    assert set(table["input"]) == inputs
    assert table["objective_percent"] == pytest.approx([10] * 4)


@pytest.mark.thorough(keep_one_in=4)
@pytest.mark.parametrize(
    ("number", "options", "moved"),
    [
        ({"triangular": [900, 1000, 1400]}, {}, {"triangular": [1100, 1200, 1600]}),
        ({"triangular": [900, 1000, 1400]}, {"scale": True}, {"triangular": [1080, 1200, 1680]}),
        (
            {"cloudy": {"center": 1000, "left": 0.12, "right": 0.6}},
            {},
            {"cloudy": {"center": 1200, "left": 0.1, "right": 0.5}},
        ),
        ({"uniform": [500, 1500]}, {}, {"uniform": [600, 1800]}),
    ],
)
def test_an_uncertain_number_moves_as_if_typed_anew(number, options, moved):
    model = eoqcore.load("classic", {"demand.rate": number, "costs.holding.rate": "lot_size^0.2"})
    for amount in ({"percent": 20}, {"values": 1200}):
        (row,) = eoqcore.sweep(model, "demand.rate", **amount, **options).records()
        assert (row["value"], row["percent"]) == (1200, 20)
        assert row["objective"] == objective(model, {"demand.rate": moved})


def test_a_two_way_grid(eoq):
    first = ["--vary", "demand.rate", "--values", "100,400"]
    second = ["--vary", "costs.holding.rate", "--values", "1:3:3"]
    rows = json.loads(eoq("sweep", "classic", *first, *second, "--grid", "--json").stdout)
    pairs = [(row["demand.rate"], row["costs.holding.rate"]) for row in rows]
    assert pairs == list(itertools.product([100, 400], [1, 2, 3]))
    assert [row["objective"] for row in rows] == pytest.approx(
        [(16 * d * h) ** 0.5 for d, h in pairs]
    )


def test_a_decision_or_a_slot_left_out_can_be_held():
    lots = eoqcore.sweep("classic", "lot_size", percent=[100])
    assert lots["objective_percent"] == pytest.approx([25])
    (row,) = eoqcore.sweep("classic", {"limits.lot_size.max": [100]}).records()
    assert row["lot_size"] == pytest.approx(100)
    (row,) = eoqcore.sweep("formula-preservation", "spend", values=0).records()
    assert (row["parameters.spend"], row["parameters.spend_percent"]) == (0, -100)
    assert row["objective"] == objective("formula-preservation", {"parameters.spend": 0})


def test_rows_without_numbers_keep_their_status_and_reason():
    table = eoqcore.sweep("kumar-crisp", "demand.slope", values=[0.5, 1])
    assert table["status"] == ["optimal", "no_optimum"]
    assert table["objective"][1] is None
    assert "grows without end" in str(table)
    table = eoqcore.sweep("jaggi-crisp", "stock_fraction", percent=10)
    assert table["status"] == ["invalid"]
    assert "1.045 is out of range" in table["message"][0]


def test_a_base_case_with_no_optimum_leaves_only_the_changes_empty():
    (row,) = eoqcore.sweep("kumar-runaway", "demand.slope", percent=-50).records()
    assert row["objective"] == pytest.approx(587.17, abs=0.01)
    assert row["objective_percent"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary demand.rat", "Did you mean 'demand.rate'?"),
        ("--vary parameters.x --values 1", "not a slot"),
        ("--vary demand.type", "not a slot"),
        ("--vary stockout_time --values 1", "needs a [backlogging] table"),
        ("--vary costs.holding.slope", "is zero"),
        ("--values 1,2", "name the inputs"),
        ("--vary demand.rate --values 1 --percent 2", "either percentages or values"),
        ("--vary demand.rate --values 1,nan", "not a number"),
        ("--vary demand.rate --values 1:2", "FROM:TO:COUNT"),
        ("--vary demand.rate --values 1:2:99999999999", "limit of 100000"),
        ("--vary demand.rate --vary lot_size --grid --percent 1:2:400", "limit of 100000"),
        ("--vary cycle_length --vary lot_size --grid", "fix one thing"),
        ("--vary a --vary b --values 1 --values 2 --values 3", "once for each"),
        ("--format xml", "no format"),
    ],
)
def test_bad_requests_are_refused(eoq, arguments, message):
    result = eoq("sweep", "classic", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_an_endless_list_is_refused():
    with pytest.raises(eoqcore.SpecError, match="limit"):
        eoqcore.sweep("classic", "demand.rate", values=itertools.count(1))


@pytest.fixture(scope="module")
def hostile():
    cost = {"type": "ordering", "amount": 1}
    model = eoqcore.load("classic", {"title": HOSTILE, f"costs.{HOSTILE}": cost})
    return eoqcore.sweep(model, percent=[-200, 10])


def test_a_specs_text_stays_text(hostile):
    assert f"costs.{HOSTILE}.amount" in hostile["input"]
    assert "\x1b" not in str(hostile)
    assert "<b>" not in hostile._repr_html_()
    assert "<b>" not in hostile.render("markdown")
    assert len({row.count(" | ") for row in hostile.render("markdown").splitlines()}) == 1
    assert r"\input" not in hostile.render("latex")
    cells = [cell for row in csv.reader(io.StringIO(hostile.render("csv"))) for cell in row]
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(hostile, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{hostile.render('latex')}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_a_sweep_has_the_models_own_quantities_and_measures():
    settings = {
        "lead_time.length": 0.1,
        "measures.carbon": {"type": "ordering", "amount": 30},
        "limits.cap": {"of": "carbon / cycle_length", "max": 500},
    }
    table = eoqcore.sweep(eoqcore.load("classic", settings), percent=10)
    rows = {row["input"]: row for row in table.records()}
    assert "limits.cap.of" not in rows
    assert rows["lead_time.length"]["reorder_point"] == pytest.approx(143)
    assert rows["measures.carbon.amount"]["measures.carbon_percent"] == pytest.approx(10)
    assert "reorder_point" in str(table)


def test_the_count_of_a_horizon_can_be_varied_but_is_not_by_default():
    model = eoqcore.load("classic", {"horizon": {"length": 1, "count": 4}})
    assert "horizon.count" not in eoqcore.sweep(model, percent=10)["input"]
    table = eoqcore.sweep(model, "cycles", values=[2, 3])
    assert table["objective"] == pytest.approx([8 * n + 0.225 * 1300 / 2 / n for n in (2, 3)])


def test_the_cycle_of_an_item_can_be_held_although_its_batch_would_order_jointly():
    table = eoqcore.sweep(eoqcore.load("classic", {"shared.ordering": 20}), "lot_size", values=200)
    assert table["objective"] == pytest.approx([8 * 1300 / 200 + 0.225 * 100])
