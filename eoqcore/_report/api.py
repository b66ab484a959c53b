"""Everything about one model, on one page."""

from __future__ import annotations

import base64
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from eoqcore._analysis import results, window
from eoqcore._analysis.audit import audit
from eoqcore._analysis.compare import comparison
from eoqcore._analysis.inputs import default_paths
from eoqcore._analysis.sweep import sweep
from eoqcore._errors import SpecError
from eoqcore._files import replacing
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.escape import html_text, paragraph, terminal
from eoqcore._output.solution import headline, remarks
from eoqcore._output.solution_tables import tables
from eoqcore._output.table import Table, figure
from eoqcore._plots import cycle, landscape, sensitivity, style
from eoqcore._plots.files import encoded
from eoqcore._report import statement
from eoqcore._report.page import page
from eoqcore._solution import Solution
from eoqcore._spec.paths import short_name

_NUDGE = 0.01


def report(model: ModelSource, path: str | os.PathLike[str] | None = None) -> str:
    """One self-contained HTML page: the model, its optimum, plots, sensitivity and audit.

    Returns the page, and writes it to `path` if that is given.
    """
    model = load(model)
    if path is None:
        return _page(model)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise SpecError(f"cannot write {path}: a report's name must end in .html.")
    with replacing(path) as scratch:
        content = _page(model)
        scratch.write_text(content, encoding="utf-8", errors="xmlcharrefreplace")
    return content


def _page(model: Model) -> str:
    spec = spec_of(model)
    # First, because a slip in an entry is the one thing that can still refuse the report.
    audited = _scrolling(audit(model).render("html")) if spec.published else ""
    model = results.without_claims(model)
    solution = model.solve()
    mood = "headline" if solution.solved else "headline unsolved"
    opening = paragraph(spec.source.citation) * bool(spec.source.citation)
    opening += f'<p class="{mood}">{html_text(headline(solution.to_dict()))}</p>'
    opening += "".join(map(paragraph, remarks(solution.to_dict())))
    stated = "".join(map(paragraph, statement.overview(spec)))
    sections = {
        "Model": stated + _table(statement.laws(spec)) + _table(statement.inputs(model)),
        "Result": _row(map(_table, tables(solution.to_dict()))),
        "Evidence": _evidence(model, solution),
        "Plots": _plots(model, solution),
        "Sensitivity": _sensitivity(model, solution),
        "Uncertainty": _uncertainty(model),
        "Audit": audited,
    }
    return terminal(page(model.title or "An inventory model", opening, sections))


def _scrolling(content: str) -> str:
    return f'<div class="scroll">{content}</div>'


def _table(table: Table) -> str:
    return _scrolling(table.render("html"))


def _row(items: Iterable[str]) -> str:
    content = "\n".join(items)
    return f'<div class="row">{content}</div>' if content.strip() else ""


def _evidence(model: Model, solution: Solution) -> str:
    if solution.objective is None:
        return ""
    error = max(solution.evidence.get("integration_error", 0.0), 1e-15)
    content = paragraph(solution.evidence.get("check", ""))
    content += paragraph(
        f"The integration error is estimated at {figure(error, 1)} or less, relative to the terms."
    )
    if not solution.decisions or spec_of(model).compromise:
        return content
    rows = []
    held = {path: np.array(value) for path, value in solution.decisions.items()}
    for path, value in solution.decisions.items():
        axis = window.axis_of(spec_of(model), path, solution)
        nudge = axis.step or _NUDGE * (abs(value) or min(axis.domain.upper - axis.domain.lower, 1))
        tried = np.array([value - nudge, value, value + nudge])
        allowed = axis.domain.holds(tried)
        found = window.objective_at(model, held | {path: np.where(allowed, tried, value)})
        for side in (0, 2):
            change = float(found[side] - found[1])
            feasible = allowed[side] and not np.isnan(change)
            cell = results.rounded(change, 3) if feasible else "not feasible"
            rows.append((short_name(path), value, float(tried[side]), cell))
    columns = ("decision", "at the optimum", "moved to", f"change in {solution.goal}")
    return content + _table(Table(columns, rows, "Neighbouring policies, one decision at a time"))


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
    figures = [
        _figure(lambda: cycle.stock(model), "The stock over one cycle."),
        _figure(lambda: landscape.objective(model), f"The {solution.goal} as the policy changes."),
        _figure(lambda: cycle.costs(model), "The terms of the objective."),
    ]
    if solution.cuts:
        caption = f"The membership function of the fuzzy {solution.goal}."
        figures.append(_figure(lambda: cycle.membership(model), caption))
    return _row(figures)


def _sensitivity(model: Model, solution: Solution) -> str:
    spec = spec_of(model)
    if not default_paths(spec):
        return ""
    table = sweep(model)
    method = "Each input moves in turn" + ", and the policy is optimised again" * bool(
        spec.decisions
    )
    method += ". A fuzzy number shifts and keeps its spread" * bool(spec.fuzzy)
    method += ". The elasticity is the objective's change in percent over the input's."
    content = paragraph(method)
    if solution.objective:
        caption = f"The change in {solution.goal} as each input moves by 20%."
        chart = _figure(lambda: sensitivity.draw_tornado(model, table, "objective", None), caption)
        content += _row([chart])
    return content + _table(results.untitled(table))


def _uncertainty(model: Model) -> str:
    if spec_of(model).is_crisp:
        return ""
    method = (
        "The same inputs under each arithmetic or average that applies. The crisp model has each "
        "fuzzy number at the middle of its core, and each random one at its mean."
    )
    return paragraph(method) + _table(results.untitled(comparison(model, other_defuzzifiers=False)))
