"""Models over a horizon, and their best plans by routes that share no code with the package."""

import numpy as np
from scipy.optimize import brentq

import eoqcore


def plain(demand, length, ordering, holding, **tables):
    """No decay and no shortage, so that a cycle's cost has a closed form."""
    costs = {"ordering": {"amount": ordering}, "holding": {"rate": holding}}
    return {
        "demand": demand,
        **tables,
        "horizon": {"length": length} | tables.get("horizon", {}),
        "costs": costs | tables.get("costs", {}),
    }


def trend(base, slope):
    return {"type": "linear_time", "base": base, "slope": slope}


def plan(source, settings=None):
    return eoqcore.load(source, settings).solve()


def column(solution, name):
    return np.array([cycle[name] for cycle in solution.schedule])


def best_for_trend(base, slope, length, ordering, holding, count):
    """The cost and the deliveries. Each lot is the demand at its delivery times the last cycle."""

    def dates(first):
        found = [0.0, first]
        while len(found) <= count:
            rate = base + slope * found[-1]
            lot = rate * (found[-1] - found[-2])
            found.append(found[-1] + (np.sqrt(rate**2 + 2 * slope * lot) - rate) / slope)
        return np.array(found)

    best = dates(brentq(lambda first: dates(first)[-1] - length, 1e-9, length, xtol=1e-15))
    spans = np.diff(best)
    held = (base + slope * best[:-1]) * spans**2 / 2 + slope * spans**3 / 3
    return count * ordering + holding * held.sum(), best[:-1]


def best_on_grid(dates, cost):
    """The least total and its deliveries. cost(i, j) is of a cycle from each date i to date j."""
    total, before = np.zeros(len(dates)), np.zeros(len(dates), dtype=int)
    for end in range(1, len(dates)):
        totals = total[:end] + cost(np.arange(end), end)
        total[end], before[end] = totals.min(), totals.argmin()
    path = [before[-1]]
    while path[-1]:
        path.append(before[path[-1]])
    return total[-1], dates[path[::-1]]


def lots_and_stock(dates, rate):
    """For `best_on_grid`: a cycle's lot, and the unit-time for which it is held."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    steps = np.diff(dates)[:, None]
    t = dates[:-1, None] + steps * (nodes + 1) / 2
    units, moment = (
        np.append(0, (f * steps / 2 @ weights).cumsum()) for f in (rate(t), t * rate(t))
    )

    def cycle(i, j):
        lot = units[j] - units[i]
        return lot, moment[j] - moment[i] - dates[i] * lot

    return cycle
