"""Figures of how the optimum moves with the inputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eoqcore._analysis import results
from eoqcore._analysis.digest import readable_change
from eoqcore._analysis.sweep import Numbers, Vary, numbers_in
from eoqcore._analysis.sweep import sweep as tabulate
from eoqcore._errors import SpecError, require, shown, suggestion
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.table import Table, figure
from eoqcore._output.words import in_words
from eoqcore._plots import style
from eoqcore._plots.overlay import axis_name, legend_names, load_all

_MOST_BARS = 20
_MOST_LINES = 6
_BAND_ALPHA = 0.2
# In percent. A narrower axis would blow the optimiser's rounding up into bars.
_LEAST_REACH = 1e-3
_PERCENTAGES = tuple(range(-20, 21, 5))
_Rows = list[dict[str, Any]]


@style.without_tex
def tornado(
    model: ModelSource,
    vary: str | Iterable[str] | None = None,
    *,
    percent: float = 20,
    show: str = "objective",
    scale: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The change in the figure `show` as each input moves by `percent` either way.

    `vary` and `scale` are as in `eoqcore.sweep`. The 20 inputs that matter most are drawn.
    """
    model = load(model)
    show = _figure_name(model, show)
    sizes = {abs(number) for number in numbers_in(percent, "the percentages")}
    if len(sizes) != 1 or 0 in sizes:
        raise SpecError("a tornado takes one percentage other than 0, and applies it either way.")
    (size,) = sizes
    if not results.figures(style.solved(model)).get(show):
        raise SpecError(f"{show} is zero in the base case, so it has no change in percent.")
    return draw_tornado(model, tabulate(model, vary, percent=(-size, size), scale=scale), show, ax)


def draw_tornado(model: Model, table: Table, show: str, ax: Axes | None) -> Axes:
    """From a sweep's rows at its least and its greatest percentage."""
    column, ends = f"{show}_percent", (min(table["percent"]), max(table["percent"]))
    ranked = _by_influence(_by_input(table), column)
    inputs = dict(list(ranked.items())[:_MOST_BARS])
    ax = style.axes(ax, model.title, height=1.9 + 0.32 * max(len(inputs), 3), grid="x")
    handles = []
    for end, offset, colour in zip(ends, (-0.19, 0.19), (style.ORANGE, style.BLUE), strict=True):
        rows = [next(row for row in own if row["percent"] == end) for own in inputs.values()]
        widths = [row[column] or 0.0 for row in rows]
        bars = ax.barh(np.arange(len(rows)) + offset, widths, 0.38, color=colour)
        texts = [
            in_words(row["status"])
            if row[column] is None
            else figure(readable_change(row[column])).replace("-", "−")
            for row in rows
        ]
        ax.bar_label(bars, texts, padding=3, fontsize="x-small", color=style.GREY)
        handles.append(Patch(color=colour, label=f"Input {end:+g}%".replace("-", "−")))
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(inputs)), [style.plain(path, 32) for path in inputs], fontsize="small")
    ax.set_ylim(len(inputs) - 0.4, -0.6)
    reach = 1.25 * max(abs(change or 0.0) for change in table[column])
    ax.set_xlim(np.array([-1, 1]) * max(reach, _LEAST_REACH))
    ax.tick_params(axis="y", length=0)
    name = style.label(spec_of(model), show)
    ax.set_xlabel(f"Change in {name[0].lower()}{name[1:]} (%)")
    if len(ranked) > len(inputs):
        ax.set_ylabel(f"The {len(inputs)} strongest of {len(ranked)} inputs")
    style.legend_below(ax, handles, columns=2)
    return ax


