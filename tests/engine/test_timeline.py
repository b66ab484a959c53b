"""What plugins lay on the timeline, and read from it, against closed forms."""

import math

import attrs
import numpy as np
import pytest
from models import harris, solve
from pytest import approx

import eoqcore
from eoqcore import Delivery, Discount
from eoqcore._engine.engine import Engine
from eoqcore._engine.mesh import COARSE
from eoqcore._model import spec_of

DECAY = {"type": "constant", "rate": 0.3}
TWO = {"type": "two_warehouses", "capacity": 150}


def with_plugin(kind, cls, spec):
    registry = eoqcore.Registry()
    registry.register(kind, "mine", cls)
    return eoqcore.load(spec, registry=registry).solve()


@attrs.frozen
class Plain:
    start: object
    end: object
    opening: object
    closing: object


def copied(stretch):
    return Plain(stretch.start, stretch.end, stretch.opening, stretch.closing)


class Copies:
    def deliver(self, shelf):
        stock = copied(shelf.run_down())
        return Delivery(lot_size=stock.opening, initial_stock=stock.opening, stretches=[stock])


class WorksItOut:
    """The stock for a demand of 400 and a decay of 0.3, and five units that are kept aside."""

    def deliver(self, shelf):
        end = shelf.stockout_time
        stock = Plain(0.0, end, 400 * np.expm1(0.3 * end) / 0.3, 0.0)
        aside = Plain(0.0, end, 5.0, 5 * np.exp(-0.3 * end))
        lot = stock.opening + 5
        return Delivery(
            lot_size=lot, initial_stock=lot, stretches=[stock, aside], defective=aside.closing
        )


class Invents:
    def deliver(self, shelf):
        stock = Plain(0.0, shelf.stockout_time, 7.0, 0.0)
        return Delivery(lot_size=7.0, initial_stock=7.0, stretches=[stock])


def test_a_supply_may_return_a_copy_of_a_stretch():
    spec = harris(deterioration=DECAY)
    found = with_plugin("supply", Copies, spec | {"supply": {"type": "mine"}})
    assert found.objective == approx(solve(spec).objective, rel=1e-12)


def test_a_supply_may_work_its_stretches_out_by_itself():
    spec = harris(deterioration=DECAY, policy={"cycle_length": 1}, supply={"type": "mine"})
    found = with_plugin("supply", WorksItOut, spec)
    decayed = 400 * math.expm1(0.3) / 0.3 - 400 - 5 * math.expm1(-0.3)
    assert found.quantities["sold"] == approx(400)
    assert found.terms["holding"] == approx(2 * decayed / 0.3, rel=1e-10)


def test_a_stretch_that_follows_from_nothing_gets_no_numbers():
    spec = harris(policy={"cycle_length": 1}, supply={"type": "mine"})
    found = with_plugin("supply", Invents, spec)
    assert (found.status, "neither demand nor decay" in found.message) == ("infeasible", True)


class TwoShipments:
    def deliver(self, timeline):
        end = timeline.stockout_time
        first = timeline.stock("first", 0, end / 2, closing=0)
        second = timeline.stock("second", end / 2, end, closing=0)
        lot = first.opening + second.opening
        return Delivery(lot_size=lot, initial_stock=first.opening, stretches=[first, second])


def test_a_later_shipment_is_paid_for_when_it_comes():
    spec = harris(
        policy={"cycle_length": 1},
        supply={"type": "mine"},
        discounting={"rate": 0.2},
        costs={"purchase": {"unit": 3}},
    )
    purchase = with_plugin("supply", TwoShipments, spec).terms["purchase"]
    assert purchase == approx(3 * 200 * (1 + math.exp(-0.1)), rel=1e-12)


class Released:
    """Production as the first release wrote it."""

    def deliver(self, shelf):
        rising, falling = shelf.produce(np.float64(1000))
        return Delivery(
            lot_size=1000 * rising.end + shelf.backlogged,
            initial_stock=0.0,
            stretches=[rising, falling],
            waiting_saved=shelf.backlogged**2 / 2000,
        )


