"""What people get wrong in a spec: each works, or is refused with the place and the fix."""

import codecs
import json
import math

import pytest
from models import harris, solve
from pytest import approx

import eoqcore
from eoqcore import _limits

SPEC = """\
title = "Crème brûlée"
[demand]
type = "constant"
rate = 400
[deterioration]
type = "constant"
rate = 0.08
[costs.ordering]
amount = 150  # € per order
[costs.holding]
rate = 2
"""


@pytest.fixture
def run(eoq, tmp_path):
    def run(text, *options):
        (tmp_path / "my.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return eoq("solve", "my.toml", "--json", *options)

    return run


@pytest.fixture
def refusal(run):
    def refusal(text, *options):
        result = run(text, *options)
        assert (result.exit_code, result.stdout) == (2, "")
        assert "my.toml" in result.stderr
        return result.stderr

    return refusal


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SPEC.encode(),
        SPEC.encode("utf-16"),
        SPEC.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + SPEC.encode("utf-16-be"),
        SPEC.encode("cp1252"),
        SPEC.replace("\n", "\r\n"),
        SPEC.replace("\n", "\r"),
        SPEC.replace('"constant"', '"Constant"'),
        SPEC.replace("0.08", '"0.08"'),
        SPEC.replace("0.08", '".08"'),
        SPEC.replace("0.08", '"8 × 10^−2"'),
        SPEC.replace("0.08", '"θ"') + '[parameters]\n"θ" = 0.08',
        SPEC.replace("0.08", '"lambda²"') + '[parameters]\nlambda = "sqrt(0.08)"',
    ],
    ids=range(13),
)
def test_other_ways_to_save_and_type_give_the_same_result(run, saved):
    clean, other = (json.loads(run(text).stdout) for text in (SPEC, saved))
    assert other["objective"] == approx(clean["objective"], rel=1e-13)
    assert other["title"] == "Crème brûlée"


