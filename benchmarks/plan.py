"""Time `eoq plan` on 10,000 items with packs and shelf lives, against a plain batch of `classic`.

Both are whole commands that read and write CSV, and are measured in seconds of processor time.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

EOQ = str(Path(sys.executable).with_name("eoq"))
ITEMS, REPEATS = 10_000, 3


def write_items(folder: Path) -> None:
    """The shelf life limits about half of the orders, and leaves a few items with none."""
    random = np.random.default_rng(0)
    demand = np.exp(random.uniform(np.log(300), np.log(50_000), ITEMS)).round()
    order_cost, unit_cost = random.uniform(10, 100, ITEMS), random.uniform(1, 40, ITEMS)
    life = random.choice([7, 14, 21, 30, 60, 180], ITEMS)
    pack = random.choice([1, 6, 12, 24], ITEMS)
    tables = {
        "plan.csv": {
            "Annual demand": demand,
            "Order cost": order_cost,
            "Unit cost": unit_cost,
            "Holding cost (%)": np.full(ITEMS, 25),
            "Shelf life (days)": life,
            "Pack size": pack,
        },
        "batch.csv": {
            "demand.rate": demand,
            "costs.ordering.amount": order_cost,
            "costs.holding.rate": unit_cost / 4,
        },
    }
    for name, columns in tables.items():
        rows = np.column_stack([*columns.values()])
        np.savetxt(folder / name, rows, "%.2f", ",", header=",".join(columns), comments="")


def seconds(folder: Path, *arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([EOQ, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode > 1:
        raise SystemExit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    commands = (("plan", "plan.csv"), ("batch", "classic", "batch.csv"))
    with tempfile.TemporaryDirectory() as name:
        write_items(folder := Path(name))
        turns = [[seconds(folder, *c, "-o", "out.csv") for c in commands] for _ in range(REPEATS)]
    plan, batch = map(statistics.median, zip(*turns, strict=True))
    print(f"{ITEMS:,} items: plan {plan:.1f} s, batch {batch:.1f} s, {plan / batch:.1f} times")


if __name__ == "__main__":
    main()
