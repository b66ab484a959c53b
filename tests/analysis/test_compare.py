import json

import attrs
import pytest

import eoqcore

CLASSIC = {
    "demand": {"type": "constant", "rate": 1200},
    "costs": {"ordering": {"amount": 8}, "holding": {"rate": 2}},
}


@pytest.fixture(scope="module")
def few():
    """A registry with three defuzzifiers under four names, to keep the tests quick."""
    from eoqcore_plugins import defuzzifiers

    registry = eoqcore.Registry(block=["defuzzifiers"])
    for name in ("signed_distance", "yager", "graded_mean", "expected_value"):
        registry.register("defuzzifier", name, defuzzifiers.eoq_defuzzifiers()[name])
    return registry


def test_jaggi_conclusion_rests_on_the_arithmetic(few):
    rows = eoqcore.compare(eoqcore.load("jaggi-fuzzy", registry=few)).records()
    graded = {r["arithmetic"]: r for r in rows if r["defuzzifier"] in ("graded_mean", None)}
    expected = {None: 2502.367, "function": 2474.578, "extension": 2525.997, "vertex": 2504.429}
    for arithmetic, profit in expected.items():
        assert graded[arithmetic]["objective"] == pytest.approx(profit, abs=1e-3)
    assert graded["function"]["objective_percent"] < 0 < graded["extension"]["objective_percent"]
    assert [r for r in rows if r["in_spec"]] == [graded["function"]]
    assert len(rows) == 1 + 4 * 3  # yager is signed_distance


def test_the_specs_own_defuzzifier_keeps_its_slots(few):
    settings = {
        "demand.rate": {"triangular": [1000, 1200, 1800]},
        "fuzzy.defuzzifier": {"type": "expected_value", "optimism": 0.9},
    }
    model = eoqcore.load(CLASSIC, settings, registry=few)
    (own,) = [r for r in eoqcore.compare(model).records() if r["in_spec"]]
    assert own["objective"] == pytest.approx(model.solve().objective, rel=1e-9)


def test_a_compromise_is_compared_with_the_defuzzifiers(few):
    rows = eoqcore.compare(eoqcore.load("duari-fuzzy-demand", registry=few)).records()
    arithmetics = [r["arithmetic"] for r in rows if r["defuzzifier"] == "compromise"]
    assert arithmetics == ["extension", "function", "vertex"]
    assert {r["status"] for r in rows} == {"evaluated"}


def test_a_random_model_has_both_averages():
    settings = {"demand.rate": {"uniform": [600, 1800]}, "policy.lot_size": 100}
    crisp, renewal, rate = eoqcore.compare(eoqcore.load(CLASSIC, settings)).records()
    assert (renewal["average"], rate["average"]) == ("renewal", "rate")
    assert crisp["objective"] == pytest.approx(8 * 1200 / 100 + 100)
    assert rate["objective"] == pytest.approx(crisp["objective"])
    harmonic_mean = 1200 / 1.0986122886681098  # (b - a)/ln(b/a)
    assert renewal["objective"] == pytest.approx(8 * harmonic_mean / 100 + 100)


def test_a_defuzzifier_that_needs_a_slot_is_left_out():
    @attrs.frozen
    class Level:
        share: float = eoqcore.param(ge=0, le=1)

        def value(self, cuts):
            return cuts.lower[-1] * self.share

    @attrs.frozen
    class Peak:
        def value(self, cuts):
            return cuts.lower[-1]

    registry = eoqcore.Registry(block=["defuzzifiers"])
    registry.register("defuzzifier", "level", Level)
    registry.register("defuzzifier", "peak", Peak)
    settings = {"demand.rate": {"triangular": [1, 2, 4]}, "fuzzy.defuzzifier": "peak"}
    table = eoqcore.compare(eoqcore.load(CLASSIC, settings, registry=registry))
    assert set(table["defuzzifier"]) == {None, "peak"}


def test_a_crisp_spec_has_one_row(eoq):
    assert "nothing is uncertain" in eoq("solve", "classic", "--compare").stdout
    (row,) = json.loads(eoq("solve", "classic", "--compare", "--json").stdout)
    assert row["objective"] == pytest.approx((2 * 8 * 1300 * 0.225) ** 0.5)


def test_a_row_with_no_optimum_says_why():
    text = str(eoqcore.compare("never-order"))
    assert "no_optimum" in text
    assert "never to order" in text
