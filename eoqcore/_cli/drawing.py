"""What the commands that draw share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from eoqcore._cli.common import tell
from eoqcore._output.words import counted


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Matplotlib's warnings as one plain line. It gives one for each letter that its font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    texts = list(dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning))
    if texts:
        more = f" Matplotlib gave {counted(len(texts) - 1, 'other warning')}." * (len(texts) > 1)
        tell(f"Warning: {texts[0]}{more}")
