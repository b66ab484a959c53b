import inspect
import re
import runpy
import tomllib
from pathlib import Path

import pytest

import eoqcore
from eoqcore import _members
from eoqcore._checks.suite import CHECKS
from eoqcore._hookspecs import KINDS
from eoqcore._plugins import HOOK_KINDS
from eoqcore._protocols import FLOWS

ROOT = Path(__file__).parent.parent
CONTRACT = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
CODE_WORDS = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", CONTRACT))))


def test_the_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs/make_components.py"))
    written = generator["PAGE"].read_text(encoding="utf-8")
    assert written == generator["page"](), "Run: python docs/make_components.py"
    assert all(f"### {kind}." in written for kind in KINDS)


def test_every_hook_and_argument_of_param_is_documented():
    assert {*HOOK_KINDS, *inspect.signature(eoqcore.param).parameters} <= CODE_WORDS


HANDED = "Cycle Shelf Timeline FedStretch Delivery Storage Stores StorePhase Discount Cuts Law"


@pytest.mark.parametrize("name", HANDED.split())
def test_all_that_a_component_is_handed_is_documented(name):
    protocol = getattr(eoqcore, name)
    members = {*vars(protocol), *inspect.get_annotations(protocol)}
    assert {member for member in members if not member.startswith("_")} <= CODE_WORDS


def test_every_optional_member_and_flow_is_documented():
    source = inspect.getsource(_members)
    members = set(re.findall(r'(?:has\(|setting\(|_call\(\w+, )"(\w+)"', source))
    assert len(members) > 12
    assert {*members, *FLOWS} <= CODE_WORDS


def test_every_check_is_documented():
    page = (ROOT / "docs/checks.md").read_text(encoding="utf-8")
    assert [name for name in CHECKS if f"| `{name}` |" not in page] == []


def test_the_bundled_specs_keep_to_the_toml_that_every_editor_reads():
    for path in ROOT.glob("specs/*.toml"):
        assert tomllib.loads(path.read_text(encoding="utf-8"))


def test_the_map_names_every_part_of_the_core():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = [*ROOT.glob("eoqcore/*.py"), *(p.parent for p in ROOT.glob("eoqcore/*/__init__.py"))]
    mapped = set(re.findall(r"`(\w+(?:\.py|/))`", text.partition("### The core")[2]))
    assert {path.name + "/" * path.is_dir() for path in paths} <= mapped
