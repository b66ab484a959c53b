"""The checks of a cost's dates, proved on costs that are broken on purpose and on sound ones."""

import math

import attrs
import numpy as np
import pytest
from made_components import assert_fails_only, failures, make, run

from eoqcore import Discount
from eoqcore._engine.accounts import Accounts


def dated(present_value, amount=None):
    def undiscounted(s, cycle):
        return s.present_value(cycle, Discount())

    return make("cost", amount or undiscounted, present_value=present_value)


def held(s, cycle, discount=None):
    return s.a * cycle.integral("stock", discount=discount)


def annuity(s, cycle, discount):
    return s.a * (1 - discount.at(cycle.cycle_length)) / np.asarray(discount.rate)


def scales_the_rate(s, cycle, discount):
    rate = discount.rate
    rate *= 2
    return held(s, cycle, Discount(rate))


BROKEN = {
    "leaves a part undated": (
        "dates",
        "does not add up",
        dated(held, lambda s, cycle: held(s, cycle) + cycle.lot_size),
    ),
    "adds up only with no discounting": (
        "dates",
        "at the rate 0",
        dated(
            lambda s, cycle, discount: held(s, cycle, discount) if discount else s.a * cycle.sold
        ),
    ),
    "divides by the rate": (
        "dates",
        "nan",
        dated(annuity, lambda s, cycle: s.a * cycle.cycle_length),
    ),
    "swaps its arguments": (
        "dates",
        "AttributeError",
        dated(lambda s, discount, cycle: held(s, cycle, discount), held),
    ),
    "takes no array of rates": (
        "dates",
        "np.exp",
        dated(lambda s, cycle, discount: s.a * math.exp(-np.asarray(discount.rate).item())),
    ),
    "writes to the rate": ("dates", "changed", dated(scales_the_rate)),
    "fails under inflation": (
        "dates",
        "nan",
        dated(lambda s, cycle, discount: s.a * np.sqrt(1 + 4 * discount.rate)),
    ),
    "ignores inflation": (
        "dates",
        "kinks at the rate 0 ",
        dated(lambda s, cycle, discount: held(s, cycle, Discount(np.maximum(discount.rate, 0)))),
    ),
    "caps the discounted units": (
        "dates",
        "kinks at the rate",
        dated(
            lambda s, cycle, discount: np.minimum(cycle.integral("sales", discount=discount), 200)
        ),
    ),
    "compounds": (
        "dates",
        "t = -1.00 in a cycle of 1",
        dated(lambda s, cycle, discount: s.a / discount.at(cycle.cycle_length)),
    ),
    "no such flow": (
        "protocol",
        "Did you mean 'stock'",
        make("cost", lambda s, cycle: cycle.integral("stok")),
    ),
}

SOUND = {
    "accrues": dated(held),
    "pays in advance": dated(
        lambda s, cycle, discount: s.a * (1 + cycle.lot_size * discount.at(-0.25))
    ),
    "pays each unit later": dated(
        lambda s, cycle, discount: cycle.integral("inflow", discount=discount) * discount.at(s.a)
    ),
    "gets a deposit back": dated(
        lambda s, cycle, discount: (
            s.a * cycle.lot_size * (1 - 0.9 * discount.at(cycle.cycle_length))
        )
    ),
    "rents by the day": dated(
        lambda s, cycle, discount: (
            s.a * discount.between(cycle.start, cycle.start + cycle.cycle_length)
        )
    ),
    "charges a store of its own": dated(
        lambda s, cycle, discount: s.a * cycle.integral("decay", store="cellar", discount=discount)
    ),
}


@pytest.mark.parametrize(("check", "words", "component"), BROKEN.values(), ids=BROKEN)
def test_a_broken_cost_fails_just_its_check(check, words, component):
    assert_fails_only(check, words, component)


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize("name", SOUND)
def test_dated_money_passes(name):
    results = run(*SOUND[name])
    assert not failures(results)
    assert results["dates"].status == results["composes"].status == "passed"


@attrs.frozen
class Dearer(SOUND["accrues"][1]):
    """Its amount is no longer the one that it inherits dates for."""

    def amount(self, cycle):
        return 2 * held(self, cycle)


@pytest.mark.parametrize(
    "component",
    [make("cost", held), ("cost", Dearer), dated(lambda s, money, t: money * np.exp(-t), held)],
    ids=["no dates", "inherited dates", "a helper of that name"],
)
def test_a_cost_need_state_no_dates(component):
    results = run(*component)
    assert not failures(results)
    assert "`paid`" in results["dates"].message


def test_an_engine_that_discounts_wrongly_is_caught(monkeypatch):
    honest = Accounts.terms_and_period

    def dearer(accounts, cycle):
        terms, period = honest(accounts, cycle)
        return terms * (1 + 1e-6 * accounts.laws.spec.is_discounted), period

    monkeypatch.setattr(Accounts, "terms_and_period", dearer)
    assert "discounting" in failures(run(*dated(held)))["composes"]
