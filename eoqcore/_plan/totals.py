"""The summary of items that share a budget, a space or deliveries, in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from eoqcore._errors import shown
from eoqcore._output.table import figure
from eoqcore._units import DAYS_IN

if TYPE_CHECKING:
    from eoqcore._shared.summary import Summary

_SUPPLIERS_SHOWN = 10


def totals_in_words(summary: Summary) -> Iterator[str]:
    if summary.objective is not None:
        deliveries = f", of which deliveries {summary.ordering:,.2f}" if summary.ordering else ""
        yield f"Annual cost of all items: {summary.objective:,.2f}{deliveries}."
    periods = [(name, period) for name, period in (summary.base_periods or {}).items() if period]
    for name, period in periods[:_SUPPLIERS_SHOWN]:
        whose = f" from {shown(name)}" * summary.is_grouped
        yield f"Deliveries{whose} come every {period * DAYS_IN['year']:,.1f} days."
    if len(periods) > _SUPPLIERS_SHOWN:
        yield f"... and {len(periods) - _SUPPLIERS_SHOWN:,} more suppliers."
    for name, use in summary.limits.items():
        used, most = figure(use.used, 6), figure(use.ends["max"])
        if use.excess:
            yield f"The {name} of {most} is too small: the smallest orders need {used}."
        else:
            worth = f" Raising it by 1 would save about {figure(use.price, 3)} a year."
            yield f"Of the {name} of {most}, {used} is used.{worth * bool(use.price)}"
    if summary.message:
        yield summary.message
