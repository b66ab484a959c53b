"""The membership function of a fuzzy objective."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from eoqcore._errors import SpecError, shown
from eoqcore._model import Model, ModelSource, spec_of
from eoqcore._output.table import figure
from eoqcore._plots import style
from eoqcore._plots.overlay import axis_name, legend_names, load_all
from eoqcore._solution import Solution


@style.without_tex
def membership(model: ModelSource | Sequence[ModelSource], *, ax: Axes | None = None) -> Axes:
    """The fuzzy objective under the best policy, with its defuzzified value. Takes a list too."""
    models = load_all(model)
    for each in models:
        if not spec_of(each).fuzzy or spec_of(each).arithmetic == "inputs":
            raise SpecError(
                f"the objective of {shown(each.title or 'the model')} has no membership function. "
                'That needs a fuzzy slot, and an arithmetic other than "inputs".'
            )
    return draw_membership(models, [style.solved(each) for each in models], ax)


def draw_membership(
    models: Sequence[Model], solutions: Sequence[Solution], ax: Axes | None
) -> Axes:
    alone = len(models) == 1
    ax = style.axes(ax, models[0].title * alone, height=4 + 0.3 * len(models))
    handles: list[Artist] = []
    for index, (name, solution) in enumerate(zip(legend_names(models), solutions, strict=True)):
        assert solution.cuts
        assert solution.objective is not None
        cuts, look = solution.cuts, style.line_style(index, 1)
        del look["marker"]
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
