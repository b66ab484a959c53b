"""SciPy's global optimisers beside the search, on the models that have an optimum.

The comparison favours them. They get the closed form and not the engine, a box around the usual
policy that holds the optimum, and no steps or fixed keys. SLSQP polishes their answers, and they
are not asked whether there is an optimum at all.
"""

import warnings
from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy import optimize

import eoqcore

from .brute_force import Found
from .closed_form import Array, ClosedForm
from .generator import Usual, draw
from .records import Truths
from .timing import describe_times, plain_solve_seconds, timed

# The box, as factors on the usual cycle and the usual price.
CYCLES, PRICES = (1e-2, 1e3), (0.1, 30)
# The weight of a limit's relative excess, for the methods that take no constraints.
PENALTY = 1e3
FEASIBLE_WITHIN = 1e-7
# A shortfall, as a share of the terms at the optimum, that counts as a miss; and as a bad one.
MISSES = (1e-6, 1e-3)


class Problem:
    """Minimise over the logarithms of cycle and price, and the share of the cycle in stock."""

    def __init__(self, model: ClosedForm, usual: Usual) -> None:
        self.model, self.usual = model, usual
        self.bounds = [tuple(np.log(CYCLES)), tuple(np.log(PRICES))]
        if model.law["type"] == "linear_price":
            self.bounds[1] = np.log(PRICES[0]), np.log(model.price(0) / usual.price)
        if "backlogging" in model.spec:
            self.bounds.append((0, 1))
        self.constraints = [{"type": "ineq", "fun": self.slack}] if model.ranges else []
        self._evaluate = lru_cache(maxsize=16)(self._evaluate)

    def holds(self, best: Found) -> bool:
        return (
            CYCLES[0] < best.cycle_length / self.usual.cycle < CYCLES[1]
            and PRICES[0] < best.price / self.usual.price < PRICES[1]
        )

    def gain(self, x: Array) -> float:
        return self._evaluate(*x)[0]

    def slack(self, x: Array) -> Array:
        return self._evaluate(*x)[1]

    def loss(self, x: Array) -> float:
        return np.arcsinh(-self.gain(x) / (self.usual.price * self.usual.demand))

    def penalised(self, x: Array) -> float:
        return self.loss(x) + PENALTY * np.log1p(np.maximum(-self.slack(x), 0).sum())

    def polished_gain(self, x: Array | None) -> float:
        if x is None:
            return -np.inf
        polished = optimize.minimize(
            self.loss,
            x,
            method="SLSQP",
            bounds=self.bounds,
            constraints=self.constraints,
            tol=1e-12,
        ).x
        feasible = [y for y in (x, polished) if (self.slack(y) > -FEASIBLE_WITHIN).all()]
        return max(map(self.gain, feasible), default=-np.inf)

    def _evaluate(self, cycle: float, price: float, share: float = 1.0) -> tuple[float, Array]:
        model = self.model
        length, price = self.usual.cycle * np.exp(cycle), self.usual.price * np.exp(price)
        times, demand = (length * share, length * (1 - share)), max(model.demand(price), 0)
        per = model.per_demand(*times)
        values = model.times(*times) | {"price": price}
        values |= {name: demand * units for name, units in per.units.items()}
        income, costs = model.money(per, demand, price, model.tier(values["lot_size"]))
        slack = [values[name] / r.low - 1 for name, r in model.ranges.items() if r.low]
        slack += [1 - values[name] / r.high for name, r in model.ranges.items() if r.high < np.inf]
        return float(income - costs) / length, np.array(slack)


RIVALS = {
    "direct": lambda p: optimize.direct(p.penalised, p.bounds, locally_biased=False).x,
    "shgo": lambda p: (
        optimize.shgo(
            p.loss, p.bounds, constraints=p.constraints or None, n=256, sampling_method="sobol"
        ).x
    ),
    "differential_evolution": lambda p: (
        optimize.differential_evolution(p.penalised, p.bounds, seed=0, tol=1e-6, polish=False).x
    ),
}


def compare(seeds: list[int], truths: Truths) -> None:
    unit = plain_solve_seconds()
    shortfalls, multiples = defaultdict(list), defaultdict(list)
    for seed in seeds:
        spec, usual = draw(seed)
        if "policy" in spec:
            continue
        problem, truth = Problem(ClosedForm(spec), usual), truths.of(spec, usual)
        best = max(filter(None, truth), default=None)
        if best is None or best is not truth.finite or not problem.holds(best):
            continue
        solution, seconds = timed(lambda spec=spec: eoqcore.load(spec).solve())
        runs = {"eoqcore": (-np.inf if solution.objective is None else solution.objective, seconds)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for name, rival in RIVALS.items():
                runs[name] = timed(lambda r=rival, p=problem: p.polished_gain(r(p)))
        for name, (gain, seconds) in runs.items():
            shortfalls[name].append((best.gain - gain) / best.turnover)
            multiples[name].append(seconds / unit)

    print(f"{len(multiples['eoqcore'])} models; time in solves of jaggi-free ({unit * 1e3:.1f} ms)")
    print("| method |", *(f"short by over {miss:g} |" for miss in MISSES), "CPU time |")
    print("|---" * (len(MISSES) + 2) + "|")
    for name, gaps in shortfalls.items():
        counts = (f"{sum(gap > miss for gap in gaps)} |" for miss in MISSES)
        print(f"| {name} |", *counts, describe_times(multiples[name]), "|")
