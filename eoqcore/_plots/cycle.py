"""Figures of one solution: its stock, its money and its membership function."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eoqcore._analysis.probe import Curve, stock_curves
from eoqcore._errors import SpecError, shown
from eoqcore._model import ModelSource, load, spec_of
from eoqcore._output.table import figure
from eoqcore._plots import style
from eoqcore._plots.overlay import axis_name, legend_names, load_all
from eoqcore._spec.model import Spec

_MOST_BARS = 25


def stock(model: ModelSource, *, ax: Axes | None = None) -> Axes:
    """The stock over one cycle of the best policy, with the backlog below zero."""
    model = load(model)
    spec, solution = spec_of(model), style.solved(model)
    units = solution.quantities
    stretches, backlog = stock_curves(spec, solution.decisions)
    ax = style.axes(ax, model.title)
    handles = [_area(ax, _together(stretches), style.BLUE, "Stock on hand")]
    if backlog is not None and backlog.units.any():
        owed = Curve(backlog.t, -backlog.units)
        handles.append(_area(ax, owed, style.VERMILION, "Backlog"))
    ax.axhline(0, color="black", linewidth=0.8)
    if backlog is not None:
        text = f"Stock runs out at $t_1$ = {figure(units['stockout_time'], 4)}"
        mark = ax.plot(units["stockout_time"], 0, "o", color="black", markersize=4, label=text)
        handles += mark
    lines = [f"$T$ = {figure(units['cycle_length'], 4)}, lot $Q$ = {figure(units['lot_size'], 5)}"]
    lines += [f"{figure(units['lost'], 3)} units of demand lost"] * bool(units["lost"])
    lines += [f"At the {_inputs(spec)} inputs"] * bool(_inputs(spec))
    handles += [Patch(visible=False, label=line) for line in lines]
    ax.set_xlim(0, units["cycle_length"] * 1.02)
    ax.set(xlabel="Time in the cycle $t$", ylabel="Units")
    if backlog is None:
        ax.set_ylim(bottom=0)
    style.legend(ax, handles)
    return ax


def _inputs(spec: Spec) -> str:
    return " and ".join(["defuzzified"] * bool(spec.fuzzy) + ["mean"] * bool(spec.random))


def _together(stretches: Sequence[Curve]) -> Curve:
    """The sum of the stretches. Each time stands twice, so that a jump is drawn upright."""
    t = np.unique(np.concatenate([[0.0], *(stretch.t for stretch in stretches)]))
    before, after = np.zeros((2, len(t)))
    for stretch in stretches:
        level, start, end = np.interp(t, stretch.t, stretch.units), stretch.t[0], stretch.t[-1]
        before += np.where((start < t) & (t <= end), level, 0.0)
        after += np.where((start <= t) & (t < end), level, 0.0)
    return Curve(np.repeat(t, 2)[1:], np.column_stack([before, after]).ravel()[1:])


def _area(ax: Axes, curve: Curve, colour: str, name: str) -> Artist:
    ax.fill_between(curve.t, curve.units, color=colour, alpha=0.18, linewidth=0)
    return ax.plot(curve.t, curve.units, color=colour, label=name)[0]


def costs(model: ModelSource, *, ax: Axes | None = None) -> Axes:
    """Each cost and each income under the best policy, largest first."""
    model = load(model)
    spec, solution = spec_of(model), style.solved(model)
    length = solution.quantities["cycle_length"] if spec.per_time else 1.0
    terms = sorted(solution.terms.items(), key=lambda term: (term[1] >= 0, -abs(term[1])))
    if len(terms) > _MOST_BARS:
        rest = terms[_MOST_BARS - 1 :]
        terms[_MOST_BARS - 1 :] = [(f"{len(rest)} other terms", sum(a for _, a in rest))]
    amounts = np.array([amount for _, amount in terms]) / length
    total = amounts[amounts > 0].sum()
    ax = style.axes(ax, model.title, height=1.5 + 0.34 * max(len(terms), 3), grid="x")
    handles = []
    kinds = (("Income", amounts < 0, style.GREEN, "///"), ("Cost", amounts >= 0, style.BLUE, None))
    for name, chosen, colour, hatch in kinds:
        if chosen.any():
            look: dict[str, Any] = {"facecolor": colour, "hatch": hatch, "edgecolor": "white"}
            bars = ax.barh(np.flatnonzero(chosen), np.abs(amounts[chosen]), 0.7, **look)
            texts = [
                figure(float(abs(a)), 5 if abs(a) < 1e5 else 7)
                + (f" ({a / total:.1%})" if a > 0 else "")
                for a in amounts[chosen]
            ]
            ax.bar_label(bars, texts, padding=4, fontsize="small")
            handles.append(Patch(label=name, **look))
    ax.set_yticks(range(len(terms)), [style.plain(name, 30) for name, _ in terms])
    ax.set_ylim(len(terms) - 0.4, -0.6)
    ax.set_xlim(0, 1.35 * np.abs(amounts).max() or 1)
    ax.locator_params(axis="x", nbins=5)
    ax.tick_params(axis="y", length=0)
    note = f",\nat the {_inputs(spec)} inputs" * bool(_inputs(spec))
    per = "unit of time" if spec.per_time else "cycle"
    ax.set_xlabel(f"Money per {per} (and share of all costs){note}")
    if len(handles) > 1:
        style.legend(ax, handles, loc="lower right")
    return ax


def membership(model: ModelSource | Sequence[ModelSource], *, ax: Axes | None = None) -> Axes:
    """The fuzzy objective under the best policy, with its defuzzified value. Takes a list too."""
    models = load_all(model)
    for each in models:
        if not spec_of(each).fuzzy or spec_of(each).arithmetic == "inputs":
            raise SpecError(
                f"the objective of {shown(each.title or 'the model')} has no membership function. "
                'That needs a fuzzy slot, and an arithmetic other than "inputs".'
            )
    solutions = [style.solved(each) for each in models]
    alone = len(models) == 1
    ax = style.axes(ax, models[0].title * alone, height=4 + 0.3 * len(models))
    handles: list[Artist] = []
    for index, (name, solution) in enumerate(zip(legend_names(models), solutions, strict=True)):
        assert solution.cuts
        assert solution.objective is not None
        cuts, look = solution.cuts, style.line_style(index, 1) | {"marker": None}
        x, y = [*cuts["lower"], *cuts["upper"][::-1]], [*cuts["alpha"], *cuts["alpha"][::-1]]
        value = f"{style.plain(str(solution.defuzzifier))} = {figure(solution.objective)}"
        text = f"{solution.arithmetic} arithmetic" if alone else f"{name}\n{value}"
        handles += ax.plot(x, y, label=text, **look)
        ax.fill(x, y, color=look["color"], alpha=0.15 / len(models), linewidth=0)
        marked = {"color": style.VERMILION, "linestyle": "--"} if alone else look
        line = ax.axvline(solution.objective, linewidth=1, label=value, **marked)
        handles += [line] * alone
    ax.set(xlabel=axis_name(models, "objective"), ylabel="Membership α", ylim=(0, 1.05))
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax, handles, columns=1 + alone)
    return ax
