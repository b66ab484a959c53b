"""The stock equation, dI/dt = inflow − θ(t)·I − D(t, I), solved on a grid.

With demand affine in the stock, an integrating factor gives I from running integrals. Any other
demand is linearised around the last answer and solved again, which is Newton's method. Which case
holds is found by trying the law, so a component need declare nothing.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._engine.mesh import Grid
from eoqcore._protocols import Array, Mask

_NEWTON_ITERATIONS = 40
_NUDGE = 1e-5
# Above this imbalance a row's numbers mean nothing. Smaller errors are left to the finer meshes.
_IMBALANCE = 1e-3


@attrs.define
class Stretch:
    """Stock `level` and the rates of `sales` and `decay` at the nodes of a grid."""

    grid: Grid
    level: Array
    sales: Array
    decay: Array
    opening: Array
    closing: Array
    iterations: int = 0
    start: Array = attrs.field(init=False)
    end: Array = attrs.field(init=False)
    held: Array = attrs.field(init=False)
    sold: Array = attrs.field(init=False)
    decayed: Array = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.start, self.end = self.grid.start, self.grid.end
        self.held = self.grid.total(self.level)
        self.sold = self.grid.total(self.sales)
        self.decayed = self.weighted_stock(self.decay)

    def weighted_stock(self, weight: Array) -> Array:
        return weight * self.held if weight.ndim < 2 else self.grid.total(weight * self.level)

    def balances(self, inflow: Array | None) -> Mask:
        """False where the stock overflowed, or grew too steeply for the grid."""
        received = self.opening if inflow is None else self.opening + inflow * self.grid.length
        gone = self.sold + self.decayed + self.closing
        return np.abs(received - gone) <= _IMBALANCE * np.abs(received)


def decay_only(grid: Grid, decay: Array, opening: Array) -> Stretch:
    exponent, whole = grid.since_start(decay)
    level, closing = opening * np.exp(-exponent), opening * np.exp(-whole)
    return Stretch(grid, level, np.zeros(()), decay, opening, closing)


def solve_stock(
    grid: Grid,
    decay: Array,
    demand: Callable[[Array], Array],
    bare: Array,
    inflow: Array | None,
    last: Stretch | None = None,
) -> Stretch:
    """Stock that is gone at the grid's end or, with an inflow, that starts from nothing.

    `demand` gives the rate at the nodes for a stock level, and `bare` is that for no stock.
    If iteration is needed, it starts from the `last` such stretch.
    """
    equation = _Equation(grid, decay, demand, inflow)
    if last and last.level.shape == grid.t.shape and np.isfinite(last.level).all():
        stretch = equation.iterate(np.maximum(last.level, 0))
        if not any_true(np.isnan(stretch.opening + stretch.closing) & last.balances(inflow)):
            return stretch

    level, full_end = equation.affine(bare)
    # Where an empty shelf draws no demand, I = 0 solves the equation too, and is not wanted.
    stuck = (full_end == 0) & (grid.length > 0)
    trial = np.where(stuck, equation.time_from_empty(), level) if any_true(stuck) else level
    sales = demand(trial)
    if sales.ndim < 2 or not any_true((sales != bare) & np.isfinite(bare + trial)):
        return equation.stretch(level, bare, full_end)

    if any_true(stuck):
        power_law = _power_law_guess(demand, equation.time_from_empty())
        return equation.iterate(np.where(stuck, power_law, np.maximum(trial, 0)))
    slope = _ratio(sales - bare, trial)
    level, full_end = equation.affine(bare, slope)
    sales = demand(level)
    misfit = grid.until_end(np.abs(sales - bare - slope * level))[1]
    if np.any(misfit > 1e-14 * np.abs(full_end)):
        return equation.iterate(np.maximum(trial, 0))
    return equation.stretch(level, sales, full_end)


@attrs.frozen
class _Equation:
    grid: Grid
    decay: Array
    demand: Callable[[Array], Array]
    inflow: Array | None

    def affine(self, intercept: Array, slope: Array | float = 0.0) -> tuple[Array, Array]:
        """The level at the nodes, and at the full end, for a demand of intercept + slope·I."""
        grid, rate = self.grid, self.decay + slope
        if rate.ndim < 2:
            exponent, whole = rate * grid.elapsed(), rate * grid.length
        else:
            exponent, whole = grid.since_start(rate)
        factor = np.exp(exponent, out=exponent)
        if self.inflow is None:
            running, total = grid.until_end(intercept * factor)
            return np.divide(running, factor, out=running), total
        running, total = grid.since_start((self.inflow - intercept) * factor)
        return running / factor, total * np.exp(-whole)

    def iterate(self, level: Array) -> Stretch:
        # Too near the empty end a slope cannot be resolved, and matters to nothing.
        resolved = self.time_from_empty() > 1e-13 * self.grid.length
        for iteration in range(_NEWTON_ITERATIONS):
            sales = self.demand(level)
            slope = _ratio(self.demand(level * (1 + _NUDGE)) - sales, level * _NUDGE) * resolved
            solved, full_end = self.affine(sales - slope * level, slope)
            change = np.abs(solved - level).max(axis=(0, 1)) / np.abs(solved).max(axis=(0, 1))
            level = np.where(solved > 0, solved, level / 2 if self.inflow is None else 0.0)
            # A row that is still far off after many steps must not hold up the others.
            hopeful = change < 0.3 ** (iteration - 9) if iteration > 9 else True
            if not np.any((change > 1e-9) & hopeful):
                break
        level = level if self.inflow is None else solved
        stretch = self.stretch(level, self.demand(level), np.where(change > 1e-7, np.nan, full_end))
        stretch.iterations = iteration + 1
        return stretch

    def stretch(self, level: Array, sales: Array, full_end: Array) -> Stretch:
        ends = (full_end, np.zeros(len(full_end)))
        opening, closing = ends if self.inflow is None else ends[::-1]
        return Stretch(self.grid, level, sales, self.decay, opening, closing)

    def time_from_empty(self) -> Array:
        return self.grid.time_left() if self.inflow is None else self.grid.elapsed()


def _ratio(numerator: Array, denominator: Array) -> Array:
    return np.where(denominator > 0, numerator / denominator, 0.0)


def _power_law_guess(demand: Callable[[Array], Array], remaining: Array) -> Array:
    """The stock `remaining` before it runs out, were demand a power of the stock."""
    unit = np.ones_like(remaining)
    scale = demand(unit)
    complement = np.clip(1 - np.nan_to_num(np.log2(demand(2 * unit) / scale)), 0.02, 1)
    return np.asarray((np.maximum(scale, 0) * complement * remaining) ** (1 / complement))
