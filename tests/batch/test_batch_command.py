"""eoq batch, from file to file."""

import csv
import json
import math
import os
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import eoqcore
from eoqcore._batch import run

CLEAN = "sku,demand.rate,costs.holding.rate\n007,1300.5,0.25\nCrème,12000,\n"
LOTS = pytest.approx([math.sqrt(16 * 1300.5 / 0.25), math.sqrt(16 * 12000 / 0.225)], rel=1e-6)


@pytest.fixture
def batch(eoq):
    def on(content, *options, output="out.csv"):
        Path("items.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return eoq("batch", "classic", "items.csv", "-o", output, *options)

    return on


def written(column):
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        return [row[column] for row in csv.DictReader(file)]


def test_a_clean_file(batch):
    result = batch(CLEAN)
    assert (result.exit_code, result.stdout) == (0, "")
    assert result.stderr.splitlines() == [
        "From the columns: demand.rate, costs.holding.rate.",
        "From the spec, the same for every row: costs.ordering.amount = 8.",
        "Wrote 2 items to out.csv: 2 optimal.",
        "The spec stood in for empty cells in 1 of those solved.",
    ]
    assert written("sku") == ["007", "Crème"]
    assert list(map(float, written("lot_size"))) == LOTS
    assert written("message") == ["", "costs.holding.rate is empty, so the spec's 0.225 is used."]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        "Stock;;\n\nsku;demand.rate;costs.holding.rate\n007;1.300,5;0,25 €\n;;\nCrème;12.000;\n",
        'sku, demand.rate ,costs.holding.rate\n007,"1,300.50",25%\nCrème,"12,000"\n',
    ],
)
def test_files_as_people_save_them_give_the_same_output(batch, content):
    batch(CLEAN, output="clean.csv")
    assert batch(content).exit_code == 0
    assert Path("out.csv").read_bytes() == Path("clean.csv").read_bytes()


def test_an_ambiguous_number_needs_the_option(batch):
    content = "sku;demand.rate\na;1.300\n"
    assert batch(content).exit_code == 1
    assert "--decimal" in written("message")[0]
    assert batch(content, "--decimal", ",").exit_code == 0
    assert written("demand.rate") == ["1300"]


def test_options_reach_the_reader_and_the_spec(batch):
    result = batch(
        "Товар,a=b\nмёд,400\n".encode("koi8-r"),
        *("--encoding", "koi8-r", "--column", "a=b=demand.rate"),
        *("--set", "costs.holding.rate=4"),
    )
    assert "The column 'a=b' sets demand.rate." in result.stderr
    assert written("Товар") == ["мёд"]
    assert float(*written("lot_size")) == pytest.approx(40)


def test_bad_rows_exit_with_1_and_spare_the_rest(batch):
    rows = ["a,400,1", "b,1,5,1", "c,400,0", *["d,x,1"] * 5, "e,400,1"]
    result = batch("\n".join(["sku,demand.rate,costs.holding.rate", "", *rows]))
    assert result.exit_code == 1
    assert written("status") == ["optimal", "invalid", "no_optimum", *["invalid"] * 5, "optimal"]
    assert "Line 4 (invalid): the row has 4 cells" in result.stderr
    assert "... and 2 more.\nWrote 9 items to out.csv: 6 invalid, 2 optimal," in result.stderr


def test_notes_go_to_stderr(batch):
    content = "status,policy.cycle_length,holding rate\nété,1,2\n".encode("cp1252")
    said = batch(content).stderr
    assert "read as cp1252" in said
    assert "Warning: the column 'holding rate' sets nothing" in said
    assert "sets policy.cycle_length, in place of the spec's decision" in said
    assert "'status' is kept as 'status (input)'" in said


def test_an_output_can_be_the_next_input(batch):
    batch(CLEAN.replace(",", ";").replace("1300.5", "1.300,5").replace("0.25", "0,25"))
    result = batch(Path("out.csv").read_bytes(), "--set", "costs.ordering.amount=32")
    assert "earlier run" in result.stderr
    assert list(map(float, written("lot_size (previous)"))) == LOTS
    assert [float(cell) / 2 for cell in written("lot_size")] == LOTS


def test_formulas_stay_text(batch):
    content = "=sku,demand.rate\n=1+1,400\n@x,=2*200\n"
    batch(content)
    assert written("'=sku") == ["'=1+1", "'@x"]
    assert written("demand.rate") == ["400", "'=2*200"]
    batch(content, output="out.xlsx")
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert {"=sku", "=1+1", "=2*200", 400} <= {cell.value for cell in cells}


def test_a_workbook_in_and_out(eoq):
    book = openpyxl.Workbook()
    book.active.append(["demand.rate", "costs.holding.rate"])
    sheet = book.create_sheet("Dairy")
    sheet.append(["sku", "packed", "demand.rate"])
    sheet.append([7, datetime(2026, 1, 2), 1300])
    sheet["A2"].number_format = "000"
    book.save("items.xlsx")
    assert eoq("batch", "classic", "items.xlsx", "-o", "o.xlsx", "--sheet", "dairy").exit_code == 0
    row = openpyxl.load_workbook("o.xlsx").active[2]
    assert [cell.value for cell in row[:4]] == [7, datetime(2026, 1, 2), 1300, "optimal"]
    assert row[0].number_format == "000"
    assert row[4].value == pytest.approx(math.sqrt(2 * 8 * 1300 * 0.225))
    table = eoqcore.batch("classic", Path("items.xlsx"), sheet="Dairy", output="out.csv")
    assert table["sku"] == written("sku") == ["007"]


