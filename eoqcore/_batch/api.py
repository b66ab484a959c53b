"""One model solved for a whole catalogue of items."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import attrs

from eoqcore._batch.run import Batch
from eoqcore._batch.workers import check_workers
from eoqcore._errors import require
from eoqcore._model import ModelSource, load
from eoqcore._output.table import Table


@attrs.frozen
class JointPlan(Table):
    """The table of items that were planned together, with their totals."""

    summary: Mapping[str, Any] = attrs.field(kw_only=True)


def batch(
    model: ModelSource,
    items: Any,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    output: str | os.PathLike[str] | None = None,
    summary: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    refuse_blanks: bool = False,
    skip_hidden: bool = False,
) -> Table:
    """Solve a model once for each row. A bad row gets a status and a message, and raises nothing.

    A column named by a slot's path or a parameter's name sets it, and an empty cell leaves the
    spec's value. A near miss of such a name gives a `UserWarning`. Headings, notes, totals and
    items with no demand get the status `skipped`.

    Args:
        model: whatever `load` takes.
        items: a mapping of columns such as a DataFrame, a list of dicts, or a CSV, xlsx, xls or
            ods file.
        columns: the path, or paths, that each other header sets: `{"Sales": "demand.rate"}`.
        output: a .csv or .xlsx file to write the table to as well.
        summary: a file to write the totals to as JSON.
        jobs: how many processes to solve in.
        executor: where to solve instead, such as a Dask client's `get_executor()`.
        sheet: the worksheet of a workbook, if not the one with the most known headers.
        encoding: the encoding of a CSV file, if not the detected one.
        decimal: the decimal mark of numbers in text, where the cells do not show it.
        refuse_blanks: an empty cell makes its row invalid, and does not leave the spec's value.
        skip_hidden: the rows that a worksheet hides or filters out are skipped.

    Returns:
        The items in order, then `status`, `objective`, the quantities, measures and decisions, and
        `message`. `pandas.DataFrame(table.to_dict())` makes a DataFrame of it. If the spec has
        `[shared]`, the table's `summary` holds the totals.

    Raises:
        SpecError: if the spec, the file or the headers cannot be used.
        EoqError: if the output cannot be written, or the workers fail.
    """
    check_workers(jobs, executor)
    if columns is not None:
        require(columns, Mapping, "columns", 'a dict such as {"Sales": "demand.rate"}')
    for name, text in {"sheet": sheet, "encoding": encoding}.items():
        require(text, str | None, name, "a name in quotes")
    require(output, str | os.PathLike | None, "output", "the name of a .csv or .xlsx file")
    require(summary, str | os.PathLike | None, "summary", "the name of a file")
    work = Batch(
        load(model),
        items,
        columns=columns or {},
        output=output,
        summary=summary,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        refuse_blanks=refuse_blanks,
        skip_hidden=skip_hidden,
    )
    for warning in work.warnings:
        warnings.warn(warning, stacklevel=2)
    results = work.solve(int(jobs), executor)
    if results.summary:
        return JointPlan(results.headers, results.plain_rows(), summary=results.totals())
    return Table(results.headers, results.plain_rows())
