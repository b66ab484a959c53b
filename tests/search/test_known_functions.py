"""The search on functions whose minima are known, with no inventory in sight."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from eoqcore._search.minimise import minimise
from eoqcore._search.problem import END, Axis, Constraint, Points, Problem, logistic
from eoqcore._search.quadratic import solve_programs

LIMIT, SWITCH = Constraint(is_limit=True), Constraint(is_limit=False)


def search(function, size=2, constraints=(), axes=None, count=1, **options):
    """Minimise `function`. It takes the coordinates, and so does each of the `constraints`."""

    def evaluate(items, x):
        value = function(*x.T, items) if count > 1 else function(*x.T)
        distances = np.array([measure(*x.T) for _, measure in constraints])
        scale = np.where(np.isfinite(value), np.abs(value), 0) + 1
        return Points(items, x, value + 0.0, scale, distances.reshape(len(constraints), len(x)).T)

    kinds = [kind for kind, _ in constraints]
    with np.errstate(all="ignore"):
        return minimise(Problem(evaluate, axes or [Axis()] * size, kinds, **options), count)


def bowl(x, y):
    return (x - 2) ** 2 + (y - 1) ** 2


def test_rosenbrocks_valley():
    best = search(lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2).best
    assert best.converged[0]
    assert best.x[0] == approx([1, 1], abs=1e-4)


def test_each_item_has_its_own_minimum():
    best = search(lambda x, y, item: np.cosh(x - 3 * item) + np.cosh(x + y), count=5).best
    assert best.x == approx(np.outer(range(5), [3, -3]), abs=1e-5)


def test_the_deepest_of_rastrigins_valleys():
    def rastrigin(x, y):
        return sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z) for z in (x - 0.7, y + 1.9))

    found = search(rastrigin, rugged=True)
    assert found.best.x[0] == approx([0.7, -1.9], abs=1e-5)
    assert found.others.value[0] == approx(0.99496, abs=1e-5)


def test_a_line_and_an_ellipse():
    """Problem 14 of Hock and Schittkowski, whose equality is two limits here."""
    limits = [
        (LIMIT, lambda x, y: x**2 / 4 + y**2 - 1),
        (LIMIT, lambda x, y: x - 2 * y + 1),
        (LIMIT, lambda x, y: 2 * y - x - 1),
    ]
    best = search(bowl, constraints=limits).best
    assert best.value[0] == approx(9 - 2.875 * np.sqrt(7), rel=1e-9)
    assert best.active[0].all()


def test_limits_that_exclude_each_other():
    limits = [(LIMIT, lambda x, y: x**2 + y**2 - 1), (LIMIT, lambda x, y: 3 - x - y)]
    assert not search(bowl, constraints=limits).best.feasible[0]


@pytest.mark.parametrize("declared", [True, False])
def test_a_minimum_on_a_curved_jump(declared):
    def radius(x, y):
        return x**2 + y**2 - 4

    switches = [(SWITCH, radius)] * declared
    best = search(lambda x, y: bowl(x, y) + (radius(x, y) > 0), constraints=switches).best
    assert best.converged[0]
    assert best.value[0] == approx((np.sqrt(5) - 2) ** 2, abs=1e-9)


def test_a_minimum_on_two_undeclared_kinks():
    def tent(x, y, z):
        return 3 * np.abs(x + y - 1) + 2 * np.abs(y - z) + (x - z) ** 2

    best = search(tent, size=3).best
    assert best.converged[0]
    assert best.x[0] == approx([0.5, 0.5, 0.5], abs=1e-4)


def test_the_best_tooth_of_a_saw():
    teeth = [(Constraint(is_limit=False, periodic=True), lambda x: 40 * x)]
    best = search(lambda x: (x - 1.31) ** 2 + np.ceil(40 * x) - 40 * x, 1, teeth).best
    assert best.x[0, 0] == approx(1.3, abs=1e-9)


def test_a_closed_end_is_reached_and_an_open_one_is_a_runaway():
    def slope(x, y):
        return (x - 1) ** 2 - logistic(y)

    for is_open in (False, True):
        best = search(slope, axes=[Axis(), Axis(True, (is_open, is_open))]).best
        assert best.x[0] == approx([1, END], abs=1e-5)
        assert best.runaway[0].tolist() == [0, is_open]


def test_a_runaway_keeps_the_valley_that_it_beats():
    found = search(lambda x: np.exp(-x) + 3 * np.exp(-((x - 3) ** 2)), 1, lead=0)
    assert found.best.runaway[0, 0] == 1
    assert found.others.x[0, 0] == approx(1.1685, abs=0.2)


def test_an_axis_with_no_effect_is_flat():
    assert search(lambda x, y: np.cosh(x) + 0 * y).flat[0].tolist() == [False, True]


def test_quadratic_programs_agree_with_slsqp():
    rng = np.random.default_rng(0)
    factors, gradients = rng.normal(size=(20, 3, 3)), rng.normal(size=(20, 3))
    hessians = factors @ factors.swapaxes(1, 2) + np.eye(3)
    rows = rng.normal(size=(20, 5, 3))
    excess = -np.einsum("pri,pi->pr", rows, rng.normal(size=(20, 3))) - 0.1
    inverses = np.linalg.inv(hessians)
    free = -np.einsum("pij,pj->pi", inverses, gradients)
    steps = solve_programs(inverses, free, rows, excess, np.zeros(5, bool), 0 * excess).step
    for step, h, g, a, c in zip(steps, hessians, gradients, rows, excess, strict=True):
        rival = minimize(
            lambda d, h=h, g=g: d @ h @ d / 2 + g @ d,
            np.zeros(3),
            constraints={"type": "ineq", "fun": lambda d, a=a, c=c: -c - a @ d},
            tol=1e-12,
        )
        assert step == approx(rival.x, abs=1e-5)


@pytest.mark.parametrize("depth", [1e-3, 1e-5, 1e-7])
def test_a_shallow_valley_far_along_the_lead(depth):
    """With u = e^-y it is 1 + u·(place − y), whose least value is at y = place + 1."""
    place = -np.log(depth) - 1
    best = search(lambda x, y: 1 + (x - y / 2) ** 2 + np.exp(-y) * (place - y), lead=1).best
    assert (best.converged[0], best.runs_away[0]) == (True, False)
    assert best.value[0] == approx(1 - depth, abs=1e-10)


def test_a_runaway_is_given_the_value_that_it_tends_to():
    best = search(lambda x, y: 2 + (x - y / 2) ** 2 + np.exp(-y / 3), lead=1).best
    assert best.runaway[0, 1] == 1
    assert best.infimum[0] == approx(2, abs=1e-6)
