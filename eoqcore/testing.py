"""The conformance checks of `eoq check`, as pytest tests.

from eoqcore.testing import conformance_tests

import my_plugin

test_conformance = conformance_tests(my_plugin)
"""

from __future__ import annotations

from collections.abc import Callable

import pytest

from eoqcore._checks.result import SKIPPED
from eoqcore._checks.selection import Target, select
from eoqcore._checks.suite import Case, cases
from eoqcore._registry import Registry, chosen_registry

__all__ = ["conformance_tests"]


def conformance_tests(
    target: Target = None, *, registry: Registry | None = None
) -> Callable[..., None]:
    """A test with a case for each component and check. Assign it to a name like `test_...`.

    Args:
        target: a plugin's module or file, installed or not; a kind ("demand", "spec"); or a kind
            and a name ("demand.ramp"). If left out, all that is registered.
        registry: the components to use, if not the installed ones.
    """
    found = cases(select(target, chosen_registry(registry)))

    @pytest.mark.parametrize("case", found, ids=[f"{c.kind}.{c.name}-{c.check}" for c in found])
    def test_conformance(case: Case) -> None:
        result = case.run()
        if result.status == SKIPPED:
            pytest.skip(result.message)
        if result.failed:
            pytest.fail(str(result), pytrace=False)

    return test_conformance