BACKLOGGED = harris(
    deterioration=DECAY,
    backlogging={"type": "full"},
    policy={"cycle_length": 1, "stock_fraction": 0.7},
    costs={"shortage": {"rate": 5}},
)


@pytest.mark.parametrize("storage", [{}, {"storage": TWO | {"capacity": 60}}])
def test_a_supply_of_the_first_release_gives_what_production_does(storage):
    mine = with_plugin("supply", Released, BACKLOGGED | storage | {"supply": {"type": "mine"}})
    bundled = solve(BACKLOGGED | storage, supply={"type": "production", "rate": 1000})
    assert mine.terms == approx(bundled.terms, rel=1e-10)
    assert mine.quantities == approx(bundled.quantities, rel=1e-10)


def test_waiting_that_is_saved_at_no_stated_time_is_not_discounted_by_a_guess():
    spec = BACKLOGGED | {"supply": {"type": "mine"}, "discounting": {"rate": 0.1}}
    with pytest.raises(eoqcore.SpecError, match="without saying when"):
        with_plugin("supply", Released, spec)


class Undated:
    def amount(self, cycle):
        return 10 + 0 * cycle.sold


class OwnPaid:
    def __init__(self, paid):
        self.paid = paid

    def amount(self, cycle):
        return self.paid


def test_a_cost_without_dates_is_discounted_only_with_paid():
    spec = harris(policy={"cycle_length": 1}, discounting={"rate": 0.2}, costs={"mine": {}})
    with pytest.raises(eoqcore.SpecError, match=r"costs\.mine.*paid = 0"):
        with_plugin("cost", Undated, spec)
    spec["costs"]["mine"]["paid"] = "T / 2"
    assert with_plugin("cost", Undated, spec).terms["mine"] == approx(10 * math.exp(-0.1))


def test_a_plugin_keeps_its_own_slot_called_paid():
    spec = harris(policy={"cycle_length": 1}, costs={"mine": {"paid": 7}})
    assert with_plugin("cost", OwnPaid, spec).terms["mine"] == 7


@pytest.mark.parametrize("supply", [{}, {"type": "production", "rate": 900}])
def test_the_flows_add_up_to_the_quantities(supply):
    class Reads:
        def __init__(self, flow="stock"):
            self.flow = flow

        def amount(self, cycle):
            return cycle.integral(self.flow)

    flows = ("inflow", "sales", "filled", "queued", "lost", "decay", "backlog")
    spec = BACKLOGGED | {"backlogging": {"type": "hyperbolic", "decay": 1}, "supply": supply}
    spec["measures"] = {f"{flow} flow": {"type": "mine", "flow": flow} for flow in flows}
    found = with_plugin("cost", Reads, spec | {"storage": TWO})
    units, waited = found.quantities, found.terms["shortage"] / 5
    from_stock, backlogged = units["sold"] - units["backlogged"], units["backlogged"]
    expected = [units["lot_size"], from_stock, backlogged, backlogged, units["lost"]]
    assert list(found.measures.values()) == approx([*expected, units["deteriorated"], waited], 1e-9)


@pytest.mark.parametrize("first", ["rented", "owned"])
@pytest.mark.parametrize("left", [0, 20, 140, 400])
@pytest.mark.parametrize("length", [0.01, 0.3, 1])
def test_the_owned_store_is_full_whenever_anything_is_rented(first, left, length):
    spec = harris(deterioration=DECAY, policy={"cycle_length": length, "cleared_stock": left})
    units = solve(spec, storage=TWO | {"first": first}).quantities
    assert units["lot_size"] == approx(solve(spec).quantities["lot_size"], rel=1e-11)
    assert units["rented_stock"] == approx(max(units["lot_size"] - 150, 0), rel=1e-10, abs=1e-10)


def test_an_owned_store_that_decays_to_nothing_while_it_waits_still_starts_full():
    storage = TWO | {"deterioration": {"type": "none"}}
    spec = harris(deterioration=DECAY | {"rate": 30}, policy={"cycle_length": 1}, storage=storage)
    assert solve(spec).quantities["lot_size"] == approx(550, rel=1e-10)


