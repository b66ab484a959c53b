"""Whatever goes into the reader, only a result or a SpecError comes out."""

import contextlib
import json
import math

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from models import REFERENCE

import eoqcore
from eoqcore._spec.formula import FUNCTIONS, parse

FILES = sorted(REFERENCE.glob("*.toml"))
TEXTS = [path.read_text(encoding="utf-8") for path in FILES]
DOCUMENTS = [eoqcore.load(path).to_dict() for path in FILES]


def paths(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from paths(value, f"{prefix}{key}.")


PATHS = sorted({path for document in DOCUMENTS for path in paths(document)})
REGISTERED = [
    n for k in ("demand", "cost", "number", "supply") for n in eoqcore.Registry().names(k)
]
WORDS = sorted({*REGISTERED, *(key for path in PATHS for key in path.split("."))})
PIECES = [*"+-*/^(),. 019tpIwe²%θ−", "**", "1e308", "pi", "lot_size", "spend", *FUNCTIONS]

formulas = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
numbers = (
    st.sampled_from([0, 1, -1, 0.5, 2, 1e-300, 1e300, math.inf, math.nan, 10**400]) | st.floats()
)
values = st.recursive(
    numbers | st.booleans() | st.none() | st.sampled_from(WORDS) | formulas | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=6,
)
slots = st.one_of(
    numbers,
    st.builds(
        lambda kind, points: {kind: points},
        st.sampled_from(["optimize", "triangular", "uniform", "polygonal", "exponential"]),
        st.lists(numbers, min_size=1, max_size=5).map(sorted) | numbers,
    ),
)


@st.composite
def changed(draw, new_values):
    document = draw(st.sampled_from(DOCUMENTS))
    where = st.sampled_from(list(paths(document))) | st.sampled_from(PATHS)
    return document, draw(st.dictionaries(where, new_values, min_size=1, max_size=2))


@settings(max_examples=500)
@given(formulas | st.text())
def test_the_formula_parser(text):
    with contextlib.suppress(eoqcore.SpecError):
        expression = parse(text)
        with np.errstate(all="ignore"):
            assert isinstance(expression.compute(dict.fromkeys(expression.names, 2.0)), float)


arithmetic = st.recursive(
    st.sampled_from(["1.5", "2.", "x", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join),
        st.tuples(st.sampled_from(["", "-", "abs", "cos"]), inner).map(lambda p: f"{p[0]}({p[1]})"),
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(arithmetic)
def test_formulas_follow_the_usual_precedence(text):
    try:
        expected = eval(text, {"x": 0.7, "pi": math.pi, "cos": math.cos, "abs": math.fabs})
    except (ArithmeticError, TypeError):
        reject()
    assume(isinstance(expected, float) and math.isfinite(expected))
    with np.errstate(all="ignore"):
        found = parse(text.replace("**", "^")).compute({"x": 0.7})
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(max_examples=400)
@given(changed(values | slots))
def test_any_value_at_any_path(change):
    try:
        model = eoqcore.load(*change)
    except eoqcore.SpecError as error:
        assert all(mistake.message for mistake in error.mistakes)  # noqa: PT017
    else:
        assert eoqcore.load(model.to_dict()).to_dict().keys() == model.to_dict().keys()


@pytest.mark.thorough
@settings(max_examples=30)
@given(changed(numbers))
def test_extreme_numbers_give_a_status_and_strict_json(change):
    try:
        solution = eoqcore.load(*change).solve()
    except eoqcore.SpecError:
        reject()
    assert json.dumps(solution.to_dict(), allow_nan=False)
    assert solution.solved or solution.message


@settings(max_examples=300)
@given(
    st.sampled_from(TEXTS),
    st.floats(0, 1),
    st.integers(0, 6),
    st.binary(max_size=4) | formulas.map(str.encode),
)
def test_a_damaged_file(tmp_path_factory, text, place, removed, inserted):
    data, file = text.encode(), tmp_path_factory.getbasetemp() / "damaged.toml"
    at = int(place * len(data))
    file.write_bytes(data[:at] + inserted + data[at + removed :])
    try:
        assert eoqcore.load(file).title
    except eoqcore.SpecError as error:
        assert all(mistake.file for mistake in error.mistakes)  # noqa: PT017
