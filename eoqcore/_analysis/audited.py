"""All of one spec's published figures, checked."""

from __future__ import annotations

from eoqcore._analysis import results
from eoqcore._analysis.claims import Entry, settings_of
from eoqcore._analysis.findings import AuditedSpec
from eoqcore._analysis.printable import printable
from eoqcore._errors import EoqError, Mistake, SpecError
from eoqcore._model import Model, document_of, load, solve_variants, spec_of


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
    before = printable(spec, results.local_optimum(base) or base)
    findings = [
        finding
        for entry, optimum in zip(entries, optima, strict=True)
        for finding in entry.findings(document.label, optimum, before)
    ]
    return AuditedSpec(document.label, spec.title, spec.source, base, tuple(findings))
