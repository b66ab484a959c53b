"""A purchase list from an item list, with no spec."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, Literal

from eoqcore._batch.api import JointPlan
from eoqcore._batch.workers import check_workers
from eoqcore._errors import require
from eoqcore._output.table import Table
from eoqcore._plan.run import Planner
from eoqcore._sheets import plain_cell


def plan(
    items: Any,
    *,
    columns: Mapping[str, str] | None = None,
    demand: float | str | None = None,
    order_cost: float | str | None = None,
    unit_cost: float | str | None = None,
    holding: float | str | None = None,
    shelf_life: float | str | None = None,
    loss_rate: float | str | None = None,
    lead_time: float | str | None = None,
    deviation: float | str | None = None,
    service_level: float | str | None = None,
    pack_size: float | str | None = None,
    minimum_order: float | str | None = None,
    unit_space: float | str | None = None,
    budget: float | str | None = None,
    space: float | str | None = None,
    delivery_cost: float | str | None = None,
    output: str | os.PathLike[str] | None = None,
    save_spec: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    skip_hidden: bool = False,
) -> Table:
    """Work out how much of each item to order, and when. A bad row gets a status and a note.

    The columns are known by the headers that planners write, such as "Weekly sales" or "Shelf life
    (days)". Each argument from `demand` to `unit_space` gives one value for all items, with its
    unit: `holding="25%"`, `lead_time="5 days"`.

    Args:
        items: a mapping of columns such as a DataFrame, a list of dicts, or a file.
        columns: what any other header means, or "ignore": `{"Qty": "demand per week"}`.
        budget: the most that the stock of all items may be worth, just after their deliveries.
        space: the most room that it may take, in the unit of `unit_space`.
        delivery_cost: the cost of a delivery that the items of one supplier share.
        output: a .csv or .xlsx file to write the table to as well.
        save_spec: a .toml file to write the spec to, for `batch`.
        jobs, executor, sheet, encoding, decimal, skip_hidden: as for `batch`.

    Returns:
        The items in order, then `order_quantity`, `days_between_orders`, `reorder_point`,
        `safety_stock`, `waste_percent`, `annual_cost`, `status` and `note`. If the items share
        something, the table has a `summary` too, as that of `batch` does.

    Raises:
        SpecError: if a needed input is missing, or a header could mean two things.
    """
    check_workers(jobs, executor)
    require(columns, Mapping | None, "columns", 'a dict such as {"Qty": "demand per week"}')
    for name, file in {"output": output, "save_spec": save_spec}.items():
        require(file, str | os.PathLike | None, name, "the name of a file")
    planner = Planner(
        items,
        columns=columns or {},
        options=locals(),
        output=output,
        save_spec=save_spec,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        skip_hidden=skip_hidden,
    )
    for warning in planner.items.warnings:
        warnings.warn(warning, stacklevel=2)
    orders = planner.solve(int(jobs), executor)
    planner.save_spec()
    rows = [tuple(map(plain_cell, row)) for row in orders.rows()]
    if orders.summary:
        return JointPlan(orders.headers, rows, summary=orders.summary.to_dict())
    return Table(orders.headers, rows)
