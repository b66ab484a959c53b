"""Writing plain CSV: commas, decimal points and UTF-8."""

from __future__ import annotations

import codecs
import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from eoqcore._output.escape import neutralise
from eoqcore._sheets.cells import as_text

_BLOCK_ROWS = 500
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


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
    lines: list[str] = []
    for _, alike in groupby(block, len):
        columns = map(_texts, zip(*alike, strict=True))
        lines += map(",".join, zip(*columns, strict=True))
    return "\r\n".join([line or '""' for line in lines]) + "\r\n"


def _texts(cells: Sequence[Any]) -> Iterable[str]:
    """A column as fields. Most hold one type or few values, and are spared a call for each cell."""
    kinds = set(map(type, cells))
    if kinds == {float} and "inf" not in (text := ",".join(map(repr, cells))):
        return f"{text},".replace(".0,", ",").replace("nan", "").split(",")[:-1]
    texts = cells if kinds == {str} else list(map(as_text, cells))
    fields = {text: _field(text) for text in set(texts)}
    return map(fields.__getitem__, texts)


def _field(text: str) -> str:
    # The csv module would also search every digit of the numbers, which doubles the time.
    text = neutralise(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
