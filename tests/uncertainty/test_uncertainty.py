"""Fuzzy and random slots, against closed forms and brute force."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import EXPECTED, harris, solve
from pytest import approx
from scipy import integrate, optimize, stats

import eoqcore

ARITHMETICS = ["extension", "function", "vertex", "inputs"]
DEFUZZIFIERS = eoqcore.Registry().names("defuzzifier")


def of_parameters(formula, fuzzy=None, **parameters):
    """A model whose objective is just this formula."""
    spec = {
        "parameters": parameters,
        "policy": {"cycle_length": 1},
        "demand": {"type": "constant", "rate": 1},
        "costs": {"formula": {"amount": formula}},
    }
    return solve(spec | ({"fuzzy": fuzzy} if fuzzy else {}))


def triangle(*points):
    return {"triangular": list(points)}


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize(
    ("defuzzifier", "of_triangle", "of_trapezoid"),
    [
        ("centroid", 3, 4.2),
        ("bisector", 6 - math.sqrt(10), 4),
        ("signed_distance", 2.75, 4),
        ("yager", 2.75, 4),
        ("graded_mean", 2.5, 11 / 3),
        ("possibilistic_mean", 2.5, 11 / 3),
        ("smallest_of_maxima", 2, 2),
        ("mean_of_maxima", 2, 3),
        ("largest_of_maxima", 2, 4),
        ({"type": "expected_value", "optimism": 0.7}, 3.25, 5),
    ],
)
def test_defuzzifiers(arithmetic, defuzzifier, of_triangle, of_trapezoid):
    fuzzy = {"arithmetic": arithmetic, "defuzzifier": defuzzifier}
    assert of_parameters("x", fuzzy, x=triangle(1, 2, 6)).objective == approx(of_triangle, 1e-12)
    assert of_parameters("x", fuzzy, x={"trapezoidal": [1, 2, 4, 9]}).objective == approx(
        of_trapezoid, 1e-12
    )


@pytest.mark.parametrize(
    "points", [[1, 2, 4, 5, 19], [-30, 2, 3, 4, 5, 6], [0, 1, 5, 6, 7, 20, 21]]
)
def test_polygons_are_exact(points):
    levels = np.linspace(0, 1, (len(points) + 1) // 2)
    heights = np.concatenate([levels, levels[::-1][len(points) % 2 :]])

    def area(upto, moment=0):
        corners = [p for p in points if p < upto]
        return integrate.quad(
            lambda x: x**moment * np.interp(x, points, heights), points[0], upto, points=corners
        )[0]

    whole = area(points[-1])
    expected = {
        "centroid": area(points[-1], 1) / whole,
        "bisector": optimize.brentq(
            lambda x: area(x) - whole / 2, points[0] + 1e-9, points[-1], xtol=1e-14
        ),
    }
    for name, value in expected.items():
        found = of_parameters("x", {"defuzzifier": name}, x={"polygonal": points})
        assert found.objective == approx(value, rel=1e-11)


@pytest.mark.parametrize(
    ("formula", "mean"), [("(x - 2)^2", 2 / 3), ("(x - 2)^2 + 1e-9*x", 2 / 3 + 2e-9), ("-x", -2)]
)
def test_centroid_of_unsorted_vertices_is_their_mean(formula, mean):
    fuzzy = {"arithmetic": "vertex", "defuzzifier": "centroid"}
    solution = of_parameters(formula, fuzzy, x=triangle(1, 2, 3))
    assert solution.objective == approx(mean, rel=1e-10)
    assert bool(solution.warnings) == (formula != "-x")


def test_cuts_stay_ordered_despite_rounding():
    cuts = of_parameters("x", x=triangle(0.1642, 1.9264, 15.0108)).cuts
    assert cuts["lower"][-1] == cuts["upper"][-1] == approx(1.9264)


@pytest.mark.parametrize("defuzzifier", DEFUZZIFIERS)
@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_degenerate_numbers_equal_the_crisp_case(arithmetic, defuzzifier):
    fuzzy = {"arithmetic": arithmetic, "defuzzifier": defuzzifier}
    solution = solve("classic", demand__rate=triangle(1300, 1300, 1300), fuzzy=fuzzy)
    assert solution.objective == approx(EXPECTED["classic"]["objective"], rel=1e-10)
    assert (solution.arithmetic, solution.defuzzifier) == (arithmetic, defuzzifier)


def spread_jaggi(spread, **settings):
    centres = {
        "demand.base": 100,
        "deterioration.rate": 0.08,
        "costs.purchase.unit": 50,
        "backlogging.decay": 0.5,
    }
    numbers = {
        path: {"trapezoidal": [c * (1 + spread * k) for k in (-1, -0.3, 0.2, 0.8)]}
        for path, c in centres.items()
    }
    return solve(eoqcore.load("jaggi-crisp", numbers), **settings)


@pytest.mark.thorough
@given(st.floats(0.001, 0.3), st.floats(0.1, 3), st.floats(60, 135))
def test_cuts_are_nested_and_function_contains_extension(spread, length, price):
    policy = {"policy__cycle_length": length, "policy__price": price}
    exact, wide = (
        spread_jaggi(spread, fuzzy__arithmetic=a, **policy).cuts for a in ("extension", "function")
    )
    for cuts in (exact, wide):
        assert np.all(np.diff([*cuts["lower"], *cuts["upper"][::-1]]) >= 0)
    for level in (0, -1):
        assert wide["lower"][level] <= exact["lower"][level] + 1e-9
        assert wide["upper"][level] >= exact["upper"][level] - 1e-9


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_shrinking_spread_tends_to_the_crisp_answer(arithmetic):
    crisp = EXPECTED["jaggi-crisp"]["objective"]
    gaps = [
        abs(spread_jaggi(s, fuzzy__arithmetic=arithmetic).objective - crisp)
        for s in (1e-2, 1e-4, 1e-6)
    ]
    assert gaps[0] > 50 * gaps[1] > 2500 * gaps[2]


@pytest.mark.thorough
def test_an_extreme_inside_the_box_is_found():
    solution = of_parameters(
        "(x - 2.6)^2 + (y - x)^2 + 1", x=triangle(1, 2, 4), y=triangle(1, 3, 4)
    )
    xs = np.linspace(0, 1, 601)

    def ends(alpha):
        x, y = (1 + alpha + xs * 3 * (1 - alpha))[:, None], 1 + 2 * alpha + xs * 3 * (1 - alpha)
        values = (x - 2.6) ** 2 + (y - x) ** 2 + 1
        return values.min(), values.max()

    brute = np.array([ends(alpha) for alpha in solution.cuts["alpha"]])
    assert solution.cuts["lower"] == approx(brute[:, 0], abs=2e-5)
    assert solution.cuts["upper"] == approx(brute[:, 1], rel=1e-12)
    assert solution.cuts["lower"][0] == approx(1, abs=1e-12)


def test_a_non_monotone_objective_is_optimised_like_brute_force():
    """With the lot fixed by the cycle, the cost first falls and then rises with x."""
    spec = harris(
        ordering="150 + 40*(x - 1.3)^2", holding="1 + x/2", parameters={"x": triangle(0, 1, 3)}
    )

    def signed_distance(length):
        def cost(x):
            return (150 + 40 * (x - 1.3) ** 2) / length + (1 + x / 2) * 200 * length

        def both(alpha):
            low, high = alpha, 3 - 2 * alpha
            return cost(np.clip(1.3 - 1.25 * length**2, low, high)) + max(cost(low), cost(high))

        return integrate.quad(both, 0, 1, epsabs=1e-11, epsrel=1e-13, limit=200)[0] / 2

    exact = optimize.minimize_scalar(signed_distance, bounds=(0.3, 1.5), options={"xatol": 1e-8})
    solution = solve(spec)
    assert solution.objective == approx(exact.fun, rel=1e-9)
    assert solution.quantities["cycle_length"] == approx(exact.x, rel=1e-5)


def test_twenty_fuzzy_slots_are_ordinary():
    fees = {f"fee{i}": {"type": "ordering", "amount": triangle(i, i + 1, i + 5)} for i in range(20)}
    ordering = 150 + sum(i + 1.75 for i in range(20))
    assert solve(harris(costs=fees)).objective == approx(
        math.sqrt(2 * 400 * ordering * 2), rel=1e-10
    )


def test_a_parameter_named_twice_is_one_value():
    spec = harris(
        ordering="100 + x", parameters={"x": triangle(0, 5, 20)}, policy={"cycle_length": 1}
    )
    cuts = solve(spec, costs__rebate={"type": "formula", "amount": "-x"}).cuts
    assert cuts["lower"] == approx(cuts["upper"]) == [500] * 11


def test_a_policy_must_be_feasible_over_the_whole_support():
    expiry = {"type": "expiry", "lifetime": triangle(0.2, 1, 2)}
    assert solve(harris(deterioration=expiry)).quantities["cycle_length"] == approx(0.2, rel=1e-9)
    expiry["lifetime"] = {"uniform": [0.2, 2]}
    assert solve(harris(deterioration=expiry)).quantities["cycle_length"] == approx(0.2, rel=1e-9)


def test_a_compromise_with_the_largest_distance_balances_both_ends():
    solution = solve("duari-compromise", fuzzy__compromise__norm=math.inf)
    ends = [eoqcore.load("duari-optimized", {"demand.rate": rate}) for rate in (340, 740)]
    ideals = [end.solve() for end in ends]
    worst = [
        eoqcore.load(e, i.decisions).solve().objective
        for e, i in zip(ends, ideals[::-1], strict=True)
    ]
    shares = [
        (v - i.objective) / (w - i.objective)
        for v, i, w in zip(solution.interval, ideals, worst, strict=True)
    ]
    assert shares[0] == approx(shares[1], rel=1e-5)
    assert solution.objective == approx(sum(solution.interval) / 2)


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(
    ("number", "law"),
    [
        ({"uniform": [0.1, 0.9]}, stats.uniform(0.1, 0.8)),
        ({"exponential": 0.2}, stats.expon(scale=0.2)),
        ({"scipy": {"name": "gamma", "a": 0.5, "scale": 0.3}}, stats.gamma(0.5, scale=0.3)),
        ({"scipy": {"name": "triang", "c": 0.3}}, stats.triang(0.3)),
        ({"scipy": {"name": "beta", "a": 2, "b": 0.6}}, stats.beta(2, 0.6)),
    ],
)
def test_a_random_decay_rate_agrees_with_quad(number, law):
    def cost(rate):
        return 150 + 800 * (
            (math.expm1(rate) - rate) / rate**2 if rate > 1e-4 else 0.5 + rate / 6 + rate**2 / 24
        )

    def moment(power):
        return integrate.quad(
            lambda p: cost(law.ppf(p)) ** power, 0, 1, epsrel=1e-11, limit=300, points=[0.3]
        )[0]

    solution = solve(
        harris(deterioration={"type": "constant", "rate": number}), policy__cycle_length=1
    )
    assert solution.objective == solution.mean == approx(moment(1), rel=1e-9)
    assert solution.standard_deviation == approx(math.sqrt(moment(2) - moment(1) ** 2), rel=1e-5)


def test_the_two_averages_differ_when_the_cycle_length_is_random():
    spec = harris(demand={"uniform": [100, 700]}, policy={"lot_size": {"optimize": [1, 1e4]}})
    harmonic = 600 / math.log(7)
    assert solve(spec).objective == approx(math.sqrt(2 * harmonic * 150 * 2), rel=1e-9)
    assert solve(spec, random__average="rate").objective == approx(
        math.sqrt(2 * 400 * 150 * 2), rel=1e-9
    )


@pytest.mark.parametrize(
    ("formula", "number", "mean"),
    [
        ("max(x - 0.3, 0)", {"uniform": [0, 1]}, 0.245),
        ("step(x - 1)", {"exponential": 1}, math.exp(-1)),
        ("sqrt(x)", {"exponential": 1}, math.sqrt(math.pi) / 2),
        ("x^2", {"scipy": {"name": "lognorm", "s": 0.7}}, math.exp(0.98)),
        ("x", {"uniform": [3, 3]}, 3),
    ],
)
def test_rough_functions_of_a_random_number_are_averaged_exactly(formula, number, mean):
    assert of_parameters(formula, x=number).objective == approx(mean, rel=1e-9)


def test_an_average_that_does_not_exist_is_not_given():
    assert of_parameters("x", x={"scipy": {"name": "pareto", "b": 1}}).status == "not_converged"


def test_several_random_slots_work_up_to_the_limit():
    numbers = {f"x{i}": {"uniform": [1, 2 + i]} for i in range(7)}
    six = dict(list(numbers.items())[:6])
    product = math.prod((3 + i) / 2 for i in range(6))
    assert of_parameters("*".join(six), **six).objective == approx(product, rel=1e-10)
    with pytest.raises(eoqcore.SpecError, match="7 random slots; the limit is 6"):
        of_parameters("*".join(numbers), **numbers)


def test_with_fuzzy_slots_too_the_expectation_is_taken_first():
    solution = of_parameters("x*r^2 - x*r", x=triangle(1, 2, 6), r={"uniform": [0, 2]})
    assert (solution.cuts["lower"][0], solution.cuts["upper"][0]) == approx((1 / 3, 2))
    assert solution.objective == approx(2.75 / 3)
    assert "defuzzified and mean inputs" in solution.message


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize(
    ("weight", "mean_level"),
    [(lambda alpha: 1.5 * np.sqrt(alpha), 0.6), (lambda alpha: (alpha > 0.3) / 0.7, 0.65)],
)
def test_a_defuzzifier_with_a_rough_weight_is_integrated_exactly(arithmetic, weight, mean_level):
    class Weighted:
        def value(self, cuts):
            return cuts.integral(weight(cuts.alpha) * (cuts.lower + cuts.upper)) / 2

    registry = eoqcore.Registry()
    registry.register("defuzzifier", "weighted", Weighted)
    spec = harris(
        ordering=triangle(1, 2, 6),
        holding=0,
        policy={"cycle_length": 1},
        fuzzy={"arithmetic": arithmetic, "defuzzifier": "weighted"},
    )
    found = eoqcore.load(spec, registry=registry).solve().objective
    assert found == approx(3.5 - 1.5 * mean_level, rel=1e-9)


def discounted(demand, at=500, **tables):
    purchase = {"type": "all_units_discount", "breaks": [0, at], "units": [10, 9.8]}
    return harris(demand, 100, 2, costs={"purchase": purchase}, **tables)


def test_a_price_break_within_a_random_lot_is_followed():
    """The lot D·T earns the discount where D ≥ 500/T, which moves with the decision."""
    exact = optimize.minimize_scalar(
        lambda t: 100 / t + 1000 * t + 9640 + 62.5 / t**2,
        bounds=(5 / 12, 5 / 8),
        options={"xatol": 1e-9},
    )
    solution = solve(discounted({"uniform": [800, 1200]}))
    assert solution.objective == approx(exact.fun, rel=1e-10)
    assert solution.quantities["cycle_length"] == approx(exact.x, rel=1e-5)


@pytest.mark.thorough
def test_a_price_break_within_a_fuzzy_lot_is_followed():
    def signed_distance(length):
        edge = 500 / length

        def both(alpha):
            low, high = 800 + 200 * alpha, 1100 - 100 * alpha
            sides = [d for d in (low, edge - 1e-10, edge, high) if low <= d <= high]
            costs = [100 / length + d * (length + (9.8 if d >= edge else 10)) for d in sides]
            return min(costs) + max(costs)

        corners = np.clip(
            (np.array([edge, edge * (length + 9.8) / (length + 10)]) - 800) / 200, 0, 1
        )
        return integrate.quad(both, 0, 1, points=corners, epsrel=1e-13)[0] / 2

    exact = optimize.minimize_scalar(signed_distance, bounds=(0.51, 0.62), options={"xatol": 1e-8})
    solution = solve(discounted(triangle(800, 1000, 1100)))
    assert solution.objective == approx(exact.fun, rel=1e-10)
    assert solution.quantities["cycle_length"] == approx(exact.x, rel=1e-4)


@pytest.mark.thorough
def test_a_fuzzy_price_break_is_integrated_exactly():
    """With the lot at 560, the dearer end pays 10 up to the level 0.6, and 9.8 above."""
    solution = solve(discounted(1000, triangle(400, 500, 650)), policy__lot_size=560)
    assert solution.objective == approx(1e5 / 560 + 560 + 9800 + 200 * 0.6 / 2, rel=1e-10)


def test_a_long_left_tail_gives_its_mean_and_no_deviation():
    """E[1/D] is 1/500, and E[1/D²] does not exist."""
    gamma = {"scipy": {"name": "gamma", "a": 2, "scale": 500}}
    solution = solve(harris(gamma, 100), policy__lot_size={"optimize": [0, math.inf]})
    assert solution.objective == approx(math.sqrt(2 * 500 * 100 * 2), rel=1e-9)
    assert solution.standard_deviation is None


def test_wild_quantiles_far_in_a_tail_do_no_harm():
    number = {"scipy": {"name": "invgauss", "mu": 0.3, "scale": 3000}}
    assert of_parameters("x", x=number).objective == approx(900, rel=1e-10)


def test_a_normal_can_be_cut_on_one_side_only():
    number = {"scipy": {"name": "truncnorm", "a": 0, "b": math.inf, "scale": 3}}
    assert of_parameters("x", x=number).objective == approx(3 * math.sqrt(2 / math.pi), rel=1e-10)
