"""Time `eoq batch` with shared limits and joint orders against the plain batch, on one core.

The figures are the processor time and the peak memory of the whole command.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Set before NumPy loads, here and in every process that is started.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import eoqcore

EOQ = str(Path(sys.executable).with_name("eoq"))
PERISHABLE = """
parameters.area = 1
demand = { type = "constant", rate = 1 }
deterioration = { type = "constant", rate = 0 }
costs.ordering.amount = 1
costs.holding.rate = 1
costs.deterioration.unit = 0
"""
# Each model with the ranges of its columns, and the cost of a joint order for each item in it.
MODELS = {
    "perishable": (
        PERISHABLE,
        {
            "demand.rate": (100, 8000),
            "costs.ordering.amount": (20, 100),
            "costs.holding.rate": (0.5, 4),
            "deterioration.rate": (0.5, 2),
            "costs.deterioration.unit": (2, 20),
        },
        1.0,
    ),
    "`jaggi-free`": (
        'extends = "jaggi-free"\nparameters.area = 1\n',
        {
            "demand.base": (80, 140),
            "deterioration.rate": (0.02, 0.2),
            "costs.ordering.amount": (50, 200),
            "costs.purchase.unit": (30, 60),
        },
        2.0,
    ),
}
SUPPLIERS = 100
TIGHTNESS = 0.6


def batch(folder: Path, spec: str) -> tuple[float, float, dict]:
    """Seconds, megabytes and the summary."""
    (folder / "spec.toml").write_text(spec, encoding="utf-8")
    command = [EOQ, "batch", "spec.toml", "items.csv", "-o", "out.csv", "--summary", "sum.json"]
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The batch failed for this spec:\n{spec}")
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    summary = json.loads((folder / "sum.json").read_text(encoding="utf-8"))
    return usage.ru_utime + usage.ru_stime, memory, summary


def measure(folder: Path, model: str, count: int, kinds: tuple[str, ...]) -> list[tuple]:
    spec, ranges, ordering = MODELS[model]
    ranges, generator = ranges | {"area": (0.5, 2.5)}, np.random.default_rng(0)
    items = generator.uniform(*np.transpose([*ranges.values()]), (count, len(ranges)))
    items = np.column_stack([items, generator.integers(0, SUPPLIERS, count)])
    header = ",".join([*ranges, "supplier"])
    np.savetxt(folder / "items.csv", items, "%.6g", ",", header=header, comments="")

    plain, memory, _ = batch(folder, spec)
    rows: list[tuple] = [(model, f"{count:,}", "nothing", f"{plain:.1f}", "", f"{memory:.0f}", "")]
    out = np.genfromtxt(folder / "out.csv", delimiter=",", names=True, usecols=["area", "lot_size"])
    room = TIGHTNESS * out["area"] @ out["lot_size"]
    limit = f'shared.limits.space = {{ of = "area * lot_size", max = {room} }}\n'
    joint = f"shared.ordering = {ordering * count}\n"
    tables = {
        "one limit": limit,
        "one joint order": joint,
        "both": limit + joint,
        "suppliers": f'shared.ordering = {ordering * count / SUPPLIERS}\nshared.by = "supplier"\n',
    }
    for kind in kinds:
        seconds, memory, summary = batch(folder, spec + tables[kind])
        figures = f"{seconds:.1f}", f"{seconds / plain:.1f}×", f"{memory:.0f}"
        rows.append((model, f"{count:,}", kind, *figures, f"{summary['gap']:.0e}"))
    return rows


def main() -> None:
    single = "one limit", "one joint order"
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            *measure(Path(folder), "perishable", 10_000, (*single, "both", "suppliers")),
            *measure(Path(folder), "`jaggi-free`", 10_000, single),
            *measure(Path(folder), "perishable", 100_000, single),
        ]
    print(eoqcore.Table(("model", "items", "shared", "seconds", "ratio", "MB", "gap"), rows))


if __name__ == "__main__":
    main()
