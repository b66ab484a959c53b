"""Many small quadratic programs at once, solved through their duals by principal pivoting.

Murty, "Note on a Bard-type scheme for solving the complementarity problem".
"""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Mask

# Added to the dual's unit diagonal, so that inequalities that repeat or contradict one another are
# met as nearly as they can be. A firm one prevails over the others.
_SOFT, _FIRM = 1e-10, 1e-14
# An inequality that is broken by less than this is met.
_ROUNDING = 1e-15
# Curvature below this share of the diagonal's is raised to it.
_LEAST_CURVATURE = 1e-8
_GREEDY_PIVOTS, _MOST_PIVOTS = 8, 30


def times(matrices: Array, vectors: Array) -> Array:
    product: Array = np.einsum("pij,pj->pi", matrices, vectors)
    return product


def convex_inverse(hessians: Array) -> tuple[Array, Array]:
    """The inverse of each matrix with its eigenvalues made positive, and the least of those."""
    roots, vectors = np.linalg.eigh(hessians)
    scaled = vectors / np.maximum(np.abs(roots), _LEAST_CURVATURE)[:, None]
    return scaled @ vectors.swapaxes(1, 2), roots[:, 0]


@attrs.frozen
class Program:
    """A solved program."""

    step: Array
    """(program, axis)"""
    multipliers: Array
    """(program, row). They are 0 outside the active set."""
    response: Array
    """(program, axis, row): how the step changes as the excess of an active row does."""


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
    usable = (diagonal > 0) & np.isfinite(diagonal + excess)
    softness = diagonal * np.where(firm, _FIRM, _SOFT)
    size = np.sqrt(np.where(usable, diagonal + damping, 1.0))
    dual = (dual + identity * (softness + damping)[:, None]) / (size[:, None] * size[:, :, None])
    dual = np.where(usable[:, None] & usable[:, :, None], dual, identity)
    # The guess cancels the bias of the softness, as in the proximal point method.
    target = np.where(usable, (excess + times(rows, unconstrained) + softness * guess) / size, -1.0)

    active = usable & (guess > 0)
    inverses, multipliers = np.zeros(dual.shape), np.zeros(target.shape)
    live = np.arange(len(rows))
    for pivots in range(_MOST_PIVOTS):
        held, matrix = active[live], dual[live]
        both = held[:, None] & held[:, :, None]
        if held.any():
            reduced = np.where(both, matrix, identity)
            inverses[live] = np.linalg.inv(reduced) * both
            wanted = (target[live] * held)[:, :, None]
            multipliers[live] = np.linalg.solve(reduced, wanted)[:, :, 0]
        else:
            inverses[live], multipliers[live] = 0.0, 0.0
        found = multipliers[live]
        unmet = target[live] - times(matrix, found) - _ROUNDING / size[live]
        wrong = np.where(held, -found, unmet)
        unsolved = (wrong > 0).any(axis=1)
        live, wrong = live[unsolved], wrong[unsolved]
        if not len(live):
            break
        # The worst row is the quicker choice, and the first is the one that cannot cycle.
        row = (wrong if pivots < _GREEDY_PIVOTS else wrong > 0).argmax(axis=1)
        active[live, row] ^= True
    multipliers = np.maximum(multipliers, 0.0) / size
    pulls = np.where(usable[:, None], pulls, 0.0)
    response = -(pulls / size[:, None]) @ inverses / size[:, None]
    return Program(unconstrained - times(pulls, multipliers), multipliers, response)


def shortest_steps(rows: Array, excess: Array, firm: Mask, damping: Array | float = 0.0) -> Array:
    """The shortest step d for which excess + rows·d ≤ 0."""
    count, _, size = rows.shape
    still, guess = np.zeros((count, size)), np.maximum(excess, 0.0)
    return solve_programs(np.eye(size), still, rows, excess, firm, guess, damping).step
