"""Limits on the totals of all rows, against SLSQP and enumeration."""

import itertools

import attrs
import numpy as np
import pytest
from catalogues import SPEC, Items, by_slsqp, planned, space, stepped, with_costs
from pytest import approx

import eoqcore

ITEMS = Items.random(4, seed=1)


def used_space(items, table):
    return items.area @ table["lot_size"]


@pytest.mark.parametrize("seed", range(3))
def test_several_limits_agree_with_slsqp(seed):
    items = Items.random(6, seed)
    start = items.rough_lengths
    most = np.array([0.7 * items.rough_space, 0.71 * items.lots(start).sum(), 1.6 * sum(1 / start)])

    def rooms(lengths):
        lots = items.lots(lengths)
        return 1 - np.array([items.area @ lots, lots.sum(), sum(1 / lengths)]) / most

    best, lengths = by_slsqp(lambda lengths: items.costs(lengths).sum(), start, rooms)
    limits = {"lot_size": {"max": most[1]}, "orders": {"of": "1 / cycle_length", "max": most[2]}}
    table = planned(items, {"limits": space(most[0]) | limits})
    assert table.summary["objective"] == approx(best, rel=1e-8)
    assert table.summary["objective"] == approx(sum(table["objective"]), rel=1e-13)
    assert table["cycle_length"] == approx(lengths, rel=1e-4)
    assert rooms(np.array(table["cycle_length"])).min() >= 0
    assert (table.summary["status"], table.summary["gap"]) == ("optimal", approx(0, abs=1e-8))


def test_a_slack_limit_gives_the_separate_answers():
    table = planned(ITEMS, {"limits": space(1e6)})
    apart = eoqcore.batch(SPEC, ITEMS.columns())
    assert table.columns == apart.columns
    for column in ("objective", "lot_size", "policy.cycle_length"):
        assert table[column] == approx(apart[column], rel=1e-12)
    assert table["status"] == apart["status"]
    used = approx(used_space(ITEMS, apart))
    assert table.summary["limits"] == {"space": {"max": 1e6, "used": used, "price": 0, "excess": 0}}


@pytest.mark.parametrize("joint", [{}, {"ordering": 50}])
def test_a_price_is_the_slope_of_the_total(joint):
    def summary(most):
        return planned(ITEMS, joint | {"limits": space(most)}).summary

    most = 0.6 * ITEMS.rough_space
    less, more = summary(most - 0.1), summary(most + 0.1)
    price = (less["limits"]["space"]["price"] + more["limits"]["space"]["price"]) / 2
    assert price == approx((less["objective"] - more["objective"]) / 0.2, rel=1e-4)


def test_the_price_of_a_min_is_a_loss():
    spec = {"extends": "classic", "shared": {"limits": {"lot_size": {"min": 800}}}}
    summary = eoqcore.batch(spec, {"demand.rate": [1300, 1300]}).summary
    assert summary["limits"]["lot_size"]["price"] == approx(8 * 1300 / 400**2 - 0.225 / 2, rel=1e-6)


def test_a_min_equal_to_the_max_is_met():
    mark = ITEMS.rough_space / 2
    table = planned(ITEMS, {"limits": {"s": {"of": "area * lot_size", "min": mark, "max": mark}}})
    assert used_space(ITEMS, table) == approx(mark, rel=1e-9)


def test_a_min_whose_reward_outgrows_the_cost_is_met():
    # A lot grows faster than its cost for each unit of time, so no price has a finite answer.
    items = Items.random(1, seed=1)
    lot = 1.2 * items.lots(items.rough_lengths)[0]
    table = planned(items, {"limits": {"lot_size": {"min": lot}}})
    assert table["objective"] == approx(items.costs(items.lengths(lot)), rel=1e-8)


def test_profits_with_prices_and_backlogs_agree_with_slsqp():
    bases = np.array([80.0, 130.0])

    def policy(x):
        length, share, price = x.reshape(3, 2)
        demand = bases - 0.5 * price
        holding = (10 * share**2 + 50 * (1 - share) ** 2) * demand * length / 2
        return ((price - 50) * demand - 100 / length - holding).sum(), sum(demand * length * share)

    start = np.array([0.5, 0.5, 0.7, 0.7, 110, 150])
    best, x = by_slsqp(lambda x: -policy(x)[0], start, lambda x: 1 - policy(x)[1] / 20)
    spec = {
        "objective": "profit",
        "demand": {"type": "linear_price", "base": 100, "slope": 0.5},
        "backlogging": {"type": "full"},
        "costs": {
            "ordering": {"amount": 100},
            "purchase": {"unit": 50},
            "holding": {"rate": 10},
            "shortage": {"rate": 50},
        },
        "shared": {"limits": {"initial_stock": {"max": 20}}},
    }
    table = eoqcore.batch(spec, {"demand.base": bases})
    assert table.summary["objective"] == approx(-best, rel=1e-8)
    assert table["price"] == approx(x[4:], rel=1e-4)
    assert table.summary["limits"]["initial_stock"]["price"] > 0


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("number", "mean"), [({"triangular": [1, 2, 4]}, 2.25), ({"uniform": [1, 4]}, 2.5)]
)
def test_an_uncertain_linear_cost_plans_as_its_mean_does(number, mean):
    items = Items.random(2, seed=3)
    shared = {"limits": space(0.5 * items.rough_space)}
    table = planned(items, shared, spec=with_costs(cold={"type": "holding", "rate": number}))
    crisp = planned(attrs.evolve(items, holding=items.holding + mean), shared)
    assert table.summary["objective"] == approx(crisp.summary["objective"], rel=1e-8)
    assert table.summary["gap"] < 1e-8
    assert table["lot_size"] == approx(crisp["lot_size"], rel=1e-5)


