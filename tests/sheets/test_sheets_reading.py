"""Reading CSV and xlsx files as people save them."""

import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from eoqcore._errors import SpecError
from eoqcore._sheets import Formatted, Sheet, Uncomputed, read_sheet

CLEAN = "sku,demand,price\n007,1200,2.5\nKäse,800,\n"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def is_known(header: str) -> bool:
    return header.lower() in (
        "demand",
        "price",
        "cost, eur",
        "unit cost",
        "cost of orders",
        "cost of stock",
    )


def read(content: str | bytes, **options: str) -> Sheet:
    Path("items").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sheet("items", is_known, **options)


def rows_of(table: Sheet) -> list[tuple[object, ...]]:
    return list(zip(*table.columns, strict=True))


def workbook(*edits: tuple[str, str], **sheets: list[list[object]]) -> bytes:
    """An xlsx file, with `edits` to its XML for what only other programs write."""
    book = openpyxl.Workbook(write_only=not edits)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("draft.xlsx")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("book.xlsx", "w") as edited:
        for name in draft.namelist():
            xml = draft.read(name).decode().replace("<v></v>", "<v />")
            for old, new in edits:
                xml = xml.replace(old, new)
            edited.writestr(name, xml)
    return Path("book.xlsx").read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",\n", "\n\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ";\t|"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Stock; March, 2026\nprice,EUR\n\n" + CLEAN,
        "Stock, by item, by week, in units\n" + CLEAN.replace(",", ";"),
        "".join(f",,{line}\n" for line in CLEAN.splitlines()),
        '"sku", "demand", "price"\n"007", 1200, 2.5\n"Käse", 800,\n',
        CLEAN.replace("demand", " demand ") + "\x1a",
    ],
)
def test_variants_give_the_same_table(content: str | bytes) -> None:
    table = read(content)
    assert table.headers == ("sku", "demand", "price")
    assert rows_of(table) == [("007", "1200", "2.5"), ("Käse", "800", "")]
    assert table.problems == {}


def test_lines_count_titles_gaps_and_quoted_newlines() -> None:
    table = read('sep=;\nTitle\nsku;demand\n"a\nb";1\n\n c ;2\n')
    assert list(table.lines) == [4, 7]
    assert list(table.columns[0]) == ["a\nb", " c "]
    assert table.delimiter != ","


def test_only_a_guessed_code_page_is_noted() -> None:
    assert "read as cp1252" in read(CLEAN.encode("cp1252")).notes[0]
    assert read(CLEAN).notes == ()
    table = read("sku,demand\nč,1\n".encode("cp1250"), encoding="cp1250")
    assert (list(table.columns[0]), table.notes) == (["č"], ())


@pytest.mark.parametrize(
    ("top", "headers"),
    [
        ("Item,Unit\nname,cost\n", ("Item name", "Unit cost")),
        ("Stock list\nItem,Unit\n,cost\n", ("Item", "Unit cost")),
        ("Item,Cost,\n,of orders,of stock\n", ("Item", "Cost of orders", "Cost of stock")),
        ("Item,Cost\n,of\n,orders\n", ("Item", "Cost of orders")),
        ("Item,Annual,Order\nname,sales,fee\n", ("Item name", "Annual sales", "Order fee")),
        ("Made by,Stores\nsku,name,demand\n", ("sku", "name", "demand")),
    ],
)
def test_a_header_may_take_several_rows(top: str, headers: tuple[str, ...]) -> None:
    table = read(top + "Milk" + ",5" * (len(headers) - 1))
    assert (table.headers, len(table)) == (headers, 1)


@pytest.mark.parametrize(
    ("rows", "number"),
    [
        ("Milk,1,300,2\nBread,500,3", "1,300"),
        ("Milk,1,300,2\nBread,500,3,", "1,300"),
        ("Milk,12,000,2\nBread,500,3,fresh", "12,000"),
        ("Milk,1,300,2", "1,300"),
        ("Milk,900,0,25\nBread,500,0.3", "0,25"),
        ("Milk,$1,300.50,2\nBread,500,3", "$1,300.50"),
        ("Milk,700,100,2\nBread,500,80", None),
        ("Milk,1.0,300,2\nBread,500,3", None),
        ("Milk,1,30,2\nBread,500,3,4", None),
        ("Milk,1,300\nBread,500,3", None),
    ],
)
def test_a_number_cut_at_its_comma_is_found_under_a_spare_header(rows, number) -> None:
    problems = read(f"sku,demand,price,note\n{rows}\n").problems
    assert list(problems) == [0] * bool(number)
    assert not number or f"the comma in {number} " in problems[0]


