"""Everything about one model, on one page."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

from eoqcore._analysis import results
from eoqcore._analysis.audit import audit
from eoqcore._analysis.steps import in_steps
from eoqcore._errors import SpecError
from eoqcore._files import replacing
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._output.escape import terminal
from eoqcore._report.page import page
from eoqcore._report.sections import SECTIONS, opening, scrolling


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
    plain = results.without_claims(model)
    solution = plain.solve()
    writers = {name: partial(write, plain, solution) for name, write in SECTIONS.items()}
    # The audit goes first, because a slip in an entry is the one thing that can still refuse.
    writers = {"Audit": partial(_audit, model)} | writers
    bodies = in_steps("Reporting", "sections", lambda write: write(), list(writers.values()))
    written = dict(zip(writers, bodies, strict=True))
    sections = {name: written[name] for name in (*SECTIONS, "Audit")}
    return terminal(page(model.title or "An inventory model", opening(model, solution), sections))


def _audit(model: Model) -> str:
    return scrolling(audit(model).render("html")) if spec_of(model).published else ""
