"""Each check, proved on components that are broken on purpose and on sound strangers."""

import dataclasses
import itertools
import math

import attrs
import numpy as np
import pytest
from made_components import assert_fails_only, failures, make, run
from test_checks_of_money import BROKEN as BROKEN_MONEY
from test_checks_of_shapes import BROKEN as BROKEN_SHAPES

import eoqcore
from eoqcore import Delivery, Registry, param
from eoqcore._checks import composition, suite
from eoqcore._checks.corners import corners
from eoqcore._engine.mesh import Grid

COUNTER = itertools.count(1)
RANDOM = np.random.default_rng()


def flat(s, t, price, stock):
    return s.a


def ramp(s, t, price, stock):
    return s.a * (1 + np.minimum(t, 0.4))


def seasonal(s, t, price, stock):
    return s.a * (1 + s.swing * np.sin(2 * np.pi * t))


def scales_its_stock(s, t, price, stock):
    stock *= 0.1
    return s.a + stock


def scales_its_slot(s, t, price, stock):
    size = s.a
    size *= 2
    return size


def pads_the_lot(s, cycle):
    cycle.lot_size = cycle.lot_size + 1
    return s.a * cycle.lot_size


def wasteful(s, shelf, extra=1.1):
    stock = shelf.run_down()
    lot = extra * stock.opening + shelf.backlogged
    return Delivery(lot_size=lot, initial_stock=stock.opening, stretches=[stock])


def ordered(s):
    if s.a < 1:
        raise ValueError("a must be at least 1")


def swing_at_most_one(s):
    if np.any(s.swing > 1):
        raise ValueError("swing must not exceed 1")


def trucks(s, cycle):
    return s.a * np.ceil(cycle.lot_size / 250)


def late_fee(s, cycle):
    return cycle.stock_integral(lambda t: np.where(t > 0.6, s.a, 0.0))


def stepped_cut(s, alpha, cycle_length):
    spread = np.interp(alpha, [0, 0.3, 1], [0.5, 0.1, 0])
    return s.a * (1 - spread), s.a * (1 + spread)


def middle(cuts):
    return cuts.integral(cuts.lower + cuts.upper) / 2


def by_area(s, cuts):
    moment = cuts.integral(cuts.upper**2 - cuts.lower**2) / 2
    return moment / cuts.integral(cuts.upper - cuts.lower)


