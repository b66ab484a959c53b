"""An audit in summary: a section of Markdown for each paper."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from eoqcore._analysis.audit_wording import evidence, exact_text, place, verdicts
from eoqcore._analysis.findings import AuditedSpec, Finding, count_verdicts
from eoqcore._analysis.printed import VERDICTS
from eoqcore._output.escape import markdown
from eoqcore._output.table import Table, figure
from eoqcore._output.words import in_words
from eoqcore._solution import SOLVED, Solution

_PREFACE = """\
# Published figures, checked

This page is the output of `eoq audit --markdown`. Each paper's model is solved exactly as its spec
states it, and each printed figure is compared with the result. A figure is *reproduced* within one
unit of its last printed digit, *close* within 0.1%, and otherwise *differs*. It is *unverifiable*
if it rests on inputs that the paper does not print.

Figures and verdicts are computed. Each paper's opening summary and the notes on causes come from
its specs, and each note is shown with one example; `eoq audit SPEC` lists every figure. A
difference concerns a number and not the merit of a paper, and it can also mean that the spec
misreads the paper."""


def by_paper(specs: Sequence[AuditedSpec]) -> str:
    papers = defaultdict(list)
    for spec in specs:
        papers[spec.source.citation or spec.label].append(spec)
    rows = [
        (_short_name(paper), *count_verdicts(f for s in paper for f in s.findings).values())
        for paper in papers.values()
    ]
    overview = Table(("paper", *VERDICTS), rows).render("markdown")
    return "\n\n".join([_PREFACE, overview, *(b for p in papers.values() for b in _paper(p))])


def _short_name(paper: Sequence[AuditedSpec]) -> str:
    """What stands before the colon in the title of the spec that prints the most."""
    main = max(paper, key=lambda spec: len(spec.findings))
    return main.title.partition(": ")[0] or main.label or "Untitled"


def _paper(paper: Sequence[AuditedSpec]) -> Iterator[str]:
    yield f"## {markdown(_short_name(paper))}"
    yield from map(markdown, dict.fromkeys(filter(None, (s.source.summary for s in paper))))
    if citation := paper[0].source.citation:
        yield f"Source: {markdown(citation)}"
    rows = [
        (
            spec.label,
            spec.title,
            _exact(spec.base),
            verdicts(spec.findings),
        )
        for spec in paper
    ]
    yield Table(("spec", "model", "exact objective", "figures"), rows).render("markdown")
    bullets = list(_assumptions(paper))
    causes = defaultdict(list)
    for entry in (entry for spec in paper for entry in spec.entries()):
        if any(f.verdict != "reproduced" or f.above_revenue for f in entry):
            causes[entry[0].note].append(entry)
    bullets += [_cause(entries) for entries in causes.values()]
    if bullets:
        yield "\n".join(bullets)


def _assumptions(paper: Sequence[AuditedSpec]) -> Iterator[str]:
    """A bullet for each reason, with the specs that give it."""
    uses = defaultdict(list)
    for spec in paper:
        for path, why in spec.source.assumed.items():
            uses[why].append((spec.label, path))
    for why, pairs in uses.items():
        labels, paths = (dict.fromkeys(column) for column in zip(*pairs, strict=True))
        where = "every spec above" if len(labels) == len(paper) > 1 else ", ".join(labels)
        yield "- " + markdown(f"Assumed in {where or 'the spec'}: {', '.join(paths)}. {why}")


def _exact(solution: Solution) -> str:
    if not solution.solved:
        return in_words(solution.status)
    return figure(solution.objective) + ", on a bound" * bool(solution.binding)


def _cause(entries: Sequence[Sequence[Finding]]) -> str:
    """The entries that share a note, by the example of the one with the most to show."""
    entry = max(entries, key=lambda e: sum(f.above_revenue + bool(f.formula_verdict) for f in e))
    first = entry[0]
    listed = [f for f in entry if f.verdict != "reproduced" or f.above_revenue]
    unsolved = first.status not in SOLVED
    if first.withheld or unsolved:
        figures = "Printed: " + ", ".join(f"{f.quantity} {f.printed}" for f in listed)
        figures += f"; exact: {in_words(first.status)}" * unsolved
    else:
        pairs = (f"{f.quantity} {f.printed} against {exact_text(f)}" for f in listed)
        figures = "Printed and exact: " + ", ".join(pairs)
    more = f" and {len(entries) - 1} more" * (len(entries) > 1)
    text = " ".join([f"{figures}.", *evidence(entry), first.note])
    return f"- **{markdown(place(first))}**{more}. {markdown(text)}"
