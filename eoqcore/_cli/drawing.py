"""What the commands that draw share."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from eoqcore._cli.common import tell


def import_matplotlib() -> None:
    """Writing a file needs no backend, and a notebook hands down one that may not be installed."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        importlib.import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Matplotlib's warnings as plain lines, with one for all the letters that its font lacks."""
    import_matplotlib()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    texts = [str(w.message) for w in caught if w.category is UserWarning]
    lacking = "the font lacks some of the spec's letters. Set font.family in a matplotlibrc file."
    for text in dict.fromkeys(lacking if text.startswith("Glyph") else text for text in texts):
        tell(f"Warning: {text}")
