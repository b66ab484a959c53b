"""The result of solving a model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from eoqcore._errors import EoqError, SpecError
from eoqcore._output.solution import as_html, as_text

SOLVED = ("optimal", "evaluated")
"""The statuses that come with numbers."""
_OPTIONAL = (
    *("arithmetic", "defuzzifier", "cuts", "interval"),
    *("average", "mean", "standard_deviation"),
    *("measures", "schedule", "local_optimum", "inputs", "time_unit"),
)


@attrs.frozen(kw_only=True)
class Solution:
    """A model's best policy, or the reason why it has none.

    Attributes:
        status: optimal, evaluated, no_optimum, infeasible or not_converged. Only the first two
            come with numbers.
        objective: the cost or profit named by `goal`.
        per: what the objective covers: a unit of `time`, a `cycle`, all cycles `forever`, or a
            finite `horizon`.
        discounted: whether the objective and the terms are present values.
        time_unit: the spec's unit of time, if it names one.
        decisions: what was optimised, by slot path.
        quantities: times, price and units per cycle; over a finite horizon, their totals.
        terms: money per cycle or over the horizon, costs positive and income negative.
        binding: what each of the `active_bounds` means.
        evidence: how the answer was checked, and its estimated relative integration error.
        cuts: a fuzzy objective's membership function, as lists `alpha`, `lower` and `upper`.
        interval: the cut that a compromise balances.
        measures: the amount of each of the spec's measures in one cycle.
        schedule: over a finite horizon, each cycle's `delivery`, `stockout` and quantities.
        local_optimum: where there is no optimum, the best local one if there is any, with its
            `objective`, `decisions`, `quantities` and `terms`.
        inputs: the mean of each random slot and the defuzzified value of each fuzzy one.
        runaway: where there is no optimum, each decision that runs away, "up" or "down". It is
            not part of `to_dict`.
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
    runaway: Mapping[str, str] | None = None
    discounted: bool = False
    time_unit: str | None = None

    @property
    def active_bounds(self) -> list[str]:
        """The paths of the bounds, limits and thresholds on which the policy sits."""
        return list(self.binding)

    @property
    def solved(self) -> bool:
        """Whether the status is optimal or evaluated."""
        return self.objective is not None

    def to_dict(self) -> dict[str, Any]:
        """What `eoq solve --json` prints. Keys for what the model does not use are left out."""
        data = {}
        for name, value in attrs.asdict(self, recurse=False).items():
            if name == "binding":
                data["active_bounds"] = self.active_bounds
            if value is not None or name not in _OPTIONAL:
                data[name] = list(value) if isinstance(value, tuple) else copy.deepcopy(value)
        del data["runaway"]
        if not self.discounted:
            del data["discounted"]
        return data

    def __str__(self) -> str:
        return as_text(self.to_dict())

    def _repr_html_(self) -> str:
        return as_html(self.to_dict())


def status_of(result: Solution | EoqError) -> str:
    """A solution's own; invalid if the inputs were refused, or error if a plugin failed."""
    if isinstance(result, EoqError):
        return "invalid" if isinstance(result, SpecError) else "error"
    return result.status
