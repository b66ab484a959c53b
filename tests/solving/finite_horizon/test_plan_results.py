"""What a horizon reports: its totals, its verdicts, and the rows of a sweep."""

import pytest
from plans import column, plan
from pytest import approx

import eoqcore
from eoqcore import _limits
from eoqcore._model import solve_variants

PRICED = {"objective": "profit", "demand": {"type": "linear_price", "base": 900, "slope": 60}}


def test_quantities_are_totals_but_for_the_price_and_the_peaks():
    settings = {
        "policy.price": 9,
        "horizon.cycles": "equal",
        "storage": {"type": "two_warehouses", "capacity": 100},
        "measures.carbon": {"type": "holding", "rate": 2},
    }
    solution = plan("horizon-shortages", settings)
    totals = solution.quantities
    assert totals["cycles"] == len(solution.schedule)
    assert (totals["price"], totals["cycle_length"]) == approx((9, 4))
    assert totals["rented_stock"] == approx(column(solution, "rented_stock").max())
    assert totals["sold"] + totals["lost"] == approx(1600)
    assert totals["lot_size"] == approx(column(solution, "lot_size").sum())
    assert solution.measures["carbon"] == approx(column(solution, "carbon").sum())
    assert sum(solution.terms.values()) == approx(solution.objective)


@pytest.mark.parametrize(
    "settings", [{"horizon.count": 1}, {"horizon": {"length": 4, "count": 5, "cycles": "equal"}}]
)
def test_a_plan_with_nothing_to_decide_is_evaluated(settings):
    assert plan("horizon", settings).status == "evaluated"


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"costs.ordering.amount": 0}, "no_optimum", "a delivery itself costs nothing"),
        ({"costs.ordering.amount": 0, "horizon.cycles": "equal"}, "no_optimum", "without end"),
        (
            {"costs.ordering.amount": 1e-4},
            "not_converged",
            f"more than {_limits.CYCLES} deliveries",
        ),
        (
            {"limits.lot_size.max": 200, "horizon.count": 3},
            "infeasible",
            "limits.lot_size.max = 200",
        ),
        ({"limits.lot_size.min": 1e5}, "infeasible", "limits.lot_size.min = 100000"),
        ({"demand.slope": -50}, "infeasible", "demand is negative"),
        (PRICED | {"costs.purchase.unit": 20}, "no_optimum", "never to order"),
        (
            PRICED | {"demand": {"type": "isoelastic_price", "scale": 900, "elasticity": 0.6}},
            "no_optimum",
            "policy.price grows without end",
        ),
        (
            {"backlogging": {"type": "constant", "fraction": 0}, "costs.lost_sales.unit": 1},
            "no_optimum",
            "lose the sales",
        ),
    ],
)
def test_no_plan_is_explained_and_has_no_numbers(settings, status, words):
    solution = plan("horizon", settings)
    assert (solution.status, solution.objective, solution.schedule) == (status, None, None)
    assert words in solution.message


def test_free_deliveries_have_a_best_plan_if_lots_have_a_least_size():
    solution = plan("horizon", {"costs.ordering.amount": 0, "limits.lot_size.min": 150})
    assert solution.quantities["cycles"] == 10


def test_a_decision_at_its_bound_or_without_effect_is_named():
    spend = {"parameters.x": {"optimize": [0, 5]}, "deterioration.rate": "0.5 * exp(-0.05 * x)"}
    assert plan("horizon", spend).binding == {"parameters.x": "At its upper bound, 5."}
    idle = plan("horizon", spend | {"deterioration.rate": "0.1 + 0 * x"})
    assert ["no effect" in warning for warning in idle.warnings] == [True]


def test_many_rows_get_the_answers_that_each_gets_alone():
    model = eoqcore.load("horizon")
    settings = [
        {"horizon.length": length, "demand.slope": slope, "costs.ordering.amount": ordering}
        for length, slope, ordering in [(4, 150, 120), (0.1, 0, 50), (4, -50, 120), (9, 20, 3)]
    ]
    settings += [{"horizon.count": count} for count in (1, 3, 12)]
    for setting, together in zip(settings, solve_variants(model, settings), strict=True):
        alone = plan(model, setting)
        assert together.status == alone.status
        assert together.terms == approx(alone.terms, rel=1e-6)
        assert together.quantities == approx(alone.quantities, rel=1e-6)