# The one check that must fail, words that its report must hold, and the component.
BROKEN = {
    "no method": ("protocol", "rate(self, t, price, stock)", make("demand", None)),
    "too few arguments": ("protocol", "rate(s, t)", make("demand", lambda s, t: s.a)),
    "swapped arguments": ("protocol", "in that order", make("backlogging", lambda s, t, wait: 1.0)),
    "no return": ("protocol", "returned None", make("cost", lambda s, cycle: None)),
    "complex": ("protocol", "not real numbers", make("deterioration", lambda s, age: 1j * age)),
    "typo": ("protocol", "test_checks.py, line", make("cost", lambda s, cycle: cycle.lotsize,
                                                      __module__=__name__)),
    "exits": ("protocol", "SystemExit", make("cost", lambda s, cycle: exit(3))),
    "no delivery": ("protocol", "Delivery", make("supply", lambda s, shelf: shelf.run_down())),
    "one end": ("protocol", "(lower, upper)", make("fuzzy", lambda s, alpha, cycle_length: s.a)),
    "no docstring": ("documented", "docstring", make("demand", flat, __doc__=None)),
    "bad example": ("example", "-1", make("demand", flat, a=param(gt=0, example=-1))),
    "bad default": ("example", "> 0", make("demand", flat, a=param(gt=0, default=0, example=1))),
    "bad choice": (
        "example",
        "'up'",
        make("demand", flat, way=param(choices=("left", "right"), example="up")),
    ),
    "example breaks its rule": (
        "example",
        "at least 1",
        make("demand", flat, a=param(example=0.5), validate=ordered),
    ),
    "writes to an argument": ("no_mutation", "stock", make("demand", scales_its_stock)),
    "writes to a slot": ("no_mutation", "demand.a", make("demand", scales_its_slot)),
    "writes to the cycle": ("no_mutation", "lot_size", make("cost", pads_the_lot)),
    "random": (
        "deterministic",
        "a = 100",
        make("demand", lambda s, t, price, stock: s.a + RANDOM.random(np.shape(t))),
    ),
    "counts its calls": ("deterministic", "state", make("cost", lambda s, cycle: next(COUNTER))),
    "math.exp": (
        "broadcasts",
        "np.exp",
        make("demand", lambda s, t, price, stock: s.a * math.exp(-t)),
    ),
    "if on time": (
        "broadcasts",
        "np.where",
        make("demand", lambda s, t, price, stock: s.a if t < 1 else 2 * s.a),
    ),
    "math.sqrt of a slot": (
        "broadcasts",
        "a = [100, 93, 104]",
        make("demand", lambda s, t, price, stock: math.sqrt(s.a) + t),
    ),
    "mixes rows": (
        "broadcasts",
        "within an array",
        make("cost", lambda s, cycle: s.a * np.max(cycle.lot_size)),
    ),
    "flattens": ("broadcasts", "shape", make("deterioration", lambda s, age: np.ravel(age))),
    "sums every axis": (
        "broadcasts",
        "within an array",
        make("defuzzifier", lambda s, cuts: np.mean(middle(cuts))),
    ),
    "factory leaves the domain": (
        "defaults",
        "leaves out b",
        make("demand", flat,
             b=param(many=True, gt=0, default=attrs.Factory(lambda: [0]), example=[1])),
    ),
    "factory varies": (
        "defaults",
        "and then",
        make("demand", flat, b=attrs.field(factory=lambda: next(COUNTER))),
    ),
    "factory takes no arrays": (
        "defaults",
        "np.exp",
        make("demand", flat, c=param(example=1),
             b=param(example=1, default=attrs.Factory(lambda s: math.exp(-s.c), True))),
    ),
    "sine": (
        "in_range",
        "t = 0.50",
        make("demand", lambda s, t, price, stock: s.a * np.sin(2 * np.pi * t)),
    ),
    "runs out at its example": (
        "in_range",
        "t = 0.1",
        make("demand", lambda s, t, price, stock: s.a - 1000 * t),
    ),
    "swing may pass 1": (
        "in_range",
        "swing = 1.05",
        make("demand", seasonal, swing=param(ge=0, le=1.05, example=0.3)),
    ),
    "swing has no bound": (
        "in_range",
        "positive again",
        make("demand", seasonal, swing=param(ge=0, example=0.01)),
    ),
    "slot may be negative": ("in_range", "a = -100", make("demand", flat, a=param(example=100))),
    "divides by a rate": (
        "in_range",
        "nan",
        make("backlogging", lambda s, wait, t: -np.expm1(-s.a * wait) / (s.a * wait),
             a=param(ge=0, example=1)),
    ),
    "share above 1": ("in_range", "between 0 and 1", make("backlogging", lambda s, wait, t: 1.5)),
    "decay turns negative": (
        "in_range",
        "max_age",
        make("deterioration", lambda s, age: 1 / (s.a - age)),
    ),
    "undefined with no shortage": (
        "in_range",
        "stock_fraction = 1",
        make("cost", lambda s, cycle: cycle.waiting / cycle.backlogged),
    ),
    "endless support": (
        "in_range",
        "alpha = 0",
        make("fuzzy", lambda s, alpha, cycle_length: (s.a + np.log(alpha), s.a - np.log(alpha))),
    ),
    "one kink, no list": ("shortcuts", "not a list", make("demand", ramp, kinks=lambda s: 0.4)),
    "kinks is no method": ("shortcuts", "not a method", make("demand", ramp, kinks=(0.4,))),
    "validate takes no arrays": ("shortcuts", "np.any", make("demand", flat, validate=ordered)),
    "validate returns": ("shortcuts", "ValueError", make("demand", flat, validate=lambda s: True)),
    "no such quantity": (
        "shortcuts",
        "lot_size",
        make("cost", trucks, thresholds=lambda s: {"lot": [250]}),
    ),
    "warnings are no dict": (
        "shortcuts",
        "{message: condition}",
        make("demand", flat, warnings=lambda s, cycle: ["oh"]),
    ),
    "level above 1": ("shortcuts", "30", make("fuzzy", stepped_cut, levels=lambda s: [30])),
    "doubts are no list": (
        "shortcuts", "sentences", make("fuzzy", stepped_cut, doubts=lambda s: "oh")
    ),
    "no advice": (
        "shortcuts", "not text", make("fuzzy", stepped_cut, range_advice=lambda s, a, b: 1)
    ),
    "flag is a method": (
        "shortcuts",
        "ClassVar",
        make("cost", lambda s, cycle: s.a, last=lambda s: False),
    ),
    "some wait after all": (
        "shortcuts",
        "fraction is 0.5",
        make("backlogging", lambda s, wait, t: 0.5, plans_stockouts=False),
    ),
    "hidden kink": ("kinks", "t = 0.4", make("demand", ramp)),
    "misplaced kink": ("kinks", "only [0.41]", make("demand", ramp, kinks=lambda s: [0.41])),
    "hidden jump": (
        "kinks",
        "age = 30",
        make("deterioration", lambda s, age: np.where(age > 30, 0.2, 0.1)),
    ),
    "hidden kink in the wait": (
        "kinks",
        "wait_kinks",
        make("backlogging", lambda s, wait, t: np.maximum(1 - 2 * wait, 0), kinks=lambda s: [0.5]),
    ),
    "hidden kink in the age": (
        "kinks",
        "age_kinks",
        make("demand", lambda s, t, price, stock, *, age: s.a * (1 + np.minimum(age, 0.4))),
    ),
    "hidden jump in a weight": ("kinks", "t = 0.6", make("cost", late_fee)),
    "hidden threshold": ("kinks", '{"lot_size": [250, 500,', make("cost", trucks)),
    "hidden level": ("kinks", "alpha = 0.3", make("fuzzy", stepped_cut)),
    "never runs out": (
        "composes",
        "never runs out",
        make("demand", lambda s, t, price, stock: s.a * stock / (9 + stock)),
    ),
    "loses units": ("composes", "units do not balance", make("supply", wasteful)),
    "tells a grid from a point": (
        "composes",
        "by solve_ivp",
        make("demand", lambda s, t, price, stock: s.a * (1 + 1e-5 * (np.ndim(t) == 3) * (
            np.shape(t)[1:2] in [(8,), (12,)]))),
    ),
    "needs a width": ("keeps_crisp", "crisp number 7", make("defuzzifier", by_area)),
    "leaves the support": (
        "within_support",
        "[1, 2, 2, 3]",
        make("defuzzifier", lambda s, cuts: 2 * cuts.upper[0] - cuts.lower[0]),
    ),
    "depends on the unit": (
        "shift_and_scale",
        "must give",
        make("defuzzifier", lambda s, cuts: np.minimum(cuts.lower[0] + 1, cuts.upper[0])),
    ),
    "widens": (
        "nested_cuts",
        "alpha = 0.005",
        make("fuzzy", lambda s, alpha, cycle_length: (s.a - alpha, s.a + alpha)),
    ),
    "ends cross": (
        "nested_cuts",
        "[101, 99] at alpha = 1",
        make("fuzzy", lambda s, alpha, cycle_length: (s.a - 1 + 2 * alpha, s.a + 1 - 2 * alpha)),
    ),
    "survival function": (
        "rising_quantiles",
        "falls",
        make("random", lambda s, probability: -s.a * np.log(probability)),
    ),
}  # fmt: skip


