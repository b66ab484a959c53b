"""The objective over one or two decisions."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from eoqcore._analysis import results, slices
from eoqcore._analysis.policy import displaced
from eoqcore._analysis.slices import Axis, Span
from eoqcore._analysis.sweep import numbers_in
from eoqcore._errors import SpecError, require
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.table import figure
from eoqcore._output.words import in_words
from eoqcore._plots import style
from eoqcore._protocols import Array
from eoqcore._solution import Solution
from eoqcore._spec.keys import PARTS_AND_WHOLES
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import full_path

_MOST_OPTIMISED_POINTS = 31
# A jump is this much steeper than both its neighbours, and at least this share of the range.
_JUMP_STEEPNESS, _JUMP_SHARE = 8, 0.01
# An objective that reaches this multiple of its median is drawn on a log scale.
_WIDE_RANGE = 30


@style.without_tex
def objective(
    model: ModelSource,
    over: str | Sequence[str] | None = None,
    *,
    between: Sequence[float] | Sequence[Sequence[float]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The objective as a line over one decision, or as contours over two, with the optimum marked.

    Args:
        model: whatever `load` takes.
        over: one or two decisions, or keys of the policy; by default the first two decisions.
            Any other decision is optimised again at each point. A horizon has `cycles`.
        between: a range (low, high) for each of them; by default, one around the optimum.
        ax: the axes to draw on.
    """
    model = results.without_claims(load(model))
    require(over, Iterable | None, "over", "a decision's name, or a list of two")
    require(between, Collection | None, "between", "a pair (low, high) for each decision")
    names = [over] if isinstance(over, str) else list(over or ())
    return draw_objective(model, model.solve(), ax, names, _spans(between))


def draw_objective(
    model: Model,
    solution: Solution,
    ax: Axes | None,
    names: Sequence[str] = (),
    spans: Sequence[Span] = (),
) -> Axes:
    spec = spec_of(model)
    # Over a horizon every point is a whole plan to optimise, so contours are drawn on request.
    names = names or _default_decisions(spec, solution)[: len(spans) or (1 if spec.horizon else 2)]
    if len(names) > 2 or len(spans) not in (0, len(names)):
        raise SpecError("give one or two decisions, and either no range or one for each.")
    axes = [slices.axis_of(spec, name, solution) for name in names]
    slices.require_distinct(spec, axes)
    if len(axes) == 1:
        return _line(model, solution, axes[0], spans[0] if spans else None, ax)
    if not spans:
        if solution.objective is None:
            raise SpecError("the model has no optimum to centre on. Give each decision a range.")
        spans = slices.balanced_spans(model, axes, solution.objective)
    return _contours(model, solution, axes, spans, ax)


def _spans(between: Any) -> list[Span]:
    if between is None:
        return []
    pairs = between if len(between) and np.ndim(between[0]) else [between]
    spans = [numbers_in(pair, "the ends of a range") for pair in pairs]
    if any(len(span) != 2 or not 0 < span[1] - span[0] < math.inf for span in spans):
        raise SpecError("a range is two numbers, the smaller first.")
    return [(low, high) for low, high in spans]


def _default_decisions(spec: Spec, solution: Solution) -> list[str]:
    """With no optimum, the decision that runs away; with nothing to decide, the cycle."""
    if solution.runaway:
        return list(solution.runaway)[:1]
    paths = slices.open_paths(spec) if spec.horizon else solution.decisions
    axes = [slices.axis_of(spec, path, solution) for path in paths]
    movable = [axis.path for axis in axes if len(axis.points(axis.span(0.5), 9)) > 1]
    return movable or [results.COUNT if spec.horizon else f"policy.{spec.cycle_key}"]


def _points(spec: Spec) -> tuple[int, int]:
    """How many values to try along a line, and along each side of contours. Slow models get few."""
    if spec.horizon:
        return 21, 9
    return (201, 61) if spec.is_crisp else (41, 16)


def _line(model: Model, solution: Solution, axis: Axis, span: Span | None, ax: Axes | None) -> Axes:
    spec = spec_of(model)
    x, y, logarithmic = slices.profile(model, axis, span, _points(spec)[0])
    _require_values(y, solution)
    ax = style.axes(ax, model.title, height=4.4)
    name = "With the other decisions optimised" * _leaves_open(spec, [axis])
    look: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 0.6} if axis.step else {}
    drawn = (x, y) if axis.step or logarithmic or len(x) < 9 else _broken_at_jumps(x, y)
    handles: list[Artist] = [*ax.plot(*drawn, color=style.BLUE, label=name, **look)] * bool(name)
    if logarithmic:
        ax.set_xscale("log")
        _fit_runaway(ax, y[~np.isnan(y)])
    if np.isnan(y).any() and not axis.step:
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        runs = np.flatnonzero(np.diff(np.concatenate([[0], np.isnan(y), [0]]))).reshape(-1, 2)
        for start, end in runs:
            ax.axvspan(edges[start], edges[end], color="#E8E8E8", linewidth=0, zorder=0)
        handles.append(Patch(color="#E8E8E8", label="No solution"))
    handles += _mark(ax, solution, axis.at, solution.objective, x[0] <= (axis.at or 0) <= x[-1])
    if axis.path == results.COUNT:
        ax.locator_params(axis="x", integer=True)
    local = results.local_optimum(solution)
    if local and axis.local is not None and x[0] <= axis.local <= x[-1]:
        handles += _star(ax, "Local optimum", local, axis.local, local.objective)
    ax.set(xlabel=style.label(spec, axis.path), ylabel=style.label(spec, "objective"))
    if handles:
        style.legend_below(ax, handles, columns=2)
    return ax


