"""All of one spec's published figures, checked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import attrs

from eoqcore._analysis import results
from eoqcore._analysis.claims import Entry, Finding, base_figures, settings_of
from eoqcore._analysis.printed import VERDICTS
from eoqcore._errors import EoqError, Mistake, SpecError
from eoqcore._model import Model, document_of, load, solve_variants, spec_of
from eoqcore._solution import Solution
from eoqcore._spec.model import Provenance


@attrs.frozen
class AuditedSpec:
    label: str
    title: str
    source: Provenance
    base: Solution
    findings: tuple[Finding, ...]


def count_verdicts(findings: Iterable[Finding]) -> dict[str, int]:
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def audit_spec(model: Model) -> AuditedSpec:
    spec, document, plain = spec_of(model), document_of(model), results.without_claims(model)
    settings = [settings_of(spec, claim) for claim in spec.published]
    entries: list[Entry] = []
    mistakes: list[Mistake] = []
    for index, (claim, given) in enumerate(zip(spec.published, settings, strict=True)):
        try:
            entries.append(Entry(index, claim, load(plain, given)))
        except SpecError as error:
            mistakes.append(Mistake(results.message(error), f"published.{index}.set"))
        else:
            mistakes += entries[-1].mistakes()
    if mistakes:
        raise document.error(mistakes)

    solutions = []
    for result in solve_variants(plain, [{}, *settings]):
        if isinstance(result, EoqError):
            raise result
        solutions.append(result)
    base, *optima = solutions
    before = base_figures(model, base)
    findings = [
        finding
        for entry, optimum in zip(entries, optima, strict=True)
        for finding in entry.findings(document.label, optimum, before)
    ]
    return AuditedSpec(document.label, spec.title, spec.source, base, tuple(findings))