@pytest.mark.parametrize(("check", "words", "component"), BROKEN.values(), ids=BROKEN)
def test_a_broken_component_fails_just_its_check(check, words, component):
    assert_fails_only(check, words, component)


def test_every_check_is_proved():
    cases = [*BROKEN.values(), *BROKEN_SHAPES.values(), *BROKEN_MONEY.values()]
    assert {check for check, _, _ in cases} == set(suite.CHECKS)


def test_an_age_limit_beyond_the_law_is_caught():
    law = make("deterioration", lambda s, age: 1 / (s.a - age), max_age=lambda s: 2 * s.a)
    assert "max_age" in failures(run(*law))["shortcuts"]


def test_an_engine_that_errs_is_caught(monkeypatch):
    total = Grid.total
    monkeypatch.setattr(Grid, "total", lambda grid, values: total(grid, values) * (1 + 1e-6))
    assert list(failures(run(*make("demand", flat)))) == ["composes"]


@dataclasses.dataclass
class PlainFalling:
    """No examples, and most guesses make it negative."""

    base: float
    slope: float

    def rate(self, t, price, stock):
        return self.base - self.slope * price


class PlainTriangle:
    """No examples, and its slots must be in order."""

    def __init__(self, low, mode, high):
        self.low, self.mode, self.high = low, mode, high

    def cut(self, alpha, cycle_length):
        return self.low + alpha * (self.mode - self.low), self.high - alpha * (
            self.high - self.mode
        )


