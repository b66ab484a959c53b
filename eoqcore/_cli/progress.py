"""Showing on stderr how far a slow command has come."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from eoqcore._progress import Progress, listening

# In seconds. A quick command stays silent, a terminal looks alive, and a log is not flooded.
_QUIET_FOR, _TERMINAL_INTERVAL, _LOG_INTERVAL = 2.0, 0.2, 10.0


class ProgressLine:
    """One line that a terminal sees rewritten, and that a log gets anew now and then."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._started, self._process = clock, clock(), os.getpid()
        self._due = _QUIET_FOR
        self._width = 0

    def update(self, progress: Progress) -> None:
        elapsed = self._clock() - self._started
        # A forked worker inherits the listener, and must not write over its parent.
        if elapsed < self._due or os.getpid() != self._process:
            return
        total = "" if progress.total is None else f" of {progress.total:,}"
        line = f"{progress.task}: {progress.done:,}{total} {progress.unit}, {elapsed:.0f} s"
        if sys.stderr.isatty():
            self._write(f"\r{line:{self._width}}")
            self._due, self._width = elapsed + _TERMINAL_INTERVAL, max(self._width, len(line))
        else:
            self._write(f"{line}\n")
            self._due = elapsed + _LOG_INTERVAL

    def erase(self) -> None:
        if self._width:
            self._write(f"\r{'':{self._width}}\r")
            self._width = 0

    @staticmethod
    def _write(text: str) -> None:
        with contextlib.suppress(OSError):  # the work is worth more than the news of it
            print(text, end="", file=sys.stderr, flush=True)


_LINE: ContextVar[ProgressLine | None] = ContextVar("progress_line", default=None)


@contextlib.contextmanager
def shown() -> Iterator[None]:
    """Show the progress of the work in the block, once that has taken a while."""
    line = ProgressLine()
    token = _LINE.set(line)
    try:
        with listening(line.update):
            yield
    finally:
        line.erase()
        _LINE.reset(token)


def erase() -> None:
    """Make room for other output."""
    if line := _LINE.get():
        line.erase()
