import json
from pathlib import Path

import numpy as np
import pytest

import eoqcore
from eoqcore._analysis.printed import Printed

# A paper of a user's own. The exact optimum is a lot of 200, at a cost of 400.
SIXTH = """
title = "A sixth paper"
[parameters]
h = 2
[demand]
type = "constant"
rate = 1000
[costs.ordering]
amount = 40
[costs.holding]
rate = "h"
[[published]]
where = "Example 1"
"""
FORMULA = 'formula = "costs.ordering.amount / cycle_length + h * lot_size"'


@pytest.fixture(scope="module")
def papers():
    return eoqcore.audit()


@pytest.fixture
def claim(papers):
    def find(spec, where, quantity="objective"):
        wanted = (spec, where, quantity)
        rows = papers.claims.records()
        (row,) = [r for r in rows if (r["spec"], r["where"], r["quantity"]) == wanted]
        return row

    return find


@pytest.fixture
def sixth(tmp_path):
    def write(*lines):
        path = tmp_path / "sixth.toml"
        path.write_text(SIXTH + "\n".join(lines), encoding="utf-8")
        return path

    return write


def claims(source, settings=None):
    audit = eoqcore.audit(eoqcore.load(source, settings))
    return {row["quantity"]: row for row in audit.claims.records()}


@pytest.mark.parametrize(
    ("printed", "computed", "verdict"),
    [
        ("2502.38", 2502.37, "reproduced"),
        ("2502.38", 2502.367, "close"),
        ("2502.380", 2502.378, "close"),
        ("2502.38", 2505, "differs"),
        (".6230", 0.62309, "reproduced"),
        ("7.5046e7", 75046900, "reproduced"),
        ("7.5046e7", 75047100, "close"),
        (" −0.17 % ", -0.175, "reproduced"),
        ("0.17%", -0.17, "differs"),
        ("24", None, "differs"),
    ],
)
def test_the_verdict_follows_the_printed_digits(printed, computed, verdict):
    assert Printed.read(printed).verdict(computed) == verdict


def test_jaggi(claim):
    crisp = claim("jaggi-crisp", "Section 5, crisp example")
    assert (crisp["verdict"], crisp["formula_verdict"]) == ("close", "reproduced")
    assert claim("jaggi-fuzzy", "Table 2, v = 0.80", "cycle_length")["verdict"] == "reproduced"
    misprint = claim("jaggi-fuzzy", "Table 1, h +20%", "price")
    assert (misprint["verdict"], round(misprint["computed"], 2)) == ("differs", 0.12)


def test_imperfect_quality(claim):
    row = claim("imperfect-linear", "Table 2, α +20%")
    assert (row["verdict"], row["formula_verdict"]) == ("differs", "reproduced")
    assert claim("imperfect-linear", "Table 2, α +20%, change in profit")["computed"] < 0
    lot = claim("imperfect-constant", "Table 1, crisp, constant decay", "lot_size")
    assert lot["computed"] == pytest.approx(1408.50, abs=0.01)
    cloudy = claim("imperfect-constant-cloudy", "Table 1, cloudy, constant decay")
    assert (cloudy["verdict"], cloudy["revenue"]) == ("unverifiable", None)


def test_duari_and_chakrabarti(claim):
    assert claim("duari-no-shortage", "Example 5.1, case I")["verdict"] == "reproduced"
    row = claim("duari-shortage", "Example 5.1, case II")
    assert (row["verdict"], row["formula_verdict"]) == ("differs", "reproduced")
    assert row["computed"] == pytest.approx(3859.609, abs=1e-3)
    cut = claim("duari-fuzzy-demand", "Example 5.5, cut of D", "demand.rate.upper")
    assert (cut["verdict"], cut["computed"]) == ("differs", pytest.approx(740))


def test_kumar(claim):
    row = claim("kumar-crisp", "Table 1, θ = 0.005")
    assert (row["verdict"], row["formula_verdict"]) == ("differs", "reproduced")
    assert row["policy_objective"] == pytest.approx(-9.5e7, rel=0.01)
    assert row["loss"] == pytest.approx(587.17 - row["policy_objective"], abs=0.01)
    row = claim("kumar-crisp", "Table 2, β = 2.0")
    assert (row["status"], row["computed"], row["loss"]) == ("no_optimum", None, None)
    assert row["formula_verdict"] == "reproduced"