def test_names_match_in_any_case_and_with_hyphens():
    found = solve("jaggi-fuzzy", demand__type="Linear-Price", fuzzy__defuzzifier="GRADED-mean")
    assert found.objective == solve("jaggi-fuzzy", fuzzy__defuzzifier="graded_mean").objective


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        (".08", "Write: rate = 0.08"),
        ("0,08", "Write: rate = 0.08"),
        ("1,300", "1300 for thousands, or 1.3 for a decimal"),
        ("$1,300", "1300 for thousands, or 1.3 for a decimal"),
        ("1 200", "Write: rate = 1200"),
        ("1.200,5", "Write: rate = 1200.5"),
        ("1,5%", "Write: rate = 0.015"),
        ('"1 200"', "Write 1200."),
        ('"1.200.000"', "Write 1200000."),
        ('"2 * 1 200"', "nothing between its thousands"),
        ('"10 EUR"', "Write 10 with no currency"),
        ('"2 * 1,200"', "thousands with no comma"),
        ("2t", "Write 2*t. A formula goes in quotes."),
        ("8%", "Write: rate = 0.08"),
        ('"8%"', "Write 0.08"),
        ('"0,08"', "Write 0.08"),
        ("−0.08", "Write: rate = -0.08"),
        ("“0.08”", 'Write: rate = "0.08"'),
        ("1/12", 'Write: rate = "1/12"'),
        ('"2t"', "Write 2*t"),
        ('"e^(-2)"', "exp(-x)"),
        ('"ln(2)"', "Write log("),
        ('"(1 + 2"', "brackets"),
        ("[0.04, 0.08, 0.1]", "{ triangular = [0.04, 0.08, 0.1] }"),
        ("(0.04, 0.08, 0.1)", "rate = { triangular = [0.04, 0.08, 0.1] }"),
        ("{ triangular = (0.04, 0.08, 0.1) }", "rate = { triangular = [0.04, 0.08, 0.1] }"),
        ("{ triangular = [0.1, 0.08, 0.04] }", "[0.04, 0.08, 0.1]"),
        ("{ triangular = [0.04, 0.08, 0.1, 0.2] }", "trapezoidal"),
        ("{ trapezoidal = [0.04, 0.08, 0.1] }", "triangular"),
        ("{ triangle = [0.04, 0.08, 0.1] }", "Did you mean 'triangular'?"),
        ("{ optimise = [0, 1] }", "Did you mean 'optimize'?"),
        ("{ optimize = [1, 0] }", "smaller end first"),
        ("{ optimize = [0.1, 0.2], step = 1 }", "no multiple"),
        ("{ triangular = [-0.02, 0.08, 0.1] }", "reaches -0.02"),
        ('{ scipy = { name = "norm", loc = 0.08, scale = 0.01 } }', "truncnorm"),
        ('{ scipy = { name = "gama", a = 2 } }', "gamma"),
        ('{ scipy = { name = "poisson", mu = 2 } }', "continuous"),
        ("{ uniform = [0.2, 0.1] }", "Write [0.1, 0.2]"),
        ("nan", "not a finite number"),
        ("inf", "not a finite number"),
        ("9" * 400, "not a finite number"),
        ("true", "must be a number, not true"),
        ("2026-01-01", "must be a number"),
        ("-0.08", "-0.08 is out of range: it must be >= 0"),
        ('"0.02 - 0.1"', "out of range"),
        ('"theta"', "unknown name 'theta'"),
        ('"9^9^9^9"', "finite"),
        ('"1/0"', "finite"),
        ("\"__import__('os').system('id')\"", "not arithmetic"),
        ('"(lambda: 1)()"', "not arithmetic"),
        ('"[1][0]"', "not arithmetic"),
        ('"1 if 1 else 2"', "operator"),
        ('"1 < 2"', "not arithmetic"),
        ('"pi.real"', "unknown name"),
        ('"open(1)"', "not a function"),
        ('""', "not a formula"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_value_is_refused_with_its_place_and_fix(refusal, typed, advice):
    message = refusal(SPEC.replace("0.08", typed))
    assert "my.toml, line 7: deterioration.rate" in message
    assert advice in message


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("", "[parameters]\nθ = 0.08", ["line 13", 'Write: "θ" = 0.08']),
        ("", '[parameters]\na = "b"\nb = "a"', ["parameters.a", "circular"]),
        ("", "[polcy]", ["line 12", "Did you mean 'policy'?"]),
        ("", "slop = 1", ["line 12", "costs.holding.slop", "Did you mean 'slope'?"]),
        ("", "[costs.shortge]", ["costs.shortge", "Did you mean 'shortage'?"]),
        ("", "[costs.purchase]", ["costs.purchase.unit", "is missing"]),
        ("", "[policy]\ncycle_length = 1\nlot_size = 9", ["line 14", "contradicts"]),
        ("", "[policy]\nstock_fraction = 0.9", ["needs a [backlogging]"]),
        (
            "",
            '[policy]\ncycle_length = 1\nstockout_time = 2\n[backlogging]\ntype = "full"',
            ["policy.stockout_time", "contradicts"],
        ),
        ("", "[limits]\nlot_size = { min = 9, max = 3 }", ["limits.lot_size", "above max"]),
        ("", "[limits]\nlotsize = { max = 3 }", ["Did you mean 'lot_size'?"]),
        ("", "[[published]]\nvalues = { objective = 2.50 }", ["published.0", "in quotes"]),
        ('objective = "profit"\n', "", ["policy.price", "cannot be optimised"]),
        ('objective = "proft"\n', "", ["line 1", "Did you mean 'profit'?"]),
        ("format = 2\nnovelty = 1\n", "", ["line 1", "Upgrade"]),
        ('extends = "my.toml"\n', "", ["line 1", "loop"]),
        ('extends = "jagi-crisp"\n', "", ["line 1", "Did you mean 'jaggi-crisp'?"]),
        ('extends = "classic"\ndrop = ["limits"]\n', "", ["line 2", "no inherited 'limits'"]),
    ],
)
def test_a_bad_structure_is_refused(refusal, before, after, words):
    message = refusal(before + SPEC + after)
    assert [word for word in words if word not in message] == []


def test_all_mistakes_are_reported_at_once(refusal):
    text = SPEC.replace("400", "-400").replace("amount", "amont").replace("= 2", '= "h"')
    places = [line.split(": ")[2] for line in refusal(text).splitlines()]
    assert places == [
        "demand.rate",
        "costs.ordering.amont",
        "costs.ordering.amount",
        "costs.holding.rate",
    ]
    assert len(refusal(SPEC.replace("0.08", ".08").replace("400", "4,5")).splitlines()) == 2


def test_a_mistake_in_a_base_names_the_base(eoq, tmp_path):
    (tmp_path / "base.toml").write_text(SPEC.replace("400", "-400"), encoding="utf-8")
    (tmp_path / "my.toml").write_text('extends = "base.toml"')
    assert "base.toml, line 4: demand.rate" in eoq("solve", "my.toml").stderr


