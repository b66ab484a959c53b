import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import matplotlib
import pytest

import eoqcore
from eoqcore._report.sections import SECTIONS

HOSTILE = '</title><script>alert("$x$")</script><img src=x onerror=1>&amp;\x1b[2J'


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(content)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


@attrs.frozen
class Rent:
    """rent × T, where T <b>is</b> the cycle"""

    rent: float = eoqcore.param(ge=0, doc="money for the <i>store</i>")

    def amount(self, cycle):
        return self.rent * cycle.cycle_length


@pytest.fixture(scope="module")
def page():
    registry = eoqcore.Registry()
    registry.register("cost", "rent", Rent)
    settings = {
        "title": HOSTILE,
        "source": {"citation": HOSTILE, "assumed": {"demand.rate": HOSTILE}},
        "demand.rate": {"triangular": [1000, 1300, 1900]},
        "fuzzy.arithmetic": "vertex",
        f"costs.{HOSTILE}": {"type": "rent", "rent": 3},
        "published": [{"where": HOSTILE, "note": HOSTILE, "values": {"objective": "1.234"}}],
    }
    with matplotlib.rc_context({"text.usetex": True}):  # which must not see the spec's text
        return Page(eoqcore.report(eoqcore.load("classic", settings, registry=registry)))


def test_the_report_has_every_part(page):
    sections = ["model", "result", "evidence", "plots", "sensitivity", "uncertainty", "audit"]
    assert page.values("id") == sections
    # The signed distance of the demand is 1375, and the cost is linear in it.
    cost = (2 * 8 * 1375 * 0.225) ** 0.5 + 3
    assert f"Optimal: cost per unit of time {cost:.9g}" in page.texts
    for cell in ("D = rate", "triangular (1000, 1300, 1900)", "elasticity", "1.234", "differs"):
        assert cell in page.texts


def test_a_plugin_is_stated_in_its_own_words(page):
    assert Rent.__doc__ in page.texts
    assert "money for the <i>store</i>" in page.texts


def test_the_report_needs_nothing_else(page):
    assert page.values("href") == [f"#{anchor}" for anchor in page.values("id")]
    images = [source.split(",") for source in page.values("src")]
    assert [kind for kind, _ in images] == ["data:image/svg+xml;base64"] * 5
    for _, data in images:
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")


def test_a_specs_text_stays_text(page):
    assert not {"script", "b", "i"} & {tag for tag, _ in page.tags}
    assert not page.values("onerror")
    assert page.texts.count(HOSTILE.replace("\x1b", "\\x1b")) >= 5


def test_the_command_reports_a_model_with_no_optimum(eoq, tmp_path):
    settings = ["--set", "costs.holding.rate=0"]
    assert eoq("report", "classic", *settings, "-o", "r.html").exit_code == 0
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "No optimum." in page.texts
    assert page.values("id") == ["model", "plots", "sensitivity"]


def test_a_failure_leaves_the_old_file(eoq, tmp_path):
    for name in ("r.html", "my.toml"):
        (tmp_path / name).write_text("old")
    slip = ["--set", 'published=[{values={lots="1"}}]']
    assert eoq("report", "classic", *slip, "-o", "r.html").exit_code == 2
    assert eoq("report", "classic", "-o", "my.toml").exit_code == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old", "old"]


def section(name, settings):
    model = eoqcore.load("classic", settings)
    return Page(SECTIONS[name](model, model.solve())).texts


def test_each_phase_has_its_equation():
    settings = {
        "policy": {"cycle_length": 2, "stock_fraction": 0.8},
        "supply": {"type": "production", "rate": 2600},
        "backlogging.type": "full",
        "storage": {"type": "two_warehouses", "capacity": 100},
        "storage.deterioration": {"type": "constant", "rate": 0.1},
    }
    assert [text for text in section("Model", settings) if text.startswith(("dI", "dS"))] == [
        "dI_owned/dt = P − D",
        "dI_owned/dt = 0; dI_rented/dt = P − D − θ_rented·I_rented",
        "dI_owned/dt = 0; dI_rented/dt = −D − θ_rented·I_rented",
        "dI_owned/dt = −D",
        "dS/dt = B·D",
        "dS/dt = D − P",
    ]


def test_money_measures_limits_and_the_lead_time_are_stated():
    settings = {
        "per": "forever",
        "discounting.rate": 0.1,
        "lead_time": {"length": 0.1, "deviation": 100, "service_level": 0.9},
        "measures.carbon": {"type": "ordering", "amount": 30},
        "limits.cap": {"of": "carbon / cycle_length", "max": 500},
    }
    text = " ".join(section("Model", settings))
    for words in ("1 − exp(−r·T)", "service level", "measures.carbon", "cycle_length ≤ 500"):
        assert words in text


def test_the_evidence_for_a_plan_tries_one_delivery_more_and_one_fewer():
    *_, count, _, more, change, _ = section("Evidence", {"horizon.length": 1})
    assert (count, more) == ("cycles", "5")
    assert float(change) == pytest.approx(8 + 0.225 * 1300 / 2 * (1 / 5 - 1 / 4), abs=1e-3)
