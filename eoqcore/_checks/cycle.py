"""The cycle that the checks hand to a cost. It shares nothing with the engine's."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from eoqcore._discount import Discount
from eoqcore._errors import shown, suggestion
from eoqcore._protocols import FLOWS, Array, Weight

Integrate: TypeAlias = Callable[[str, Weight, str | None], Array]
"""∫ weight(t)·flow dt, given the flow's name, the weight and the store."""


@attrs.define(kw_only=True)
class Cycle:
    cycle_length: Array
    stockout_time: Array
    price: Array
    lot_size: Array
    initial_stock: Array
    sold: Array
    backlogged: Array
    lost: Array
    deteriorated: Array
    defective: Array
    waiting: Array
    cleared_stock: Array
    carried_stock: Array
    start: Array
    terms: dict[str, Array]
    integrate: Integrate
    has_price: bool = True

    @property
    def profit(self) -> Array:
        return np.asarray(-sum(self.terms.values()))

    def integral(
        self,
        flow: str,
        weight: Weight | None = None,
        store: str | None = None,
        discount: Discount | None = None,
    ) -> Array:
        if flow not in FLOWS:
            raise ValueError(f"there is no flow {shown(flow)}.{suggestion(flow, FLOWS)}")
        plain = weight or np.ones_like
        worth = plain if discount is None else lambda t: plain(t) * discount.at(t)
        return self.integrate(flow, worth, store)

    def stock_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("stock", weight)

    def decay_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("decay", weight)

    def sales_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("sales", weight)