def test_a_mistake_in_a_setting_says_so(refusal):
    assert "(as set): demand.rat: unknown key" in refusal(SPEC, "--set", "demand.rat=1")


def extended(tmp_path, text):
    (tmp_path / "child.toml").write_text(text)
    return eoqcore.load(tmp_path / "child.toml").to_dict()


def test_extends_merges_tables_and_replaces_slots_whole(tmp_path):
    data = extended(tmp_path, 'extends = "jaggi-fuzzy"\ndemand.base = { uniform = [90, 110] }')
    assert data["demand"]["base"] == {"uniform": [90, 110]}
    assert data["demand"]["slope"] == eoqcore.load("jaggi-fuzzy").to_dict()["demand"]["slope"]
    assert not {"title", "published"} & data.keys()


def test_a_change_of_type_replaces_the_component(tmp_path):
    data = extended(tmp_path, 'extends = "jaggi-crisp"\nbacklogging.type = "full"')
    assert data["backlogging"] == {"type": "full"}


def test_an_inherited_table_can_be_dropped(tmp_path):
    data = extended(tmp_path, 'extends = "jaggi-crisp"\ndrop = ["costs.lost_sales", "policy"]')
    assert "policy" not in data
    assert list(data["costs"]) == ["ordering", "purchase", "holding", "shortage"]


def test_loading_changes_neither_its_input_nor_later_loads():
    spec = harris()
    eoqcore.load(spec, {"demand.rate": 1}).to_dict()["costs"].clear()
    eoqcore.load("classic", {"demand.rate": 1}).to_dict()["costs"].clear()
    assert spec == harris()
    assert eoqcore.load("classic").to_dict()["demand"]["rate"] == 1300


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"parameters": {"spare": 1}}, "parameters.spare: is unused"),
        ({"costs": {"shortage": {"rate": 5}}}, "costs.shortage: charges for shortages"),
        ({"costs": {"lost_sales": {"unit": 5}}}, "costs.lost_sales: charges for shortages"),
        ({"backlogging": {"type": "full"}}, "no shortage cost"),
        (
            {"objective": "profit", "policy": {"price": 4}, "costs": {"purchase": {"unit": 5}}},
            "below the unit cost",
        ),
        (
            {"supply": {"type": "screened", "defect_fraction": 0.1, "screening_rate": 300}},
            "screening is too slow",
        ),
    ],
)
def test_what_is_legal_but_surely_a_mistake_warns(tables, warning):
    assert warning in solve(harris(**tables)).warnings[0]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (SPEC + "#" * _limits.FILE_BYTES, f"{_limits.FILE_BYTES:,}"),
        (SPEC.replace("0.08", '"' + "1+" * 2500 + '1"'), _limits.FORMULA_CHARACTERS),
        (SPEC.replace("0.08", '"' + "(" * 900 + "1" + ")" * 900 + '"'), _limits.FORMULA_DEPTH),
        (SPEC.replace("0.08", '"' + "-" * 3000 + '1"'), _limits.FORMULA_DEPTH),
        (SPEC.replace("0.08", "[" * 50 + "]" * 50), _limits.NESTING_DEPTH),
        (SPEC.replace("0.08", "[" * 90_000), "too deeply"),
        (SPEC.replace("0.08", "9" * 90_000), "too long"),
        (SPEC + "[" + "a." * 90_000 + "a]", "too"),
        (SPEC.replace("0.08", f"{{ polygonal = {list(range(200))} }}"), _limits.LIST_LENGTH),
        *(
            (SPEC + "[parameters]\n" + "".join(f"x{i} = {slot}\n" for i in range(most + 1)), most)
            for slot, most in [
                ("1", _limits.PARAMETERS),
                ("{ optimize = [0, 1] }", _limits.DECISIONS),
                ("{ triangular = [0, 1, 2] }", _limits.FUZZY_SLOTS),
                ("{ uniform = [0, 1] }", _limits.RANDOM_SLOTS),
            ]
        ),
    ],
    ids=range(13),
)
def test_input_past_a_limit_is_refused_briefly(refusal, text, limit):
    message = refusal(text)
    assert str(limit) in message
    assert len(message) < 500


def test_a_long_chain_of_parameters_is_computed_once_each():
    chain = {f"x{i}": f"(x{i - 1} + x{i - 1}) / 2" for i in range(1, 900)}
    solution = solve(harris(demand="x899", parameters={"x0": 400, **chain}))
    assert solution.objective == approx(math.sqrt(2 * 400 * 150 * 2))
