"""The sections of a report. Each is HTML, and empty if the model has nothing to put there."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.axes import Axes

from eoqcore._analysis import results, slices
from eoqcore._analysis.compare import comparison
from eoqcore._analysis.digest import rounded, untitled
from eoqcore._analysis.inputs import default_paths
from eoqcore._analysis.sweep import sweep
from eoqcore._model import Model, spec_of
from eoqcore._output.escape import html_text, paragraph
from eoqcore._output.solution import headline, remarks
from eoqcore._output.solution_tables import tables
from eoqcore._output.table import Table, figure
from eoqcore._plots import style
from eoqcore._plots.costs import draw_costs
from eoqcore._plots.files import encoded
from eoqcore._plots.landscape import draw_objective
from eoqcore._plots.membership import draw_membership
from eoqcore._plots.sensitivity import draw_tornado
from eoqcore._plots.stock import draw_stock
from eoqcore._report import statement
from eoqcore._report.overview import overview
from eoqcore._report.phases import phase_table
from eoqcore._solution import Solution

# The evidence moves each decision by this share of its value.
_NUDGE = 0.01
# No error is claimed to be below the rounding of a float.
_LEAST_ERROR = 1e-15


def opening(model: Model, solution: Solution) -> str:
    citation, data = spec_of(model).source.citation, solution.to_dict()
    mood = "headline" if solution.solved else "headline unsolved"
    content = paragraph(citation) * bool(citation)
    content += f'<p class="{mood}">{html_text(headline(data))}</p>'
    return content + "".join(map(paragraph, remarks(data)))


def _model(model: Model, solution: Solution) -> str:
    spec = spec_of(model)
    stated = (
        phase_table(spec, results.local_optimum(solution) or solution),
        statement.laws(spec),
        statement.limits(spec),
        statement.inputs(model),
    )
    return "".join([*map(paragraph, overview(spec)), *map(_table, filter(None, stated))])


def _result(model: Model, solution: Solution) -> str:
    return _row(map(_table, tables(solution.to_dict())))


def scrolling(content: str) -> str:
    return f'<div class="scroll">{content}</div>'


def _table(table: Table) -> str:
    return scrolling(table.render("html"))


def _row(items: Iterable[str]) -> str:
    content = "\n".join(items)
    return f'<div class="row">{content}</div>' if content.strip() else ""


def _evidence(model: Model, solution: Solution) -> str:
    if solution.objective is None:
        return ""
    error = max(solution.evidence.get("integration_error", 0.0), _LEAST_ERROR)
    content = paragraph(solution.evidence.get("check", ""))
    content += paragraph(
        f"The integration error is estimated at {figure(error, 1)} or less, relative to the terms."
    )
    spec, rows = spec_of(model), []
    axes = [slices.axis_of(spec, path, solution) for path in slices.open_paths(spec)]
    policy = {axis: axis.at for axis in axes if axis.at is not None}
    if not policy or spec.compromise:
        return content
    held = {axis.path: np.array(value) for axis, value in policy.items()}
    for axis, value in policy.items():
        path = axis.path
        nudge = axis.step or _NUDGE * (abs(value) or min(axis.domain.upper - axis.domain.lower, 1))
        tried = np.array([value - nudge, value, value + nudge])
        allowed = axis.domain.holds(tried)
        found = slices.objective_at(model, held | {path: np.where(allowed, tried, value)})
        for side in (0, 2):
            change = float(found[side] - found[1])
            feasible = allowed[side] and not np.isnan(change)
            cell = rounded(change, 3) if feasible else "not feasible"
            rows.append((results.name_of(path), value, float(tried[side]), cell))
    columns = ("decision", "at the optimum", "moved to", f"change in {solution.goal}")
    return content + _table(Table(columns, rows, "Neighbouring policies, one decision at a time"))


@style.without_tex
def _figure(draw: Callable[[], Axes], caption: str) -> str:
    try:
        ax = draw()
    except style.UnsolvedError:
        return ""
    style.set_title(ax, "")
    image = base64.b64encode(encoded(ax, "svg")).decode("ascii")
    return (
        f'<figure><img alt="{html_text(caption)}" src="data:image/svg+xml;base64,{image}">'
        f"<figcaption>{html_text(caption)}</figcaption></figure>"
    )


def _plots(model: Model, solution: Solution) -> str:
    caption = f"The {solution.goal} as the policy changes."
    figures = [_figure(lambda: draw_objective(model, solution, None), caption)]
    if solution.solved:
        caption = f"The stock over {'the horizon' if solution.schedule else 'one cycle'}."
        figures.insert(0, _figure(lambda: draw_stock(model, solution, None), caption))
        caption = "The terms of the objective."
        figures.append(_figure(lambda: draw_costs(model, solution, None), caption))
    if solution.cuts:
        caption = f"The membership function of the fuzzy {solution.goal}."
        figures.append(_figure(lambda: draw_membership([model], [solution], None), caption))
    return _row(figures)


def _sensitivity(model: Model, solution: Solution) -> str:
    spec = spec_of(model)
    if not default_paths(spec):
        return ""
    table = sweep(model)
    method = "Each input moves in turn"
    method += ", and the policy is optimised again" * bool(spec.decisions or spec.horizon)
    method += ". A fuzzy number shifts and keeps its spread" * bool(spec.fuzzy)
    method += ". The elasticity is the objective's change in percent over the input's."
    content = paragraph(method)
    if solution.objective:
        caption = f"The change in {solution.goal} as each input moves by 20%."
        chart = _figure(lambda: draw_tornado(model, table, "objective", None), caption)
        content += _row([chart])
    return content + _table(untitled(table))


def _uncertainty(model: Model, solution: Solution) -> str:
    if spec_of(model).is_crisp:
        return ""
    method = (
        "The same inputs under each arithmetic or average that applies. The crisp model has each "
        "fuzzy number at the middle of its core, and each random one at its mean."
    )
    return paragraph(method) + _table(untitled(comparison(model, other_defuzzifiers=False)))


SECTIONS: dict[str, Callable[[Model, Solution], str]] = {
    "Model": _model,
    "Result": _result,
    "Evidence": _evidence,
    "Plots": _plots,
    "Sensitivity": _sensitivity,
    "Uncertainty": _uncertainty,
}
