"""The checks of supplies, storages and pricings, proved on broken classes and on sound ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from made_components import assert_fails_only, failures, make, run

from eoqcore import Delivery, param
from eoqcore._checks import composition


def one_store(s, stores, start, end, closing):
    return [stores.phase(start, end, active="shop", closing={"shop": closing})]


def storage(run_down=one_store, **members):
    def build_up(s, stores, start, end, opening):
        return [stores.phase(start, end, active="shop", opening={"shop": opening})]

    usual = {"stores": ("shop", "cellar"), "place": lambda s, units, held: {"cellar": units}}
    return make("storage", run_down, **usual | {"build_up": build_up} | members)


def in_turn(handed_on=1.0, pause=0.0, order=1):
    """The shop holds `a` units at most, and the cellar takes over when they are gone."""

    def run_down(s, stores, start, end, closing):
        def phases(switch):
            left = {"shop": 0 * closing, "cellar": closing}
            last = stores.phase(switch, end, active="cellar", closing=left)
            then = {store: handed_on * units for store, units in last.opening.items()}
            until = switch - pause * (switch - start)
            return [stores.phase(start, until, active="shop", closing=then), last]

        return phases(stores.when(lambda t: (phases(t)[0].opening["shop"], s.a), start, end))[
            ::order
        ]

    return run_down


def delivering(*stretches, shelf, defective=0.0):
    on_hand = sum(stretch.opening for stretch in stretches)
    lot = on_hand + shelf.backlogged
    return Delivery(lot_size=lot, initial_stock=on_hand, stretches=stretches, defective=defective)


def own(stretch, padding=1.0):
    return SimpleNamespace(
        start=stretch.start,
        end=stretch.end,
        opening=padding * stretch.opening,
        closing=stretch.closing,
    )


def own_stretches(s, shelf):
    spare = shelf.set_aside(s.a + 0 * shelf.backlogged, until=shelf.stockout_time)
    twice = SimpleNamespace(**vars(own(spare, 2)) | {"closing": 2 * spare.closing})
    return delivering(own(shelf.run_down()), twice, shelf=shelf, defective=twice.closing)


def two_drops(s, timeline, carried=1.0):
    """The second half of the lot comes when the first is gone."""
    half = timeline.stockout_time / 2
    first = timeline.stock("first", 0, half, closing=0.0)
    second = timeline.stock("second", half, timeline.stockout_time, closing=timeline.closing_stock)
    brought = first.opening - carried * timeline.carried_stock
    lot = brought + second.opening + timeline.shortage()
    return Delivery(lot_size=lot, initial_stock=brought, stretches=[first, second])


def own_run(s, timeline, with_backlog=1.0):
    """Finds the end of its run by itself, at a rate that rests on the time and the stock."""

    def rate(t, demand, stock):
        return 2 * demand + s.a * t + 50 / (1 + stock)

    def phases(stop):
        rising = timeline.stock("run", 0, stop, opening=timeline.carried_stock, inflow=rate)
        end = timeline.stockout_time
        return rising, timeline.stock("rest", stop, end, closing=timeline.closing_stock)

    def balance(stop):
        rising, falling = phases(stop)
        return rising.closing, falling.opening

    stretches = phases(timeline.when(balance, 0, timeline.stockout_time))
    lot = stretches[0].received + with_backlog * timeline.shortage(rate)
    return Delivery(lot_size=lot, initial_stock=0.0, stretches=stretches)


def halved_later(s, t, list_price):
    return list_price * np.where(t > 0.6, 0.5, 1.0)


BROKEN = {
    "no stores": ("protocol", "ClassVar", storage(stores=())),
    "one store twice": ("protocol", "once", storage(stores=("shop", "shop"))),
    "no build_up": (
        "protocol",
        "build_up(self, stores, start, end, opening)",
        storage(build_up=None),
    ),
    "place takes too little": (
        "protocol",
        "place(self, units, held)",
        storage(place=lambda s, units: {}),
    ),
    "one phase, no list": (
        "protocol",
        "run_down returned",
        storage(lambda s, *arguments: one_store(s, *arguments)[0]),
    ),
    "unknown store": (
        "protocol",
        "place uses the store 'attic'",
        storage(place=lambda s, units, held: {"attic": units}),
    ),
    "min for np.minimum": (
        "broadcasts",
        "np.minimum",
        storage(
            place=lambda s, units, held: {
                "shop": min(units, s.a),
                "cellar": units - min(units, s.a),
            }
        ),
    ),
    "decay is a number": ("shortcuts", "not a decay law", storage(decay_in=lambda s, store: 0.1)),
    "places too few": (
        "keeps_units",
        "what place returns",
        storage(place=lambda s, units, held: {"shop": np.minimum(units, s.a)}),
    ),
    "places fewer than none": (
        "keeps_units",
        "what place puts in cellar",
        storage(place=lambda s, units, held: {"shop": s.a, "cellar": units - s.a}),
    ),
    "loses units at the switch": (
        "keeps_units",
        "cellar stock in phase 2",
        storage(in_turn(handed_on=1.01)),
    ),
    "leaves time out": ("keeps_units", "the start of phase 2", storage(in_turn(pause=0.1))),
    "phases out of order": ("keeps_units", "last phase", storage(in_turn(order=-1))),
    "leaves nothing over": (
        "keeps_units",
        "the closing stock of run_down",
        storage(
            lambda s, stores, start, end, closing: one_store(s, stores, start, end, 0 * closing)
        ),
    ),
    "meets no demand": (
        "keeps_units",
        "no active store",
        storage(
            lambda s, stores, start, end, closing: [
                stores.phase(start, end, active=None, closing={"shop": closing})
            ]
        ),
    ),
    "stretch is a pair": (
        "protocol",
        "start, end, opening, closing",
        make("supply", lambda s, shelf: Delivery(lot_size=1, initial_stock=1, stretches=[(0, 1)])),
    ),
    "own stretch is wrong": (
        "composes",
        "its own stretch",
        make("supply", lambda s, shelf: delivering(own(shelf.run_down(), 1.1), shelf=shelf)),
    ),
    "forgets the backlog": (
        "composes",
        "units do not balance",
        make("supply", lambda s, timeline: own_run(s, timeline, 0)),
    ),
    "forgets the carried stock": (
        "composes",
        "timeline.carried_stock",
        make("supply", lambda s, timeline: two_drops(s, timeline, 0)),
    ),
    "price arguments swapped": (
        "protocol",
        "in that order",
        make("pricing", lambda s, list_price, t: list_price),
    ),
    "price by if": (
        "broadcasts",
        "np.where",
        make("pricing", lambda s, t, list_price: list_price if t < 1 else s.a),
    ),
    "negative price": (
        "in_range",
        "not negative",
        make("pricing", lambda s, t, list_price: list_price - s.a * t),
    ),
    "hidden markdown": ("kinks", "t = 0.6", make("pricing", halved_later)),
}

SOUND = {
    "stores in turn": storage(in_turn(), thresholds=lambda s: {"peak_stock": [s.a]}),
    "decay by a slot": storage(in_turn(), rot=param(decay=True), decay_in=lambda s, store: s.rot),
    "returns its own stretches": make("supply", own_stretches),
    "delivers twice": make("supply", two_drops),
    "ends its own run": make("supply", own_run),
    "declares its markdown": make("pricing", halved_later, kinks=lambda s: [0.6]),
    "price runs out far from its example": make(
        "pricing", lambda s, t, list_price: list_price - s.a * t / 10
    ),
}


@pytest.mark.parametrize(("check", "words", "component"), BROKEN.values(), ids=BROKEN)
def test_a_broken_shape_fails_just_its_check(check, words, component):
    assert_fails_only(check, words, component)


@pytest.mark.thorough(keep_one_in=5)
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_shape_passes_in_every_model_that_it_is_owed(name, monkeypatch):
    compared, compare = [], composition._compare
    monkeypatch.setattr(composition, "_compare", lambda *a: (compared.append(a[0]), compare(*a))[1])
    kind, cls = SOUND[name]
    results = run(kind, cls)
    assert not failures(results)
    assert results["composes"].status == "passed"
    # A model that proves infeasible is passed over, so see that none was.
    owed = {(None, ""), (0.3, ""), (0.3, "cleared_stock"), (0.3, "carried_stock")}
    owed = {(None, ""), (0.3, "")} if kind == "pricing" else owed
    owed = {(None, "")} if name == "returns its own stretches" else owed
    assert {(trial.discount_rate, trial.left_over) for trial in compared} == owed