class NoSlots:
    """A static law."""

    @staticmethod
    def rate(age):
        return 0.1


SOUND = {
    "uses the stock and declares nothing": make(
        "demand", lambda s, t, price, stock: s.a + 3 * np.sqrt(stock)
    ),
    "needs stock to sell": make("demand", lambda s, t, price, stock: s.a * np.tanh(stock**0.6)),
    "has a choke price": make(
        "demand", lambda s, t, price, stock: s.a - s.b * price + t, b=param(ge=0, example=2)
    ),
    "kinks where no member could say": make(
        "demand", lambda s, t, price, stock: np.maximum(s.a - price - 5 * t, 1)
    ),
    "validate narrows the domain": make(
        "demand", seasonal, swing=param(ge=0, example=0.3), validate=swing_at_most_one
    ),
    "declares its kink": make("demand", ramp, kinks=lambda s: [0.4]),
    "needs the age": make(
        "demand",
        lambda s, t, price, stock, *, age: s.a * (1 + np.minimum(age, 0.4)) + t - age,
        age_kinks=lambda s: [0.4],
    ),
    "has a factory": make(
        "demand", lambda s, t, price, stock: s.a + s.b[0], b=attrs.field(factory=lambda: [2.0])
    ),
    "is steep but smooth": make(
        "demand", lambda s, t, price, stock: s.a * (2 + np.tanh(200 * (t - 0.5)))
    ),
    "is singular at the start": make("deterioration", lambda s, age: s.a / 1000 * age**-0.7),
    "overflows far out": make(
        "deterioration", lambda s, age: 0.1 * np.exp(s.a * age), a=param(ge=0, example=2)
    ),
    "expires early": make(
        "deterioration",
        lambda s, age: 1 / (1.1 * s.a - age),
        a=param(gt=0, example=0.2),
        max_age=lambda s: s.a,
    ),
    "needs wait <= t": make("backlogging", lambda s, wait, t: 1 - wait / t),
    "kinks in a quantity but does not jump": make(
        "cost", lambda s, cycle: np.maximum(cycle.lot_size - s.a, 0) + np.minimum(cycle.sold, 7)
    ),
    "is income": make("cost", lambda s, cycle: -s.a * cycle.sold),
    "reads an earlier term": make("cost", lambda s, cycle: 0.1 * cycle.terms["freight"]),
    "declares its thresholds": make(
        "cost", trucks, thresholds=lambda s: {"lot_size": 250.0 * np.arange(1, 20)}
    ),
    "weighs by the time left": make(
        "cost", lambda s, cycle: cycle.stock_integral(lambda t: np.sqrt(cycle.stockout_time - t))
    ),
    "delivers at once": make("supply", lambda s, shelf: wasteful(s, shelf, extra=1)),
    "takes the middle of the support": make(
        "defuzzifier", lambda s, cuts: (cuts.lower[0] + cuts.upper[0]) / 2
    ),
    "has steep sides": make(
        "fuzzy",
        lambda s, alpha, cycle_length: (s.a - np.sqrt(1 - alpha**2), s.a + np.sqrt(1 - alpha)),
    ),
    "declares its level": make("fuzzy", stepped_cut, levels=lambda s: [0.3]),
    "has a long tail": make("random", lambda s, probability: s.a * (1 - probability) ** -0.25),
    "is discrete": make("random", lambda s, probability: s.a * (1 + (probability > 0.3))),
    "dataclass": ("demand", PlainFalling),
    "plain class": ("number", PlainTriangle),
    "no slots": ("deterioration", NoSlots),
}


