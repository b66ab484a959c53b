"""Turning cells into numbers."""

from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eoqcore._errors import SpecError
from eoqcore._sheets import Formatted, Numbers, Uncomputed, parse_numbers


def parse(*cells: object, beside: tuple[str, ...] = (), **options: Any) -> Numbers:
    return parse_numbers({"it": cells, "other": beside}, **options)["it"]


def empty_rows(numbers: Numbers) -> list[int]:
    unread = np.flatnonzero(np.isnan(numbers.values)).tolist()
    return [row for row in unread if row not in numbers.others | numbers.problems]


@pytest.mark.parametrize(
    ("value", "cells"),
    [
        (1234.5, ["1234,5", "1,234.5", "1.234,5", "1 234,5", "1\u202f234,5", "1’234.5", " 1234.5"]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567", "1'234'567", "1,234567E+06"]),
        (0.125, ["0.125", "0,125", ".125", "1.25e-1", "０．１２５", Decimal("0.125")]),
        (0.07, ["7%", "7 %", "%7", "7,0%", Formatted(0.07, "0%")]),
        (5, ["$5", "5 €", "EUR 5", "5 zł", "R$ 5,00", "Rs. 5", "5,- €", "+5", 5, np.int8(5)]),
        (-5, ["-5", "−5", "(5)", "($5.00)", "$(5)", "-$5", "€ -5", "5-"]),
    ],
)
def test_spellings(value: float, cells: list[object]) -> None:
    assert [parse(cell, assume_point=False).values[0] for cell in cells] == [value] * len(cells)


def test_empty_cells() -> None:
    numbers = parse("", " ", None, float("nan"), pd.NA, pd.NaT, "1", "x", True)
    assert empty_rows(numbers) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "cell", ["{ triangular = [1, 2, 3] }", "5 KGS", "5¢", "1,2,3", "--5", "(5", "1 2", {"a": 1}]
)
def test_other_content_is_handed_back(cell: object) -> None:
    numbers = parse("1", cell)
    assert (numbers.others, numbers.problems) == ({1: cell}, {})


@pytest.mark.parametrize(
    ("cause", "cells"),
    [
        ("yes or no", [True, np.True_, "FALSE"]),
        ("date or time", [date(2026, 3, 1), "2026-03-01", "1.3.2026", "3/1/26", "12:30"]),
        ("not a finite number", ["nan", "-inf", "1e999", float("inf"), 10**400]),
        ("spreadsheet error", ["#N/A", "#DIV/0!", "#NAME?", "####"]),
        ("no saved result", [Uncomputed("=A1")]),
    ],
)
def test_problems(cause: str, cells: list[object]) -> None:
    for cell in cells:
        numbers = parse(cell)
        assert cause in numbers.problems[0]
        assert np.isnan(numbers.values[0])


def test_cells_that_agree_settle_the_mark_and_are_quoted() -> None:
    assert parse("1,234", "2,5", beside=("3,5",)).values.tolist() == [1.234, 2.5]
    assert parse("1,234", beside=("2.5",), delimiter=",").values[0] == 1234
    assert parse("1.234", "1.234,5").values[0] == 1234
    numbers = parse("1.234", beside=("2,5",), delimiter=";", assume_point=False)
    assert numbers.values[0] == 1234
    assert "'1.234' is read as 1234" in numbers.note
    assert "'2,5' in the column 'other'" in numbers.note
    plain = parse("1.234", "2.5")
    assert (plain.values[0], plain.note) == (1.234, "")


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (("1,234", 2.5), {}, "no other cell shows"),
        (("1.234", "7"), {"assume_point": False}, "no other cell shows"),
        (("1.234", "2,345"), {}, "no other cell shows"),
        (("1.234",), {"beside": ("1.5", "2,5")}, "both marks"),
        (("1,234", "1.5", "2,5"), {}, "both marks"),
        (("1,234", "2,5"), {"beside": ("2.5",)}, "both marks"),
        (("1,234", "2,5", "3,5"), {"delimiter": ","}, "comma-separated"),
        (("1.234",), {"beside": ("2,5",)}, "may be a slip"),
        (("1.234", "2,5"), {"delimiter": ";"}, "may be a slip"),
        (("1.234",), {"beside": ("2,5", "1300"), "delimiter": ";"}, "may be a slip"),
        (("2,5", "1.5"), {}, "need a decimal point"),
    ],
)
def test_ambiguity_names_value_cause_and_fix(
    cells: tuple[str, ...], options: dict[str, Any], cause: str
) -> None:
    message = parse(*cells, **options).problems[0]
    assert all(part in message for part in (cells[0], cause, "--decimal"))


def test_one_odd_cell_spoils_only_itself() -> None:
    numbers = parse("1.5", "2,5", "3.5")
    assert (numbers.values[::2].tolist(), list(numbers.problems)) == ([1.5, 3.5], [1])


def test_a_named_mark_settles_it() -> None:
    assert parse("1,234", decimal=".").values[0] == 1234
    assert parse("1,234", decimal=",").values[0] == 1.234
    assert "decimal comma that --decimal names" in parse("1.5", decimal=",").problems[0]
    with pytest.raises(SpecError, match="decimal mark"):
        parse("1", decimal=";")


def test_pandas_columns() -> None:
    frame = pd.DataFrame(
        {"a": [1.5, None], "b": pd.array([2, None], dtype="Int64"), "c": ["8%", None]}, index=[9, 4]
    )
    parsed = parse_numbers({name: frame[name] for name in frame})
    assert [numbers.values[0] for numbers in parsed.values()] == [1.5, 2, 0.08]
    assert all(empty_rows(numbers) == [1] for numbers in parsed.values())


@pytest.mark.thorough
@given(
    st.lists(st.from_regex(r"[-+]?[01]{0,5}[.,]?[05]{0,4}(e-?1)?", fullmatch=True), max_size=3),
    st.sampled_from([None, ".", ","]),
    st.booleans(),
)
def test_the_fast_path_agrees_with_the_slow(
    cells: list[str], decimal: str | None, assume_point: bool
) -> None:
    fast = parse(*cells, decimal=decimal, assume_point=assume_point)
    slow = parse(*cells, "text", decimal=decimal, assume_point=assume_point)
    np.testing.assert_array_equal(fast.values, slow.values[:-1])
    assert (fast.problems, fast.note) == (slow.problems, slow.note)
