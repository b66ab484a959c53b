"""A Python argument of the wrong kind is refused with what to pass."""

import dataclasses
from decimal import Decimal
from fractions import Fraction

import pytest

import eoqcore
from eoqcore import Registry, SpecError, audit, batch, load, plots, sweep

ITEMS = {"demand.rate": [400]}


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: load("classic", set="demand.rate=3"), "set must be a dict"),
        (lambda: load("classic", set=["demand.rate=3"]), "set must be a dict"),
        (lambda: load("classic", registry="x.py"), "eoqcore.Registry"),
        (lambda: load(load("classic"), registry=["x.py"]), "eoqcore.Registry"),
        (lambda: eoqcore.check("demand", registry="x.py"), "eoqcore.Registry"),
        (lambda: eoqcore.schema(registry="x.py"), "eoqcore.Registry"),
        (lambda: audit(registry="x.py"), "eoqcore.Registry"),
        (lambda: Registry([dataclasses]), "a name or a path"),
        (lambda: load(None), "a bundled spec's name"),
        (lambda: sweep(load("classic").solve()), "not the solution"),
        (lambda: plots.stock(load("classic").solve()), "not the solution"),
        (lambda: sweep(["classic"]), "one model at a time"),
        (lambda: audit(["classic", "jaggi-crisp"]), r"audit\(\*models\)"),
        (lambda: sweep("classic", 3), "vary must be a path"),
        (lambda: plots.sweep("classic", 3), "vary must be a path"),
        (lambda: plots.sweep("classic", show=["lot_size"]), "show must be"),
        (lambda: plots.objective("classic", between=3), "between must be"),
        (lambda: plots.stock("classic", ax="left"), "Matplotlib Axes"),
        (lambda: plots.save("a.png", "b.png"), "the Axes that a plot returns"),
        (lambda: batch("classic", ITEMS, columns=["a"]), "columns must be a dict"),
        (lambda: batch("classic", ITEMS, output=True), "output must be the name"),
    ],
)
def test_the_error_says_what_to_pass(call, advice):
    with pytest.raises(SpecError, match=advice):
        call()


@pytest.mark.parametrize("number", [Decimal("400.5"), Fraction(801, 2)])
def test_any_real_number_sets_a_slot(number):
    assert load("classic", {"demand.rate": number}).to_dict()["demand"]["rate"] == 400.5


@pytest.mark.parametrize("decorate", [lambda cls: cls, dataclasses.dataclass])
def test_a_class_without_its_decorator_is_told_so(decorate):
    class Flat:
        level: float = eoqcore.param(gt=0)

        def rate(self, t, price, stock):
            return self.level

    with pytest.raises(eoqcore.PluginError, match=r"'level'.*@attrs\.frozen"):
        Registry().register("demand", "flat", decorate(Flat))
