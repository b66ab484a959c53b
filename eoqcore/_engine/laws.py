"""A spec's components for one batch of rows, with their failures turned into clear errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from eoqcore._arrays import any_true
from eoqcore._engine.mesh import Grid
from eoqcore._protocols import Array, Backlogging, Demand, Deterioration, Supply, optional
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Part, Spec, Values

_NO_PRICE: Any = np.float64(np.nan)
_ZERO: Any = np.float64(0)


class Laws:
    """The laws that shape a cycle, evaluated at the nodes of a grid."""

    def __init__(self, spec: Spec, values: Values) -> None:
        self.spec = spec
        self.price: Array = values.get("policy.price", _NO_PRICE)
        self.fresh_until: Array = values.get("deterioration.fresh_until", _ZERO)
        self.max_age: Array | None = None
        self.supply: Supply = self._build(spec.supply, values)
        self._demand: Demand = self._build(spec.demand, values)
        self._deterioration: Deterioration = self._build(spec.deterioration, values)
        self._backlogging: Backlogging = self._build(spec.backlogging, values)

        self.demand_kinks = self._ask(spec.demand, self._demand, "kinks")
        self.stock_kinks = [*self.demand_kinks]
        self._delayed = any_true(self.fresh_until)
        if spec.deterioration:
            ages = self._ask(spec.deterioration, self._deterioration, "kinks")
            self.stock_kinks += [self.fresh_until + age for age in [0.0] * self._delayed + ages]
            with blaming(spec.deterioration):
                self.max_age = optional(self._deterioration, "max_age", absent=None)
        for part in spec.costs.values():
            if hasattr(part.component.cls, "kinks"):
                kinks = self._ask(part, self._build(part, values), "kinks")
                # A kink that rests on the cycle itself is not known yet; refinement finds it.
                self.stock_kinks += [np.nan_to_num(kink) for kink in kinks]

    def demand(self, t: Array, stock: Array | None = None) -> Array:
        with blaming(self.spec.demand):
            held = _ZERO if stock is None else np.maximum(stock, 0.0)
            return _numbers(self._demand.rate(t, self.price, held), t)

    def decay(self, grid: Grid) -> Array:
        if self.spec.deterioration is None:
            return np.zeros(())
        with blaming(self.spec.deterioration):
            if not self._delayed:
                return _numbers(self._deterioration.rate(grid.t), grid.t)
            # From the piece's own offset: t - fresh_until would round to 0 at the first nodes.
            age_at_origin = grid.origin - self.fresh_until
            age = np.maximum(age_at_origin, 0.0) + grid.offset
            return np.where(
                age_at_origin >= 0, _numbers(self._deterioration.rate(age), grid.t), 0.0
            )

    def waiting_share(self, grid: Grid, wait: Array) -> Array:
        assert self.spec.backlogging
        with blaming(self.spec.backlogging):
            return _numbers(self._backlogging.fraction(wait, grid.t), grid.t)

    def shortage_kinks(self, cycle_length: Array) -> list[Array]:
        times = self._ask(self.spec.backlogging, self._backlogging, "kinks")
        waits = self._ask(self.spec.backlogging, self._backlogging, "wait_kinks")
        return [*self.demand_kinks, *times, *(cycle_length - wait for wait in waits)]

    @staticmethod
    def _build(part: Part | None, values: Values) -> Any:
        if part is None:
            return None
        with blaming(part):
            return part.build(values)

    @staticmethod
    def _ask(part: Part | None, component: object, member: str) -> list[Any]:
        if part is None or not hasattr(component, member):
            return []
        with blaming(part):
            return list(optional(component, member))


def as_numbers(result: Any) -> Array:
    if result is None:
        raise TypeError("it returned None, not a number")
    return np.asarray(result, dtype=float)


def _numbers(result: Any, t: Array) -> Array:
    """A law's result, as (row,) if it does not vary along the grid, else as the whole grid."""
    array = as_numbers(result)
    if array.shape in ((), t.shape, t.shape[-1:]):
        return array
    return np.broadcast_to(array, t.shape)
