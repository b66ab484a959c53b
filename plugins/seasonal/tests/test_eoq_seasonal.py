from pathlib import Path

import eoq_seasonal

import eoqcore
from eoqcore.testing import conformance_tests

EXAMPLE = Path(__file__).parent.parent / "example.toml"

test_conformance = conformance_tests(eoq_seasonal)


def test_the_example_solves():
    registry = eoqcore.Registry(plugins=["eoq_seasonal"])
    solution = eoqcore.load(EXAMPLE, registry=registry).solve()
    assert solution.status == "optimal", solution.message
