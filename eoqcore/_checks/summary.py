"""The results as `eoq check` prints them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from eoqcore._checks.result import FAILED, PASSED, SKIPPED, CheckResult
from eoqcore._output.table import Table
from eoqcore._registry import Registry, bundled_offers


def counts(results: Sequence[CheckResult]) -> dict[str, int]:
    statuses = [result.status for result in results]
    return {status: statuses.count(status) for status in (PASSED, FAILED, SKIPPED)}


def as_data(results: Sequence[CheckResult]) -> dict[str, Any]:
    return counts(results) | {"results": [result.to_dict() for result in results]}


def as_text(results: Sequence[CheckResult], registry: Registry) -> str:
    """Every failure and the totals; and every check of a lone subject, or a line for a guest."""
    subjects: dict[tuple[str, str], list[CheckResult]] = {}
    for result in results:
        if result.kind != "plugin":
            subjects.setdefault((result.kind, result.name), []).append(result)
    if len(subjects) == 1:
        ((subject, own),) = subjects.items()
        rows = [(r.check, r.status, "" if r.failed else r.message) for r in own]
        overview = str(Table(("check", "result", "why"), rows, ".".join(subject)))
    else:
        bundled = bundled_offers(registry)
        overview = "\n".join(
            f"{'.'.join(subject)}: {_tally(own)}"
            for subject, own in subjects.items()
            if subject not in bundled
        )
    specs = sum(kind == "spec" for kind, _ in subjects)
    sizes = {"component": len(subjects) - specs, "spec": specs}
    checked = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for noun, n in sizes.items() if n)
    total = f"Checked {checked or 'the plugins'}: {_tally(results)}."
    failures = [str(result) for result in results if result.failed]
    return "\n\n".join(filter(None, [overview, *failures, total]))


def _tally(results: Sequence[CheckResult]) -> str:
    found = counts(results)
    return ", ".join(f"{n} {status}" for status, n in found.items() if n or status != SKIPPED)