def test_a_discount_over_a_span_is_the_integral_of_its_worth():
    rates = np.array([0.0, 1e-14, 0.2, -0.2])
    exact = [2, 2, *((math.exp(-r) - math.exp(-3 * r)) / r for r in rates[2:])]
    assert Discount(rates).between(1, 3) == approx(exact, rel=1e-12)
    assert (Discount().at(5), Discount().between(1, 3)) == (1, 2)


def test_a_credit_period_that_rests_on_the_lot_is_a_kink_like_any_other():
    credit = {"unit_cost": 10, "charged": 0.15, "earned": 0.1}
    spec = harris(deterioration=DECAY, policy={"cycle_length": 1})
    linked, plain = (
        solve(spec, costs__trade_credit=credit | {"period": period})
        for period in ("0.37 * step(lot_size - 100)", 0.37)
    )
    assert linked.terms == approx(plain.terms, rel=1e-14)


class EndsItsOwnRun:
    def deliver(self, timeline):
        end = timeline.stockout_time

        def phases(stop):
            rising = timeline.stock("run", 0, stop, opening=0, inflow=1000)
            return rising, timeline.stock("rest", stop, end, closing=0)

        stop = timeline.when(lambda t: (phases(t)[0].closing, phases(t)[1].opening), 0, end)
        return Delivery(lot_size=1000 * stop, initial_stock=0.0, stretches=phases(stop))


def test_a_switch_time_is_found_although_nothing_is_needed_at_the_end():
    spec = harris(deterioration=DECAY, policy={"cycle_length": 1})
    mine = with_plugin("supply", EndsItsOwnRun, spec | {"supply": {"type": "mine"}})
    bundled = solve(spec, supply={"type": "production", "rate": 1000})
    assert mine.quantities == approx(bundled.quantities, rel=1e-11)


def test_a_supply_that_forgets_the_carried_stock_is_warned_of():
    spec = harris(policy={"cycle_length": 1, "carried_stock": 9}, supply={"type": "mine"})

    class Forgets:
        def deliver(self, timeline):
            stock = timeline.stock("all", 0, timeline.stockout_time, closing=timeline.closing_stock)
            return Delivery(lot_size=stock.opening, initial_stock=stock.opening, stretches=[stock])

    (warning,) = with_plugin("supply", Forgets, spec).warnings
    assert warning.startswith("supply: its lot is not the sum")


@pytest.mark.parametrize("left", [{}, {"carried_stock": 30, "cleared_stock": 200}])
@pytest.mark.parametrize(
    "supply",
    [{}, {"type": "production", "rate": 1500}, {"type": "screened", "defect_fraction": 0.1}],
)
def test_what_enters_a_store_also_leaves_it(supply, left):
    class Balance:
        def __init__(self, store="owned"):
            self.store = store

        def amount(self, cycle):
            gone = ("sales", "decay", "defective", "cleared")
            came = cycle.integral("inflow", store=self.store)
            return sum(cycle.integral(flow, store=self.store) for flow in gone) / came

    spec = harris(
        deterioration=DECAY, policy={"cycle_length": 1} | left, storage=TWO, supply=supply
    )
    spec["measures"] = {store: {"type": "mine", "store": store} for store in ("owned", "rented")}
    assert with_plugin("cost", Balance, spec).measures == approx({"owned": 1, "rented": 1}, 1e-10)


@pytest.mark.parametrize("length", [1e3, 1e9, 1e19])
def test_money_that_fades_early_in_a_long_cycle_is_seen_on_the_coarse_mesh(length):
    spec = harris(
        discounting={"rate": 0.1},
        backlogging={"type": "full"},
        costs={"shortage": {"rate": 3}, "purchase": {"unit": 10}},
    )
    rows = {"policy.cycle_length": np.full(1, length), "policy.stockout_time": np.ones(1)}
    with np.errstate(all="ignore"):
        terms = Engine(spec_of(eoqcore.load(spec))).evaluate(rows, COARSE).terms[:, 0]
    assert terms[2:] == approx([3 * 400 * math.exp(-0.1) / 0.01, 4000], rel=1e-6)
