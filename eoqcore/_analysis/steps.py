"""Doing a long job in steps, with its progress counted in those."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Sequence
from typing import TypeVar

from eoqcore._progress import listening, report

_Step = TypeVar("_Step")
_Result = TypeVar("_Result")


def in_steps(
    task: str, unit: str, work: Callable[[_Step], _Result], steps: Sequence[_Step]
) -> list[_Result]:
    """Whenever a solve inside a step reports, the listener hears of the whole job instead."""
    if len(steps) == 1:  # its own solves have more to tell
        return [work(steps[0])]
    outside = contextvars.copy_context()
    finished: list[_Result] = []

    def relay(_: object = None) -> None:
        outside.run(report, task, len(finished), len(steps), unit)

    with listening(relay):
        for step in steps:
            relay()
            finished.append(work(step))
    return finished