def test_kumar_and_rajput(claim):
    row = claim("kumar-rajput-crisp", "Table 1, θ = 0.01, first solution")
    assert (row["verdict"], row["above_revenue"]) == ("unverifiable", True)
    assert row["revenue"] == pytest.approx(160)
    assert not claim("kumar-rajput-crisp", "Table 1, θ = 0.10, second solution")["above_revenue"]


def test_every_bundled_formula_gives_its_printed_figure(papers):
    assert set(papers.claims["formula_verdict"]) == {None, "reproduced"}


def test_the_page_on_the_papers_is_current(papers):
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")
    assert page == papers.render("markdown") + "\n", "eoq audit --all --markdown > docs/papers.md"


def test_a_sixth_paper(eoq, sixth):
    path = sixth('values = { lot_size = "100", objective = "600.0" }', FORMULA)
    result = eoq("audit", path, "--json")
    lot, cost = json.loads(result.stdout)["claims"]
    assert (result.exit_code, cost["where"], cost["printed"]) == (0, "Example 1", "600.0")
    assert (lot["computed"], cost["computed"]) == pytest.approx((200, 400))
    assert (cost["policy_objective"], cost["loss"]) == pytest.approx((500, 100))
    assert (cost["verdict"], cost["formula_verdict"]) == ("differs", "reproduced")
    strict = eoq("audit", path, "--strict")
    assert strict.exit_code == 1
    assert "The printed policy gives 500, 100 worse than the optimum." in strict.stdout


def test_verdicts_follow_the_model(eoq, sixth):
    path = sixth('values = { objective = "400.0", terms.ordering = "40" }')
    assert eoq("audit", path, "--strict").exit_code == 0
    assert eoq("audit", path, "--strict", "--set", "parameters.h=3").exit_code == 1


def test_a_change_and_keys_without_quotes(sixth):
    path = sixth("set = { demand.rate = 1210 }", 'values = { policy.cycle_length = "-9.09%" }')
    assert claims(path)["policy.cycle_length"]["verdict"] == "reproduced"


def test_what_a_paper_leaves_open_is_optimised():
    published = [{"values": {"parameters.spend": "10"}}]
    row = claims("formula-preservation", {"published": published})["parameters.spend"]
    held = eoqcore.load("formula-preservation", {"parameters.spend": 10}).solve()
    assert row["policy_status"] == "optimal"
    assert row["policy_objective"] == pytest.approx(held.objective, rel=1e-9)


@pytest.mark.parametrize(
    "restriction", [{"limits.lot_size.max": 250}, {"policy.lot_size": {"optimize": [1, 250]}}]
)
def test_a_printed_policy_can_be_infeasible(sixth, restriction):
    row = claims(sixth('values = { lot_size = "300" }'), restriction)["lot_size"]
    assert (row["policy_status"], row["loss"]) == ("infeasible", None)
    assert "250" in row["policy_message"]


def test_a_printed_lot_is_judged_in_the_uncertain_models_own_terms():
    lot = eoqcore.load("imperfect-linear-cloudy").solve().quantities["lot_size"]
    published = [{"values": {"lot_size": f"{lot:.6f}"}}]
    assert claims("imperfect-linear-cloudy", {"published": published})["lot_size"]["loss"] == 0


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['values = { lotsize = "1" }'], "Did you mean 'lot_size'?"),
        (['values = { price = "1" }'], "no figure called 'price'"),
        (['values = { "terms.holdin" = "1" }'], "Did you mean 'terms.holding'?"),
        (['values = { "interval.lower" = "1" }'], "compromise"),
        (['values = { objective = "1" }', 'formula = "demand.rat"'], "Did you mean 'demand.rate'?"),
        (['values = { objective = "1" }', 'formula = "objective"'], "unknown name"),
        (['values = { lot_size = "1" }', FORMULA], "must print the objective"),
        (['values = { objective = "1" }', 'set = { "demand.rat" = 5 }'], "unknown key 'rat'"),
        (['values = { objective = "1" }', 'set = { "demand.rate" = -5 }'], "out of range"),
        (
            ['values = { objective = "1" }', "set.parameters.h.uniform = [1, 2]", FORMULA],
            "'h' is uncertain",
        ),
    ],
)
def test_a_slip_is_reported_with_its_line(eoq, sixth, lines, message):
    result = eoq("audit", sixth(*lines))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "sixth.toml, line 1" in result.stderr


def test_a_formula_with_no_value_is_no_error(eoq, sixth):
    path = sixth('values = { objective = "1" }', 'formula = "log(-h)"')
    assert "formula has no value" in eoq("audit", path).stdout


