"""Rows solved together give what each gives alone."""

import math

import pytest

import eoqcore
from eoqcore._batch import outcome
from eoqcore._solving import many

FUZZY = {"demand.rate": {"triangular": [1000, 1300, 1900]}}
CASES = {
    "crisp": (
        "jaggi-free",
        {},
        {"demand.base": [100, -1, 130, 20], "costs.holding.rate": [10] * 4},
    ),
    "default": ("expiry", {}, {"deterioration.fresh_until": [0.1, None, -1, 0.3]}),
    "fuzzy": ("classic", FUZZY, {"costs.holding.rate": [0.2, 0, -1, 3]}),
    "points": ("classic", FUZZY, {"demand.rate.triangular.2": [1500, 900, None, 4000]}),
    "random": (
        "production-decay",
        {"deterioration.rate": {"uniform": [0.1, 0.3]}},
        {"deterioration.rate.uniform.1": [0.5, 0.05, 0.5], "costs.ordering.amount": [90, 90, 200]},
    ),
    "discount": (
        "discount-all-units",
        {},
        {"demand.rate": [50, 1300, 9000, -1], "costs.purchase.breaks.1": [400, 600, 900, 400]},
    ),
    "step": (
        "classic",
        {"policy.lot_size": {"optimize": [0, math.inf], "step": 12}},
        {"policy.lot_size.step": [12, 50, -6, 12], "demand.rate": [1300, 1300, 5, 5]},
    ),
    "production": ("production-decay", {}, {"supply.rate": [900, 300, -1, 5000]}),
    "formula": ("formula-preservation", {}, {"parameters.spend": [40, None, -30]}),
    "limit": ("classic", {}, {"limits.lot_size.max": [100, None, 0, -1, 900]}),
    "new cost": ("classic", {}, {"costs.purchase.unit": [2, None, -2]}),
    "word": ("classic", FUZZY, {"fuzzy.defuzzifier": ["centroid", None, "middle", "graded_mean"]}),
    "type": (
        "classic",
        {},
        {"deterioration.type": ["constant", None, "linear"], "deterioration.rate": [2, None, 1]},
    ),
}


def near(value, tolerance):
    return None if value is None else pytest.approx(value, rel=tolerance)


def assert_same_as_alone(model, items):
    table = eoqcore.batch(model, items)
    for row, record in enumerate(table.records()):
        given = {path: cells[row] for path, cells in items.items() if cells[row] is not None}
        if record["status"] == "invalid":
            with pytest.raises(eoqcore.SpecError) as refusal:
                eoqcore.load(model, given)
            assert refusal.value.mistakes[0].message in record["message"]
            assert record["objective"] is None
            continue
        alone = eoqcore.load(model, given).solve()
        assert record["status"] == alone.status
        assert record["objective"] == near(alone.objective, 1e-9)
        assert alone.message in record["message"]
        for name, value in {**alone.quantities, **alone.decisions}.items():
            assert record[name] == pytest.approx(value, rel=1e-5, abs=1e-9), name
    return table


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize(("spec", "settings", "items"), CASES.values(), ids=CASES)
def test_each_row_is_what_it_is_alone(spec, settings, items):
    table = assert_same_as_alone(eoqcore.load(spec, settings), items)
    assert {"optimal", "invalid"} <= set(table["status"])


def test_a_rule_between_components_is_checked_in_every_row():
    backlog = {"backlogging": {"type": "constant", "fraction": 1}, "costs.shortage.rate": 5}
    model = eoqcore.load("production-decay", backlog)
    assert_same_as_alone(model, {"backlogging.fraction": [1, 0.5]})


def test_order_survives_chunks():
    demands = ["?" if row % 9 == 4 else 100.0 + row for row in range(330)]
    table = eoqcore.batch("classic", {"demand.rate": demands})
    expected = [None if d == "?" else math.sqrt(2 * 8 * d / 0.225) for d in demands]
    assert table["lot_size"] == [near(lot, 1e-6) for lot in expected]


def test_a_fault_in_one_row_spares_the_others(monkeypatch):
    solve_variants = outcome.solve_variants

    def faulty(model, settings):
        if any(setting["demand.rate"] == 13 for setting in settings):
            raise ZeroDivisionError("unlucky")
        return solve_variants(model, settings)

    monkeypatch.setattr(outcome, "solve_variants", faulty)
    table = eoqcore.batch("classic", {"demand.rate": [12, 13, 14]})
    assert table["status"] == ["optimal", "error", "optimal"]
    assert table["message"][1] == "the solver failed: ZeroDivisionError: unlucky"


@pytest.mark.parametrize(
    "items",
    [
        {"demand.rate": [100, None, 300], "costs.holding.rate": [None, 1, 2]},
        {"policy.lot_size.step": [6, 12, 25]},
        {"policy.lot_size": [f"{{ optimize = [9, {end}], step = 3 }}" for end in (50, 90, 400)]},
        {"limits.lot_size.max": [50, 90, 400]},
        {"demand.rate": [f"{{ triangular = [1, 2, {end}] }}" for end in (3, 4, 5.5)]},
        {"demand.rate": ["3 per day", "4 per week", 900], "units.time": ["year"] * 3},
    ],
)
def test_rows_that_differ_only_in_numbers_share_arrays(monkeypatch, items):
    solve, counts = many.solve, []

    def counting(spec, columns, count, **options):
        counts.append(count)
        return solve(spec, columns, count, **options)

    monkeypatch.setattr(many, "solve", counting)
    assert eoqcore.batch("classic", items)["status"] == ["optimal"] * 3
    assert counts == [3]
