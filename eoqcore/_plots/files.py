"""Writing a figure, the same each time, and whole or not at all."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes

from eoqcore._errors import SpecError, require
from eoqcore._files import replacing
from eoqcore._plots.style import without_tex

_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def format_of(path: str | os.PathLike[str]) -> str:
    require(path, str | os.PathLike, "path", "the name of a file")
    format = Path(path).suffix.removeprefix(".").lower()
    if format not in _METADATA:
        raise SpecError(f"cannot write {path}: a plot's name must end in .png, .svg or .pdf.")
    return format


@without_tex
def encoded(ax: Axes, format: str) -> bytes:
    buffer = io.BytesIO()
    figure: Any = ax.figure.figure  # the root, if the axes are in a subfigure
    # Journals refuse Matplotlib's default of Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "eoqcore"}):
        figure.savefig(buffer, format=format, dpi=300, metadata=_METADATA[format])
    return buffer.getvalue()


def save(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the figure that holds `ax` as PNG at 300 dpi, SVG, or PDF with its fonts embedded."""
    require(ax, Axes, "ax", "the Axes that a plot returns")
    format = format_of(path)
    with replacing(path) as scratch:
        scratch.write_bytes(encoded(ax, format))
