"""Writing plain CSV: commas, decimal points and UTF-8."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterable
from pathlib import Path

from eoqcore._output.escape import neutralise
from eoqcore._sheets.cells import as_text


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write `rows`, after a byte-order mark only if Excel needs one to show them."""
    # Whether the mark is needed is known only at the end, so the rows wait in a spool.
    with tempfile.TemporaryFile(
        "w+", encoding="utf-8", errors="replace", newline="", dir=path.parent
    ) as spool:
        writer = csv.writer(spool)
        only_ascii = True
        for row in rows:
            texts = [neutralise(as_text(cell)) for cell in row]
            only_ascii = only_ascii and all(map(str.isascii, texts))
            writer.writerow(texts)
        spool.seek(0)
        with path.open("w", encoding="utf-8" if only_ascii else "utf-8-sig", newline="") as file:
            file.writelines(spool)
