"""The bundled number that stands on scipy.stats."""

import math
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tomli
from scipy import stats

import eoqcore
from eoqcore_plugins.random_numbers import Scipy

MISTAKEN = {"a": 500, "b": 2100, "loc": 1300, "scale": 400}


def number(name, **arguments):
    return Scipy(name, {key: np.asarray(value, dtype=float) for key, value in arguments.items()})


def advised(text):
    return tomli.loads("x = " + re.search(r"\{ scipy.* \} \}", text)[0])["x"]["scipy"]


def expectation(formula, x):
    spec = {
        "parameters": {"x": {"scipy": x}},
        "policy": {"cycle_length": 1},
        "demand": {"type": "constant", "rate": 1},
        "costs": {"formula": {"amount": formula}},
    }
    return eoqcore.load(spec).solve().objective


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(("a", "b"), [(1.25, 0.5), (50, 10), (0.1, -0.05)])
def test_a_distribution_that_has_only_a_density_gives_its_moments(a, b):
    root = math.sqrt(a * a - b * b)
    mean, variance = 7 + 2 * b / root, 4 * a * a / root**3
    x = {"name": "norminvgauss", "a": a, "b": b, "loc": 7, "scale": 2}
    assert expectation("x^2", x) == pytest.approx(mean**2 + variance, rel=1e-8)


def test_such_a_distribution_takes_arrays_and_refuses_bad_shapes():
    found = number("norminvgauss", a=[1, 2], b=0.5).quantile(np.array([[0.0], [0.3], [1.0]]))
    assert stats.norminvgauss.cdf(found[1], [1, 2], 0.5) == pytest.approx([0.3, 0.3], abs=1e-8)
    assert found[[0, 2]].tolist() == [[-math.inf] * 2, [math.inf] * 2]
    with pytest.raises(eoqcore.SpecError, match="not defined"):
        expectation("x", {"name": "norminvgauss", "a": 1, "b": 2})


def test_only_the_thread_that_asks_for_a_quantile_is_silenced(monkeypatch):
    inside, leave = threading.Barrier(3, timeout=60), threading.Event()

    def noisy(probability):
        warnings.warn("from SciPy", stacklevel=1)
        inside.wait()
        leave.wait(60)
        return probability

    monkeypatch.setattr(stats.norm, "ppf", noisy)
    with warnings.catch_warnings(record=True, action="always") as seen:
        before = list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            asked = [pool.submit(number("norm").quantile, np.array(0.5)) for _ in range(2)]
            inside.wait()
            warnings.warn("meanwhile", stacklevel=1)
            leave.set()
        warnings.warn("afterwards", stacklevel=1)
        assert warnings.filters == before
    assert [future.result() for future in asked] == [0.5, 0.5]
    assert [str(warning.message) for warning in seen] == ["meanwhile", "afterwards"]


@pytest.mark.parametrize(
    ("given", "ends", "expected"),
    [
        (number("norm", loc=1300, scale=400), (0, math.inf), (-3.25, math.inf, 1300, 400)),
        (number("norm", loc=0.08, scale=0.03), (0, 1), (-8 / 3, 92 / 3, 0.08, 0.03)),
        (number("logistic", loc=5, scale=1), (0, math.inf), (-5 / 1.668, math.inf, 5, 1.668)),
        (number("truncnorm", a=-9, b=2, loc=4), (0, math.inf), (-4, 2, 4, 1)),
        (number("truncnorm", a=[-1, -9], b=2, loc=[3, 4]), (0, math.inf), (-4, 2, 4, 1)),
        (number("truncnorm", a=0.2, b=9, loc=0.5, scale=0.1), (0, 1), (-3, 5, 0.5, 0.1)),
    ],
)
def test_the_advice_is_a_truncnorm_that_stays_in_range(given, ends, expected):
    advice = advised(given.range_advice(*ends))
    assert [advice[key] for key in ("a", "b", "loc", "scale")] == pytest.approx(expected, abs=2e-6)
    least, most = number(**advice).quantile(np.array([0.0, 1.0]))
    assert ends[0] <= least < most <= ends[1]
    assert number(**advice).doubts() == []


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (MISTAKEN, (-2, 2)),
        (MISTAKEN | {"a": 0, "b": math.inf}, (-3.25, math.inf)),
        (MISTAKEN | {"a": 1500}, (0.5, 2)),
        (MISTAKEN | {"a": [-1, 500], "b": [1, 2100]}, (-2, 2)),
        ({"a": -0.25, "b": 0.5, "loc": 0.125, "scale": 0.125}, (-3, 3)),
    ],
)
def test_ends_that_look_like_values_are_doubted(arguments, meant):
    (doubt,) = number("truncnorm", **arguments).doubts()
    assert (advised(doubt)["a"], advised(doubt)["b"]) == meant


@pytest.mark.parametrize(
    "arguments",
    [
        MISTAKEN | {"a": -2, "b": 2},
        MISTAKEN | {"a": 0, "b": 3},
        {"a": -2, "b": 2, "loc": 1, "scale": 0.1},
        {"a": 0, "b": math.inf, "scale": 3},
        {"a": 7, "b": 9},
    ],
)
def test_ends_in_standard_deviations_are_not(arguments):
    assert number("truncnorm", **arguments).doubts() == []
