"""The decisions of a spec as unbounded coordinates, and its limits and thresholds as walls.

A range with two ends is mapped by a logit and a half-open one by a logarithm, so that one search
serves every unit of time and money, and an end of the range lies at the end of its axis.
"""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from eoqcore._arrays import all_true
from eoqcore._engine.engine import Engine, Outcome, Rows, no_slots, take
from eoqcore._engine.mesh import COARSE
from eoqcore._engine.trouble import FAULT, NONE
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.minimise import Problem
from eoqcore._search.scan import Axis
from eoqcore._search.surface import END, NOISE, Points, logistic
from eoqcore._slots import Domain
from eoqcore._solving.objective import Accuracy, Objective
from eoqcore._spec.validation import typical_values

_IN_UNITS = ("lot_size", "initial_stock")
# A short and a long cycle at which to look for the other decisions first, and a share of stock.
_CYCLE_SEEDS, _STOCK_SEED = (-11.0, 5.0), (1.5,)
_POINTS_AT_ONCE = 16384
# How much noisier than rounding an integral is whose panels move with the policy.
_FOLLOWED_NOISE = 30


@attrs.frozen
class Coordinate:
    path: str
    domain: Domain
    axis: Axis

    def is_open(self, upper: bool) -> bool:
        return self.domain.upper_open if upper else self.domain.lower_open


@attrs.frozen
class Wall:
    """A limit, or a threshold that a part has declared, on one quantity."""

    path: str
    quantity: str
    direction: float = 1.0