def test_there_must_be_something_to_audit(eoq):
    assert eoq("audit").exit_code == eoq("audit", "classic", "--all").exit_code == 2
    assert "nothing to check" in eoq("audit", "classic").stdout


def test_a_specs_text_stays_text():
    text = "<script>x</script> [a](b) | $y$ [bold]\x1b[2J\n# z"
    entry = {"where": text, "note": text, "withheld": [text], "values": {"objective": "1"}}
    source = {"citation": text, "assumed": {text: text}}
    settings = {"title": text, "source": source, "published": [entry]}
    audit = eoqcore.audit(eoqcore.load("classic", settings))
    for format in ("text", "markdown", "html"):
        assert "\x1b" not in audit.render(format)
    assert "[bold]" in str(audit)
    assert "<script>" not in audit._repr_html_() + audit.render("markdown")
    assert not any(mark in audit.render("markdown") for mark in ("[a](b)", " $y", "\n# z"))
    assert audit.to_dict()["claims"][0]["note"] == text


def test_the_audit_says_which_of_two_rival_figures_it_used():
    entry = {"values": {"lot_size": "304", "cycle_length": "0.5"}}
    audit = eoqcore.audit(eoqcore.load("classic", {"published": [entry]}))
    assert "It uses the printed cycle_length, not lot_size." in str(audit)


def test_strict_warns_when_there_is_nothing_to_check(eoq):
    result = eoq("audit", "jaggi-free", "--strict")
    assert result.exit_code == 0
    assert "checked nothing in jaggi-free" in result.stderr


def test_an_assumption_names_its_spec():
    assert "- Assumed in jaggi-crisp: " in eoqcore.audit("jaggi-crisp").render("markdown")


def test_a_papers_summary_leads_it_once(papers):
    summaries = {spec["summary"] for spec in papers.to_dict()["specs"]}
    assert len(summaries) == 5
    text = " ".join(str(papers).split())
    assert [text.count(summary) for summary in summaries] == [1] * 5


def test_figures_of_a_schedule():
    # Constant demand gives equal cycles, and four of them are best.
    values = {"cycles": "5", "schedule.2.delivery": "0.50", "schedule[3].lot_size": "325"}
    entry = {"values": values | {"schedule.4.delivery": "0.8"}}
    audit = eoqcore.audit(eoqcore.load("classic", {"horizon.length": 1, "published": [entry]}))
    assert audit.claims["verdict"] == ["differs", "reproduced", "reproduced", "differs"]
    assert audit.claims["policy_objective"][0] == pytest.approx(5 * 8 + 0.225 * 1300 / 2 / 5)
    assert "no such cycle" in str(audit)
    assert "not the printed schedule" in str(audit)


@pytest.mark.parametrize(
    ("settings", "message"), [({}, "Only a model with a"), ({"horizon.length": 1}, "from 0")]
)
def test_a_slip_in_a_schedules_path_is_explained(settings, message):
    with pytest.raises(eoqcore.SpecError, match=message):
        claims("classic", settings | {"published": [{"values": {"schedule.1.time": "1"}}]})


def test_a_models_own_quantities_and_measures_can_be_printed():
    settings = {
        "policy.lot_size": 300,
        "storage": {"type": "two_warehouses", "capacity": 120},
        "measures.carbon": {"type": "purchase", "unit": 2},
        "published": [
            {"values": {"rented_stock": "180", "carbon": "600", "measures.carbon": "600"}}
        ],
    }
    assert {row["verdict"] for row in claims("classic", settings).values()} == {"reproduced"}


def test_figures_that_are_a_local_optimum_are_said_to_be():
    # With the lot Q, the cost is 40000/Q + Q − Q²/1600: least near 239, but falling without end.
    settings = {
        "demand.rate": 1000,
        "costs.ordering.amount": 40,
        "costs.holding.rate": 2,
        "costs.rebate": {"type": "formula", "per_time": "-lot_size^2 / 1600"},
    }
    lot = min(root for root in np.roots([-1 / 800, 1, 0, -40000]) if root > 0)
    entries = [{"values": {"lot_size": f"{value:.2f}"}} for value in (lot, 200)]
    model = eoqcore.load("classic", settings | {"published": entries})
    audit = eoqcore.audit(model)
    assert audit.claims["verdict"] == ["differs", "differs"]
    assert audit.claims["local_verdict"] == ["reproduced", "differs"]
    assert str(audit).count("match a local optimum") == 1
    cost = 40000 / lot + lot - lot**2 / 1600
    assert f"Local optimum: cost per unit of time {cost:.9g}" in str(model.solve())
