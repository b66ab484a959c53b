"""Writing CSV and xlsx files."""

from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from eoqcore._errors import EoqError
from eoqcore._output.escape import neutralise
from eoqcore._sheets import Formatted, Uncomputed, read_sheet, write_sheet

DAY = datetime(2026, 3, 1)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =A1", "\t=A1", "＝A1"])
def test_formulas_are_neutralised(text: str) -> None:
    assert neutralise(text) == "'" + text


@pytest.mark.parametrize("text", ["-5", "-1,5", "-1e-07", "+3%", "-", "a=b", "007", ""])
def test_numbers_and_plain_text_are_not(text: str) -> None:
    assert neutralise(text) == text


def test_csv_is_plain(tmp_path: Path) -> None:
    rows: list[list[object]] = [
        ["007", -1.5, 1200.0, np.float64(0.1), None, float("nan")],
        [Formatted(7, "000"), Formatted(12345, '"A-"00\\-00'), Formatted(0.08, "0%"), DAY],
        ['a,"b"\rc', Uncomputed("=A1"), True],
    ]
    write_sheet(tmp_path / "out.csv", ["=x", "y"], rows)
    assert (tmp_path / "out.csv").read_bytes() == (
        b"'=x,y\r\n007,-1.5,1200,0.1,,\r\n007,A-123-45,0.08,2026-03-01\r\n"
        b'"a,""b""\rc",\'=A1,TRUE\r\n'
    )


def test_csv_beyond_ascii_gets_a_byte_order_mark(tmp_path: Path) -> None:
    write_sheet(tmp_path / "out.csv", ["name"], [["Käse"]])
    assert (tmp_path / "out.csv").read_bytes() == "name\r\nKäse\r\n".encode("utf-8-sig")


def test_xlsx_keeps_types_and_runs_nothing(tmp_path: Path) -> None:
    cases = [
        ("=1+1", "=1+1", "s"),
        (-1.5, -1.5, "n"),
        (Uncomputed("=A1"), "=A1", "s"),
        ("007", "007", "s"),
        (Formatted(7, "000"), 7, "n"),
        (Formatted(DAY, "dd/mm/yyyy"), DAY, "d"),
        (DAY.replace(hour=6), DAY.replace(hour=6), "d"),
        (DAY.date(), DAY, "d"),
        (time(3, 4), time(3, 4), "d"),
        (timedelta(hours=30), timedelta(hours=30), "d"),
        (datetime(1850, 1, 1), "1850-01-01", "s"),
        (True, True, "b"),
        (" <a> & 'b' ", " <a> & 'b' ", "s"),
        (np.int64(3), 3, "n"),
        (float("nan"), None, "n"),
        (float("inf"), "inf", "s"),
        (10**17 + 1, "100000000000000001", "s"),
        (DAY.replace(tzinfo=UTC), "2026-03-01 00:00:00+00:00", "s"),
        ("a\x00\ud800\uffff", "a\ufffd\ufffd\ufffd", "s"),
    ]
    write_sheet(tmp_path / "out.xlsx", ["=x"], [[cell for cell, _, _ in cases]])
    header, row = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[0].rows
    assert (header[0].value, header[0].data_type) == ("=x", "s")
    assert [(cell.value, cell.data_type) for cell in row] == [case[1:] for case in cases]
    assert [cell.number_format for cell in row[3:6]] == ["General", "000", "dd/mm/yyyy"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_interrupt_leaves_the_old_file_alone(tmp_path: Path, name: str) -> None:
    def rows() -> Iterator[list[int]]:
        yield [1]
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_sheet(tmp_path / name, ["a"], rows())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}


@pytest.mark.parametrize("name", ["out.xls", "absent/out.csv"])
def test_a_bad_target_is_refused_before_any_row_is_made(tmp_path: Path, name: str) -> None:
    rows = iter([[1]])
    with pytest.raises(EoqError, match="cannot write"):
        write_sheet(tmp_path / name, ["a"], rows)
    assert list(rows) == [[1]]


def test_xlsx_escapes_what_xml_cannot_hold(tmp_path: Path) -> None:
    texts = ["two\r\nlines", "A_x1200_B", "tab\x0bbed"]
    write_sheet(tmp_path / "out.xlsx", ["a_x000D_"], [[text] for text in texts])
    table = read_sheet(tmp_path / "out.xlsx", lambda header: header.startswith("a_"))
    assert (table.headers, list(table.columns[0])) == (("a_x000D_",), texts)


def test_xlsx_is_laid_out_for_reading(tmp_path: Path) -> None:
    rows = [["A rather long name of an item", 1234567.891], ["b", None]]
    write_sheet(tmp_path / "o.xlsx", ["name", "cost"], rows, formats={"cost": "#,##0.00"})
    sheet = openpyxl.load_workbook(tmp_path / "o.xlsx").active
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["A1"].font.b) == ("A2", "A1:B3", True)
    assert (sheet["B2"].value, sheet["B2"].number_format) == (1234567.891, "#,##0.00")
    assert sheet.column_dimensions["A"].width > len(rows[0][0])
    assert sheet.column_dimensions["B"].width > len("1,234,567.89")
