import inspect
import re
import runpy
from pathlib import Path

import pytest

import eoqcore
from eoqcore._hookspecs import KINDS
from eoqcore._plugins import HOOK_KINDS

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


@pytest.mark.parametrize("name", ["Cycle", "Shelf", "Delivery", "Cuts", "Law"])
def test_all_that_a_component_is_handed_is_documented(name):
    protocol = getattr(eoqcore, name)
    members = {*vars(protocol), *inspect.get_annotations(protocol)}
    assert {member for member in members if not member.startswith("_")} <= CODE_WORDS


def test_the_map_names_every_part_of_the_core():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = [*ROOT.glob("eoqcore/*.py"), *(p.parent for p in ROOT.glob("eoqcore/*/__init__.py"))]
    mapped = set(re.findall(r"`(\w+(?:\.py|/))`", text.partition("### The core")[2]))
    assert {path.name + "/" * path.is_dir() for path in paths} <= mapped