@pytest.mark.parametrize(
    ("content", "options", "output", "message"),
    [
        (CLEAN, (), "./items.csv", "it is the file of the items"),
        (CLEAN, (), "nowhere/out.csv", "cannot write nowhere/out.csv"),
        (CLEAN, (), "out.txt", "must end in .csv or .xlsx"),
        (CLEAN, ("--column", "sku"), "out.csv", "--column needs HEADER=PATH"),
        (CLEAN, ("--decimal", ";"), "out.csv", "the decimal mark must be"),
        (CLEAN, ("--summary", "out.csv"), "out.csv", "both the output and the summary"),
        (CLEAN, ("--summary", "items.csv"), "out.csv", "it is the file of the items"),
        ("", (), "out.csv", "it is empty"),
        ("sku,weight\na,1\n", (), "out.csv", "no column sets a slot"),
    ],
)
def test_bad_input_is_refused_before_solving(batch, monkeypatch, content, options, output, message):
    monkeypatch.setattr(run, "solve_rows", lambda *_: pytest.fail("solved in vain"))
    Path("out.csv").write_text("old")
    result = batch(content, *options, output=output)
    assert result.exit_code == 2
    assert message in result.stderr
    assert Path("out.csv").read_text() == "old"
    assert Path("items.csv").read_text(encoding="utf-8") == content
    assert sorted(os.listdir()) == ["items.csv", "out.csv"]


def test_an_interrupt_while_writing_leaves_the_old_file(batch, monkeypatch):
    def interrupted(results):
        yield from [("cell",)] * 2000
        raise KeyboardInterrupt

    monkeypatch.setattr(run.Results, "rows", interrupted)
    Path("out.csv").write_text("old")
    assert batch(CLEAN).exit_code == 130
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["items.csv", "out.csv"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ('"1,300",2\n"12,500",2\n"2,50",2', "comma-separated"),
        ('"1,300",2\n"12,500",2\n800,"2,5"', "comma-separated"),
        ("1.300;2\n12.500;2\n800;2.5", "semicolons"),
        ("1300;1.125\n12500;2.250\n800;2,5", "may be a slip"),
        ("1.300\t2\n12.500\t2\n800\t2,5", "may be a slip"),
    ],
)
def test_a_stray_cell_rescales_no_other(batch, rows, cause):
    delimiter = next(mark for mark in ";\t," if mark in rows)
    assert batch(f"demand.rate{delimiter}costs.holding.rate\n{rows}").exit_code == 1
    assert written("status") == ["invalid", "invalid", "optimal"]
    assert all(cause in text and "--decimal" in text for text in written("message")[:2])


@pytest.mark.parametrize(
    ("content", "witness"),
    [
        ("demand.rate;costs.holding.rate\n1.300;2\n12.500;2,5", "'2,5'"),
        ('demand.rate,costs.holding.rate\n"1,300",2\n"12,500",2.5', "'2.5'"),
    ],
)
def test_an_ordinary_file_needs_no_option_and_is_told_what_settled_it(batch, content, witness):
    result = batch(content)
    assert (result.exit_code, written("demand.rate")) == (0, ["1300", "12500"])
    assert f"{witness} in the column 'costs.holding.rate'" in result.stderr


def test_a_merged_cell_holds_for_every_item_that_it_covers(eoq):
    book = openpyxl.Workbook()
    rows = [["Plan"], ["sku", "demand.rate"], [], ["a", 400], ["b"], ["c"], ["d", 900], []]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:B1", "A2:A3", "B2:B3", "B4:B5", "A7:A8", "B7:B8"):
        book.active.merge_cells(cells)
    book.save("items.xlsx")
    assert eoq("batch", "classic", "items.xlsx", "-o", "out.csv").exit_code == 0
    assert written("demand.rate") == ["400", "400", "", "900"]


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("costs.holding.rate.step", "optimize = [0, inf], step = 1"),
        ("policy.lot_size.max", "limits.lot_size.max"),
        ("costs.holding.rate.low", "no piece called 'low'"),
        ("policy.lot_size.stp", "no piece called 'stp'"),
    ],
)
def test_a_piece_of_a_slot_is_not_taken_for_the_slot(batch, header, advice):
    warning = batch(f"demand.rate,{header}\n400,12").stderr
    assert advice in warning
    assert "--column" not in warning
    assert advice in batch("demand.rate,x\n400,12", "--column", f"x={header}").stderr


def test_items_that_share_get_their_multiples_and_a_summary(batch):
    content = "sku,Supplier,demand.rate\na,X,1300\nb,Y,500\nidle,X,0\nTotal,,1800\n"
    shared = ("--set", 'shared={ ordering = 10, by = "supplier" }')
    result = batch(content, *shared, "--summary", "totals.json")
    totals = json.loads(Path("totals.json").read_text())
    alone = [math.sqrt(2 * 18 * demand * 0.225) for demand in (1300, 500)]
    assert (result.exit_code, written("multiple")) == (0, ["1", "1", "", ""])
    assert totals["objective"] == pytest.approx(sum(alone))
    assert (list(totals["base_period"]), totals["left_out"]) == (["X", "Y"], 0)
    assert "together" in result.stdout
    model = eoqcore.load("classic", {"shared": {"ordering": 10, "by": "supplier"}})
    assert eoqcore.batch(model, "items.csv").summary == totals
    assert "shared.by: there is no column" in batch(CLEAN, *shared).stderr


def test_items_that_share_nothing_have_a_total(batch):
    batch(CLEAN, "--summary", "totals.json")
    total = json.loads(Path("totals.json").read_text())["objective"]
    assert total == pytest.approx(sum(map(float, written("objective"))))
