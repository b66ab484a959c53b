"""The CPU time of a solve, as a multiple of that of `jaggi-free`, which any machine can repeat."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

import eoqcore

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def plain_solve_seconds() -> float:
    """Like each model of a hunt, it is loaded and solved."""
    times = [timed(lambda: eoqcore.load("jaggi-free").solve())[1] for _ in range(6)]
    return statistics.median(times[1:])


def describe_times(multiples: list[float]) -> str:
    median, high, worst = np.percentile(multiples, [50, 99, 100])
    return f"median {median:.1f}, 99th percentile {high:.1f}, worst {worst:.1f}"
