"""The stock through time: each store, the backlog, the phases and the price."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eoqcore._analysis.timeline import Curve, Period, periods_of, total
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.table import figure
from eoqcore._output.words import counted
from eoqcore._plots import style
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec

_STORE_LINES = (("black", "--"), (style.ORANGE, "-."), (style.PURPLE, ":"), (style.SKY, "--"))
# In the small font.
_LETTERS_PER_INCH = 16


@style.without_tex
def stock(model: ModelSource, *, ax: Axes | None = None) -> Axes:
    """The stock over one cycle of the best policy, or over the whole horizon.

    The backlog is drawn below zero. Each store has a line of its own, and so has a changing price.
    """
    model = load(model)
    return draw_stock(model, style.solved(model), ax)


def draw_stock(model: Model, solution: Solution, ax: Axes | None) -> Axes:
    spec = spec_of(model)
    periods = periods_of(spec, solution)
    ax = style.axes(ax, model.title, height=4.6)
    stays = any(map(solution.quantities.get, ("carried_stock", "safety_stock")))
    handles = [_area(ax, total(periods, spec.stores, stays), style.BLUE, "Stock on hand")]
    if len(spec.stores) > 1:
        handles += _stores(ax, {store: total(periods, [store], stays) for store in spec.stores})
    backlog = total(periods, [None])
    if backlog.values.any():
        handles.append(_area(ax, _below_zero(backlog), style.VERMILION, "Backlog"))
    else:
        ax.set_ylim(bottom=0)
    ax.axhline(0, color="black", linewidth=0.8)
    if spec.pricing:
        handles += _price(ax, periods)
    if solution.schedule:
        end, notes = solution.schedule[-1]["stockout"], []
    else:
        end = solution.quantities["cycle_length"]
        handles += _marks(ax, spec, solution)
        notes = _name_phases(ax, [p for p in periods if p.meets_demand and not p.is_instant], end)
    handles += [Patch(visible=False, label=line) for line in (*_totals(spec, solution), *notes)]
    ax.set_xlim(0, end * 1.02)
    time = "Time $t$" if spec.horizon else "Time in the cycle $t$"
    ax.set(xlabel=style.with_time_unit(spec, time), ylabel="Units")
    style.legend_below(ax, handles, columns=2)
    return ax


def _area(ax: Axes, curve: Curve, colour: str, name: str) -> Artist:
    ax.fill_between(curve.t, curve.values, color=colour, alpha=0.18, linewidth=0)
    return ax.plot(curve.t, curve.values, color=colour, label=name)[0]


def _below_zero(backlog: Curve) -> Curve:
    """From the moment at which the first customer waits."""
    first = max(np.flatnonzero(backlog.values)[0] - 1, 0)
    return Curve(backlog.t[first:], -backlog.values[first:])


def _stores(ax: Axes, curves: Mapping[str, Curve]) -> Iterator[Artist]:
    for index, (store, curve) in enumerate(curves.items()):
        label = f"In the {style.plain(store, 24)} store" + " (not used)" * (not curve.values.any())
        colour, dashes = _STORE_LINES[index % len(_STORE_LINES)]
        yield from ax.plot(curve.t, curve.values, dashes, color=colour, linewidth=1.5, label=label)


def _price(ax: Axes, periods: Sequence[Period]) -> list[Artist]:
    curves = [period.price for period in periods if period.price]
    t, price = np.concatenate([c.t for c in curves]), np.concatenate([c.values for c in curves])
    right = ax.twinx()
    right.spines[["top", "left"]].set_visible(False)
    right.set_ylabel("Price $p$", color=style.GREEN)
    right.tick_params(axis="y", colors=style.GREEN)
    lines = right.plot(t, price, color=style.GREEN, linewidth=1.4, label="Price (right axis)")
    # The line keeps to the upper part, where stock that runs down leaves room.
    change = np.ptp(price) or price.max() or 1.0
    right.set_ylim(max(price.min() - 2 * change, 0), price.max() + 0.15 * change)
    return list(lines)


def _marks(ax: Axes, spec: Spec, solution: Solution) -> Iterator[Artist]:
    """The moment at which stock runs out, and the levels that a lead time sets."""
    units = solution.quantities
    if units["stockout_time"] < units["cycle_length"]:
        text = f"Stock runs out at $t_1$ = {figure(units['stockout_time'], 4)}"
        yield from ax.plot(units["stockout_time"], 0, "o", color="black", markersize=4, label=text)
    if safety := units.get("safety_stock"):
        text = f"Safety stock {figure(safety, 4)}"
        yield ax.axhline(safety, color=style.GREY, linewidth=1, linestyle="--", label=text)


def _name_phases(ax: Axes, periods: Sequence[Period], end: float) -> list[str]:
    """Name each phase above the axes. One that is too short gets a number, and a line of key."""
    if len(periods) < 2:
        return []
    stores = {level.store for period in periods for level in period.levels} - {None}
    labels, key, room = [], [], _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    for number, period in enumerate(periods, start=1):
        active = [level.store for level in period.levels if level.sells and len(stores) > 1]
        lines = [style.plain(text, 24) for text in (period.name, *(f"({s})" for s in active))]
        fits = max(map(len, lines)) <= room * (period.end - period.start) / end
        labels.append("\n".join(lines) if fits else str(number))
        key += [f"Phase {number}: {' '.join(lines)}"] * (not fits)
        ax.axvline(period.end, color=style.GREY, linewidth=0.6, linestyle=":")
    top = ax.secondary_xaxis("top")
    top.set_xticks([(period.start + period.end) / 2 for period in periods], labels)
    top.tick_params(length=0, labelsize="small", labelcolor=style.GREY)
    top.spines["top"].set_visible(False)
    return key


def _totals(spec: Spec, solution: Solution) -> Iterator[str]:
    units = solution.quantities
    lot = figure(units["lot_size"], 5 if units["lot_size"] < 1e5 else 7)
    if solution.schedule:
        yield f"{counted(len(solution.schedule), 'cycle')}, {lot} units in all"
    else:
        yield f"$T$ = {figure(units['cycle_length'], 4)}, lot $Q$ = {lot}"
    notes = {
        "lost": "{} units of demand lost",
        "cleared_stock": "{} units cleared at $T$",
        "carried_stock": "{} units carried over",
        "reorder_point": "Reorder at {} on hand and on order",
    }
    yield from (text.format(figure(units[n], 4)) for n, text in notes.items() if units.get(n))
    if inputs := style.nominal_inputs(spec):
        yield f"At the {inputs} inputs"
