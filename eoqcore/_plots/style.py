"""The look that the figures share, set on each axes and never globally."""

from __future__ import annotations

import functools
import io
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from eoqcore._analysis.results import name_of
from eoqcore._errors import EoqError, require
from eoqcore._model import Model
from eoqcore._output.escape import terminal
from eoqcore._output.words import in_words, objective_name
from eoqcore._protocols import QUANTITIES
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec

# From Okabe and Ito's palette, which stays distinct under every kind of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#555555"
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
_TITLE_WIDTH = 56
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"
_SYMBOLS = {"cycle_length": "T", "stockout_time": "t_1", "price": "p", "lot_size": "Q"}
_TIMES = ("cycle_length", "stockout_time")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def without_tex(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Ignore the setting text.usetex: LaTeX may be missing, and it would run a spec's text."""

    @functools.wraps(draw)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with matplotlib.rc_context({"text.usetex": False}):
            return draw(*arguments, **options)

    return run


class UnsolvedError(EoqError):
    """The figure needs a policy, and the model has none."""


class _Figure(Figure):
    """A figure that a notebook shows even though pyplot does not know of it."""

    @without_tex
    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def solved(model: Model) -> Solution:
    solution = model.solve()
    if not solution.solved:
        status = in_words(solution.status)
        raise UnsolvedError(f"there is no policy to draw ({status}). {solution.message}")
    return solution


@without_tex
def axes(ax: Axes | None, title: str, height: float = 4.0, grid: str | None = "y") -> Axes:
    require(ax, Axes | None, "ax", "one Matplotlib Axes")
    if ax is None:
        ax = _Figure(figsize=(6.4, height), layout="constrained").add_subplot()
    if title:
        set_title(ax, title)
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        (ax.yaxis if grid == "y" else ax.xaxis).grid(color="#E4E4E4", linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            whole_numbers(formatter)
    return ax


def set_title(ax: Axes, title: str) -> None:
    halves = min(len(title) // 2 + 10, _TITLE_WIDTH)
    width = _TITLE_WIDTH if len(title) <= _TITLE_WIDTH else halves
    ax.set_title(plain(title, width, lines=3), fontsize="medium", usetex=False)


def whole_numbers(formatter: ScalarFormatter) -> ScalarFormatter:
    """Ticks that read as they are: an offset in the corner is easily missed."""
    formatter.set_useOffset(False)
    formatter.set_powerlimits((-5, 9))
    formatter.set_useMathText(True)
    return formatter


def plain(text: str, width: int = 44, lines: int = 1) -> str:
    """Users' text, cut to fit, in which Matplotlib finds no mathematics."""
    text = " ".join(terminal(text).split())
    if lines == 1 and len(text) > width:
        text = f"{text[: width // 2]}…{text[-(width // 2) + 1 :]}"
    return textwrap.fill(text, width, max_lines=lines, placeholder="…").replace("$", r"\$")


def label(spec: Spec, name: str) -> str:
    """The name of an axis that shows a figure or a slot."""
    name = name_of(name)
    if name == "objective":
        goal = "profit" if spec.maximises else "cost"
        return objective_name(goal, spec.per, spec.is_discounted, spec.time_unit).capitalize()
    if name not in (*spec.quantities, "stock_fraction"):
        return plain(name)
    words = plain(in_words(name).replace("stockout", "stock-out").capitalize())
    if spec.horizon and name in QUANTITIES and name != "price":
        return f"{words}, in all"
    words = f"{words} ${_SYMBOLS[name]}$" if name in _SYMBOLS else words
    return with_time_unit(spec, words) if name in _TIMES else words


def with_time_unit(spec: Spec, name: str) -> str:
    return f"{name} ({spec.time_unit}s)" if spec.time_unit else name


def nominal_inputs(spec: Spec) -> str:
    """The kind of inputs at which quantities and terms are taken; empty if all are crisp."""
    return " and ".join(["defuzzified"] * bool(spec.fuzzy) + ["mean"] * bool(spec.random))


def line_style(index: int, points: int) -> dict[str, Any]:
    """Lines differ in dash and marker too, for print in grey."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4.5,
        "markevery": max(points // 12, 1),
    }


@without_tex
def legend(ax: Axes, handles: Sequence[Artist], **options: Any) -> None:
    # Matplotlib hides a label that starts with an underscore, so a blank goes before it.
    labels = [str(handle.get_label()) for handle in handles]
    labels = [" " * text.startswith("_") + text for text in labels]
    style: dict[str, Any] = {"fontsize": "small", "framealpha": 0.9, "edgecolor": "none"}
    ax.legend(handles, labels, **(style | options))


def legend_below(ax: Axes, handles: Sequence[Artist], columns: int = 1) -> None:
    figure: Any = ax.figure
    under_labels = ax.transAxes + ScaledTranslation(0, -0.48, figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_labels}
    legend(ax, handles, ncols=columns, **place)
