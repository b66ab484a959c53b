"""The hunt's own parts: a judge that cannot see a fault would pass any solver."""

import math

import attrs
import oracle
import pytest
import tomli
from hunt.brute_force import search
from hunt.closed_form import ClosedForm
from hunt.generator import Usual, draw
from hunt.judge import judge
from hunt.records import Truths, write_spec
from pytest import approx

import eoqcore

USUAL = Usual(year=1, cycle=0.5, demand=400, unit_cost=5, price=10)
HARRIS = {
    "objective": "cost",
    "policy": {"price": 10.0},
    "demand": {"type": "linear_price", "base": 800, "slope": 40},
    "costs": {"ordering": {"amount": 100}, "holding": {"rate": 2}, "purchase": {"unit": 5}},
}
ALWAYS_A_LOSS = HARRIS | {"objective": "profit", "policy": {}}
ALWAYS_A_LOSS["costs"] = HARRIS["costs"] | {"ordering": {"amount": 1e6}}


def fault(spec, policy, **claims):
    """What the judge makes of a fixed policy, if it is claimed to be the answer."""
    evaluated = eoqcore.load(spec | {"policy": spec["policy"] | policy, "limits": {}}).solve()
    model = ClosedForm(spec)
    found = judge(attrs.evolve(evaluated, **claims), model, USUAL, search(model, USUAL))
    return found and found.kind


@pytest.mark.parametrize("seed", range(12))
def test_closed_form_agrees_with_solve_ivp(seed):
    spec, usual = draw(seed)
    model = ClosedForm(spec)
    stocked, short = usual.cycle, 0.4 * usual.cycle * ("backlogging" in spec)
    expected = oracle.evaluate(spec | {"per": "cycle"}, stocked + short, stocked, usual.price)
    found = model.quantities(stocked, short, usual.price)
    per, tier = model.per_demand(stocked, short), model.tier(found["lot_size"])
    income, costs = model.money(per, model.demand(usual.price), usual.price, tier)
    assert costs - income == approx(sum(expected["terms"].values()), rel=1e-9)
    del found["stock_fraction"], expected["quantities"]["defective"]
    assert found == approx(expected["quantities"], rel=1e-9)


def test_brute_force_finds_the_harris_cycle():
    best = search(ClosedForm(HARRIS), USUAL).finite
    assert (best.cycle_length, best.gain) == (approx(0.5), approx(-2400, rel=1e-12))


def test_brute_force_follows_a_loss_to_its_limit():
    assert search(ClosedForm(ALWAYS_A_LOSS), USUAL).open_end.gain == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("limits", "length", "claims", "kind"),
    [
        ({}, 0.5, {}, None),
        ({}, 0.501, {}, "false optimal"),
        ({}, 0.5, {"objective": 2399.999}, "wrong value"),
        ({}, 0.5, {"status": "no_optimum"}, "false no_optimum"),
        ({}, 0.5, {"status": "infeasible"}, "false infeasible"),
        ({}, 0.5, {"status": "not_converged"}, "not_converged"),
        ({"lot_size": {"max": 100}}, 0.5, {}, "false optimal"),
        ({"cycle_length": {"max": 0.25}}, 0.25, {}, None),
        ({"cycle_length": {"max": 0.25}}, math.nextafter(0.25, 0), {}, "inexact"),
        ({"lot_size": {"max": 100}, "sold": {"min": 101}}, 0.5, {"status": "infeasible"}, None),
    ],
)
def test_judge(limits, length, claims, kind):
    spec = HARRIS | {"limits": limits}
    assert fault(spec, {"cycle_length": length}, **{"status": "optimal"} | claims) == kind


def test_a_loss_that_an_open_end_beats_is_no_optimum():
    policy = {"cycle_length": 100.0, "price": 19.0}
    assert fault(ALWAYS_A_LOSS, policy, status="optimal") == "false optimal"
    assert fault(ALWAYS_A_LOSS, policy, status="no_optimum") is None


def test_a_written_spec_is_the_same_model(tmp_path):
    for seed in range(30):
        write_spec(tmp_path / "spec.toml", draw(seed)[0], ["two\nlines"])
        assert tomli.loads((tmp_path / "spec.toml").read_text("utf-8")) == draw(seed)[0]


def test_truths_are_kept(tmp_path):
    found = Truths(tmp_path / "truths").of(HARRIS, USUAL)
    again = Truths(tmp_path / "truths")
    assert len(again.known) == 1
    assert again.of(HARRIS, USUAL) == found
