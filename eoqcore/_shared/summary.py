"""What a plan of many items comes to as a whole."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import attrs

from eoqcore._errors import shown
from eoqcore._output.table import figure

_GROUPS_SHOWN = 10
# A single solve is no more exact than this, so a smaller gap is not worth a remark.
NO_GAP = 1e-8
_PER = {"time": "per unit of time", "cycle": "per cycle", "forever": "in present value"}


@attrs.frozen
class LimitUse:
    """Where the limits are not met, `used` is that of the plan which comes nearest."""

    ends: Mapping[str, float]
    """Its min, its max, or both."""
    used: float
    price: float | None
    """What the total gains if the end that binds is raised by one unit."""
    excess: float

    def to_dict(self) -> dict[str, Any]:
        return {**self.ends, "used": self.used, "price": self.price, "excess": self.excess}

    def __str__(self) -> str:
        words = {"min": "at least", "max": "at most"}
        ends = " and ".join(f"{words[end]} {figure(mark)}" for end, mark in self.ends.items())
        used = figure(self.used)
        if self.excess:
            side = "too much" if self.used > self.ends.get("max", math.inf) else "too little"
            return f"the nearest plan uses {used} of {ends}, which is {figure(self.excess)} {side}."
        if not self.price:
            return f"{used} used of {ends}."
        verb = "is worth" if self.price > 0 else "would cost"
        return f"{used} used of {ends}. One more unit {verb} {figure(abs(self.price), 5)}."


@attrs.frozen(kw_only=True)
class Summary:
    status: str
    """optimal; feasible, if a gap is left; or why there is no plan: infeasible or not_converged."""
    goal: str
    per: str
    items: int
    left_out: int
    objective: float | None = None
    gap: float | None = None
    limits: Mapping[str, LimitUse] = attrs.field(factory=dict)
    ordering: float | None = None
    """What the joint orders add to the objective."""
    base_periods: Mapping[str, float | None] | None = None
    is_grouped: bool = False

    @property
    def is_met(self) -> bool:
        return self.objective is not None

    @property
    def message(self) -> str:
        return " ".join(self._remarks())

    def to_dict(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in ("status", "objective", "goal", "per", "gap")}
        if self.base_periods is not None:
            periods = dict(self.base_periods)
            data["base_period"] = periods if self.is_grouped else periods.get("")
            data["ordering"] = self.ordering
        data["limits"] = {name: use.to_dict() for name, use in self.limits.items()}
        return data | {"items": self.items, "left_out": self.left_out, "message": self.message}

    def lines(self) -> Iterator[str]:
        if self.is_met:
            total = f"{self.goal} {_PER[self.per]} {figure(self.objective, 9)}"
            yield f"Planned {self.items:,} item{'s' * (self.items != 1)} together: {total}"
        yield from self._period_lines()
        yield from (f"Limit {name}: {use}" for name, use in self.limits.items())
        yield from self._remarks()

    def _period_lines(self) -> Iterator[str]:
        periods = self.base_periods or {}
        for name, period in islice(periods.items(), _GROUPS_SHOWN):
            whose = f" of {shown(name) if name else 'the blank cells'}" * self.is_grouped
            yield f"Base period{whose}: {figure(period) or 'none, as its orders cost nothing'}"
        if len(periods) > _GROUPS_SHOWN:
            yield f"... and {len(periods) - _GROUPS_SHOWN:,} more base periods."

    @property
    def headline(self) -> str:
        """Why there is no plan; empty if there is one."""
        if not self.items:
            return "No row has an answer, so there is no plan."
        if self.status == "infeasible":
            return "No plan meets the shared limits."
        return "" if self.is_met else "No plan was found that meets the shared limits."

    @property
    def refusal(self) -> str:
        """What each row says when there is no plan."""
        broken = (f"Limit {name}: {use}" for name, use in self.limits.items() if use.excess)
        return " ".join([self.headline, *broken])

    def _remarks(self) -> Iterator[str]:
        if not self.is_met:
            yield self.headline
        elif self.gap is None:
            yield "It is not known how much better the best plan is."
        elif self.gap > NO_GAP:
            yield f"No plan is better by more than {figure(100 * self.gap, 2)}%."
        if self.left_out and self.items:
            rows = "1 row that has" if self.left_out == 1 else f"{self.left_out:,} rows that have"
            yield f"The totals leave out {rows} no answer."
