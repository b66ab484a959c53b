"""Work on many rows at once, where one bad row must not cost the others their results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

Row = TypeVar("Row")
Result = TypeVar("Result")
Failure = TypeVar("Failure", bound=Exception)


def isolating_failures(
    work: Callable[[Sequence[Row]], Sequence[Result]], rows: Sequence[Row], caught: type[Failure]
) -> list[Result | Failure]:
    """Each row's result from `work`, or what it raises for that row alone.

    Rows that fail together are halved until each failure is pinned to one. Running out of memory
    is no row's fault, and is never caught.
    """
    if not rows:
        return []
    try:
        return list(work(rows))
    except MemoryError:
        raise
    except caught as failure:
        if len(rows) == 1:
            return [failure]
    half = len(rows) // 2
    return [
        *isolating_failures(work, rows[:half], caught),
        *isolating_failures(work, rows[half:], caught),
    ]
