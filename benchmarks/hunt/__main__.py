"""Solve random models and judge each verdict against closed forms and brute force.

    python -m benchmarks.hunt 0:20000 --truths ~/truths.jsonl --failures ~/failures

The exit code is 1 if there is a fault.
"""

import argparse
import functools
import statistics
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import eoqcore

from . import generator, mixtures
from .closed_form import Table
from .generator import Usual
from .judge import Fault
from .records import Truths, write_spec
from .rivals import compare
from .timing import describe_times, plain_solve_seconds, timed

# A machine's speed drifts, so the plain solve is timed anew after so many models.
MODELS_PER_UNIT = 50


def seed_list(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        start, _, stop = part.partition(":")
        seeds += range(int(start), int(stop or int(start) + 1))
    return seeds


def hunt(
    seeds: list[int],
    draw: Callable[[int], tuple[Table, Usual]],
    fault_of: Callable[[eoqcore.Solution, Table, Usual], Fault | None],
    failures: Path | None,
) -> bool:
    """Print each fault and a summary, and say whether there was a fault."""
    statuses, faults, multiples, units = Counter(), Counter(), {}, []
    for count, seed in enumerate(seeds):
        if count % MODELS_PER_UNIT == 0:
            units.append(plain_solve_seconds())
        spec, usual = draw(seed)
        try:
            solution, seconds = timed(lambda spec=spec: eoqcore.load(spec).solve())
        except Exception as error:
            fault, verdict = Fault("error", repr(error)), "none"
        else:
            statuses[solution.status] += 1
            multiples[seed] = seconds / units[-1]
            fault = fault_of(solution, spec, usual)
            verdict = f"{solution.status}, {solution.objective}. {solution.message}"
        if fault:
            faults[fault.kind] += 1
            print(f"{seed}: {fault.kind}: {fault.reason}", flush=True)
            if failures:
                name = f"{fault.kind.replace(' ', '-')}-{seed}.toml"
                write_spec(failures / name, spec, [f"Verdict: {verdict}", f"But: {fault.reason}"])

    print(f"{len(seeds)} models: {dict(statuses)}")
    print(f"faults: {dict(faults) or 'none'}")
    if multiples:
        unit, times = statistics.median(units), describe_times(list(multiples.values()))
        print(f"CPU time in solves of jaggi-free ({unit * 1e3:.1f} ms): {times}")
        slowest = sorted(multiples, key=multiples.get, reverse=True)[:10]
        print("slowest seeds:", ", ".join(f"{seed} ({multiples[seed]:.0f})" for seed in slowest))
    return bool(faults)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.hunt",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("seeds", type=seed_list, help="such as 0:1000 or 7,19,40:50")
    parser.add_argument("--truths", type=Path, help="a file that keeps the brute force's answers")
    parser.add_argument("--failures", type=Path, help="a folder for each failure's spec")
    parser.add_argument("--mixtures", action="store_true", help="draw every shape of cycle")
    parser.add_argument("--losing", action="store_true", help="draw mostly models that lose money")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--prepare", action="store_true", help="only run the brute force")
    mode.add_argument("--specs", type=Path, help="only write the models into this folder")
    mode.add_argument("--rivals", action="store_true", help="compare with SciPy's optimisers")
    options = parser.parse_args()

    truths = Truths(options.truths)
    priced = functools.partial(generator.draw, losing=options.losing)
    draw = mixtures.draw if options.mixtures else priced
    if options.prepare:
        for seed in options.seeds:
            truths.of(*priced(seed))
    elif options.rivals:
        compare(options.seeds, truths)
    elif options.specs:
        for seed in options.seeds:
            write_spec(options.specs / f"{seed}.toml", draw(seed)[0], [])
    else:
        fault_of = mixtures.judge if options.mixtures else truths.judge
        return hunt(options.seeds, draw, fault_of, options.failures)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
