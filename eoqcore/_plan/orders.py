"""The batch's figures as a planner reads them: a few rounded columns, and a note in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from eoqcore._batch.results import Results
from eoqcore._output.table import figure
from eoqcore._protocols import Array
from eoqcore._solution import SOLVED
from eoqcore._units import DAYS_IN

_DAYS = DAYS_IN["year"]
# A figure this close to a whole number, as a share, is that number and is not rounded up.
_ROUNDING = 1e-9
# A surplus below this share of an order is lost among the swings of demand.
_NOTABLE_SURPLUS = 0.02
_BEHIND_SAFETY_STOCK = ", but it waits behind the safety stock. A lower service level may make room"
FORMATS = {
    "order_quantity": "#,##0",
    "days_between_orders": "#,##0.0",
    "reorder_point": "#,##0",
    "safety_stock": "#,##0",
    "waste_percent": "0.0",
    "annual_cost": "#,##0.00",
}


def figures_of(results: Results) -> dict[str, Array]:
    """By the names in FORMATS, and `multiple` for shared deliveries.

    The stocks are rounded up, so as to keep the service level.
    """
    column = results.column
    figures = {
        "order_quantity": column("lot_size").round(6),
        "days_between_orders": (column("cycle_length") * _DAYS).round(1),
        "reorder_point": _rounded_up(column("reorder_point")),
        "safety_stock": _rounded_up(column("safety_stock")),
        "waste_percent": (100 * column("deteriorated") / column("lot_size")).round(1) + 0.0,
        "annual_cost": column("objective").round(2),
    }
    return figures | ({"multiple": column("multiple")} if "multiple" in results.figures else {})


def _rounded_up(values: Array) -> Array:
    return np.asarray(np.ceil(values * (1 - _ROUNDING)) + 0.0)


@attrs.frozen(eq=False)
class _Order:
    """One row's inputs and results, with times in days."""

    pack: float
    minimum: float
    life: float
    daily_demand: float
    lot: float
    days: float
    days_of_safety: float
    lead_time: float
    surplus: float
    """The part of the lot that is neither sold nor lost by the next delivery."""

    @property
    def smallest(self) -> float:
        return max(math.ceil(self.minimum / self.pack * (1 - _ROUNDING)), 1) * self.pack


def notes_of(results: Results, inputs: Mapping[str, Array]) -> Iterator[str]:
    """`inputs` are those of the rows that were solved, in years."""
    count, column = len(results.statuses()), results.column
    absent = {"pack_size": 1.0, "minimum_order": 0.0, "shelf_life": np.inf, "lead_time": 0.0}
    given = {name: np.full(count, value) for name, value in absent.items()} | dict(inputs)
    daily = given["demand"] / _DAYS
    fields = (
        *(given["pack_size"], given["minimum_order"], given["shelf_life"] * _DAYS, daily),
        *(column("lot_size"), column("cycle_length") * _DAYS),
        *(np.nan_to_num(column("safety_stock")) / daily, given["lead_time"] * _DAYS),
        column("lot_size") - column("sold") - column("deteriorated"),
    )
    rows = zip(
        results.statuses(), results.messages(), *(field.tolist() for field in fields), strict=True
    )
    has_plan = results.summary is None or results.summary.is_met
    blames_safety_stock = has_plan and {"service_level", "shelf_life"} <= inputs.keys()
    for status, message, *numbers in rows:
        order = _Order(*numbers)
        if status in SOLVED:
            yield " ".join(_remarks(order))
        elif status == "infeasible" and order.smallest / order.daily_demand > order.life:
            yield _why_none_sells(order, "")
        elif status == "infeasible" and blames_safety_stock:
            yield _why_none_sells(order, _BEHIND_SAFETY_STOCK)
        elif status == "no_optimum" and results.summary is None:
            yield "Stock costs nothing to hold and never expires, so no order is too large."
        else:
            yield message


def _remarks(order: _Order) -> Iterator[str]:
    if order.minimum > order.pack and order.lot < order.minimum + order.pack * (1 - _ROUNDING):
        yield "This is the minimum order."
    if order.days * (1 + order.pack / order.lot) + order.days_of_safety > order.life * (
        1 + _ROUNDING
    ):
        yield "A larger order would not sell within the shelf life."
    if order.surplus > _NOTABLE_SURPLUS * order.lot:
        yield f"It is rounded up by {figure(order.surplus, 3)}, so now and then order less."
    if order.lead_time > order.days:
        yield "The reorder point counts stock on order too."


def _why_none_sells(order: _Order, ending: str) -> str:
    what = f"The minimum order of {figure(order.smallest)}"
    if order.minimum <= order.pack:
        what = f"One pack of {figure(order.pack)}" if order.pack != 1 else "One unit"
    days, life = figure(order.smallest / order.daily_demand, 3), figure(order.life, 3)
    return (
        f"{what} cannot sell within the shelf life: it takes {days} days to sell, and keeps for "
        f"{life}{ending}."
    )
