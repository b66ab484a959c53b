"""An evolution strategy, for minima on kinks, jumps and edges that nobody declared.

It adapts the covariance of its samples by the rank-μ update of Hansen, Müller and Koumoutsakos,
"Reducing the time complexity of the derandomized evolution strategy with covariance matrix
adaptation". It needs no smoothness, and about twenty times the evaluations of Newton's method.
"""

from __future__ import annotations

import functools

import numpy as np

from eoqcore._protocols import Array
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, FEASIBLE, Points, Problem
from eoqcore._search.regimes import Inequalities
from eoqcore._search.sqp import ON_CONSTRAINT, descend
from eoqcore._search.stencil import expand

_MOST_GENERATIONS = 300
_FIRST_SPREAD = 0.02
_SURVIVING_SHARE = 1 / 8
# The share of the old covariance that is kept, which stops it from collapsing by chance.
_MEMORY = 0.12
# The search ends when its survivors agree to this share of the scale, or are this close together.
_AGREEMENT, _RESOLUTION = 2e-13, 1e-14
# The price of breaking a limit, in scales of the objective: above any likely multiplier.
_PENALTY = 30.0
# Of the stencil that tells the units of the limits.
_SPACING = 1e-6


@functools.cache
def _samples(size: int) -> Array:
    """Normal samples in mirrored pairs, the same for every item: (generation, sample, axis)."""
    count = min(12 * size**2, 150)
    half = np.random.default_rng(0).standard_normal((_MOST_GENERATIONS, count, size))
    return np.concatenate([half, -half], axis=1)


def evolve(problem: Problem, starts: Points) -> Candidates:
    """A local minimum near each start."""
    count, size = starts.x.shape
    inequalities, free = Inequalities(problem), np.abs(starts.x) < END
    limits = inequalities.limits_only(count)
    if problem.constraints:
        at = expand(problem, starts.items, starts.x, np.where(free, _SPACING, 0.0))
        limits = inequalities.normalised(limits, at)

    best, least = starts.copy(), np.full(count, np.inf)
    mean, factor = starts.x.copy(), np.tile(_FIRST_SPREAD * np.eye(size), (count, 1, 1))
    live, (overflowed, ever_overflowed) = np.arange(count), np.zeros((2, count), dtype=bool)
    for normal in _samples(size):
        each, x = np.arange(len(live)), mean[live, None] + normal @ factor[live]
        tried = problem.fan(starts.items[live], np.where(free[live, None], x, mean[live, None]))
        constraints = tried.constraints.reshape(len(live), len(normal), -1).swapaxes(0, 1)
        broken = np.maximum(inequalities.excess(limits[live], constraints), 0.0).sum(axis=2).T
        merit = tried.value.reshape(broken.shape) + _PENALTY * best.scale[live, None] * broken
        overflowed[live] = np.isnan(merit).any(axis=1)
        ever_overflowed |= overflowed
        merit = np.fmin(merit, np.inf)
        order = merit.argsort(axis=1)[:, : int(len(normal) * _SURVIVING_SHARE)]
        first, last = merit[each, order[:, 0]], merit[each, order[:, -1]]
        better = first < least[live]
        best[live[better]] = tried[(each * len(normal) + order[:, 0])[better]]
        least[live] = np.minimum(least[live], first)

        # With too few samples that have a value, close in on the best point instead.
        lost = ~np.isfinite(last)[:, None]
        survivors = normal[order] * ~lost[:, :, None]
        shift = (survivors.mean(axis=1)[:, None] @ factor[live])[:, 0] * free[live]
        mean[live] = np.where(lost, best.x[live], mean[live] + shift)
        covariance = survivors.swapaxes(1, 2) @ survivors / order.shape[1]
        covariance = _MEMORY * np.eye(size) + (1 - _MEMORY) * covariance
        factor[live] = np.linalg.cholesky(covariance).swapaxes(1, 2) @ factor[live]
        spread = np.abs(factor[live] * free[live, None]).max(axis=(1, 2))
        agree = np.abs(last - least[live]) <= _AGREEMENT * best.scale[live]
        live = live[~(agree | (spread <= _RESOLUTION))]
        if not len(live):
            break

    # One that never settled may be creeping along an overflow, which not every generation meets.
    overflowed[live] = ever_overflowed[live]
    found = Candidates.at(best, np.zeros(count))
    excess = inequalities.excess(limits, best.constraints)
    if len(outside := np.flatnonzero((excess > FEASIBLE).any(axis=1))):
        found[outside] = descend(problem, best[outside], most_steps=0)
        found.moving[:] = False
    found.converged[:], found.overflowed, found.heading = ~overflowed, overflowed, best.x - starts.x
    found.converged[live], found.on_edge[:] = False, True
    if problem.constraints:
        own = inequalities.normalised(inequalities.regimes_of(found.constraints), at)
        excess = inequalities.excess(own, found.constraints)
        found.active = inequalities.by_constraint(np.abs(excess) < ON_CONSTRAINT)
    return found
