"""The stock equation, dI/dt = inflow − θ(t)·I − outflow(t, I), solved on a grid.

With an outflow affine in the stock, an integrating factor gives I from running integrals. Any other
is linearised around the last answer and solved again, which is Newton's method. Which case holds is
found by trying the law, so a component need declare nothing.

Arrays are over the grid, (panel, node, row), or (row,) where they do not vary along it.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._engine.mesh import Grid
from eoqcore._protocols import Array

_NEWTON_ITERATIONS = 40
# The relative change of the stock over which the outflow's slope is taken.
_NUDGE = 1e-5
# Newton's method doubles its digits, so a last change this small leaves only rounding.
_CONVERGED, _ACCEPTABLE = 1e-9, 1e-7
# After this many steps a row must gain this factor at each, or it stops holding up the others.
_PATIENCE, _LEAST_GAIN = 9, 0.3
# An outflow is affine if its misfit, as a share of the stock, is no more than rounding.
_AFFINE_MISFIT = 1e-14
# Nearer to an empty shelf than this share of the span, a slope cannot be resolved.
_BESIDE_EMPTY = 1e-13
# The least 1 − exponent that a first guess assumes of a power law.
_STEEPEST_POWER = 0.02


@attrs.define
class StockPath:
    """The stock and the outflow at the nodes, and the stock at the end that was not given."""

    level: Array
    outflow: Array
    far_end: Array
    iterations: int = 0


@attrs.define
class StockEquation:
    """Stock that is `known` at the grid's start if it runs `forwards`, and else at its end."""

    grid: Grid
    decay: Array
    outflow: Callable[[Array], Array]
    known: Array
    forwards: bool
    inflow: Array | float = 0.0

    def solve(self, outflow_when_empty: Array, guess: Array | None = None) -> StockPath:
        """If iteration is needed, it starts from `guess`, the level of a similar phase."""
        grid, base = self.grid, outflow_when_empty
        if guess is not None and guess.shape == grid.t.shape and np.isfinite(guess).all():
            path = self._iterate(np.maximum(guess, 0))
            if not any_true(np.isnan(path.far_end)):
                return path

        level, far_end = self._affine(base)
        # Where an empty shelf draws no demand, I = 0 solves the equation too, and is not wanted.
        trial, stuck = level, None
        if not self.forwards and any_true(base == 0):
            stuck = (grid.until_end(base)[1] == 0) & (grid.length > 0)
            trial = np.where(stuck, level + grid.time_left(), level)
        outflow = self.outflow(trial)
        if outflow.ndim < 2 or not any_true((outflow != base) & np.isfinite(base + trial)):
            return StockPath(level, base, far_end)

        if stuck is not None and any_true(stuck):
            return self._iterate(np.maximum(np.where(stuck, self._power_law(), 0.0), level))
        slope = _ratio(outflow - base, trial)
        level, far_end = self._affine(base, slope)
        outflow = self.outflow(level)
        misfit = grid.until_end(np.abs(outflow - base - slope * level))[1]
        if np.any(misfit > _AFFINE_MISFIT * np.abs(far_end)):
            return self._iterate(np.maximum(trial, 0))
        return StockPath(level, outflow, far_end)

    def _affine(self, intercept: Array, slope: Array | None = None) -> tuple[Array, Array]:
        """The level at the nodes and at the far end, for an outflow of intercept + slope·I."""
        grid = self.grid
        exponent, whole = _exponents(grid, self.decay if slope is None else self.decay + slope)
        factor = np.exp(exponent, out=exponent)
        if self.forwards:
            running, total = grid.since_start((self.inflow - intercept) * factor)
            return (self.known + running) / factor, (self.known + total) * np.exp(-whole)
        running, total = grid.until_end(intercept * factor)
        if any_true(self.known):
            left_over = np.where(self.known == 0, 0.0, self.known * np.exp(whole))
            running, total = running + left_over, total + left_over
        return np.divide(running, factor, out=running), total

    def _iterate(self, level: Array) -> StockPath:
        from_known = self.grid.elapsed() if self.forwards else self.grid.time_left()
        resolved = from_known > _BESIDE_EMPTY * self.grid.length
        for iteration in range(_NEWTON_ITERATIONS):
            outflow = self.outflow(level)
            slope = _ratio(self.outflow(level * (1 + _NUDGE)) - outflow, level * _NUDGE) * resolved
            solved, far_end = self._affine(outflow - slope * level, slope)
            change = np.abs(solved - level).max(axis=(0, 1)) / np.abs(solved).max(axis=(0, 1))
            level = np.where(solved > 0, solved, 0.0 if self.forwards else level / 2)
            late = iteration - _PATIENCE
            hopeful = change < _LEAST_GAIN**late if late > 0 else True
            if not np.any((change > _CONVERGED) & hopeful):
                break
        level = solved if self.forwards else level
        far_end = np.where(change > _ACCEPTABLE, np.nan, far_end)
        return StockPath(level, self.outflow(level), far_end, iteration + 1)

    def _power_law(self) -> Array:
        """The level, were the outflow a power of the stock and did nothing decay."""
        unit = np.ones_like(self.grid.t)
        scale = self.outflow(unit)
        exponent = np.nan_to_num(np.log2(self.outflow(2 * unit) / scale))
        complement = np.clip(1 - exponent, _STEEPEST_POWER, 1)
        sold = np.maximum(scale, 0) * complement * self.grid.time_left()
        return np.asarray((self.known**complement + sold) ** (1 / complement))


def only_decaying(grid: Grid, decay: Array, known: Array, forwards: bool) -> tuple[Array, Array]:
    """The level at the nodes and at the far end, of stock that meets no demand."""
    exponent, whole = _exponents(grid, decay)
    if forwards:
        return known * np.exp(-exponent), known * np.exp(-whole)
    opening = np.where(known == 0, 0.0, known * np.exp(whole))
    return opening * np.exp(-exponent), opening


def _exponents(grid: Grid, rate: Array) -> tuple[Array, Array]:
    """∫ rate dt from the start to each node, and to the end."""
    if rate.ndim < 2:
        return rate * grid.elapsed(), rate * grid.length
    return grid.since_start(rate)


def _ratio(numerator: Array, denominator: Array) -> Array:
    return np.where(denominator > 0, numerator / denominator, 0.0)