class Landscape:
    """The objective of some items over the decisions that their `columns` leave open."""

    def __init__(self, objective: Objective, columns: Rows, items: int, accuracy: Accuracy) -> None:
        self.objective, self.accuracy = objective, accuracy
        self.columns, self.items = columns, items
        self.spec = spec = objective.spec
        self.cycle_path, self.stock_path = f"policy.{spec.cycle_key}", f"policy.{spec.stock_key}"
        domains = {path: d.domain for path, d in spec.decisions.items() if path not in columns}
        last = [path for path in (self.cycle_path, self.stock_path) if path in domains]
        paths = [*(path for path in domains if path not in last), *last]
        self._coupled = spec.stock_key in ("stockout_time", "initial_stock")
        self._stock_is_open = self.stock_path in domains
        self.coordinates = [self._coordinate(path, domains[path]) for path in paths]
        self.walls = [
            Wall(lim.path, lim.quantity, 1 if lim.is_upper else -1) for lim in spec.limits
        ]
        thresholds = objective.engine.thresholds(typical_values(spec))
        self.walls += [Wall(part.path, quantity) for part, quantity, _ in thresholds]

    def problem(self) -> Problem:
        axes = [coordinate.axis for coordinate in self.coordinates]
        plain = self._is_plain()
        cheap = plain and self.objective.is_crisp and self.accuracy.level == COARSE
        lavish = cheap and self.items <= 2 and self.spec.cycle_key not in _IN_UNITS
        return Problem(self.surface, self.items, axes, len(self.spec.limits), not plain, lavish)

    def _is_plain(self) -> bool:
        """Whether one stretch of stock meets steady demand, at costs that are not formulas.

        Such a model seldom has two valleys, so a dense scan waits for a sign of one.
        """
        if any(part.late for part in self.spec.parts):
            return False
        x = np.zeros((1, len(self.coordinates)))
        rows = self.objective.nominal(self.rows(np.zeros(1, dtype=np.intp), x))
        return self.objective.engine.is_steady(rows)

    def rows(self, items: Indices, x: Array) -> dict[str, Array]:
        """The items' own values, and the decisions for which `x` stands."""
        rows = take(self.columns, items)
        for coordinate, position in zip(self.coordinates, x.T, strict=True):
            ends = self._range(coordinate, rows)
            rows[coordinate.path] = _place(position, coordinate, *ends)
        return rows or no_slots(len(items))

    def surface(self, items: Indices, x: Array) -> Points:
        if len(x) > _POINTS_AT_ONCE:
            spans = (slice(i, i + _POINTS_AT_ONCE) for i in range(0, len(x), _POINTS_AT_ONCE))
            return Points.join([self.surface(items[span], x[span]) for span in spans])
        rows = self.rows(items, x)
        walls, excess = np.empty((len(x), 0)), np.zeros(len(x))
        if self.walls:
            score, cycle = self.objective.score_with_cycle(rows, self.accuracy)
            walls = self.distances(rows, cycle)
            if self.spec.limits:
                excess = walls[:, : len(self.spec.limits)].max(axis=1)
        else:
            score = self.objective.score(rows, self.accuracy)
        # Where huge terms cancel, their rounding must not pass for a gain.
        value = self.objective.sign * score.values + 5 * NOISE * score.scale
        scale = score.scale * (_FOLLOWED_NOISE if self.accuracy.followed else 1) + 1e-300
        sound = (score.trouble == NONE) & np.isfinite(value)
        if all_true(sound):
            return Points(x, value, scale, excess, walls)
        value = np.where(sound, value, np.where(score.trouble >= FAULT, np.inf, np.nan))
        return Points(x, value, np.where(sound, scale, 1.0), excess, walls)

    def is_attained(self, x: Array) -> Mask:
        """Whether each point is a policy, and not one of the limits at an open end."""
        open_ends = np.array([[c.is_open(False), c.is_open(True)] for c in self.coordinates]).T
        return np.asarray(~(((x <= -30) & open_ends[0]) | ((x >= 30) & open_ends[1])).any(axis=1))

    def marks(self, rows: Rows) -> list[Any]:
        """The value of its quantity at which each wall stands."""
        values = self.spec.resolve(self.objective.nominal(rows))
        thresholds = [mark for _, _, mark in self.objective.engine.thresholds(values)]
        return [*(values[limit.path] for limit in self.spec.limits), *thresholds]

    def distances(self, rows: Rows, cycle: Outcome) -> Array:
        """The logarithm of each quantity over its mark, positive where a limit is broken."""
        distances = [
            wall.direction
            * np.log((np.abs(cycle.quantity(wall.quantity)) + 1e-150) / (mark + 1e-150))
            for wall, mark in zip(self.walls, self.marks(rows), strict=True)
        ]
        return np.array(distances).reshape(len(self.walls), len(cycle.trouble)).T

    def _coordinate(self, path: str, domain: Domain) -> Coordinate:
        seeds: tuple[float, ...] = (0.0,)
        if path == self.cycle_path:
            seeds = _CYCLE_SEEDS
            if self._coupled and self._least_stock() != 0:
                domain = attrs.evolve(domain, lower_open=False)
        elif path == self.stock_path:
            seeds = _STOCK_SEED
            domain = attrs.evolve(domain, upper_open=False)
        bounded = math.isfinite(domain.upper - domain.lower) or path == self.stock_path
        return Coordinate(path, domain, Axis(bounded, seeds, leads=path == self.cycle_path))

    def _least_stock(self) -> object:
        """The lowest value of the stock-out's key, or None where that varies from row to row."""
        if self._stock_is_open:
            return self.spec.decisions[self.stock_path].domain.lower
        return None if self.stock_path in self.columns else self.spec.slots[self.stock_path]

    def _range(self, coordinate: Coordinate, rows: Rows) -> tuple[Any, Any]:
        """The stock cannot outlast the cycle, so each of the two narrows the other's range."""
        lower, upper = coordinate.domain.lower, coordinate.domain.upper
        if not self._coupled:
            return lower, upper
        keys = self.spec.cycle_key, str(self.spec.stock_key)
        if coordinate.path == self.stock_path:
            whole = (rows if self.cycle_path in rows else self.spec.resolve(rows))[self.cycle_path]
            return lower, np.maximum(np.fmin(upper, self._unbacked(rows, whole, *keys)), lower)
        if coordinate.path == self.cycle_path and (least := self._least_stock()) != 0:
            part = least if self._stock_is_open else self.spec.resolve(rows)[self.stock_path]
            return np.minimum(np.fmax(lower, self._unbacked(rows, part, *keys[::-1])), upper), upper
        return lower, upper

    def _unbacked(self, rows: Rows, value: Any, key: str, other: str) -> Any:
        """The value of `other` in a cycle with no stock-out, in which `key` has this value."""
        if (key in _IN_UNITS) == (other in _IN_UNITS):
            return value
        given, found = ("lot_size", "cycle_length")[:: 1 if key in _IN_UNITS else -1]
        engine = Engine(self.spec.with_policy(given, None), budget=self.objective.engine.budget)
        rows = self.objective.nominal({**rows, f"policy.{given}": np.atleast_1d(value)})
        rows = dict(zip(rows, np.broadcast_arrays(*rows.values()), strict=True))
        return engine.evaluate(rows, self.accuracy.level).quantity(found)


def _place(x: Array, coordinate: Coordinate, lower: Any, upper: Any) -> Array:
    domain = coordinate.domain
    if coordinate.axis.bounded:
        value = np.where(x >= END, upper, np.minimum(lower + (upper - lower) * logistic(x), upper))
    elif math.isfinite(domain.lower):
        value = lower + np.exp(x) * (x > -END)
    elif math.isfinite(domain.upper):
        value = upper - np.exp(-x) * (x < END)
    else:
        return 1e-3 * np.sinh(x)
    if domain.lower_open and math.isfinite(domain.lower):
        value = np.maximum(value, domain.lower + max(1e-30, 1e-15 * abs(domain.lower)))
    if domain.upper_open and math.isfinite(domain.upper):
        value = np.minimum(value, domain.upper - max(1e-30, 1e-15 * abs(domain.upper)))
    return np.asarray(value)
