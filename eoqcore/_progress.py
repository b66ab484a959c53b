"""Progress of long jobs, reported to whoever listens in the current context."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeAlias

import attrs


@attrs.frozen
class Progress:
    """So far `done` of `total` things are finished. `total` is None where it is not known."""

    task: str
    """What is going on, such as "Solving"."""
    done: int
    total: int | None
    unit: str
    """What is counted, in the plural, such as "policies tried"."""


Listener: TypeAlias = Callable[[Progress], None]

_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the reports made inside the block to `listener`, or with None to nobody.

    Reports come many times a second, so the listener chooses when to show one. A job that reports
    for itself silences its parts with `listening(None)`.
    """
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def report(task: str, done: int, total: int | None, unit: str) -> None:
    if listener := _LISTENER.get():
        listener(Progress(task, done, total, unit))
