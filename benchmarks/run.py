"""Time eoqcore against a SciPy script, on one core, and print the table of docs/benchmarks.md."""

import csv
import functools
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

# Set before NumPy loads, here and in every process that is started.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy
from baseline import best_profit

import eoqcore

EOQ = str(Path(sys.executable).with_name("eoq"))
# In the order of the baseline's arguments.
RANGES = {
    "demand.base": (80, 140),
    "deterioration.rate": (0.02, 0.2),
    "costs.ordering.amount": (50, 200),
    "costs.purchase.unit": (30, 60),
}
COMPARED = 100


def medians(*works: Callable[[], object], repeats: int) -> list[float]:
    """Seconds for each, taken in turns so that a busy moment slows all of them alike."""
    seconds = [[timed(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*seconds[1:], strict=True)]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(*command: str | Path) -> float:
    """Run a command, and return its peak memory in MB."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def single_solves() -> list[tuple[str, str, str]]:
    baseline, crisp, paper, fuzzy = medians(
        best_profit,
        lambda: eoqcore.load("jaggi-free").solve(),
        lambda: eoqcore.load("jaggi-crisp").solve(),
        lambda: eoqcore.load("jaggi-fuzzy-extension").solve(),
        repeats=31,
    )
    require_agreement([eoqcore.load("jaggi-free").solve().objective or 0.0], [best_profit()])
    return [
        (
            "load and solve `jaggi-free`, warm",
            f"{crisp * 1e3:.1f} ms; the baseline {baseline * 1e3:.1f} ms",
            f"{baseline / crisp:.1f}× faster",
        ),
        (
            "`jaggi-fuzzy-extension`, nine fuzzy slots",
            f"{fuzzy * 1e3:.0f} ms; `jaggi-crisp` {paper * 1e3:.1f} ms",
            f"{fuzzy / paper:.1f}× the crisp time",
        ),
    ]


def batches(folder: Path) -> list[tuple[str, str, str]]:
    items = np.random.default_rng(0).uniform(*np.transpose([*RANGES.values()]), (100_000, 4))
    items, each, memory = items.round(4), {}, {}
    source, target = folder / "items.csv", folder / "out.csv"
    for count in (10_000, 100_000):
        np.savetxt(source, items[:count], "%.4f", ",", header=",".join(RANGES), comments="")
        start = time.perf_counter()
        memory[count] = run(EOQ, "batch", "jaggi-free", source, "-o", target)
        each[count] = (time.perf_counter() - start) / count
    start = time.perf_counter()
    expected = [best_profit(*item) for item in items[:COMPARED]]
    baseline = (time.perf_counter() - start) / COMPARED
    with target.open(encoding="utf-8-sig", newline="") as file:
        rows = zip(csv.DictReader(file), expected, strict=False)
        require_agreement([float(row["objective"]) for row, _ in rows], expected)
    return [
        (
            "10,000 such items, whole command, per item",
            f"{each[10_000] * 1e3:.3f} ms; the baseline {baseline * 1e3:.1f} ms",
            f"{baseline / each[10_000]:.0f}× faster",
        ),
        (
            "100,000 items, whole command",
            f"{each[100_000] * 100_000:.1f} s; {memory[100_000]:.0f} MB",
            f"{each[100_000] / each[10_000]:.2f}× the time per item",
        ),
    ]


def harder_batches() -> list[tuple[str, str, str]]:
    rows = []
    for name, what, path, ends in (
        ("weibull-infant", "a singular law", "costs.ordering.amount", (50, 400)),
        ("discount-all-units", "price breaks", "costs.ordering.amount", (3, 25)),
        ("jaggi-fuzzy", "nine fuzzy slots", "policy.stock_fraction", (0.5, 1)),
        ("jaggi-free", "no optimum", "demand.base", (15, 25)),
    ):
        items = {path: np.linspace(*ends, 200)}
        seconds = timed(functools.partial(eoqcore.batch, name, items))
        rows.append((f"200 items of `{name}` ({what}), per item", f"{seconds * 5:.1f} ms", ""))
    return rows


def start_up() -> list[tuple[str, str, str]]:
    command, importing = medians(
        lambda: run(EOQ, "solve", "jaggi-crisp"),
        lambda: run(sys.executable, "-c", "import scipy.optimize"),
        repeats=15,
    )
    return [
        (
            "`eoq solve jaggi-crisp`, whole process",
            f"{command * 1e3:.0f} ms; `import scipy.optimize` {importing * 1e3:.0f} ms",
            f"{command / importing:.2f}× that import",
        )
    ]


def require_agreement(found: list[float], expected: list[float]) -> None:
    gap = np.abs(np.divide(found, expected) - 1).max()
    print(f"Largest of {len(found)} gaps from the baseline: {gap:.0e}.", file=sys.stderr)
    if not gap < 1e-8:
        raise SystemExit("The accuracies differ, so the times cannot be compared.")


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"{platform.system()} on {platform.machine()}"
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = [*single_solves(), *batches(Path(folder)), *start_up(), *harder_batches()]
    print(eoqcore.Table(("work", "measured", "ratio"), rows))


if __name__ == "__main__":
    main()