def _fit_runaway(ax: Axes, y: Array) -> None:
    """A logarithmic axis for an objective that spans powers of ten."""
    typical = np.median(np.abs(y))
    if np.abs(y).max() > _WIDE_RANGE * typical > 0:
        if y.min() > 0:
            ax.set_yscale("log")
        else:
            # Just above a power of ten, or rounding adds ticks that crowd around zero.
            ax.set_yscale("symlog", linthresh=1.001 * 10 ** math.floor(math.log10(typical)))
            ax.set_ylim(y.min() - abs(y.min()), y.max() + abs(y.max()))


def _broken_at_jumps(x: Array, y: Array) -> tuple[Array, Array]:
    """A jump, as at a discount, is a gap: no policy has the values in between."""
    rises = np.abs(np.diff(y))
    slopes = np.pad(rises / np.diff(x), 1, mode="edge")
    steep = slopes[1:-1] > _JUMP_STEEPNESS * np.fmax(slopes[:-2], slopes[2:])
    jumps = np.flatnonzero(steep & (rises > _JUMP_SHARE * (np.nanmax(y) - np.nanmin(y)))) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def _contours(
    model: Model, solution: Solution, axes: list[Axis], spans: Sequence[Span], ax: Axes | None
) -> Axes:
    spec = spec_of(model)
    count = _points(spec)[1]
    if _leaves_open(spec, axes):
        count = min(count, _MOST_OPTIMISED_POINTS)
    points = [axis.points(span, count) for axis, span in zip(axes, spans, strict=True)]
    if min(map(len, points)) < 2:
        raise SpecError("contours need two values or more of each decision. Widen the ranges.")
    held = dict(zip([axis.path for axis in axes], np.meshgrid(*points), strict=True))
    blank = False
    for pair in PARTS_AND_WHOLES:
        part, whole = map(full_path, pair)
        if {whole, part} == held.keys():  # points past the diagonal move onto it: a clean edge
            blank = bool((held[part] > held[whole]).any())
            held[part] = np.minimum(held[part], held[whole])
    z = slices.objective_at(model, held)
    _require_values(z, solution)
    blank |= bool(np.isnan(z).any())
    ax = style.axes(ax, model.title, height=4.6, grid=None)
    levels = _levels(z, spec.maximises)
    surface = (*held.values(), np.ma.masked_invalid(z))
    # Light is good, whether that means a high profit or a low cost.
    shades, worse = ("cividis", "min") if spec.maximises else ("cividis_r", "max")
    filled = ax.contourf(*surface, levels=levels, cmap=shades, extend=worse)
    ax.contour(*surface, levels=levels, colors="white", linewidths=0.4, linestyles="solid")
    ticks = style.whole_numbers(ScalarFormatter())
    ax.figure.colorbar(filled, ax=ax, label=style.label(spec, "objective"), format=ticks)
    x, y = (axis.at for axis in axes)
    inside = all(lo <= (a.at or 0) <= hi for a, (lo, hi) in zip(axes, spans, strict=True))
    handles = _mark(ax, solution, x, y, inside)
    if blank:
        handles.append(Patch(facecolor="white", edgecolor=style.GREY, label="No solution"))
    if _leaves_open(spec, axes):
        handles.append(Patch(visible=False, label="The other decisions are optimised"))
    ax.set(xlabel=style.label(spec, axes[0].path), ylabel=style.label(spec, axes[1].path))
    ax.set(xlim=points[0][[0, -1]], ylim=points[1][[0, -1]])
    if handles:
        style.legend_below(ax, handles, columns=2)
    return ax


def _levels(z: Array, maximises: bool) -> Array:
    """Levels that resolve the neighbourhood of the optimum, and not the worst corner."""
    low, high = np.nanpercentile(z, (15, 100) if maximises else (0, 85))
    return np.asarray(MaxNLocator(12).tick_values(low, high))


def _leaves_open(spec: Spec, axes: Sequence[Axis]) -> bool:
    held = {displaced(spec, axis.path) or axis.path for axis in axes}
    return not held.issuperset(slices.open_paths(spec))


def _require_values(values: Array, solution: Solution) -> None:
    if np.isnan(values).all():
        why = "" if solution.solved else f" {solution.message}"
        raise style.UnsolvedError(f"the objective has no value anywhere in this range.{why}")


def _mark(
    ax: Axes, solution: Solution, x: float | None, y: float | None, inside: bool
) -> list[Artist]:
    if x is None or y is None:
        # In the legend, the status would look like the key to a mark that is missing.
        status = in_words(solution.status).capitalize()
        box = {"facecolor": "white", "edgecolor": style.GREY, "linewidth": 0.6}
        ax.text(0.5, 0.96, status, transform=ax.transAxes, ha="center", va="top", bbox=box)
        return []
    name = "Optimum" if solution.status == "optimal" else "Given policy"
    if solution.interval and solution.decisions:  # its midpoint is drawn, but is not what it seeks
        name = "Compromise"
    return _star(ax, name, solution, x, y) if inside else []


def _star(ax: Axes, name: str, solution: Solution, x: float, y: Any) -> list[Artist]:
    look: dict[str, Any] = {"color": style.VERMILION, "markeredgecolor": "white", "markersize": 14}
    text = f"{name}: {solution.goal} {figure(solution.objective)}"
    return [*ax.plot(x, y, "*", label=text, zorder=5, clip_on=False, **look)]
