"""Models that can be typed but are surely not what was meant."""

import pytest
from models import harris, solve

import eoqcore

TIERS = {"type": "all_units_discount", "breaks": [0, 300], "units": [5, 4.9]}
HALF_WAIT = {"type": "constant", "fraction": 0.5}
SHORTAGE = {"shortage": {"rate": 1}}
LOST = {"lost_sales": {"unit": 9}}
BOUGHT = {"purchase": {"unit": 5}}
DECAY = {"type": "constant", "rate": 0.1}
ROOMY = {"type": "two_warehouses", "capacity": 900}
RENT = {"rent": {"type": "holding", "rate": 3, "store": "rented"}}


@pytest.mark.parametrize(
    ("spec", "warning"),
    [
        (harris(backlogging=HALF_WAIT, costs=SHORTAGE), "lost demand costs nothing"),
        (harris(costs={"purchase": {"unit": 5}, "tiers": TIERS}), "paid for twice"),
        (harris(objective="profit", policy={"price": 0.5}), "best policy loses money"),
        (harris(deterioration=DECAY, costs=BOUGHT | {"salvage": {"unit": 1}}), "salvage: is zero"),
        (harris(costs={"deterioration": {"unit": 1}}), "deterioration: is zero"),
        (harris(backlogging={"type": "full"}, costs=SHORTAGE | LOST), "lost_sales: is zero"),
        (harris(costs=SHORTAGE), "with no backlogging there are none"),
        (harris(deterioration=DECAY), "no cost charges for the units that decay"),
        (
            harris(backlogging={"type": "none"}, costs=LOST),
            "stock_fraction = { optimize = [0, 1] }",
        ),
        (harris(backlogging=HALF_WAIT, costs=LOST), "customers wait for free"),
        (harris(costs={"purchase": {"unit": 5, "paid": 1}}), "no effect without [discounting]"),
        (harris(lead_time={"length": 1, "fill_rate": 0.9}), "lead_time.deviation is not given"),
        (harris(shared={"ordering": 5}), "this item was solved alone"),
        (
            harris(
                deterioration=DECAY | {"fresh_until": 0.1},
                storage=ROOMY | {"deterioration": DECAY},
                costs=BOUGHT,
            ),
            "storage.deterioration.fresh_until: is left out",
        ),
    ],
)
def test_it_warns(spec, warning):
    (found,) = solve(spec).warnings
    assert warning in found


@pytest.mark.parametrize(
    "spec",
    [
        harris(backlogging=HALF_WAIT, costs=SHORTAGE | {"lost_sales": {"unit": 1}}),
        harris(costs={"purchase": TIERS}),
        harris(400, 100, 2, objective="profit", policy={"price": 1}),
        harris(deterioration=DECAY, costs=BOUGHT | {"salvage": {"unit": 1, "on": "deteriorated"}}),
        harris(deterioration=DECAY, costs={"deterioration": {"unit": 1}}),
        harris(deterioration=DECAY | {"fresh_until": 5}, costs={"deterioration": {"unit": 1}}),
        harris(backlogging=HALF_WAIT | {"fraction": 0}, costs=LOST),
        harris(
            backlogging={"type": "none"},
            costs=LOST,
            policy={"stock_fraction": {"optimize": [0, 1]}},
        ),
        harris(storage=ROOMY, costs=RENT),
        harris(costs={"fine": {"type": "formula", "amount": "99 * step(lot_size - 5000)"}}),
    ],
)
def test_its_sound_twin_does_not(spec):
    assert solve(spec).warnings == ()


def test_a_price_that_was_never_chosen_is_not_warned_of():
    assert solve("jaggi-crisp", costs__purchase__unit=300).warnings == ()


@pytest.mark.parametrize(
    ("table", "law", "rule"),
    [
        ("backlogging", {"fraction": "exp(0.5*w)"}, "from 0 to 1"),
        ("backlogging", {"fraction": "80"}, "from 0 to 1"),
        ("deterioration", {"rate": "-0.08*t"}, "negative"),
    ],
)
def test_a_law_that_is_never_in_range_is_refused(table, law, rule):
    with pytest.raises(eoqcore.SpecError, match=f"{table}.*({rule}|out of range)"):
        eoqcore.load("jaggi-crisp", {table: {"type": "formula", **law}})


def test_a_law_that_forbids_every_short_wait_is_named_as_what_binds():
    share = {"type": "formula", "fraction": "1.2 - step(w - 50)"}
    assert "backlogging" in solve(harris(backlogging=share, costs=SHORTAGE)).active_bounds


class Swapped:
    def rate(self, price, t, stock):
        return 100 - price


class Silent:
    def rate(self, t, price, stock):
        pass


@pytest.mark.parametrize(("law", "words"), [(Swapped, "in that order"), (Silent, "returned None")])
def test_a_slip_in_a_plugin_is_named(law, words):
    registry = eoqcore.Registry()
    registry.register("demand", "mine", law)
    with pytest.raises(eoqcore.EoqError, match=words):
        eoqcore.load("jaggi-crisp", {"demand": {"type": "mine"}}, registry=registry)
