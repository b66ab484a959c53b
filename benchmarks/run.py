"""Time eoqcore against SciPy scripts, in CPU time on one core, for docs/benchmarks.md."""

import csv
import functools
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

# Set before NumPy loads, here and in every process that is started.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# An installed package is compiled, so a checkout must be allowed to keep its bytecode too.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import numpy as np
import scipy
from baseline import best_profit, two_warehouses_cost

import eoqcore

Row = tuple[str, str, str]
EOQ = str(Path(sys.executable).with_name("eoq"))
# In the order of the baseline's arguments.
RANGES = {
    "demand.base": (80, 140),
    "deterioration.rate": (0.02, 0.2),
    "costs.ordering.amount": (50, 200),
    "costs.purchase.unit": (30, 60),
}
TWO_WAREHOUSES = {
    "demand": {"type": "constant", "rate": 800},
    "deterioration": {"type": "constant", "rate": 0.05},
    "storage": {
        "type": "two_warehouses",
        "capacity": 150,
        "deterioration": {"type": "constant", "rate": 0.03},
    },
    "costs": {
        "ordering": {"amount": 250},
        "deterioration": {"unit": 9},
        "holding": {"rate": 1, "store": "owned"},
        "rent": {"type": "holding", "rate": 1.6, "store": "rented"},
    },
}
# How many rows the baseline solves too, and how many each kind of row has.
COMPARED, ROWS_OF_A_KIND = 20, 2000
SCRIPT_RUNS = 5
SAME_ACCURACY = 1e-8


def cpu_seconds(work: Callable[[], object]) -> float:
    """Those of this process and of any that the work starts."""

    def spent() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    start = spent()
    work()
    return spent() - start


def medians(*works: Callable[[], object], repeats: int) -> list[float]:
    """Seconds for each, taken in turns so that a busy moment slows all of them alike."""
    seconds = [[cpu_seconds(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*seconds[1:], strict=True)]


def run(*command: str | Path) -> float:
    """Run a command, and return its peak memory in MB."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def beside_baseline(work: str, seconds: float, baseline: float) -> Row:
    measured = f"{seconds * 1e3:.3g} ms; the script {baseline * 1e3:.3g} ms"
    return work, measured, f"{baseline / seconds:.3g}× as fast"


def solver(source: object) -> Callable[[], float]:
    return lambda: eoqcore.load(source).solve().objective


def single_solves() -> Iterator[Row]:
    for name, own, script in (
        ("`jaggi-free`", solver("jaggi-free"), best_profit),
        ("two warehouses", solver(TWO_WAREHOUSES), two_warehouses_cost),
    ):
        require_agreement([own()], [script()])
        yield beside_baseline(f"load and solve {name}", *medians(own, script, repeats=21))
    fuzzy, crisp = medians(solver("jaggi-fuzzy-extension"), solver("jaggi-crisp"), repeats=9)
    yield (
        "`jaggi-fuzzy-extension`, nine fuzzy slots",
        f"{fuzzy * 1e3:.0f} ms; `jaggi-crisp` {crisp * 1e3:.1f} ms",
        f"{fuzzy / crisp:.1f}× the crisp time",
    )


def random_items(count: int) -> np.ndarray:
    ends = np.transpose([*RANGES.values()])
    return np.random.default_rng(0).uniform(*ends, (count, len(RANGES))).round(4)


def whole_commands(folder: Path) -> Iterator[Row]:
    source, target = folder / "items.csv", folder / "out.csv"
    memory: list[float] = []

    def command(count: int) -> Callable[[], None]:
        np.savetxt(source, random_items(count), "%.4f", ",", header=",".join(RANGES), comments="")
        return lambda: memory.append(run(EOQ, "batch", "jaggi-free", source, "-o", target))

    def script() -> list[float]:
        return [best_profit(*item) for item in random_items(COMPARED)]

    whole, baseline = medians(command(10_000), script, repeats=3)
    each, expected = whole / 10_000, script()
    with target.open(encoding="utf-8-sig", newline="") as file:
        rows = zip(csv.DictReader(file), expected, strict=False)
        require_agreement([float(row["objective"]) for row, _ in rows], expected)
    yield beside_baseline("`eoq batch` of 10,000 rows, per row", each, baseline / COMPARED)
    many = cpu_seconds(command(100_000)) / 100_000
    yield (
        "`eoq batch` of 100,000 rows",
        f"{many * 100_000:.1f} s; {memory[-1]:.0f} MB",
        f"{many / each:.2f}× the time per row",
    )


def kinds_of_row() -> Iterator[Row]:
    rng, count = np.random.default_rng(1), ROWS_OF_A_KIND
    plain = dict(zip(RANGES, random_items(count).T, strict=True))
    centres = plain["demand.base"]
    others = {path: column for path, column in plain.items() if path != "demand.base"}
    kinds: Mapping[str, Mapping[str, np.ndarray]] = {
        "plain rows": plain,
        "rows with their own limit": plain | {"limits.lot_size.max": rng.uniform(10, 30, count)},
        "rows with their own pack size": plain
        | {"policy.lot_size.step": rng.integers(2, 13, count)},
        "rows with no optimum": others | {"demand.base": rng.uniform(15, 25, count)},
        "rows with their own uniform demand": others
        | {
            "demand.base.uniform.0": centres * rng.uniform(0.9, 1, count),
            "demand.base.uniform.1": centres * rng.uniform(1, 1.1, count),
        },
    }
    for kind, columns in kinds.items():
        seconds, baseline = medians(
            functools.partial(eoqcore.batch, "jaggi-free", columns),
            lambda: [best_profit() for _ in range(SCRIPT_RUNS)],
            repeats=3,
        )
        yield beside_baseline(f"{kind}, per row", seconds / count, baseline / SCRIPT_RUNS)


def start_up() -> Iterator[Row]:
    command, importing = medians(
        lambda: run(EOQ, "solve", "jaggi-crisp"),
        lambda: run(sys.executable, "-c", "import scipy.optimize"),
        repeats=7,
    )
    yield (
        "`eoq solve jaggi-crisp`, whole process",
        f"{command * 1e3:.0f} ms; `import scipy.optimize` {importing * 1e3:.0f} ms",
        f"{command / importing:.2f}× that import",
    )


def require_agreement(found: list[float], expected: list[float]) -> None:
    gap = np.abs(np.divide(found, expected) - 1).max()
    print(f"Largest of {len(found)} gaps from the script: {gap:.0e}.", file=sys.stderr)
    if not gap < SAME_ACCURACY:
        raise SystemExit("The accuracies differ, so the times cannot be compared.")


def main() -> None:
    print(
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"{platform.system()} on {platform.machine()}"
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = [*single_solves(), *kinds_of_row(), *whole_commands(Path(folder)), *start_up()]
    print(eoqcore.Table(("work", "CPU time", "ratio"), rows))


if __name__ == "__main__":
    main()
