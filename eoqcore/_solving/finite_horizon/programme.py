"""The quadratic programme of one step: a sum of cycles' quadratics under their linear constraints.

A guess of the active constraints is corrected a few times, which usually solves it. Otherwise a
primal-dual interior-point method does, in which each constraint may be broken at a price. See
Nocedal and Wright, "Numerical Optimization", chapters 16 and 18.
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array
from eoqcore._solving.finite_horizon.banded import Banded, along, outer_sum

_MOST_GUESSES, _MOST_ITERATIONS = 8, 60
# Caps a constraint's weight in the matrix, so that the cost's own curvature survives rounding.
_SOFTNESS = 1e-9
# An active constraint is met to this, which is well within the margin kept from a jump.
_MET = 1e-12
# The first product of a slack and its multiplier, and that at which the programme is solved.
_FIRST_GAP, _LAST_GAP = 1e-2, 1e-17
# The gap shrinks to between these shares of itself, and a step goes this share of the way to zero.
_SHRINKING, _TO_BOUNDARY = (0.02, 0.5), 0.995


@attrs.frozen
class Programme:
    """The hessians must make a convex sum. A move keeps excess + slopes·move at or below 0."""

    banded: Banded
    hessians: Array
    """(cycle, axis, axis)"""
    gradients: Array
    """(cycle, axis)"""
    excess: Array
    """(cycle, constraint)"""
    slopes: Array
    """(cycle, constraint, axis)"""
    prices: Array
    """Of breaking each constraint."""

    def solve(self, move: Array, multipliers: Array) -> tuple[Array, Array]:
        """The move and the multipliers, from the unconstrained move and the last multipliers."""
        if (self.excess + along(self.slopes, move)).max() <= 0:
            return move, np.zeros_like(multipliers)
        return self._by_active_set(move, multipliers) or self._by_interior_point()

    def _by_active_set(self, move: Array, multipliers: Array) -> tuple[Array, Array] | None:
        excess = self.excess + along(self.slopes, move)
        active = multipliers > 0 if multipliers.any() else excess > 0
        for _ in range(_MOST_GUESSES):
            weights = active / _SOFTNESS
            change = self._newton(move, weights, multipliers * active + weights * excess)
            if change is None:
                return None
            move = move + change
            excess = self.excess + along(self.slopes, move)
            multipliers = multipliers * active + weights * excess
            if (multipliers > self.prices).any():
                return None
            guess = np.where(active, multipliers > 0, excess > _MET)
            if (guess == active).all() and np.abs(excess * active).max() < _MET:
                return move, multipliers
            active = guess
        return None

    def _by_interior_point(self) -> tuple[Array, Array]:
        move, gap = np.zeros_like(self.gradients), _FIRST_GAP
        # A breach pairs with its rebate, the price less the multiplier, as a slack does with that.
        slack = np.maximum(-self.excess, 0.0) + np.sqrt(gap)
        multipliers = gap / slack
        rebates = self.prices - multipliers
        breach = gap / rebates
        for _ in range(_MOST_ITERATIONS):
            weights = 1 / (slack / multipliers + breach / rebates + _SOFTNESS)
            residual = self.excess + along(self.slopes, move) + gap / multipliers - gap / rebates
            change = self._newton(move, weights, multipliers + weights * residual)
            if change is None:
                break
            dual = weights * (residual + along(self.slopes, change))
            of_slack = (gap - slack * dual) / multipliers - slack
            of_breach = (gap + breach * dual) / rebates - breach
            positive = np.array([slack, multipliers, breach, rebates])
            changes = np.array([of_slack, dual, of_breach, -dual])
            share = _TO_BOUNDARY / max(-(changes / positive).min(), _TO_BOUNDARY)
            move = move + share * change
            slack, multipliers, breach, rebates = positive + share * changes
            mean = (slack * multipliers + breach * rebates).mean() / 2
            if mean < _LAST_GAP:
                break
            gap = mean * np.clip(1 - share, *_SHRINKING)
        return move, np.where(multipliers > slack, multipliers, 0.0)

    def _newton(self, move: Array, weights: Array, forces: Array) -> Array | None:
        """The change of the move, where each constraint pushes and stiffens along its slope."""
        gradients = self.gradients + along(self.hessians, move)
        gradients += along(self.slopes.swapaxes(1, 2), forces)
        return self.banded.solve(self.hessians + outer_sum(weights, self.slopes), gradients)