@pytest.mark.thorough(keep_one_in=7)
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_stranger_passes(name):
    # Peers take most of the time, so only a few meet them.
    results = run(*SOUND[name], peers=name.startswith(("uses", "reads", "expires")))
    assert not failures(results)
    assert results["composes"].status == "passed"


def test_what_cannot_apply_is_skipped_with_a_reason():
    results = run("demand", PlainFalling)
    skipped = {name: r.message for name, r in results.items() if r.status == "skipped"}
    assert list(skipped) == ["example", "shortcuts"]
    assert "no example of base, slope" in skipped["example"]


def test_a_fault_is_told_once_and_what_rests_on_it_is_skipped():
    results = run(*BROKEN["math.exp"][2])
    assert results["composes"].status == results["in_range"].status == "skipped"
    assert "broadcasts" in results["composes"].message


def test_a_plain_class_that_no_guess_saves_fails():
    @dataclasses.dataclass
    class Falling:
        base: float

        def rate(self, t, price, stock):
            return self.base - 1000 * t

    found = failures(run("demand", Falling))
    assert list(found) == ["documented", "in_range"]
    assert "base had to be guessed" in found["in_range"]


def test_a_slot_that_cannot_be_guessed_passes_nothing_that_needs_it():
    results = run(*make("demand", flat, name=param(choices=())))
    assert [name for name, result in results.items() if result.status != "skipped"] == [
        "documented"
    ]


def test_a_broken_peer_is_not_blamed_on_others():
    registry = Registry(block=["supply"])
    registry.register("supply", "wasteful", make("supply", wasteful)[1])
    assert not any(result.failed for result in eoqcore.check("demand.ramp", registry=registry))


@pytest.mark.thorough
def test_a_component_meets_peers_of_every_other_kind(monkeypatch):
    scenes, compare = [], composition._compare
    monkeypatch.setattr(
        composition, "_compare", lambda *a: (scenes.append(str(a[0])), compare(*a))[1]
    )
    run(*make("demand", flat), peers=True)
    met = " ".join(scene for scene in scenes if "demand.mine" in scene)
    for peer in ("deterioration.", "backlogging.", "cost.", "supply."):
        assert peer in met


def test_a_component_composes_in_a_registry_that_holds_nothing_else():
    registry = Registry(block=["eoqcore"])
    registry.register("demand", "mine", make("demand", flat)[1])
    results = eoqcore.check("demand.mine", registry=registry)
    assert results[-1].to_dict()["status"] == "passed"
    assert registry.names("demand") == ["mine"]


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: np.abs(x - 0.37) + np.where(x > 52, 3, 0), [0.37, 52]),
        (lambda x: 100 + np.maximum(x - 1, 0), [1]),
        (lambda x: 2 + np.sin(2 * np.pi * 365 * x), []),
        (lambda x: (1 - np.exp(-1e-4 * x)) / x, []),
        (lambda x: np.exp(-((x / 3) ** 2)), []),
        (lambda x: np.exp(5 * x) + x**-0.9, []),
    ],
)
def test_corners_are_told_from_ripples_and_rounding(function, expected):
    with np.errstate(all="ignore"):
        assert corners(function, 1e-3, 1e3) == pytest.approx(expected, rel=1e-4)
