"""The parts of an xlsx file around the cells of its one worksheet, as ECMA-376 lays them out."""

from __future__ import annotations

import shutil
import zipfile
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import IO, Literal, NamedTuple

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONSHIPS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_FIRST_CUSTOM_FORMAT = 164
_ALIGNMENTS = {"": "", "right": 'horizontal="right"', "indented": 'horizontal="left" indent="1"'}
# Deflating harder takes far longer, and saves little on digits.
_COMPRESSION_LEVEL = 1


class Style(NamedTuple):
    """`is_literal` keeps text such as =1+1 from becoming a formula when its cell is edited."""

    number_format: str = ""
    is_header: bool = False
    is_literal: bool = False
    alignment: Literal["", "right", "indented"] = ""


def column_letters(position: int) -> str:
    """A for 0, Z for 25, and AA for 26."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def write_package(
    path: Path,
    title: str,
    widths: Sequence[int],
    height: int,
    rows: IO[bytes],
    styles: Sequence[Style],
) -> None:
    """`rows` holds the XML of `height` rows, whose cells name their `styles` by position."""
    kinds = {"workbook": "sheet.main", "styles": "styles", "worksheets/sheet1": "worksheet"}
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        + "".join(
            f'<Override PartName="/xl/{part}.xml" '
            f'ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
            for part, kind in kinds.items()
        )
        + "</Types>",
        "_rels/.rels": _relationships(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _relationships(
            worksheet="worksheets/sheet1.xml", styles="styles.xml"
        ),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONSHIPS}">'
        "<bookViews><workbookView/></bookViews>"
        f'<sheets><sheet name="{escape(title)}" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/styles.xml": _stylesheet(styles),
    }
    area = f"A1:{column_letters(len(widths) - 1)}{height}"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as book:
        for name, xml in parts.items():
            book.writestr(name, _DECLARATION + xml)
        is_huge = rows.tell() > zipfile.ZIP64_LIMIT * 0.9
        rows.seek(0)
        with book.open("xl/worksheets/sheet1.xml", "w", force_zip64=is_huge) as sheet:
            sheet.write(_worksheet_start(area, widths).encode())
            shutil.copyfileobj(rows, sheet)
            sheet.write(f'</sheetData><autoFilter ref="{area}"/></worksheet>'.encode())


def _relationships(**targets: str) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONSHIPS}/{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _worksheet_start(area: str, widths: Sequence[int]) -> str:
    columns = "".join(
        f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
        for number, width in enumerate(widths, 1)
    )
    return (
        f'{_DECLARATION}<worksheet {_MAIN}><dimension ref="{area}"/>'
        '<sheetViews><sheetView tabSelected="1" workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{columns}</cols><sheetData>"
    )


def _stylesheet(styles: Sequence[Style]) -> str:
    custom = dict.fromkeys(style.number_format for style in styles if style.number_format)
    ids = {shape: number for number, shape in enumerate(custom, _FIRST_CUSTOM_FORMAT)}
    font = '<sz val="11"/><name val="Calibri"/>'
    lists = {
        "numFmts": [
            f'<numFmt numFmtId="{n}" formatCode="{escape(code)}"/>' for code, n in ids.items()
        ],
        "fonts": [f"<font>{font}</font>", f"<font><b/>{font}</font>"],
        # Excel insists on these two fills.
        "fills": [f'<fill><patternFill patternType="{p}"/></fill>' for p in ("none", "gray125")],
        "borders": ["<border><left/><right/><top/><bottom/><diagonal/></border>"],
        "cellStyleXfs": ['<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'],
        "cellXfs": [
            f'<xf numFmtId="{ids.get(shape, 0)}" fontId="{is_header:d}" fillId="0" borderId="0" '
            f'xfId="0" quotePrefix="{is_literal:d}" applyNumberFormat="1" applyFont="1" '
            f'applyAlignment="1"><alignment {_ALIGNMENTS[side]} wrapText="{is_header:d}"/></xf>'
            for shape, is_header, is_literal, side in styles
        ],
        "cellStyles": ['<cellStyle name="Normal" xfId="0" builtinId="0"/>'],
    }
    body = "".join(
        f'<{tag} count="{len(items)}">{"".join(items)}</{tag}>'
        for tag, items in lists.items()
        if items
    )
    return f"<styleSheet {_MAIN}>{body}</styleSheet>"
