"""Joint orders, alone and under limits, against enumeration."""

import itertools

import attrs
import numpy as np
import pytest
from catalogues import Items, by_slsqp, joint_by_enumeration, planned, space, stepped, with_costs
from pytest import approx

import eoqcore

ITEMS = Items.random(4, seed=1)
MULTIPLES = np.arange(1, 41)[:, None, None]


def by_periods(costs, ordering, periods):
    """The least total over some periods. `costs` is inf where a cycle is not feasible."""
    with np.errstate(all="ignore"):
        each = np.nanmin(costs(MULTIPLES * periods[:, None]), axis=0)
    return (ordering / periods + each.sum(axis=1)).min()


def assert_on_base_period(table):
    period = table.summary["base_period"]
    assert table["cycle_length"] == approx(period * np.array(table["multiple"]), rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_joint_order_agrees_with_enumeration(seed):
    items, ordering = Items.random(4, seed), 20.0 * 2**seed
    best, multiples = joint_by_enumeration(items, ordering, highest=8)
    table = planned(items, {"ordering": ordering})
    summary = table.summary
    assert (summary["objective"], table["multiple"]) == (approx(best, rel=1e-9), multiples)
    assert summary["objective"] == approx(sum(table["objective"]) + summary["ordering"], rel=1e-13)
    assert summary["gap"] < 1e-8
    assert_on_base_period(table)


@pytest.mark.parametrize("ordering", [0.05, 3, 400])
def test_a_textbook_order_of_many_items_is_exact(ordering):
    generator = np.random.default_rng(7)
    demand, minor = generator.uniform(50, 9000, 60), generator.uniform(1, 50, 60)
    # Without decay the multiples change only at known periods, and each set has a closed form.
    own, counts = np.sqrt(2 * minor / demand), np.arange(1, 400)[:, None]
    changes = (own / np.sqrt(counts * (counts + 1))).ravel()
    periods = np.append(changes * (1 - 1e-12), 1e3)[:, None]
    multiples = np.ceil(np.sqrt(0.25 + (own / periods) ** 2) - 0.5)
    totals = np.sqrt(2 * (ordering + (minor / multiples).sum(axis=1)) * (multiples @ demand))
    spec = {"extends": "classic", "costs": {"holding": {"rate": 1}}}
    columns = {"demand.rate": demand, "costs.ordering.amount": minor}
    table = eoqcore.batch(spec | {"shared": {"ordering": ordering}}, columns)
    assert table.summary["objective"] == approx(totals.min(), rel=1e-10)
    assert table["multiple"] == multiples[totals.argmin()].tolist()


@pytest.mark.parametrize(("seed", "ordering", "share"), [(0, 30, 0.6), (2, 15, 0.5), (6, 8, 0.9)])
def test_a_joint_order_under_a_limit_agrees_with_enumeration(seed, ordering, share):
    items = Items.random(4, seed)
    most = share * items.rough_space
    best, multiples = joint_by_enumeration(items, ordering, most)
    table = planned(items, {"ordering": ordering, "limits": space(most)})
    assert (table.summary["objective"], table["multiple"]) == (approx(best, rel=1e-8), multiples)
    assert items.area @ table["lot_size"] <= most
    assert_on_base_period(table)


def test_each_supplier_has_its_own_period_and_cost():
    items, suppliers = Items.random(6, seed=4), np.array(["a", "b", "a", "b", "a", "c"])
    costs = {"a": 40, "b": 90, "c": 0}
    columns = {"supplier": suppliers.tolist(), "shared.ordering": [costs[s] for s in suppliers]}
    table = planned(items, {"ordering": 1, "by": "supplier"}, columns)
    parts = {name: Items(*(c[suppliers == name] for c in attrs.astuple(items))) for name in costs}
    best = [joint_by_enumeration(parts[name], cost)[0] for name, cost in costs.items()]
    assert table.summary["objective"] == approx(sum(best), rel=1e-9)
    periods = table.summary["base_period"]
    assert periods["c"] is table["multiple"][5] is None
    for supplier, multiple, length in zip(
        suppliers[:5], table["multiple"], table["cycle_length"], strict=False
    ):
        assert length == approx(multiple * periods[supplier], rel=1e-12)


def test_suppliers_under_one_limit_agree_with_enumeration():
    most, second = 0.62 * ITEMS.rough_space, np.array([0, 0, 1, 1])

    def best_with(multiples):
        def lengths(periods):
            return periods[second] * multiples

        return by_slsqp(
            lambda periods: sum(25 / periods) + ITEMS.costs(lengths(periods)).sum(),
            np.full(2, 0.03),
            lambda periods: 1 - ITEMS.area @ ITEMS.lots(lengths(periods)) / most,
        )[0]

    best = min(best_with([a, 1, b, 1]) for a, b in itertools.product(range(1, 4), range(4, 13)))
    shared = {"ordering": 25, "by": "supplier", "limits": space(most)}
    table = planned(ITEMS, shared, {"supplier": second.tolist()})
    assert table.summary["objective"] == approx(best, rel=1e-8)


@pytest.mark.parametrize("minor", [[0, 0, 0, 0], [0, 0, 10, 300]])
def test_rows_need_no_ordering_cost_of_their_own(minor):
    items = attrs.evolve(ITEMS, ordering=np.array(minor, dtype=float))
    table = planned(items, {"ordering": 50})
    best, multiples = joint_by_enumeration(items, 50)
    assert (table.summary["objective"], table["multiple"]) == (approx(best, rel=1e-9), multiples)


def test_backlogs_are_chosen_for_each_multiple():
    # With full backlogging at a rate b, holding at h costs as much as h·b/(h + b) does without.
    items = attrs.evolve(ITEMS, decay=0 * ITEMS.decay)
    backlog = {"backlogging": {"type": "full"}} | with_costs(shortage={"rate": 5})
    table = planned(items, {"ordering": 40}, spec=backlog)
    same = planned(
        attrs.evolve(items, holding=items.holding * 5 / (items.holding + 5)), {"ordering": 40}
    )
    assert table.summary["objective"] == approx(same.summary["objective"], rel=1e-9)
    assert table["multiple"] == same["multiple"]


def test_the_rows_own_limits_hold():
    spec = {
        "limits": {"cycle_length": {"max": 0.3}},
        "policy": {"lot_size": {"optimize": [30, 150]}},
    }

    def costs(lengths):
        lots = ITEMS.lots(lengths)
        allowed = (lengths <= 0.3 + 1e-12) & (lots >= 30 - 1e-9) & (lots <= 150 + 1e-9)
        return np.where(allowed, ITEMS.costs(lengths), np.inf)

    edges = np.concatenate([[0.3], ITEMS.lengths(30), ITEMS.lengths(150)]) / MULTIPLES
    best = by_periods(costs, 50, np.append(edges, np.geomspace(0.01, 0.1, 2000)))
    table = planned(ITEMS, {"ordering": 50}, spec=spec)
    assert table.summary["objective"] == approx(best, rel=1e-8)
    assert table["policy.lot_size"] == table["lot_size"]
    assert max(table["lot_size"]) <= 150


def test_price_breaks_move_the_period():
    demand = np.array([300.0, 1300, 5000])

    def costs(lengths):
        lots = demand * lengths * (1 + 1e-12)
        unit = np.select([lots >= 800, lots >= 400], [0.68, 0.72], 0.75)
        return 8 / lengths + unit * demand * (1 + 0.15 * lengths)

    edges = np.append(400 / demand, 800 / demand) / MULTIPLES
    best = by_periods(costs, 10, np.append(edges, np.geomspace(0.05, 1, 2000)))
    spec = {"extends": "discount-all-units", "shared": {"ordering": 10}}
    table = eoqcore.batch(spec, {"demand.rate": demand})
    assert table.summary["objective"] == approx(best, rel=1e-9)


def test_a_step_of_the_cycle_is_one_of_the_base_period():
    table = planned(ITEMS, {"ordering": 50}, spec=stepped("cycle_length", 1 / 52))
    best = by_periods(ITEMS.costs, 50, np.arange(1, 30) / 52)
    assert table.summary["objective"] == approx(best, rel=1e-10)
    assert table.summary["base_period"] == approx(4 / 52, rel=1e-12)


def test_lots_are_rounded_up_to_packs_and_the_rest_is_cleared():
    def costs(lengths):
        lots = 12 * np.ceil(ITEMS.lots(lengths) / 12 - 1e-9)
        left = (lots - ITEMS.lots(lengths)) * np.exp(-ITEMS.decay * lengths)
        decayed = lots - left - ITEMS.demand * lengths
        return (ITEMS.ordering + (ITEMS.holding / ITEMS.decay + ITEMS.waste) * decayed) / lengths

    exact = ITEMS.lengths(12.0 * np.arange(1, 50)[:, None]) / MULTIPLES[:9]
    best = by_periods(costs, 50, exact[(exact > 0.04) & (exact < 0.15)])
    table = planned(ITEMS, {"ordering": 50}, spec=stepped("lot_size", 12))
    assert table.summary["objective"] == approx(best, rel=1e-8)
    assert table["objective"] == approx(costs(np.array(table["cycle_length"])), rel=1e-8)
    assert [lot % 12 for lot in table["lot_size"]] == [0] * 4
    assert max(table["cleared_stock"]) > 0
    assert_on_base_period(table)


def test_for_ever_each_order_is_discounted():
    spec = {"extends": "classic", "per": "forever", "discounting": {"rate": 0.2}}
    table = eoqcore.batch(spec | {"shared": {"ordering": 30}}, {"costs.ordering.amount": [8]})
    alone = eoqcore.load(spec, {"costs.ordering.amount": 38}).solve()
    assert table.summary["objective"] == approx(alone.objective, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 3e7])
def test_the_unit_of_time_does_not_matter(scale):
    shared = {"ordering": 50}
    items = attrs.evolve(ITEMS, ordering=ITEMS.ordering * [0, 1, 1, 1])
    rates = {name: getattr(items, name) / scale for name in ("demand", "holding", "decay")}
    table, usual = planned(attrs.evolve(items, **rates), shared), planned(items, shared)
    assert table["lot_size"] == approx(usual["lot_size"], rel=1e-6)
