"""The terms of a solution, as bars."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.table import figure
from eoqcore._output.words import span_name
from eoqcore._plots import style
from eoqcore._solution import Solution

_MOST_BARS = 25


@style.without_tex
def costs(model: ModelSource, *, ax: Axes | None = None) -> Axes:
    """Each cost and each income under the best policy, largest first."""
    model = load(model)
    return draw_costs(model, style.solved(model), ax)


def draw_costs(model: Model, solution: Solution, ax: Axes | None) -> Axes:
    spec = spec_of(model)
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
    inputs = style.nominal_inputs(spec)
    note = f",\nat the {inputs} inputs" * bool(inputs)
    money = "Present value" if spec.is_discounted else "Money"
    span = span_name("cycle" if spec.per == "forever" else spec.per, spec.time_unit)
    ax.set_xlabel(f"{money} {span} (and share of all costs){note}")
    if len(handles) > 1:
        style.legend(ax, handles, loc="lower right")
    return ax