def test_long_rows_are_flagged_and_lose_nothing() -> None:
    table = read("sku,price,note\na,1,5,x\nb,2,y\nc,3,5,\nd\n")
    assert table.headers == ("sku", "price", "note", "")
    assert rows_of(table)[::3] == [("a", "1", "5", "x"), ("d", None, None, None)]
    assert list(table.problems) == [0, 2]
    assert "4 cells but the header has 3" in table.problems[0]


def test_a_long_row_far_down_keeps_the_columns_aligned() -> None:
    table = read("sku,price\n" + "a,1\n" * 4500 + "b,1,5\n" + "c,2\n" * 2000)
    assert list(table.problems) == [4500]
    assert rows_of(table)[4499:4502] == [("a", "1", None), ("b", "1", "5"), ("c", "2", None)]


def test_unknown_headers_may_be_blank_or_repeat() -> None:
    assert read(",note,note,price\n0,a,b,1\n").headers == ("", "note", "note", "price")


def test_a_table_with_no_known_header_is_still_found() -> None:
    assert read("Title\na;b;c\n1,5;2,5;3,5\n").headers == ("a", "b", "c")


@pytest.mark.parametrize("header", ["demand", "Cost, EUR"])
def test_one_column_keeps_its_decimal_commas(header: str) -> None:
    table = read(f"{header}\n1,5\n2\n")
    assert (table.headers, rows_of(table)) == ((header,), [("1,5",), ("2",)])


def test_quotes_within_a_cell_are_tolerated() -> None:
    table = read('sku,price\n12" pizza,1\n"Big" egg,2\nmilk,3\n')
    assert list(table.columns[0]) == ['12" pizza', "Big egg", "milk"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('sku,price\n"a,1\nb,2\n', {}, "line 2: a quote"),
        ('sku,price\n"a,1\nb,2\n"c",3\n', {}, "line 2: a quote"),
        ('sku,price\na,1\nb,"2', {}, "line 3: a quote"),
        ("price,price\n1,2\n", {}, "line 1: two columns are named 'price'"),
        ("\n ,\n", {}, "it is empty"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 3: this is not valid utf-8"),
        (CLEAN, {"encoding": "klingon"}, "no known encoding"),
        (CLEAN.encode("utf-16-le"), {"encoding": "utf-16"}, "encoding"),
        (CLEAN, {"sheet": "Items"}, "no worksheets"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "password"),
        ("Item,Milk,Bread\ndemand,1300,500\nprice,2,3\n", {}, "items run across"),
        (b"PK\x03\x04cut short", {}, "damaged"),
        (bytes(range(256)), {}, "not text"),
        ("<html><table>", {}, "web page"),
    ],
)
def test_refusals_name_file_and_cause(
    content: str | bytes, options: dict[str, str], message: str
) -> None:
    with pytest.raises(SpecError, match=f"^items.*{message}"):
        read(content, **options)


def test_a_missing_file_is_refused() -> None:
    with pytest.raises(SpecError, match="absent: cannot be read"):
        read_sheet("absent", is_known)


def test_xlsx_cells_keep_their_types_and_formats() -> None:
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    day = datetime(2026, 3, 1)
    for row in (["Title"], [], [None, "sku", "price", "day"], [None, 7, 2.5, day, "aside"]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    sheet["D4"].number_format = "dd/mm/yyyy"
    sheet["B9"].number_format = "0.0"
    book.save("items.xlsx")
    table = read_sheet("items.xlsx", is_known)
    assert table.headers == ("sku", "price", "day", "")
    assert rows_of(table) == [(Formatted(7, "000"), 2.5, Formatted(day, "dd/mm/yyyy"), "aside")]
    assert (list(table.lines), table.problems) == ([4], {})


def test_formulas_give_their_result_or_are_flagged() -> None:
    content = workbook(
        ("<f>1+1</f><v />", "<f>1+1</f><v>2</v>"),
        ('<c r="A4">', '<c r="A4" t="str">'),
        ('ref="A1:A5"', 'ref="A1:A1"'),
        Items=[["price"], ["=1+1"], ["=2+2"], ['=""'], ["=3+3"]],
    )
    assert list(read(content).columns[0]) == [2, Uncomputed("=2+2"), Uncomputed("=3+3")]


def test_choice_of_worksheet() -> None:
    content = workbook(Cover=[["Hello"]], March=[["price"], [1]], April=[["price"], [2]])
    table = read(content)
    assert rows_of(table) == [(1,)]
    assert "'March', not 'Cover', 'April'" in table.notes[0]
    assert rows_of(read(content, sheet="april")) == [(2,)]
    with pytest.raises(SpecError, match="Did you mean 'April'"):
        read(content, sheet="Apirl")


def test_libraries_are_imported_only_when_used() -> None:
    code = "import sys, eoqcore._sheets; print({'openpyxl', 'chardet', 'xlrd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
