"""Verdicts that are easy to get wrong, and values that must be exact."""

import json
import math
from pathlib import Path

import pytest
from models import harris, solve
from pytest import approx

import eoqcore
from eoqcore._model import solve_variants
from eoqcore._progress import listening

FOLDER = Path(__file__).parent / "verdicts"
# Each `objective` is confirmed by closed forms, and a known policy earns each `at_least`.
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
HARD_MODELS = sorted(path.stem for path in FOLDER.glob("*.toml"))
ANY_LOT = {"optimize": [0, math.inf]}


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize("name", HARD_MODELS)
def test_a_hard_model_gets_its_true_verdict(name):
    solution, expected = eoqcore.load(FOLDER / f"{name}.toml").solve(), EXPECTED[name]
    assert solution.status == expected["status"]
    if "objective" in expected:
        assert solution.objective == approx(expected["objective"], rel=1e-8)
    if "at_least" in expected:
        assert 1 - 1e-9 <= solution.objective / expected["at_least"] <= 1 + 1e-6


@pytest.mark.parametrize("name", ["idling-with-a-limited-backlog", "rival-slides-into-idling"])
def test_a_point_on_the_way_to_idling_is_no_local_optimum(name):
    assert eoqcore.load(FOLDER / f"{name}.toml").solve().local_optimum is None


def test_a_local_optimum_does_not_rest_on_what_rounding_leaves_of_the_demand():
    local = eoqcore.load(FOLDER / "valley-made-by-the-last-digit.toml").solve().local_optimum
    assert local["quantities"]["sold"] > 1


@pytest.mark.parametrize(
    "name", ["shortage-ends-exactly", "shortage-ends-on-a-limit", "shortage-fades-in-a-corner"]
)
def test_a_shortage_that_ends_beside_limits_is_exactly_none(name):
    assert eoqcore.load(FOLDER / f"{name}.toml").solve().quantities["backlogged"] == 0


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize("slope", [2, 1, 3])
def test_a_profit_that_grows_until_it_overflows_has_no_optimum(slope):
    (solution,) = solve_variants(eoqcore.load("kumar-crisp"), [{"demand.slope": slope}])
    assert solution.status == "no_optimum"


def test_a_lot_is_exactly_on_its_price_break():
    solution = solve("discount-all-units")
    assert (solution.quantities["lot_size"], solution.quantities["sold"]) == (800, 800)
    assert solution.objective == approx(978.6, rel=1e-12)


@pytest.mark.parametrize("path", ["limits.lot_size.min", "policy.lot_size.optimize.0"])
def test_each_row_is_exactly_on_its_own_limit_or_bound(path):
    model = eoqcore.load("classic", {"policy.lot_size": ANY_LOT})
    least = [500, 1000 / 3, 777.7]
    found = solve_variants(model, [{path: lot} for lot in least])
    assert [solution.decisions["policy.lot_size"] for solution in found] == least
    assert [solution.quantities["lot_size"] for solution in found] == least


@pytest.mark.parametrize(
    ("amount", "lot"),
    [("200 * ceil(lot_size / 500)", 500), ("90 * step(lot_size - 260)", 260)],
)
def test_a_lot_is_exactly_on_the_good_side_of_a_formula(amount, lot):
    solution = solve(harris(800, costs={"freight": {"type": "formula", "amount": amount}}))
    assert solution.quantities["lot_size"] == lot
    assert solution.terms["freight"] == (200 if lot == 500 else 0)


def test_a_reward_that_starts_beyond_its_mark_is_not_claimed_on_it():
    rebate = {"type": "formula", "amount": "-100 * step(lot_size - 260)"}
    solution = solve(harris(costs={"rebate": rebate}))
    assert 260 < solution.quantities["lot_size"] < 260 * (1 + 1e-9)
    assert solution.terms["rebate"] == -100


def test_the_best_of_a_thousand_containers_is_found():
    freight = {"type": "formula", "amount": "4 * ceil(lot_size / 0.37)"}
    costs = [1000 * (100 + 4 * n) / (0.37 * n) + 0.37 * n for n in range(1, 3000)]
    solution = solve(harris(1000, 100, costs={"freight": freight}))
    assert solution.objective == approx(min(costs), rel=1e-11)


