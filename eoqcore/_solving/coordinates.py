"""The decisions of a spec as unbounded coordinates.

A range with two ends is mapped by a logit and a half-open one by a logarithm, so that one search
serves every unit of time and money, and an end of the range lies at the end of its axis.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, no_slots, take
from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import END, Axis, logistic, logit, within_ends
from eoqcore._slots import Domain
from eoqcore._solving.objective import Accuracy, Objective

_IN_UNITS = ("lot_size", "initial_stock")
# The other decisions are first scanned at a very short cycle, and with stock for most of it.
_CYCLE_SEED, _STOCK_SEED = -11.0, 1.5
# A decision with no ends is on a logarithmic scale beyond this size, and on a linear one within it.
_LINEAR_WITHIN = 1e-3
# How near a decision comes to an open end: absolutely, and as a share of that end.
_NEAREST, _NEAREST_SHARE = 1e-30, 1e-15


@functools.cache
def bound_columns(path: str) -> tuple[str, str]:
    """The columns in which rows give a decision their own lower and upper bound."""
    return f"{path}.optimize.0", f"{path}.optimize.1"


@attrs.frozen
class Coordinate:
    path: str
    domain: Domain
    axis: Axis

    def stated_range(self, rows: Rows) -> tuple[Any, Any]:
        lower, upper = bound_columns(self.path)
        return rows.get(lower, self.domain.lower), rows.get(upper, self.domain.upper)

    def value(self, x: Array, lower: Any, upper: Any) -> Array:
        domain = self.domain
        if isinstance(lower, float) and lower == 0:
            # The usual case, which takes half the operations.
            if domain.lower_open and not self.axis.bounded:
                return np.exp(x)
            if self.axis.bounded and not (domain.lower_open or domain.upper_open):
                return np.asarray(upper * logistic(x))
        if self.axis.bounded:
            value = np.minimum(lower + (upper - lower) * logistic(x), upper)
            value = np.where(x >= END, upper, value)
        elif math.isfinite(domain.lower):
            value = lower + _size(lower) * np.exp(x) * (x > -END)
        elif math.isfinite(domain.upper):
            value = upper - _size(upper) * np.exp(-x) * (x < END)
        else:
            return _LINEAR_WITHIN * np.sinh(x)
        if domain.lower_open and math.isfinite(domain.lower):
            value = np.maximum(value, domain.lower + _gap(domain.lower))
        if domain.upper_open and math.isfinite(domain.upper):
            value = np.minimum(value, domain.upper - _gap(domain.upper))
        return np.asarray(value)

    def position(self, value: Array, lower: Any, upper: Any) -> Array:
        """The inverse of `value`."""
        value = np.clip(value, lower, upper)
        if self.axis.bounded:
            return logit(np.nan_to_num((value - lower) / (upper - lower), nan=0.5))
        if math.isfinite(self.domain.lower):
            return within_ends(np.log((value - lower) / _size(lower)))
        if math.isfinite(self.domain.upper):
            return within_ends(-np.log((upper - value) / _size(upper)))
        return within_ends(np.arcsinh(value / _LINEAR_WITHIN))


def _size(end: Any) -> Any:
    """The unit in which the distance from an end is measured."""
    return abs(end) + (end == 0)


def _gap(end: float) -> float:
    return max(_NEAREST, _NEAREST_SHARE * abs(end))


class Coordinates(list[Coordinate]):
    """Those of the decisions that the items' `columns` leave open. The cycle's own come last."""

    def __init__(self, objective: Objective, columns: Rows, accuracy: Accuracy) -> None:
        self._objective, self._columns, self._accuracy = objective, columns, accuracy
        self._spec = spec = objective.spec
        self.cycle_path, self._stock_path = f"policy.{spec.cycle_key}", f"policy.{spec.stock_key}"
        domains = {path: d.domain for path, d in spec.decisions.items() if path not in columns}
        last = [path for path in (self.cycle_path, self._stock_path) if path in domains]
        self.paths = [*(path for path in domains if path not in last), *last]
        self.lead = self.paths.index(self.cycle_path) if self.cycle_path in domains else None
        self._coupled = spec.stock_key in ("stockout_time", "initial_stock")
        self._stock_bounds_cycle = self._coupled and not self._may_hold_no_stock()
        super().__init__(self._coordinate(path, domains[path]) for path in self.paths)

    def rows(self, items: Indices, x: Array) -> dict[str, Array]:
        """The items' own values, and the decisions for which `x` stands."""
        rows = take(self._columns, items)
        for coordinate, position in zip(self, x.T, strict=True):
            rows[coordinate.path] = coordinate.value(position, *self._range(coordinate, rows))
        return rows or no_slots(len(items))

    def positions(self, items: Indices, decisions: Rows) -> Array:
        """The inverse of `rows`. A decision outside its range is moved to the nearer end."""
        rows, x = take(self._columns, items), []
        for coordinate in self:
            ends = self._range(coordinate, rows)
            x.append(coordinate.position(decisions[coordinate.path], *ends))
            rows[coordinate.path] = coordinate.value(x[-1], *ends)
        return np.stack(x, axis=1)

    def _coordinate(self, path: str, domain: Domain) -> Coordinate:
        seed, follows = 0.0, False
        if path == self.cycle_path:
            seed = _CYCLE_SEED
            if self._stock_bounds_cycle:
                domain = attrs.evolve(domain, lower_open=False)
        elif path == self._stock_path:
            seed, domain = _STOCK_SEED, attrs.evolve(domain, upper_open=False)
            follows = self._coupled or domain.lower == 0
        bounded = math.isfinite(domain.upper - domain.lower) or path == self._stock_path
        open_ends = domain.lower_open, domain.upper_open
        return Coordinate(path, domain, Axis(bounded, open_ends, seed, follows))

    def _may_hold_no_stock(self) -> bool:
        spec, path = self._spec, self._stock_path
        if path in self.paths:
            own = self._columns.get(bound_columns(path)[0], spec.decisions[path].domain.lower)
            return not np.any(own)
        return path not in self._columns and spec.slots[path] == 0

    def _range(self, coordinate: Coordinate, rows: Rows) -> tuple[Any, Any]:
        """The stock cannot outlast the cycle, so each of the two narrows the other's range."""
        lower, upper = coordinate.stated_range(rows)
        keys = self._spec.cycle_key, str(self._spec.stock_key)
        if self._coupled and coordinate.path == self._stock_path:
            whole = (rows if self.cycle_path in rows else self._spec.resolve(rows))[self.cycle_path]
            most = self._without_stockout(rows, whole, *keys)
            return lower, np.maximum(np.fmin(upper, most), lower)
        if self._stock_bounds_cycle and coordinate.path == self.cycle_path:
            if self._stock_path in self.paths:
                part = self[-1].stated_range(rows)[0]
            else:
                # A formula in the cycle's length has no value yet, and narrows nothing.
                part = self._spec.resolve(rows).get(self._stock_path, 0.0)
            least = self._without_stockout(rows, part, *keys[::-1])
            return np.minimum(np.fmax(lower, least), upper), upper
        return lower, upper

    def _without_stockout(self, rows: Rows, value: Any, key: str, other: str) -> Any:
        """The value of `other` in a cycle with no stock-out, in which `key` has this value.

        Among random scenarios it is the one that every scenario allows.
        """
        if (key in _IN_UNITS) == (other in _IN_UNITS):
            return value
        given, found = ("lot_size", "cycle_length")[:: 1 if key in _IN_UNITS else -1]
        engine = Engine(self._spec.with_policy(given, None), budget=self._objective.engine.budget)
        rows = self._objective.defuzzified({**rows, f"policy.{given}": np.atleast_1d(value)})
        rows = dict(zip(rows, np.broadcast_arrays(*rows.values()), strict=True))
        scenarios, weights = self._objective.expectation(self._accuracy).spread(rows)
        values = engine.evaluate(scenarios, self._accuracy.level).quantity(found)
        is_ceiling = other == self._spec.stock_key
        return (np.min if is_ceiling else np.max)(values.reshape(-1, len(weights)), axis=1)
