"""Specs and a plugin from earlier releases keep giving their results. Never edit those files."""

import json
from pathlib import Path

import pytest
from models import assert_matches

import eoqcore

FROZEN = Path(__file__).parent / "frozen"
RESULTS = json.loads((FROZEN / "results.json").read_text())


@pytest.mark.parametrize("name", RESULTS)
def test_a_frozen_spec_gives_its_result(name):
    registry = eoqcore.Registry([FROZEN / "plugin.py"])
    assert registry.problems == []
    assert_matches(eoqcore.load(FROZEN / name, registry=registry).solve(), RESULTS[name])


def test_every_frozen_spec_has_a_result():
    assert {path.relative_to(FROZEN).as_posix() for path in FROZEN.glob("*/*.toml")} == set(RESULTS)
