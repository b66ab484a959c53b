"""Many small quadratic programs at once, solved through their duals by principal pivoting.

Murty, "Note on a Bard-type scheme for solving the complementarity problem".
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.problem import TINY

# Added to the dual's unit diagonal, so that inequalities that repeat or contradict one another are
# met as nearly as they can be. A firm one prevails over the others.
_SOFT, _FIRM = 1e-10, 1e-14
# An inequality that is broken by less than this is met.
_ROUNDING = 1e-15
_GREEDY_PIVOTS, _MOST_PIVOTS = 8, 30


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def combined(weights: Array, matrices: Array) -> Array:
    """Each matrix's rows, summed with these weights."""
    return np.asarray((weights[:, None] @ matrices)[:, 0])


@attrs.frozen
class Program:
    """A solved program."""

    step: Array
    """(program, axis)"""
    multipliers: Array
    """(program, row). They are 0 outside the active set."""
    _pulls: Array
    _active_dual: Array

    def cancelling(self, excess: Array) -> Array:
        """The change of the step that would cancel a further excess in the active rows."""
        wanted = (excess * (self.multipliers > 0))[:, :, None]
        return -np.asarray(self._pulls @ np.linalg.solve(self._active_dual, wanted))[:, :, 0]


def solve_programs(
    inverse: Array,
    unconstrained: Array,
    rows: Array,
    excess: Array,
    firm: Mask,
    guess: Array,
    damping: Array | float = 0.0,
) -> Program:
    """The step d nearest to the `unconstrained` one for which excess + rows·d ≤ 0.

    Distance is measured by the matrix whose `inverse` is given. `rows` are (program, row, axis),
    and `guess` holds the multipliers of a similar program. With `damping`, the inequalities are
    met only in the sense of Levenberg and Marquardt.
    """
    pulls = inverse @ rows.swapaxes(1, 2)
    dual, identity = rows @ pulls, np.eye(rows.shape[1])
    diagonal = dual.diagonal(axis1=1, axis2=2)
    softness, usable = diagonal * np.where(firm, _FIRM, _SOFT), diagonal > 0
    # The guess cancels the bias of the softness, as in the proximal point method.
    target = excess + times(rows, unconstrained) + softness * guess
    usable &= np.isfinite(target)
    target, size = np.where(usable, target, -1.0), np.sqrt(np.where(usable, diagonal + damping, 1))
    dual = dual + identity * (softness + damping)[:, None]
    dual = np.where(usable[:, None] & usable[:, :, None], dual, identity)

    active = usable & (guess > 0)
    reduced, multipliers = np.empty(dual.shape), np.empty(target.shape)
    live = np.arange(len(rows))
    for pivots in range(_MOST_PIVOTS):
        reduced[live] = matrix = np.where(active[:, None] & active[:, :, None], dual, identity)
        found = target * active
        if any_true(active):
            found = np.asarray(np.linalg.solve(matrix, found[:, :, None])[:, :, 0], dtype=float)
        multipliers[live] = found
        wrong = np.where(active, -found * size, (target - times(dual, found) - _ROUNDING) / size)
        # The worst row is the quicker choice, and the first is the one that cannot cycle.
        row = (wrong if pivots < _GREEDY_PIVOTS else wrong > 0).argmax(axis=1)
        each = np.arange(len(live))
        if not any_true(unsolved := wrong[each, row] > 0):
            break
        active[each, row] ^= True
        live, active, dual = live[unsolved], active[unsolved], dual[unsolved]
        target, size = target[unsolved], size[unsolved]
    multipliers = np.maximum(multipliers, 0.0)
    return Program(unconstrained - times(pulls, multipliers), multipliers, pulls, reduced)


def shortest_steps(rows: Array, excess: Array, damping: float = 0.0) -> Array:
    """The shortest step d for which excess + rows·d ≤ 0, or that breaks them least."""
    count, inequalities, size = rows.shape
    still, soft = np.zeros((count, size)), np.zeros(inequalities, dtype=bool)
    guess = np.where(excess > 0, TINY, 0.0)
    return solve_programs(np.eye(size), still, rows, excess, soft, guess, damping).step
