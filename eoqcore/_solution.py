"""The result of solving a model."""

from __future__ import annotations

import copy
import html
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from eoqcore._errors import EoqError, SpecError
from eoqcore._output.escape import NO_MATHEMATICS, terminal
from eoqcore._output.table import Table, figure

SOLVED = ("optimal", "evaluated")
"""The statuses that come with numbers."""
_OPTIONAL = (
    *("arithmetic", "defuzzifier", "cuts", "interval"),
    *("average", "mean", "standard_deviation"),
    *("measures", "schedule", "local_optimum", "inputs"),
)
_POLICY = ("cycle_length", "stockout_time", "price", "lot_size", "initial_stock")


@attrs.frozen(kw_only=True)
class Solution:
    """A model's best policy, or the reason why it has none.

    Attributes:
        status: optimal, evaluated, no_optimum, infeasible or not_converged. Only the first two
            come with numbers.
        objective: the cost or profit named by `goal`, per unit of time or per cycle as `per` says.
        decisions: what was optimised, by slot path.
        quantities: times, price and units per cycle.
        terms: money per cycle, costs positive and income negative.
        binding: what each of the `active_bounds` means.
        evidence: how the answer was checked, and its estimated relative integration error.
        cuts: a fuzzy objective's membership function, as lists `alpha`, `lower` and `upper`.
        interval: the cut that a compromise balances.
        measures: the amount of each of the spec's measures in one cycle.
        schedule: over a finite horizon, each cycle's `delivery`, `stockout` and quantities.
        local_optimum: where there is no optimum, the best local one if there is any, with its
            `objective`, `decisions`, `quantities` and `terms`.
        inputs: the mean of each random slot and the defuzzified value of each fuzzy one.
    """

    status: str
    objective: float | None = None
    decisions: Mapping[str, float] = attrs.field(factory=dict)
    quantities: Mapping[str, float] = attrs.field(factory=dict)
    terms: Mapping[str, float] = attrs.field(factory=dict)
    binding: Mapping[str, str] = attrs.field(factory=dict)
    warnings: Sequence[str] = ()
    message: str = ""
    title: str = ""
    goal: str = "cost"
    per: str = "time"
    evidence: Mapping[str, Any] = attrs.field(factory=dict)
    arithmetic: str | None = None
    defuzzifier: str | None = None
    cuts: Mapping[str, Sequence[float]] | None = None
    interval: tuple[float, float] | None = None
    average: str | None = None
    mean: float | None = None
    standard_deviation: float | None = None
    measures: Mapping[str, float] | None = None
    schedule: Sequence[Mapping[str, float]] | None = None
    local_optimum: Mapping[str, Any] | None = None
    inputs: Mapping[str, float] | None = None

    @property
    def active_bounds(self) -> list[str]:
        """The paths of the bounds, limits and thresholds on which the policy sits."""
        return list(self.binding)

    @property
    def solved(self) -> bool:
        """Whether the status is optimal or evaluated."""
        return self.objective is not None

    def to_dict(self) -> dict[str, Any]:
        """What `eoq solve --json` prints. Keys for an absent kind of uncertainty are left out."""
        data = {}
        for name, value in attrs.asdict(self, recurse=False).items():
            if name == "binding":
                data["active_bounds"] = self.active_bounds
            if value is not None or name not in _OPTIONAL:
                data[name] = list(value) if isinstance(value, tuple) else copy.deepcopy(value)
        return data

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        head = "".join(
            f"<p><strong>{html.escape(t)}</strong></p>" for t in (self.title, headline(self)) if t
        )
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in remarks(self))
        body = "".join(table.render("html") for table in tables(self))
        style = "display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start"
        content = f'{head}{notes}<div style="{style}">{body}</div>'
        return f'<div class="{NO_MATHEMATICS}">{content}</div>'


def status_of(result: Solution | EoqError) -> str:
    """A solution's own; invalid if the inputs were refused, or error if a plugin failed."""
    if isinstance(result, EoqError):
        return "invalid" if isinstance(result, SpecError) else "error"
    return result.status


def in_words(status: str) -> str:
    return status.replace("_", " ")


def as_text(solution: Solution, warnings: bool = True) -> str:
    notes = remarks(solution if warnings else attrs.evolve(solution, warnings=()))
    lines = [terminal(line) for line in (solution.title, headline(solution), *notes) if line]
    return "\n\n".join(["\n".join(lines), *map(str, tables(solution))])


def objective_name(solution: Solution) -> str:
    return f"{solution.goal} per {'unit of time' if solution.per == 'time' else 'cycle'}"


def headline(solution: Solution) -> str:
    status = in_words(solution.status).capitalize()
    if not solution.solved:
        return f"{status}."
    return f"{status}: {objective_name(solution)} {figure(solution.objective, 9)}"


def remarks(solution: Solution) -> list[str]:
    lines = []
    if solution.arithmetic:
        lines.append(
            f"Fuzzy arithmetic: {solution.arithmetic}. Defuzzifier: {solution.defuzzifier}."
        )
    if solution.interval:
        lines.append(
            f"That is the midpoint of the cut [{', '.join(map(figure, solution.interval))}]."
        )
    if solution.standard_deviation is not None:
        deviation = figure(solution.standard_deviation)
        lines.append(
            f"That is the {solution.average} average; the standard deviation is {deviation}."
        )
    lines += [solution.message] * bool(solution.message)
    lines += [f"Binds: {path}. {meaning}" for path, meaning in solution.binding.items()]
    return lines + [f"Warning: {warning}" for warning in solution.warnings]


def tables(solution: Solution) -> list[Table]:
    if not solution.solved:
        return []
    found = [_policy(solution), _terms(solution), _units(solution)]
    if cuts := solution.cuts:
        rows = zip(cuts["alpha"], cuts["lower"], cuts["upper"], strict=True)
        found.append(
            Table(
                ("alpha", "lower", "upper"),
                [r for r in rows if r[0] in (0, 0.5, 1)],
                "Cuts of the objective",
            )
        )
    return found


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 2) if whole else None


def _policy(solution: Solution) -> Table:
    values = {name: solution.quantities[name] for name in _POLICY if name in solution.quantities}
    decided = {path.removeprefix("policy."): value for path, value in solution.decisions.items()}
    rows = [
        (name, v, "optimised" if name in decided else "") for name, v in (values | decided).items()
    ]
    return Table(("quantity", "value", ""), rows, "Policy")


def _terms(solution: Solution) -> Table:
    costs = sum(amount for amount in solution.terms.values() if amount > 0)
    length = solution.quantities.get("cycle_length", 1.0)
    rows = [
        (name, amount, amount / length, _percent(amount, costs) if amount >= 0 else None)
        for name, amount in solution.terms.items()
    ]
    return Table(
        ("term", "per cycle", "per time", "% of costs"), rows, "Money (income is negative)"
    )


def _units(solution: Solution) -> Table:
    units = dict.fromkeys(
        ("sold", "backlogged", "deteriorated", "defective", "lost", "lot_size"), 0.0
    )
    units |= solution.quantities
    fates = {
        "sold from stock": units["sold"] - units["backlogged"],
        "sold to the backlog": units["backlogged"],
        "deteriorated": units["deteriorated"],
        "defective": units["defective"],
    }
    rows = [
        (fate, count, _percent(count, units["lot_size"])) for fate, count in fates.items() if count
    ]
    rows += [("demand lost", units["lost"], None)] * bool(units["lost"])
    return Table(("units", "per cycle", "% of lot"), rows, "Where the units went")
