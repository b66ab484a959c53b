"""Estimating a model's demand and decay from records."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from eoqcore._errors import SpecError, require, shown, suggestion
from eoqcore._fit.dates import ORDERS
from eoqcore._fit.item import fit_item, refused
from eoqcore._fit.reading import RecordTable
from eoqcore._fit.result import FITTED, Fit
from eoqcore._fit.slots import unknowns_of
from eoqcore._fit.writing import check_output
from eoqcore._model import ModelSource, load, spec_of
from eoqcore._progress import report


def fit(
    model: ModelSource,
    records: Any,
    estimate: str | Iterable[str],
    *,
    columns: Mapping[str, str] | None = None,
    item: str | None = None,
    output: str | os.PathLike[str] | None = None,
    fuzzy: bool = False,
    dates: Literal["day-first", "month-first", "year-first"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Fit:
    """Estimate slots of a model's demand and decay laws from records of sales and stock.

    A record is one period: `date` or `time` (when it ends), `received` (at its start), `sold`,
    `stock` (at its end), and optionally `price`, `wasted` and `item`.

    Args:
        model: whatever `load` takes. Its values are where the search starts.
        records: a mapping of columns such as a DataFrame, a list of dicts, or a file.
        estimate: the paths of the slots, or the names of parameters.
        columns: what each other header is: `{"Qty out": "sold"}`.
        item: the one item to fit, if not all.
        output: a file to write as well, as `Fit.save` does. A spec is written only if it is fitted.
        fuzzy: write each 95% interval as a triangular number.
        dates: the order of a date's parts, where the dates do not show it.
        sheet: the worksheet, if not the one with the most known headers.
        encoding: the encoding of a CSV file, if not the detected one.
        decimal: the decimal mark of numbers in text, where the cells do not show it.

    Raises:
        SpecError: if the spec, the slots or the records cannot be used. Among several items, one
            whose records cannot be used only gets the status "invalid".
    """
    require(estimate, Iterable, "estimate", 'a list of paths such as ["demand.rate"]')
    require(columns, Mapping | None, "columns", 'a dict such as {"Qty out": "sold"}')
    require(output, str | os.PathLike | None, "output", "the name of a .toml, .csv or .xlsx file")
    if dates not in (None, *ORDERS):
        raise SpecError(f"dates cannot be {shown(dates)}.{suggestion(str(dates), ORDERS)}")
    model = load(model)
    spec = spec_of(model)
    unknowns = unknowns_of(spec, [estimate] if isinstance(estimate, str) else map(str, estimate))
    if output is not None:
        check_output(output, model, records)
    table = RecordTable(
        records,
        spec.time_unit,
        columns=columns or {},
        dates=dates,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    items = list(table.rows)
    if item is not None:
        if str(item) not in items:
            raise SpecError(
                f"the records have no item {shown(item)}.{suggestion(str(item), items)}"
            )
        items = [str(item)]
    writes_spec = output is not None and Path(output).suffix.lower() == ".toml"
    if writes_spec and len(items) > 1:
        raise SpecError(
            f"a spec holds one item, but the records have {len(items):,}. Write a .csv file with a "
            "row for each, or choose one with --item."
        )

    with np.errstate(all="ignore"):
        needs_price = unknowns.laws(unknowns.scattered()).demand_depends_on("price")
    price = None if spec.pricing else spec.resolve({}).get("policy.price")
    fits = {}
    for done, name in enumerate(items):
        if done:
            report("Fitting", done, len(items), "items")
        try:
            fits[name] = fit_item(unknowns, table.records(name, needs_price, price))
        except SpecError as error:
            if len(items) == 1:
                raise
            fits[name] = refused(unknowns, str(error))
    warnings = list(table.warnings)
    if spec.storage:
        warnings.append("records name no store, so [storage] is left out: all stock is held alike.")
    result = Fit(model, fits, table.calendar, table.constants(), warnings)
    if output is not None and (result.status == FITTED or not writes_spec):
        result.save(output, fuzzy=fuzzy)
    return result
