import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import pytest

import eoqcore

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
