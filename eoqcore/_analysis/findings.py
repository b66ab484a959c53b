"""What an audit finds: a verdict on each printed figure, gathered by spec."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import attrs

from eoqcore._analysis.printed import VERDICTS
from eoqcore._solution import Solution
from eoqcore._spec.model import Provenance

LOCAL_FIELDS = ("local_value", "local_verdict")


@attrs.frozen(kw_only=True)
class Finding:
    """One printed figure. docs/analysis.md describes the fields, which are the keys in JSON."""

    spec: str
    entry: int
    where: str
    quantity: str
    printed: str
    computed: float | None
    verdict: str
    status: str
    message: str
    policy_status: str | None = None
    policy_message: str | None = None
    policy_objective: float | None = None
    loss: float | None = None
    formula_value: float | None = None
    formula_verdict: str | None = None
    revenue: float | None = None
    above_revenue: bool = False
    withheld: tuple[str, ...] = ()
    note: str = ""
    local_value: float | None = None
    local_verdict: str | None = None


@attrs.frozen
class AuditedSpec:
    label: str
    title: str
    source: Provenance
    base: Solution
    findings: tuple[Finding, ...]

    def entries(self) -> list[list[Finding]]:
        """The findings of each [[published]] entry."""
        return [list(entry) for _, entry in groupby(self.findings, key=lambda f: f.entry)]


def count_verdicts(findings: Iterable[Finding]) -> dict[str, int]:
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}