def test_a_loss_gives_its_local_optimum_and_what_runs_away():
    solution = solve("jaggi-free", costs__ordering__amount=13500)
    local = solution.local_optimum
    bounded = solve(
        "jaggi-free", costs__ordering__amount=13500, policy__cycle_length={"optimize": [1, 20]}
    )
    assert (solution.status, solution.runaway["policy.cycle_length"]) == ("no_optimum", "up")
    assert bounded.active_bounds == []
    assert local["objective"] == approx(bounded.objective, rel=1e-8)
    assert local["decisions"] == approx(bounded.decisions, rel=1e-5)
    assert local["terms"] == approx(bounded.terms, rel=1e-4)


def test_a_runaway_with_no_valley_has_no_local_optimum():
    solution = solve(harris(ordering=0))
    assert (solution.local_optimum, solution.runaway) == (None, {"policy.cycle_length": "down"})


def test_an_optimum_that_is_all_but_lost_in_the_purchase_cost_is_no_runaway():
    spec = harris(400, 1e-9, costs={"purchase": {"unit": 1000}})
    solution = solve(spec, policy__cycle_length={"optimize": [0, 1e4]})
    assert solution.decisions["policy.cycle_length"] == approx(math.sqrt(1e-9 / 400), rel=1e-3)


def test_a_limit_far_beyond_the_usual_cycle_still_stops_a_loss():
    solution = solve(
        harris(objective="profit", costs={"purchase": {"unit": 150}}),
        demand={"type": "linear_price", "base": 100, "slope": 1},
        limits__cycle_length__max=1e5,
    )
    assert (solution.status, solution.quantities["cycle_length"]) == ("optimal", 1e5)


def test_each_uncertain_input_is_reported_at_its_centre():
    solution = solve(harris({"uniform": [300, 700]}, {"triangular": [100, 150, 240]}))
    assert solution.inputs["demand.rate"] == approx(500)
    assert 150 < solution.inputs["costs.ordering.amount"] < 170


ROWS = {
    "limit": ({}, [{"limits.lot_size.max": most} for most in (12, 20, 90)]),
    "step": ({"policy.lot_size": ANY_LOT}, [{"policy.lot_size.step": n} for n in (2, 7.5, 40)]),
    "bounds": (
        {"policy.price": {"optimize": [0, 500]}},
        [{"policy.price.optimize.0": a, "policy.price.optimize.1": a + 9} for a in (0, 120, 140)],
    ),
    "uniform": (
        {"demand.base": {"uniform": [90, 110]}},
        [{"demand.base.uniform.0": a, "demand.base.uniform.1": 130} for a in (80, 130, 111)],
    ),
    "loss": ({}, [{"demand.base": base} for base in (20, 100, 30)]),
}


@pytest.mark.parametrize("kind", ROWS)
def test_a_row_gets_the_answer_that_it_would_get_alone(kind):
    model, rows = eoqcore.load("jaggi-free", ROWS[kind][0]), ROWS[kind][1]
    for row, together in zip(rows, solve_variants(model, rows), strict=True):
        alone = eoqcore.load(model, row).solve()
        assert (together.status, together.binding) == (alone.status, alone.binding)
        assert (together.objective or 0) == approx(alone.objective or 0, rel=1e-10)
        assert together.quantities == approx(alone.quantities, rel=1e-5)
        assert (together.inputs or {}) == approx(alone.inputs or {})


def test_a_solve_reports_its_progress():
    reports = []
    with listening(reports.append):
        solve("jaggi-free")
    counts = [report.done for report in reports]
    assert len(counts) > 3
    assert counts == sorted(set(counts))


def test_a_bound_that_is_reached_within_rounding_is_reported_exactly():
    solution = eoqcore.load(FOLDER / "bound-within-rounding.toml").solve()
    assert solution.decisions["policy.cycle_length"] == 1.65563
    assert solution.active_bounds == ["policy.cycle_length"]
