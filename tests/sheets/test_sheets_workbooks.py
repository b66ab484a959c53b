"""What a workbook hides behind its cells, in xlsx, xls and ods."""

import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
import xlwt

from eoqcore._sheets import Formatted, Uncomputed, as_text, echoed, plain_cell, read_sheet

pytestmark = pytest.mark.usefixtures("eoq")  # for its empty folder

DAY = datetime(2026, 3, 1)


def read(name, **options):
    return read_sheet(name, lambda header: header in ("demand", "rate"), **options)


def edited(book, *edits):
    """Save as xlsx, with `edits` to the XML for what only other programs write."""
    book.save("draft.xlsx")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("book.xlsx", "w") as target:
        for name in draft.namelist():
            xml = draft.read(name).decode().replace("<v></v>", "<v />")
            for old, new in edits:
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    return "book.xlsx"


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


# Each writes the same two worksheets, of which the second is active and has one of everything.
def xlsx(*edits):
    book = book_of(["demand", "rate"], [1, 1])
    sheet = book.active = book.create_sheet("New")
    for row in (["sku", "demand", "rate", "day"], [7, 1300, 0.08, DAY], ["b", None, "#DIV/0!"]):
        sheet.append(row)
    sheet["A2"].number_format, sheet["C2"].number_format = "000", "0%"
    sheet.merge_cells("B2:B3")
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True
    return edited(book, *edits)


def strict_xlsx():
    usual, strict = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    names = ("spreadsheetml/2006/main", "officeDocument/2006/relationships")
    return xlsx(*((usual + name, strict + name.replace("2006/", "")) for name in names))


def xls():
    book = xlwt.Workbook()
    old, new = book.add_sheet("Sheet"), book.add_sheet("New")
    for sheet, row, cells in (
        (old, 0, ["demand", "rate"]),
        (old, 1, [1, 1]),
        (new, 0, ["sku", "demand", "rate", "day"]),
        (new, 2, ["b"]),
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    for column, value, shape in ((0, 7, "000"), (2, 0.08, "0%"), (3, DAY, "dd/mm/yyyy")):
        new.write(1, column, value, xlwt.easyxf(num_format_str=shape))
    new.write_merge(1, 2, 1, 1, 1300)
    new.row(2).set_cell_error(2, "#DIV/0!")
    new.row(2).hidden = new.col(2).hidden = new.sheet_visible = True
    old.sheet_visible = False
    book.save("book.xls")
    return "book.xls"


def ods():
    def cell(text, attributes='o:value-type="string"'):
        return f"<t:table-cell {attributes}><x:p>{text}</x:p></t:table-cell>"

    def number(value, text, kind="float", more=""):
        return cell(text, f'o:value-type="{kind}" o:value="{value}" {more}')

    def row(*cells, attributes=""):
        rest = '<t:table-cell t:number-columns-repeated="16000"/>'
        return f"<t:table-row {attributes}>{''.join(cells)}{rest}</t:table-row>"

    old = row(cell("demand"), cell("rate")) + row(
        number(1, 1, more='t:number-columns-repeated="2"')
    )
    new = [
        '<t:table-column t:number-columns-repeated="2"/><t:table-column t:visibility="collapse"/>',
        row(*map(cell, ["sku", "demand", "<x:span>ra</x:span>te", "day"])),
        row(
            number(7, "007"),
            number(1300, "1,300", more='t:number-rows-spanned="2"'),
            number(0.08, "8%", "percentage"),
            cell("1 March", 'o:value-type="date" o:date-value="2026-03-01"'),
        ),
        row(
            cell("b"),
            "<t:covered-table-cell/>",
            cell("#DIV/0!", 't:formula="of:=1/0" o:value-type="string" o:string-value=""'),
            attributes='t:visibility="filter"',
        ),
        row(attributes='t:number-rows-repeated="1048000"'),
    ]
    spaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in {"o": "office", "t": "table", "x": "text", "c": "config"}.items()
    )
    tables = (
        f'<t:table t:name="Sheet">{old}</t:table><t:table t:name="New">{"".join(new)}</t:table>'
    )
    active = '<c:config-item c:name="ActiveTable">New</c:config-item>'
    with zipfile.ZipFile("book.ods", "w") as archive:
        archive.writestr(
            "content.xml", f"<o:document-content {spaces}>{tables}</o:document-content>"
        )
        archive.writestr("settings.xml", f"<o:settings {spaces}>{active}</o:settings>")
    return "book.ods"


@pytest.mark.parametrize("write", [xlsx, strict_xlsx, xls, ods])
def test_every_kind_of_workbook_reads_alike(write):
    name = Path(write()).rename("no-suffix")
    sheet = read(name)
    assert sheet.headers == ("sku", "demand", "rate", "day")
    rows = [tuple(map(plain_cell, row)) for row in zip(*sheet.columns, strict=True)]
    assert rows == [("007", 1300, 0.08, DAY), ("b", 1300, "#DIV/0!", None)]
    assert (list(sheet.lines), sheet.hidden) == ([2, 3], {1})
    assert "'rate' is hidden" in sheet.notes[0]
    assert "read the worksheet 'New', not 'Sheet'" in sheet.notes[1]
    assert "other worksheets are 'Sheet'" in sheet.overview()
    assert list(sheet.numbers([2])[2].percent) == [True, False]
    assert [list(column) for column in read(name, sheet="sheet").columns] == [[1], [1]]


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_formulas_zero_counts_only_if_the_workbook_was_calculated(is_calculated):
    edits = [("<v />", "<v>0</v>"), *[('fullCalcOnLoad="1"', "")] * is_calculated]
    sheet = read(edited(book_of(["demand"], [0], ["=A2*2"]), *edits))
    assert list(sheet.columns[0]) == [0, 0 if is_calculated else Uncomputed("=A2*2")]


def test_escapes_are_decoded_once():
    book = book_of(["demand_x000D_\n"], ["a_x000D_\nb"], ["A_x005F_x1200_B"], ["_xD83E__xDD5B_"])
    sheet = read(edited(book))
    assert (sheet.headers, list(sheet.columns[0])) == (("demand",), ["a\r\nb", "A_x1200_B", "🥛"])


@pytest.mark.parametrize(
    ("shape", "label", "is_kept"),
    [
        ('0"%"', "%", False),
        ("0.0\\%", "%", False),
        ('0" kg"', "kg", False),
        ('0".000"', ".000", False),
        ("#,##0,", "", False),
        ("0%", "", True),
        ('#,##0.00_);[Red]("loss" #,##0.00)', "", True),
    ],
)
def test_a_number_is_written_back_as_it_was_solved(shape, label, is_kept):
    book = book_of(["rate"], [8])
    book.active["A2"].number_format = shape
    sheet = read(edited(book))
    numbers = sheet.numbers([0])[0]
    (cell,) = echoed(sheet.columns[0], numbers.values)
    assert (numbers.values[0], numbers.labels.get(0, ""), as_text(cell)) == (8, label, "8")
    assert isinstance(cell, Formatted) == is_kept
