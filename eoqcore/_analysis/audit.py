"""A paper's printed figures, held against the exact solution of its own model."""

from __future__ import annotations

from collections import defaultdict
from operator import attrgetter
from typing import Any

import attrs

from eoqcore._analysis.audit_listing import in_full
from eoqcore._analysis.audit_summary import by_paper
from eoqcore._analysis.audit_wording import tally
from eoqcore._analysis.audited import audit_spec
from eoqcore._analysis.findings import LOCAL_FIELDS, AuditedSpec, Finding, count_verdicts
from eoqcore._analysis.steps import in_steps
from eoqcore._errors import SpecError
from eoqcore._model import Model, ModelSource, load
from eoqcore._output.table import Table, require_format, to_json
from eoqcore._registry import Registry, chosen_registry
from eoqcore._spec.opening import open_document
from eoqcore._spec.paths import lookup

_FORMATS = ("text", "json", "markdown", "html")


@attrs.frozen(repr=False)
class Audit:
    """The verdict on each published figure of some specs, as `audit` returns it."""

    _specs: tuple[AuditedSpec, ...]

    @property
    def claims(self) -> Table:
        """One row for each printed figure."""
        findings = self._findings()
        absent = () if any(finding.local_verdict for finding in findings) else LOCAL_FIELDS
        columns = tuple(name for name in attrs.fields_dict(Finding) if name not in absent)
        return Table(columns, [attrgetter(*columns)(finding) for finding in findings])

    @property
    def counts(self) -> dict[str, int]:
        """How many figures are reproduced, close, differ, or are unverifiable."""
        return count_verdicts(self._findings())

    @property
    def passed(self) -> bool:
        """Whether no figure differs, and no profit is above the revenue."""
        return not any(f.verdict == "differs" or f.above_revenue for f in self._findings())

    def to_dict(self) -> dict[str, Any]:
        """What `eoq audit --json` prints."""
        specs = [
            {
                "spec": spec.label,
                "title": spec.title,
                "citation": spec.source.citation,
                "assumed": dict(spec.source.assumed),
                "counts": count_verdicts(spec.findings),
            }
            | ({"summary": spec.source.summary} if spec.source.summary else {})
            for spec in self._specs
        ]
        claims = [c | {"withheld": list(c["withheld"])} for c in self.claims.records()]
        return {"claims": claims, "counts": self.counts, "passed": self.passed, "specs": specs}

    def render(self, format: str = "text") -> str:
        """Every figure as text, json or html; or a summary of each paper as markdown."""
        require_format(format, _FORMATS)
        if format == "json":
            return to_json(self.to_dict())
        if format == "markdown":
            return by_paper(self._specs)
        return in_full(self._specs, format)

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"<Audit: {tally(self._findings())}>"

    def _repr_html_(self) -> str:
        return self.render("html")

    def _findings(self) -> list[Finding]:
        return [finding for spec in self._specs for finding in spec.findings]


def audit(*models: ModelSource, registry: Registry | None = None) -> Audit:
    """Check the `[[published]]` figures of each model or, given none, of every bundled paper.

    Raises:
        SpecError: if an entry names a figure, a slot or a setting that its model does not have.
    """
    if any(isinstance(model, list | tuple) for model in models):
        raise SpecError("pass each model as an argument, as in audit(*models), not a list of them.")
    loaded = [load(model, registry=registry) for model in models]
    loaded = loaded or _bundled(chosen_registry(registry))
    return Audit(tuple(in_steps("Auditing", "specs", audit_spec, loaded)))


def _bundled(registry: Registry) -> list[Model]:
    """The specs that cite a paper with printed figures, each before those that extend it."""
    papers = defaultdict(list)
    for name in registry.names("spec"):
        document = open_document(name, registry)
        papers[str(lookup(document.data, "source.citation") or name)].append(document)
    return [
        load(document.label, registry=registry)
        for paper in papers.values()
        if any(document.data.get("published") for document in paper)
        for document in sorted(paper, key=lambda document: len(document.layers))
    ]
