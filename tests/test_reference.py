"""Every case with an independently computed answer."""

import json

import pytest
from models import EXPECTED, REFERENCE, assert_matches, solve

import eoqcore

BUNDLED = eoqcore.Registry().names("spec")
SHAPES_AND_MONEY = {
    f"{folder}/{name}": case
    for folder in ("shapes", "money")
    for name, case in json.loads((REFERENCE / folder / "expected.json").read_text()).items()
}


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(name):
    assert_matches(solve(REFERENCE / f"{name}.toml"), EXPECTED[name])


@pytest.mark.parametrize("name", SHAPES_AND_MONEY)
def test_reference_shape_or_plan(name):
    solution, expected = solve(REFERENCE / f"{name}.toml"), SHAPES_AND_MONEY[name]
    assert_matches(solution, expected)
    for key, times in expected.get("schedule", {}).items():
        found = [cycle[key] for cycle in solution.to_dict()["schedule"]]
        assert found == pytest.approx(times, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in BUNDLED if name in EXPECTED])
def test_bundled_spec_gives_its_reference_answer(name):
    solution = solve(name)
    assert_matches(solution, EXPECTED[name])
    assert solution.title
    assert not solution.warnings


def test_every_paper_case_is_bundled():
    papers = ("jaggi", "imperfect", "duari", "kumar", "classic")
    assert {name for name in EXPECTED if name.startswith(papers)} <= set(BUNDLED)


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("kumar-capped", ["limits.initial_stock.max", "policy.stockout_time"]),
        ("kumar-rajput-crisp", ["policy.stockout_time"]),
        ("discount-all-units", ["costs.purchase"]),
        ("jaggi-free", []),
    ],
)
def test_what_binds_is_named(name, bounds):
    assert solve(name).active_bounds == bounds


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("kumar-runaway", "policy.cycle_length grows without end"),
        ("price-too-open", "policy.price grows without end"),
        ("never-order", "never to order"),
        ("limits-clash", "limits.lot_size.max = 100"),
    ],
)
def test_no_optimum_is_explained_and_has_no_numbers(name, words):
    solution = solve(REFERENCE / f"{name}.toml")
    assert words in solution.message
    assert (solution.objective, solution.quantities, solution.decisions) == (None, {}, {})