@style.without_tex
def sweep(
    model: ModelSource | Sequence[ModelSource],
    vary: Vary = None,
    *,
    percent: Numbers | None = None,
    values: Numbers | None = None,
    show: str = "objective",
    scale: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The figure `show` against inputs, with a line for each input of each model in a list.

    The other arguments are as in `eoqcore.sweep`. One input is drawn against its value, and several
    against their change in percent. With no `vary`, the six that matter most are drawn.
    """
    models = load_all(model)
    if percent is None and values is None and not isinstance(vary, Mapping):
        percent = _PERCENTAGES
    # An iterator must serve every model.
    vary = list(vary) if isinstance(vary, Iterator) else vary
    percent = percent if percent is None else numbers_in(percent, "the percentages")
    values = values if values is None else numbers_in(values, "the values")
    lines = []
    for each, title in zip(models, legend_names(models), strict=True):
        show = _figure_name(each, show)
        inputs = _by_input(tabulate(each, vary, percent=percent, values=values, scale=scale))
        if not vary:
            strongest = list(_by_influence(inputs, f"{show}_percent").items())
            inputs = dict(strongest[: max(_MOST_LINES // len(models), 1)])
        lines += [(title, path, rows) for path, rows in inputs.items()]
    paths, points = {path for _, path, _ in lines}, [row for *_, rows in lines for row in rows]
    if all(row[show] is None for row in points):
        raise style.UnsolvedError(f"no point has a policy to draw. {points[0]['message']}")
    by_value = len(paths) == 1 and all(row["value"] is not None for row in points)
    x = "value" if by_value or any(row["percent"] is None for row in points) else "percent"

    alone = len(models) == 1
    ax = style.axes(ax, models[0].title * alone, height=4 + 0.17 * len(lines) * (len(lines) > 1))
    handles: list[Artist] = []
    for index, (title, path, rows) in enumerate(lines, start=len(ax.lines)):
        rows = sorted((row for row in rows if row[x] is not None), key=lambda row: row[x])
        xs, ys = (np.array([row[key] for row in rows], dtype=float) for key in (x, show))
        text = "; ".join([title] * (not alone) + [style.plain(path)] * (alone or len(paths) > 1))
        handles += (drawn := ax.plot(xs, ys, label=text, **style.line_style(index, len(rows))))
        if len(gaps := xs[np.isnan(ys)]):  # full height, since a mark would read as a value
            band: dict[str, Any] = {
                "color": drawn[0].get_color(),
                "alpha": _BAND_ALPHA,
                "linewidth": 7,
            }
            ax.vlines(gaps, 0, 1, transform=ax.get_xaxis_transform(), zorder=1, **band)
            ax.update_datalim([(gap, 0) for gap in gaps], updatey=False)
    if missing := dict.fromkeys(row["status"] for row in points if row[show] is None):
        shade = drawn[0].get_color() if len(lines) == 1 else style.GREY
        text = in_words(" or ".join(missing)).capitalize()
        handles.append(Patch(color=shade, alpha=_BAND_ALPHA, linewidth=0, label=text))
    ax.autoscale_view()
    subject = style.label(spec_of(models[0]), min(paths)) if len(paths) == 1 else "The input"
    ax.set_xlabel(subject if x == "value" else f"Change in {subject[0].lower()}{subject[1:]} (%)")
    ax.set_ylabel(axis_name(models, show))
    if len(handles) > 1:
        style.legend_below(ax, handles, columns=1 + alone)
    return ax


def _figure_name(model: Model, name: str) -> str:
    require(name, str, "show", 'the name of one figure, such as "lot_size"')
    known, name = results.figure_names(spec_of(model)), results.figure_name(spec_of(model), name)
    if name not in known:
        raise SpecError(f"there is no figure {shown(name)} to show.{suggestion(name, known)}")
    return name


def _by_input(table: Table) -> dict[str, _Rows]:
    inputs = defaultdict(list)
    for row in table.records():
        inputs[row["input"]].append(row)
    return inputs


def _by_influence(inputs: dict[str, _Rows], column: str) -> dict[str, _Rows]:
    def influence(path: str) -> float:
        return round(max(abs(float(row[column] or 0)) for row in inputs[path]), 6)

    return {path: inputs[path] for path in sorted(inputs, key=influence, reverse=True)}
