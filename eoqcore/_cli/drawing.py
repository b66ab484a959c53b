"""What the commands that draw share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from eoqcore._cli.common import tell


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Matplotlib's warnings as plain lines, with one for all the letters that its font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    texts = [str(w.message) for w in caught if w.category is UserWarning]
    lacking = "the font lacks some of the spec's letters. Set font.family in a matplotlibrc file."
    for text in dict.fromkeys(lacking if text.startswith("Glyph") else text for text in texts):
        tell(f"Warning: {text}")
