"""An audit in words: every figure in full, or each paper in summary."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from eoqcore._analysis.audited import AuditedSpec, count_verdicts
from eoqcore._analysis.claims import Finding
from eoqcore._analysis.printed import VERDICTS, Printed
from eoqcore._analysis.results import rounded
from eoqcore._output.escape import NO_MATHEMATICS, html_text, markdown, paragraph, terminal
from eoqcore._output.table import Table, figure
from eoqcore._output.words import in_words
from eoqcore._solution import SOLVED, Solution

_WIDTH = 100
_ACCURACY = 1e-8
_NOTHING = "The spec has no [[published]] entries, so there is nothing to check."
_PREFACE = """\
# Published figures, checked

This page is the output of `eoq audit --markdown`. Each paper's model is solved exactly as its spec
states it, and each printed figure is compared with the result. A figure is *reproduced* within one
unit of its last printed digit, *close* within 0.1%, and otherwise *differs*. It is *unverifiable*
if it rests on inputs that the paper does not print.

Figures and verdicts are computed. The notes on causes come from the specs, and each is shown with
one example; `eoq audit SPEC` lists every figure. A difference concerns a number and not the merit
of a paper, and it can also mean that the spec misreads the paper."""


def tally(findings: Iterable[Finding]) -> str:
    counts = count_verdicts(findings)
    words = {"differs": "differs" if counts["differs"] == 1 else "differ"}
    parts = [f"{count} {words.get(verdict, verdict)}" for verdict, count in counts.items() if count]
    return ": ".join(filter(None, [_counted(sum(counts.values()), "figure"), ", ".join(parts)]))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _beside(finding: Finding, value: float) -> str:
    """A value with a digit more than the figure printed, within what the solver promises."""
    printed = Printed.read(finding.printed)
    if printed.is_change:
        return f"{figure(rounded(value, 4)) if abs(value) >= 1e-5 else 0}%"
    most = 10 if finding.quantity == "objective" or finding.status == "evaluated" else 6
    return figure(value, min(max(printed.digits + 1, 5), most))


def _computed(finding: Finding) -> str:
    if finding.computed is not None:
        return _beside(finding, finding.computed)
    solved = finding.status in SOLVED
    return "no base value" if solved else in_words(finding.status)


def _evidence(entry: Sequence[Finding]) -> Iterator[str]:
    """What was computed about an entry, beyond its verdicts."""
    first = entry[0]
    if first.policy_objective is not None:
        rest = ", with the other decisions optimised," * (first.policy_status == "optimal")
        loss = ""
        if first.loss is not None:
            size = figure(rounded(abs(first.loss), 3))
            side = "worse" if first.loss > 0 else "better"
            loss = f", {size} {side} than the optimum"
            if abs(first.loss) <= _ACCURACY * abs(first.policy_objective):
                loss = ", as good as the optimum"
        assumed = "With the assumed inputs, the" if first.withheld else "The"
        yield f"{assumed} printed policy{rest} gives {figure(first.policy_objective)}{loss}."
        if first.policy_message:
            yield first.policy_message
    elif first.policy_status:
        status = in_words(first.policy_status)
        yield f"The printed policy has no value ({status}): {first.policy_message}"
    for finding in entry:
        if finding.formula_value is not None:
            outcome = {"reproduced": "reproduces", "close": "is close to"}
            yield (
                f"The paper's formula gives {_beside(finding, finding.formula_value)}, which "
                f"{outcome.get(str(finding.formula_verdict), 'differs from')} the printed figure."
            )
        elif finding.formula_verdict:
            yield "The paper's formula has no value here."
        if finding.above_revenue:
            policy = "the optimal" if finding.policy_objective is None else "that"
            yield (
                f"The printed profit is above the {figure(finding.revenue, 6)} that selling all "
                f"the demand would bring under {policy} policy."
            )


def _entries(spec: AuditedSpec) -> list[list[Finding]]:
    return [list(entry) for _, entry in groupby(spec.findings, key=lambda f: f.entry)]


def _where(finding: Finding) -> str:
    return finding.where or f"Entry {finding.entry + 1}"


def in_full(specs: Sequence[AuditedSpec], format: str) -> str:
    shown = [spec for spec in specs if spec.findings] or specs
    sections = [(_html if format == "html" else _text)(spec) for spec in shown]
    if len(shown) > 1:
        total = f"In all, {tally(f for spec in shown for f in spec.findings)}."
        sections.append(paragraph(total) if format == "html" else total)
    return "\n\n\n".join(sections)


def _preamble(spec: AuditedSpec) -> list[str]:
    assumed = [f"Assumed: {path}. {why}" for path, why in spec.source.assumed.items()]
    return [spec.source.citation] * bool(spec.source.citation) + assumed


def _remarks(spec: AuditedSpec) -> Iterator[tuple[list[Finding], list[str]]]:
    """Each entry, and what there is to say of it. A remark that repeats is given once."""
    said: dict[str, str] = {}
    for entry in _entries(spec):
        first, remarks = entry[0], list(_evidence(entry))
        withheld = f"Not printed: {', '.join(first.withheld)}." * bool(first.withheld)
        for text in filter(None, [first.message, withheld]):
            remarks += [text] * (text not in said)
            said[text] = ""
        if first.note:
            remarks.append(said.get(first.note) or f"Note: {first.note}")
            said.setdefault(first.note, f"Note: as for {_where(first)}.")
        yield entry, remarks


def _text(spec: AuditedSpec) -> str:
    def wrapped(text: str, indent: str = "") -> str:
        return textwrap.fill(
            terminal(text), _WIDTH, initial_indent=indent, subsequent_indent=indent
        )

    name = ": ".join(filter(None, [spec.label, spec.title]))
    lines = [wrapped(line) for line in (name, *_preamble(spec)) if line]
    if not spec.findings:
        return "\n".join([*lines, _NOTHING])
    cells = [(f.quantity, f.printed, _computed(f), f.verdict) for f in spec.findings]
    head, rule, *rows = str(Table(("figure", "printed", "exact", "verdict"), cells)).split("\n")
    lines += ["", f"  {head}", f"  {rule}"]
    for entry, remarks in _remarks(spec):
        lines.append(wrapped(_where(entry[0])))
        lines += [f"  {rows.pop(0)}" for _ in entry]
        lines += [*(wrapped(remark, "  ") for remark in remarks), ""]
    return "\n".join([*lines, f"{tally(spec.findings)}."])


def _html(spec: AuditedSpec) -> str:
    def cell(text: str, side: str = "left", extra: str = "") -> str:
        return f'<td style="text-align:{side}"{extra}>{html_text(text)}</td>'

    opening = "".join(map(paragraph, _preamble(spec)))
    if not spec.findings:
        return opening + paragraph(_NOTHING)
    bodies = []
    for entry, remarks in _remarks(spec):
        span = f' rowspan="{len(entry)}"'
        rows = [
            cell(f.quantity)
            + cell(f.printed, "right")
            + cell(_computed(f), "right")
            + cell(f.verdict, extra=f' class="{f.verdict}"')
            for f in entry
        ]
        aside = cell(" ".join(remarks), extra=f'{span} class="remarks"')
        rows[0] = cell(_where(entry[0]), extra=span) + rows[0] + aside
        bodies.append("<tbody>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</tbody>\n")
    heads = "".join(
        f'<th style="text-align:{"right" if name in ("printed", "exact") else "left"}">{name}</th>'
        for name in ("where", "figure", "printed", "exact", "verdict", "remarks")
    )
    summary = ": ".join(filter(None, [spec.label, f"{tally(spec.findings)}."]))
    return (
        f'{opening}{paragraph(summary)}<table class="audit {NO_MATHEMATICS}">'
        f"<thead><tr>{heads}</tr></thead>\n{''.join(bodies)}</table>"
    )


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
    if citation := paper[0].source.citation:
        yield f"Source: {markdown(citation)}"
    rows = [
        (
            spec.label,
            spec.title,
            _exact(spec.base),
            tally(spec.findings).partition(": ")[2],
        )
        for spec in paper
    ]
    yield Table(("spec", "model", "exact objective", "figures"), rows).render("markdown")
    bullets = list(_assumptions(paper))
    causes = defaultdict(list)
    for entry in (entry for spec in paper for entry in _entries(spec)):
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
        pairs = (f"{f.quantity} {f.printed} against {_computed(f)}" for f in listed)
        figures = "Printed and exact: " + ", ".join(pairs)
    more = f" and {len(entries) - 1} more" * (len(entries) > 1)
    text = " ".join([f"{figures}.", *_evidence(entry), first.note])
    return f"- **{markdown(_where(first))}**{more}. {markdown(text)}"
