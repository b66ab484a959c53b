"""Time finite horizons on one core, and print their table for docs/benchmarks.md."""

import functools
import os
import statistics
import time
from collections.abc import Callable
from typing import Any

# Set before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad
from scipy.optimize import minimize

import eoqcore
from eoqcore._model import solve_variants

REPEATS = 7
ROWS = 200
# Ordering costs at which the best plans of `horizon` have 20 and 200 deliveries.
FOR_20, FOR_200 = 15.0, 0.144


def script() -> float:
    """What a competent user would write for `horizon`: quad inside L-BFGS-B, for each count."""

    def cycle(start: float, end: float) -> float:
        def cost_of_demand(t: float) -> float:
            bought = np.exp(0.1 * (t - start))
            return float((100 + 150 * t) * (4 * bought + 1.5 * (bought - 1) / 0.1))

        return float(120 + quad(cost_of_demand, start, end)[0])

    def total(inner: NDArray[np.float64]) -> float:
        dates = [0.0, *inner, 4.0]
        return sum(map(cycle, dates[:-1], dates[1:]))

    best = cycle(0, 4)
    for count in range(2, 1000):
        evenly = np.linspace(0, 4, count + 1)[1:-1]
        found = minimize(total, evenly, method="L-BFGS-B", bounds=[(0, 4)] * (count - 1))
        if found.fun > best:
            break
        best = found.fun
    return best


def solve(name: str, settings: dict[str, Any] | None = None) -> eoqcore.Solution:
    return eoqcore.load(name, settings).solve()


def medians(*works: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """CPU seconds for each, taken in turns so that a busy moment slows all of them alike."""
    seconds = [[timed(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*seconds[1:], strict=True)]


def timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def with_ordering(amount: float) -> eoqcore.Solution:
    return solve("horizon", {"costs.ordering.amount": amount})


def many_rows() -> None:
    slopes = np.linspace(50, 250, ROWS).tolist()
    solve_variants(eoqcore.load("horizon"), [{"demand.slope": slope} for slope in slopes])


def main() -> None:
    if abs(script() / (solve("horizon").objective or 0.0) - 1) > 1e-7:
        raise SystemExit("the script and eoqcore disagree")
    counts = [with_ordering(amount).quantities["cycles"] for amount in (FOR_20, FOR_200)]
    cycle, plan, scripted, short, long, refused, shortages, forecast = medians(
        lambda: solve("jaggi-free"),
        lambda: solve("horizon"),
        script,
        *(functools.partial(with_ordering, amount) for amount in (FOR_20, FOR_200, 1e-5)),
        lambda: solve("horizon-shortages"),
        lambda: solve("horizon-forecast"),
    )
    (rows,) = medians(many_rows, repeats=1)
    table = [
        ("`horizon`, 7 cycles", plan, f"{plan / cycle:.1f}× `jaggi-free`"),
        ("the same by a SciPy script", scripted, f"{scripted / plan:.1f}× eoqcore's time"),
        (f"{counts[0]} cycles", short, ""),
        (f"{counts[1]} cycles", long, f"{long / short:.1f}× the time of {counts[0]}"),
        ("refusing too many cycles", refused, ""),
        ("`horizon-shortages`", shortages, f"{shortages / cycle:.1f}× `jaggi-free`"),
        ("`horizon-forecast`", forecast, f"{forecast / cycle:.1f}× `jaggi-free`"),
        (f"each of {ROWS} rows of `horizon`", rows / ROWS, ""),
    ]
    print("| plan | CPU time | ratio |\n|---|---|---|")
    for what, seconds, ratio in table:
        print(f"| {what} | {seconds * 1e3:.0f} ms | {ratio} |")


if __name__ == "__main__":
    main()
