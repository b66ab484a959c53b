"""Writing plain CSV: commas, decimal points and UTF-8."""

from __future__ import annotations

import codecs
import csv
import io
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from eoqcore._output.escape import neutralise
from eoqcore._sheets.cells import as_text

_BLOCK_ROWS = 500


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write `rows`, after a byte-order mark only if Excel needs one to show them."""
    remaining = map(tuple, rows)
    # Whether the mark is needed is known only at the end, so the rows wait in a spool.
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        only_ascii = True
        while block := list(islice(remaining, _BLOCK_ROWS)):
            text = _lines(block)
            only_ascii = only_ascii and text.isascii()
            spool.write(text.encode("utf-8", "replace"))
        spool.seek(0)
        with path.open("wb") as file:
            file.write(b"" if only_ascii else codecs.BOM_UTF8)
            shutil.copyfileobj(spool, file)


def _lines(block: Sequence[tuple[object, ...]]) -> str:
    out = io.StringIO()
    for _, alike in groupby(block, len):
        columns = map(_texts, zip(*alike, strict=True))
        csv.writer(out).writerows(zip(*columns, strict=True))
    return out.getvalue()


def _texts(cells: Sequence[Any]) -> Iterable[str]:
    """A column as text. One of a single type, as most are, is spared two calls for each cell."""
    kinds = set(map(type, cells))
    if kinds == {float} and "inf" not in (text := ",".join(map(repr, cells))):
        return f"{text},".replace(".0,", ",").replace("nan", "").split(",")[:-1]
    return map(neutralise, cells if kinds == {str} else map(as_text, cells))
