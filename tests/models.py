"""Small models that many tests start from."""

import json
from pathlib import Path

from pytest import approx

import eoqcore

REFERENCE = Path(__file__).parent / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def harris(demand=400, ordering=150, holding=2, **tables):
    costs = {"ordering": {"amount": ordering}, "holding": {"rate": holding}}
    return {
        "demand": {"type": "constant", "rate": demand},
        **tables,
        "costs": costs | tables.get("costs", {}),
    }


def solve(source, **settings):
    """Solve with settings whose dots are written as double underscores."""
    return eoqcore.load(source, {k.replace("__", "."): v for k, v in settings.items()}).solve()


def assert_matches(solution, expected):
    assert solution.status == expected["status"]
    if "objective" in expected:
        assert solution.objective == approx(expected["objective"], rel=1e-8)
    if "interval" in expected:
        assert solution.interval == approx(expected["interval"], rel=1e-8)
    for group in ("quantities", "terms", "decisions"):
        found = {name: getattr(solution, group)[name] for name in expected.get(group, {})}
        assert found == approx(expected.get(group, {}), rel=1e-4, abs=1e-12)
