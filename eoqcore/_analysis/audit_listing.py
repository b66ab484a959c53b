"""An audit in full: every figure, as text or HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

from eoqcore._analysis.audit_wording import evidence, exact_text, place, tally
from eoqcore._analysis.findings import AuditedSpec, Finding
from eoqcore._output.escape import NO_MATHEMATICS, html_text, paragraph, terminal
from eoqcore._output.table import Table

_WIDTH = 100
_NOTHING = "The spec has no [[published]] entries, so there is nothing to check."


def in_full(specs: Sequence[AuditedSpec], format: str) -> str:
    shown = [spec for spec in specs if spec.findings] or specs
    sections, summaries = [], {""}
    for spec in shown:
        # The specs of one paper share its summary, which leads the first of them.
        summary = (
            "" if spec.source.summary in summaries or not spec.findings else spec.source.summary
        )
        summaries.add(summary)
        sections.append((_html if format == "html" else _text)(spec, summary))
    if len(shown) > 1:
        total = f"In all, {tally([f for spec in shown for f in spec.findings])}."
        sections.append(paragraph(total) if format == "html" else total)
    return "\n\n\n".join(sections)


def _preamble(spec: AuditedSpec, summary: str) -> list[str]:
    assumed = [f"Assumed: {path}. {why}" for path, why in spec.source.assumed.items()]
    return list(filter(None, [spec.source.citation, summary, *assumed]))


def _remarks(spec: AuditedSpec) -> Iterator[tuple[list[Finding], list[str]]]:
    """Each entry, and what there is to say of it. A remark that repeats is given once."""
    said: dict[str, str] = {}
    for entry in spec.entries():
        first, remarks = entry[0], list(evidence(entry))
        withheld = f"Not printed: {', '.join(first.withheld)}." * bool(first.withheld)
        for text in filter(None, [first.message, withheld]):
            remarks += [text] * (text not in said)
            said[text] = ""
        if first.note:
            remarks.append(said.get(first.note) or f"Note: {first.note}")
            said.setdefault(first.note, f"Note: as for {place(first)}.")
        yield entry, remarks


def _text(spec: AuditedSpec, summary: str) -> str:
    def wrapped(text: str, indent: str = "") -> str:
        return textwrap.fill(
            terminal(text), _WIDTH, initial_indent=indent, subsequent_indent=indent
        )

    name = ": ".join(filter(None, [spec.label, spec.title]))
    lines = [wrapped(name)] * bool(name)
    for text in _preamble(spec, summary):
        lines += [*[""] * (text == summary), wrapped(text)]
    if not spec.findings:
        return "\n".join([*lines, _NOTHING])
    cells = [(f.quantity, f.printed, exact_text(f), f.verdict) for f in spec.findings]
    head, rule, *rows = str(Table(("figure", "printed", "exact", "verdict"), cells)).split("\n")
    lines += ["", f"  {head}", f"  {rule}"]
    for entry, remarks in _remarks(spec):
        lines.append(wrapped(place(entry[0])))
        lines += [f"  {rows.pop(0)}" for _ in entry]
        lines += [*(wrapped(remark, "  ") for remark in remarks), ""]
    return "\n".join([*lines, f"{tally(spec.findings)}."])


def _html(spec: AuditedSpec, summary: str) -> str:
    def cell(text: str, side: str = "left", extra: str = "") -> str:
        return f'<td style="text-align:{side}"{extra}>{html_text(text)}</td>'

    opening = "".join(map(paragraph, _preamble(spec, summary)))
    if not spec.findings:
        return opening + paragraph(_NOTHING)
    bodies = []
    for entry, remarks in _remarks(spec):
        span = f' rowspan="{len(entry)}"'
        rows = [
            cell(f.quantity)
            + cell(f.printed, "right")
            + cell(exact_text(f), "right")
            + cell(f.verdict, extra=f' class="{f.verdict}"')
            for f in entry
        ]
        aside = cell(" ".join(remarks), extra=f'{span} class="remarks"')
        rows[0] = cell(place(entry[0]), extra=span) + rows[0] + aside
        bodies.append("<tbody>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</tbody>\n")
    heads = "".join(
        f'<th style="text-align:{"right" if name in ("printed", "exact") else "left"}">{name}</th>'
        for name in ("where", "figure", "printed", "exact", "verdict", "remarks")
    )
    total = ": ".join(filter(None, [spec.label, f"{tally(spec.findings)}."]))
    return (
        f'{opening}{paragraph(total)}<table class="audit {NO_MATHEMATICS}">'
        f"<thead><tr>{heads}</tr></thead>\n{''.join(bodies)}</table>"
    )
