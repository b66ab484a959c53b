"""The records against the fit: for each item its sales, its stock and what it lost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from eoqcore._errors import EoqError
from eoqcore._fit.item import ItemFit
from eoqcore._fit.reading import Calendar
from eoqcore._plots.style import BLUE, GREY, VERMILION, axes, legend, plain, without_tex

# More columns than this are too narrow to read on a page.
MOST_ITEMS = 4
_PANEL_INCHES = (6.4, 2.1)


@without_tex
def records_against_fit(fits: Mapping[str, ItemFit], calendar: Calendar) -> Axes:
    drawn = [(item, fit) for item, fit in fits.items() if fit.observed][:MOST_ITEMS]
    if not drawn:
        raise EoqError("there is no fit to draw.")
    figure: Any = axes(None, "").figure
    figure.clear()
    figure.set_size_inches(_PANEL_INCHES[0] * len(drawn), _PANEL_INCHES[1] * 3)
    panels = figure.subplots(3, len(drawn), sharex="col", squeeze=False)
    for column, (item, fit) in zip(panels.T, drawn, strict=True):
        for ax, title in zip(column, (item, "", ""), strict=True):
            axes(ax, title)
        _draw(fit, calendar, *column)
    first: Axes = panels[0, 0]
    return first


def _draw(fit: ItemFit, calendar: Calendar, sales: Axes, stock: Axes, losses: Axes) -> None:
    assert fit.observed is not None
    assert fit.predicted is not None
    observed, periods = fit.observed, fit.observed.periods
    ends = calendar.moments(periods.start + periods.length)
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "color": GREY}

    shown, out = periods.shows_demand, periods.ran_out
    sales.plot(ends[shown & ~out], periods.sold[shown & ~out], label="sold", **dots)
    if (shown & out).any():
        marks: dict[str, Any] = dots | {"marker": "^", "markersize": 4, "color": VERMILION}
        sales.plot(ends[shown & out], periods.sold[shown & out], label="sold until empty", **marks)
    demand = np.where(shown | out, fit.predicted[observed.is_sale], np.nan)
    sales.plot(ends, demand, color=BLUE, drawstyle="steps-mid", label="demand by the law")
    sales.set_ylabel("Units in a period")

    stock.plot(ends, periods.book_stock, color=GREY, linewidth=1, label="on the books")
    came = periods.received > 0
    arrivals = calendar.moments(periods.start[came])
    stock.plot(arrivals, periods.received[came], "v", color=GREY, markersize=3, label="received")
    stock.set_ylabel("Stock")

    known = periods.span_shows_loss
    span_ends = ends[np.append(periods.span_starts[1:], len(periods)) - 1][known]
    losses.plot(span_ends, np.cumsum(periods.span_loss[known]), label="lost", **dots)
    decayed = np.cumsum(fit.predicted[~observed.is_sale][known])
    losses.plot(span_ends, decayed, color=BLUE, label="decay by the law")
    losses.set_ylabel("Units lost so far")

    if calendar.origin:
        losses.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    else:
        losses.set_xlabel(plain(f"Time ({calendar.unit}s)" if calendar.unit else "Time"))
    for ax in (sales, stock, losses):
        bottom, top = ax.get_ylim()
        ax.set_ylim(min(bottom, 0), top * 1.2)  # room for the legend
        legend(ax, ax.get_lines(), loc="upper left", ncols=3)
