"""Each entry of the index of phrases is added to the page's base model, and solved."""

import re
from pathlib import Path

import pytest

import eoqcore

PAGE = (Path(__file__).parent.parent / "docs" / "phrases.md").read_text("utf-8")
BASE = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
ENTRIES = dict(re.findall(r"^\| (.+?) \| (`.+`) \|$", PAGE, re.MULTILINE))


@pytest.mark.parametrize("phrase", ENTRIES)
def test_it_solves_without_a_warning_and_changes_the_answer(phrase, tmp_path):
    lines = ['extends = "base.toml"', *re.findall("`(.+?)`", ENTRIES[phrase])]
    (tmp_path / "base.toml").write_text(BASE, "utf-8")
    (tmp_path / "entry.toml").write_text("\n".join(lines), "utf-8")
    base, entry = (eoqcore.load(tmp_path / f"{name}.toml").solve() for name in ("base", "entry"))
    assert (entry.status, entry.warnings) == ("optimal", ())
    assert entry.objective != pytest.approx(base.objective, rel=1e-7)
