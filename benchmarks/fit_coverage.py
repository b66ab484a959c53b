"""How often the 95% intervals of `fit` hold the truth, in seeded runs with Poisson sales.

Run it as `python benchmarks/fit_coverage.py [RUNS]`. It prints the figures of docs/fit.md.
"""

import sys
from collections import Counter

import numpy as np
from simulated_shop import poisson_records, with_waste_in_lumps, without_days

import eoqcore

DAYS, DAYS_BETWEEN_DELIVERIES, DAYS_BETWEEN_PRICES = 180, 6, 4
MODEL = {
    "policy": {"price": 3},
    "demand": {"type": "linear_price", "base": 100, "slope": 1},
    "deterioration": {"type": "constant", "rate": 0.1},
    "costs": {"ordering": {"amount": 20}, "holding": {"rate": 0.01}},
}
CONSTANT = {"demand.base": 50, "demand.slope": 7, "deterioration.rate": 0.04}
WEIBULL = {
    "demand.base": 50,
    "demand.slope": 7,
    "deterioration.scale": 0.015,
    "deterioration.shape": 1.8,
}


def shop(random, lifetimes, days=DAYS):
    """About one day in six ends with an empty shelf."""
    prices = np.repeat(random.uniform(2, 5, days // DAYS_BETWEEN_PRICES), DAYS_BETWEEN_PRICES)
    deliveries = np.zeros(days, dtype=int)
    deliveries[::DAYS_BETWEEN_DELIVERIES] = random.integers(
        90, 210, days // DAYS_BETWEEN_DELIVERIES
    )
    return poisson_records(lambda price: 50 - 7 * price, lifetimes, deliveries, prices, random)


def constant_decay(random, days=DAYS):
    return shop(random, lambda count: random.exponential(1 / 0.04, count), days)


def weibull_decay(random):
    return shop(random, lambda count: random.weibull(1.8, count) / 0.015 ** (1 / 1.8))


def untidy(random):
    missing = random.choice(np.arange(2, DAYS), DAYS // 20, replace=False)
    return without_days(with_waste_in_lumps(constant_decay(random), every=7), missing)


WEIBULL_MODEL = MODEL | {"deterioration": {"type": "weibull", "scale": 0.1, "shape": 1}}
CASES = {
    "constant decay": (constant_decay, MODEL, CONSTANT),
    "Weibull decay": (weibull_decay, WEIBULL_MODEL, WEIBULL),
    "weekly waste, missing days": (untidy, MODEL, CONSTANT),
}


def coverage(records_from, model, truth, runs):
    """For each slot, the share of the runs whose interval holds the truth. A failure does not."""
    model, held = eoqcore.load(model), Counter()
    for seed in range(runs):
        fit = eoqcore.fit(model, records_from(np.random.default_rng(seed)), truth)
        for path, estimate in fit.estimates.items():
            low, high = estimate.interval or (np.nan, np.nan)
            held[path] += low <= truth[path] <= high
    return {path: held[path] / runs for path in truth}


def main():
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    rows = [
        (name, path, f"{share:.1%}")
        for name, case in CASES.items()
        for path, share in coverage(*case, runs).items()
    ]
    print(eoqcore.Table(("records", "slot", f"held in {runs} runs"), rows))


if __name__ == "__main__":
    main()