def test_packs_are_as_good_as_by_enumeration():
    items = Items.random(4, seed=2)
    packs = np.round(items.lots(items.rough_lengths) / [3, 5, 7, 9])
    lots = packs * np.array(list(itertools.product(range(1, 12), repeat=4)))
    most, count = 0.7 * items.rough_space, 0.72 * items.lots(items.rough_lengths).sum()
    fits = (lots @ items.area <= most) & (lots.sum(axis=1) <= count)
    best = items.costs(items.lengths(lots[fits])).sum(axis=1).min()
    shared = {"limits": space(most) | {"lot_size": {"max": count}}}
    table = planned(items, shared, {"policy.lot_size.step": packs}, stepped("lot_size", 1))
    assert table.summary["objective"] == approx(best, rel=1e-9)
    assert not (table["lot_size"] % packs).any()
    assert used_space(items, table) <= most
    assert 0 < table.summary["gap"] < 0.05


def test_packs_may_fill_a_limit_exactly():
    table = planned(ITEMS, {"limits": {"lot_size": {"max": 200}}}, spec=stepped("lot_size", 50))
    assert table["lot_size"] == [50] * 4


def test_many_equal_items_share_out_the_larger_packs():
    # At the limit's price all 120 are torn between 2 and 3 packs, and only 50 can have 3.
    one = Items(*np.array([[1000.0], [40], [2], [1], [5], [1]]))
    items = Items(*(column.repeat(120) for column in attrs.astuple(one)))
    table = planned(items, {"limits": space(25 * 290 + 10)}, spec=stepped("lot_size", 25))
    assert sorted(table["lot_size"]) == [50] * 70 + [75] * 50
    assert 0 < table.summary["gap"] < 1e-3


def test_price_breaks_are_as_good_as_the_best_of_their_sides():
    items = Items.random(3, seed=2)  # the best plan takes a break that no price would choose
    breaks = np.round(1.3 * items.lots(items.rough_lengths))
    unit, most = 4 * items.costs(items.rough_lengths) / items.demand, 0.9 * items.rough_space

    def best_on(side):
        def total(lots):
            lengths = items.lengths(lots)
            return sum(items.costs(lengths) + unit * (1 - 0.04 * side) * lots / lengths)

        def rooms(lots):
            return np.append((lots / breaks - 1) * (2 * side - 1), 1 - lots @ items.area / most)

        return by_slsqp(total, np.where(side, breaks, breaks / 3), rooms)[0]

    sides = np.array(list(itertools.product([0, 1], repeat=3)))
    best = min(map(best_on, sides[(sides * breaks) @ items.area < most]))
    columns = {"breaks.1": breaks, "units.0": unit, "units.1": 0.96 * unit}
    table = planned(
        items,
        {"limits": space(most)},
        {f"costs.purchase.{key}": column for key, column in columns.items()},
        with_costs(purchase={"type": "all_units_discount", "breaks": [0, 1], "units": [2, 1]}),
    )
    assert table.summary["objective"] == approx(best, rel=1e-8)
    assert used_space(items, table) <= most
    assert table.summary["gap"] > 1e-6


def test_a_limit_gives_an_optimum_to_a_row_that_has_none_alone():
    spec = {"extends": "classic", "shared": {"limits": {"lot_size": {"max": 1000}}}}
    table = eoqcore.batch(spec, {"costs.holding.rate": [0, 0], "demand.rate": [100, 900]})
    assert table["lot_size"] == approx([250, 750], rel=1e-6)


def test_a_row_that_is_not_worth_its_room_is_left_out():
    spec = {
        "objective": "profit",
        "demand": {"type": "linear_price", "base": 100, "slope": 0.5},
        "costs": {"ordering": {"amount": 100}, "purchase": {"unit": 50}, "holding": {"rate": 10}},
        "shared": {"limits": {"lot_size": {"max": 3}}},
    }
    table = eoqcore.batch(spec, {"demand.base": [130, 45]})
    assert table["status"] == ["optimal", "no_optimum"]
    assert "never to order" in table["message"][1]
    assert table["lot_size"][0] == approx(3)
    assert table.summary["left_out"] == 1


def test_a_limit_that_cannot_be_met_says_by_how_much():
    least = 60 * ITEMS.area.sum()
    table = planned(
        ITEMS, {"limits": space(least - 25)}, spec={"limits": {"lot_size": {"min": 60}}}
    )
    assert table["status"] == ["infeasible"] * 4
    assert table["lot_size"] == [None] * 4
    assert "25 too much" in table["message"][0]
    assert (table.summary["status"], table.summary["objective"]) == ("infeasible", None)
    assert table.summary["limits"]["space"]["used"] == approx(least)
    assert table.summary["limits"]["space"]["excess"] == approx(25)


@pytest.mark.thorough
def test_a_range_that_no_packs_fit_gives_no_plan():
    shared = {"limits": {"lot_size": {"min": 410, "max": 440}}}
    table = planned(ITEMS, shared, spec=stepped("lot_size", 50))
    assert table["status"] == ["not_converged"] * 4
    assert table.summary["objective"] is None


def test_a_row_with_a_given_policy_takes_its_share():
    lengths = [0.1, None, None, None]
    most = 0.7 * ITEMS.rough_space
    table = planned(ITEMS, {"limits": space(most)}, {"policy.cycle_length": lengths})
    assert table["status"] == ["evaluated", *["optimal"] * 3]
    assert table["cycle_length"][0] == 0.1
    assert used_space(ITEMS, table) == approx(most, rel=1e-8)
