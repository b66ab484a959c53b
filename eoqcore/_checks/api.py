"""Running the conformance checks from Python."""

from __future__ import annotations

from eoqcore._analysis.steps import in_steps
from eoqcore._checks.result import CheckResult as CheckResult
from eoqcore._checks.selection import Target, select
from eoqcore._checks.suite import Case, cases
from eoqcore._registry import Registry, chosen_registry


def check(target: Target = None, *, registry: Registry | None = None) -> list[CheckResult]:
    """Run the conformance checks, and return a result for each, whether or not it passed.

    Args:
        target: a kind ("demand", "spec"), a kind and a name ("demand.ramp"), a spec's file, or a
            plugin's file or module. If left out, all that is registered.
        registry: the components to use, if not the installed ones.

    Raises:
        EoqError: if the target names nothing.
    """
    found = cases(select(target, chosen_registry(registry)))
    return in_steps("Checking", "checks", Case.run, found)
