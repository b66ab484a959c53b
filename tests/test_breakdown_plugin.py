"""The manual's new shape of cycle, taken from the page and held to closed forms."""

import math
import re
from pathlib import Path

import pytest
from pytest import approx

import eoqcore

PAGE = (Path(__file__).parent.parent / "docs/plugins.md").read_text(encoding="utf-8")
D, K, H = 1300, 8, 0.225
P, FAILS, REPAIR = 2600, 0.05, 0.02
SUPPLY = {"type": "breakdown", "rate": P, "fails_at": FAILS, "repair": REPAIR}


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    file = tmp_path_factory.mktemp("manual") / "breakdown.py"
    file.write_text(re.search(r"# breakdown\.py\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def solve(plugin):
    registry = eoqcore.Registry([plugin])
    return lambda more: eoqcore.load(
        "classic", {"supply": SUPPLY} | more, registry=registry
    ).solve()


def test_its_optimum_is_the_closed_form(solve):
    """The repair delays D·T − P·FAILS units, each of which is so held for REPAIR less."""
    fixed, slope = K + H * P * FAILS * REPAIR, H * D * (1 - D / P) / 2
    solution = solve({})
    assert solution.status == "optimal"
    assert solution.quantities["cycle_length"] == approx(math.sqrt(fixed / slope), rel=1e-6)
    assert solution.objective == approx(2 * math.sqrt(fixed * slope) - H * D * REPAIR, rel=1e-10)


def test_a_run_that_ends_before_the_breakdown_is_plain_production(solve):
    solution = solve({"supply.fails_at": 5})
    assert solution.objective == approx(math.sqrt(2 * K * D * H * (1 - D / P)), rel=1e-10)


def test_with_decay_and_discounting_it_is_the_closed_form(solve):
    """Weighted by exp(θ·t), what is made equals what is sold."""
    decay, rate, length = 0.4, 0.15, 0.5

    def weighted(exponent, start, end):
        return (math.exp(exponent * end) - math.exp(exponent * start)) / exponent

    resumes = FAILS + REPAIR
    still_due = D * weighted(decay, 0, length) / P - weighted(decay, 0, FAILS)
    stop = math.log(math.exp(decay * resumes) + decay * still_due) / decay
    made = P * (weighted(-rate, 0, FAILS) + weighted(-rate, resumes, stop))
    held = (made - D * weighted(-rate, 0, length)) / (decay + rate)
    solution = solve(
        {
            "deterioration": {"type": "constant", "rate": decay},
            "discounting.rate": rate,
            "costs.purchase.unit": 3,
            "policy.cycle_length": length,
        }
    )
    assert solution.quantities["lot_size"] == approx(P * (stop - REPAIR), rel=1e-10)
    assert solution.terms == approx(
        {"ordering": K, "holding": H * held, "purchase": 3 * made}, rel=1e-9
    )


def test_a_repair_that_outlasts_the_stock_is_infeasible(solve):
    assert solve({"supply.repair": 0.06, "policy.cycle_length": 0.5}).status == "infeasible"


@pytest.mark.thorough
def test_it_conforms(plugin):
    results = {result.check: result for result in eoqcore.check(plugin)}
    assert [str(result) for result in results.values() if result.failed] == []
    assert results["composes"].status == "passed"
