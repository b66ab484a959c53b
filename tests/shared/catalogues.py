"""Small catalogues of perishable items, with closed forms that owe nothing to the engine."""

import itertools
import math

import attrs
import numpy as np
from scipy.optimize import minimize

import eoqcore

SPEC = {
    "parameters": {"area": 1},
    "demand": {"type": "constant", "rate": 1},
    "deterioration": {"type": "constant", "rate": 0},
    "costs": {"ordering": {"amount": 1}, "holding": {"rate": 1}, "deterioration": {"unit": 0}},
}


def space(most):
    return {"space": {"of": "area * lot_size", "max": float(most)}}


@attrs.frozen
class Items:
    """The items are the last axis of every array."""

    demand: np.ndarray
    ordering: np.ndarray
    holding: np.ndarray
    decay: np.ndarray
    waste: np.ndarray
    area: np.ndarray

    @classmethod
    def random(cls, count, seed):
        ranges = [(100, 5000), (5, 90), (0.5, 4), (0.2, 2), (1, 12), (0.5, 2.5)]
        generator = np.random.default_rng(seed)
        return cls(*(np.exp(generator.uniform(*np.log(ends), count)).round(2) for ends in ranges))

    def columns(self):
        return {
            "demand.rate": self.demand,
            "costs.ordering.amount": self.ordering,
            "costs.holding.rate": self.holding,
            "deterioration.rate": self.decay,
            "costs.deterioration.unit": self.waste,
            "area": self.area,
        }

    def lots(self, lengths):
        return self.demand * np.expm1(self.decay * lengths) / self.decay

    def lengths(self, lots):
        return np.log1p(self.decay * lots / self.demand) / self.decay

    def costs(self, lengths):
        decayed = self.lots(lengths) - self.demand * lengths
        return (self.ordering + (self.holding / self.decay + self.waste) * decayed) / lengths

    @property
    def rough_lengths(self):
        return np.sqrt(2 * self.ordering / self.demand / (self.holding + self.decay * self.waste))

    @property
    def rough_space(self):
        return self.area @ self.lots(self.rough_lengths)


def by_slsqp(total, start, rooms):
    """The least total and its point, where every entry of `rooms(x)` is at least 0."""
    unit = abs(total(start))
    found = minimize(
        lambda x: total(start * np.exp(x)) / unit,
        np.zeros(len(start)),
        method="SLSQP",
        jac="3-point",
        constraints={"type": "ineq", "fun": lambda x: rooms(start * np.exp(x))},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return found.fun * unit, start * np.exp(found.x)


def joint_by_enumeration(items, ordering, most_space=np.inf, highest=6):
    """The least total and its multiples. With those fixed, the total is convex in the period."""
    every = np.array(list(itertools.product(range(1, highest + 1), repeat=len(items.demand))))

    def total(period):
        return ordering / period + items.costs(period[:, None] * every).sum(axis=1)

    short, long = np.full(len(every), 1e-4), np.full(len(every), 2.0)
    for _ in range(90):
        left, right = (2 * short + long) / 3, (short + 2 * long) / 3
        fits = items.lots(right[:, None] * every) @ items.area <= most_space
        falls = fits & (total(right) < total(left))
        short, long = np.where(falls, left, short), np.where(falls, long, right)
    totals = total(short)
    return totals.min(), every[totals.argmin()].tolist()


def planned(items, shared, columns=None, spec=None, **options):
    """The batch's table, for the perishable spec with some of its tables replaced."""
    whole = SPEC | (spec or {}) | {"shared": shared}
    return eoqcore.batch(whole, items.columns() | (columns or {}), **options)


def with_costs(**tables):
    return {"costs": SPEC["costs"] | tables}


def stepped(key, step):
    return {"policy": {key: {"optimize": [0, math.inf], "step": step}}}
