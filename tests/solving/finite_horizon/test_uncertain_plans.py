"""Fuzzy and random slots over a horizon. The objective is that of the plan's total."""

import numpy as np
import pytest
from plans import best_for_trend, column, plain, plan, trend
from pytest import approx
from scipy.optimize import minimize

SLOPES, HOLDINGS = (100, 150, 170), (1, 2, 5)
FUZZY = plain(trend(100, {"triangular": SLOPES}), 3, 100, {"triangular": HOLDINGS})
ALPHA, WEIGHTS = np.polynomial.legendre.leggauss(8)
ALPHA, WEIGHTS = (ALPHA + 1) / 2, WEIGHTS / 2


def total(dates, slope, holding):
    spans = np.diff(dates, prepend=0, append=3)
    squares, starts = spans**2 / 2, np.append(0, dates)
    held = 100 * squares.sum() + slope * (starts * squares + spans**3 / 3).sum()
    return 100 * len(spans) + holding * held


def cut(points, alpha):
    return np.array([end + alpha * (points[1] - end) for end in points[::2]])


def extension(dates, alpha=ALPHA):
    return total(dates, cut(SLOPES, alpha), cut(HOLDINGS, alpha))


def vertices(dates):
    return cut(total(dates, np.array(SLOPES), np.array(HOLDINGS)), ALPHA)


def least(objective, counts=range(4, 9)):
    starts = (np.linspace(0, 3, count + 1)[1:-1] for count in counts)
    found = [minimize(objective, start, method="BFGS", jac="3-point", tol=1e-9) for start in starts]
    return min(found, key=lambda each: each.fun)


def centroid(dates):
    lower, upper = extension(dates)
    return (upper**2 - lower**2) @ WEIGHTS / 2 / ((upper - lower) @ WEIGHTS)


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(
    ("fuzzy", "objective"),
    [
        ({"arithmetic": "extension"}, lambda dates: extension(dates).mean(axis=0) @ WEIGHTS),
        ({"arithmetic": "function"}, lambda dates: vertices(dates).mean(axis=0) @ WEIGHTS),
        ({"arithmetic": "vertex"}, lambda dates: vertices(dates).mean(axis=0) @ WEIGHTS),
        ({"arithmetic": "inputs"}, lambda dates: total(dates, 142.5, 2.5)),
        ({"defuzzifier": "centroid"}, centroid),
    ],
    ids=["extension", "function", "vertex", "inputs", "centroid"],
)
def test_fuzzy_slots(fuzzy, objective):
    solution, best = plan(FUZZY | {"fuzzy": fuzzy}), least(objective)
    assert solution.objective == approx(best.fun, rel=1e-10)
    assert column(solution, "delivery")[1:] == approx(best.x, rel=1e-5)


@pytest.mark.thorough
def test_a_compromise_between_the_ends_of_a_cut():
    solution = plan(FUZZY | {"fuzzy": {"compromise": {"alpha": 0.2}}})
    alone = [least(lambda dates, k=k: extension(dates, 0.2)[k], range(3, 10)) for k in (0, 1)]
    ideals = np.array([each.fun for each in alone])
    spans = [extension(alone[1 - k].x, 0.2)[k] - ideals[k] for k in (0, 1)]
    best = least(lambda dates: np.linalg.norm((extension(dates, 0.2) - ideals) / spans))
    assert solution.interval == approx(extension(best.x, 0.2), rel=1e-7)


def test_the_cuts_are_those_of_the_total_and_not_of_each_cycle():
    """More demand early means less late, so no one input is the worst for every cycle."""
    demand = {"type": "formula", "rate": "400 + tilt * (t - 1.5)"}
    tilt = {"parameters": {"tilt": {"triangular": [-200, 0, 200]}}}
    solution = plan(plain(demand, 3, 100, 2, horizon={"cycles": "equal", "count": 5}, **tilt))
    crisp, per_tilt = 500 + 2 * 400 * 5 * 0.6**2 / 2, 2 * 5 * 0.6**3 / 12
    assert solution.cuts["upper"][0] == approx(crisp + 200 * per_tilt, rel=1e-10)
    assert solution.cuts["lower"][0] == approx(crisp - 200 * per_tilt, rel=1e-10)


def test_a_fuzzy_lifetime_must_be_kept_at_its_shortest():
    expiry = {"type": "expiry", "lifetime": {"triangular": [0.35, 0.4, 0.5]}}
    solution = plan("horizon", {"deterioration": expiry, "costs.ordering.amount": 1000})
    assert column(solution, "stockout_time").max() == approx(0.35, rel=1e-10)


def test_a_random_slot_holds_one_value_for_the_whole_horizon():
    solution = plan(plain(trend(100, 150), 3, 100, {"uniform": [1, 3]}))
    count = solution.quantities["cycles"]
    costs = [best_for_trend(100, 150, 3, 100, 2, count + more)[0] for more in (0, -1, 1)]
    assert solution.objective == approx(min(costs), rel=1e-10)
    held = (costs[0] - 100 * count) / 2
    assert solution.standard_deviation == approx(held * 2 / np.sqrt(12), rel=1e-6)


def test_random_demand_across_a_price_break_is_not_passed_off_as_solved():
    tiers = {"type": "all_units_discount", "breaks": [0, 300], "units": [4, 3.8]}
    model = plain(trend(100, {"uniform": [140, 160]}), 2.5, 100, 2, costs={"purchase": tiers})
    solution = plan(model)
    assert solution.status == "not_converged"
    assert "price break" in solution.message
