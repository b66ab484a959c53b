"""The sentences in which an audit gives its findings, in any format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from eoqcore._analysis.digest import NO_CHANGE, rounded
from eoqcore._analysis.findings import Finding, count_verdicts
from eoqcore._analysis.printed import Printed
from eoqcore._output.table import figure
from eoqcore._output.words import counted, in_words
from eoqcore._solution import SOLVED

# The objective is promised to this relative accuracy, so a smaller loss is none.
_ACCURACY = 1e-8


def tally(findings: Sequence[Finding]) -> str:
    return ": ".join(filter(None, [counted(len(findings), "figure"), verdicts(findings)]))


def verdicts(findings: Sequence[Finding]) -> str:
    counts = count_verdicts(findings)
    words = {"differs": "differs" if counts["differs"] == 1 else "differ"}
    return ", ".join(f"{n} {words.get(verdict, verdict)}" for verdict, n in counts.items() if n)


def _beside(finding: Finding, value: float) -> str:
    """A value with a digit more than the figure printed, within what the solver promises."""
    printed = Printed.read(finding.printed)
    if printed.is_change:
        return f"{figure(rounded(value, 4)) if abs(value) >= NO_CHANGE else 0}%"
    most = 10 if finding.quantity == "objective" or finding.status == "evaluated" else 6
    return figure(value, min(max(printed.digits + 1, 5), most))


def exact_text(finding: Finding) -> str:
    if finding.computed is not None:
        return _beside(finding, finding.computed)
    if finding.status not in SOLVED:
        return in_words(finding.status)
    beyond_schedule = finding.verdict == "differs" and finding.quantity.startswith("schedule")
    return "no such cycle" if beyond_schedule else "no base value"


def _local_optimum(entry: Sequence[Finding]) -> Iterator[str]:
    """A paper that solves for a stationary point finds a local optimum, whatever lies beyond."""
    pairs = [(f, f.local_value) for f in entry if f.local_value is not None]
    matched = [f.quantity for f, _ in pairs if f.local_verdict != "differs"]
    values = ", ".join(f"{f.quantity} {_beside(f, value)}" for f, value in pairs)
    if matched and len(matched) == len(pairs):
        yield f"The figures match a local optimum ({values}), but other policies do better."
    elif matched:
        yield f"The local optimum ({values}) agrees in {' and '.join(matched)} only."
    elif pairs:
        yield f"The figures also differ from the local optimum ({values})."


def evidence(entry: Sequence[Finding]) -> Iterator[str]:
    """What was computed about an entry, beyond its verdicts."""
    first = entry[0]
    yield from _local_optimum(entry)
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


def place(finding: Finding) -> str:
    return finding.where or f"Entry {finding.entry + 1}"
