"""Gauss–Lobatto panels that are split until a function is resolved."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial import legendre

from eoqcore._protocols import Array, Indices

ORDER = 7
TOLERANCE = 2e-11
"""The error allowed in one panel, for a function of a size near 1."""
SMOOTH = 2e-14
"""A tolerance at which an integral is smooth enough to be differenced."""
_MOST_PANELS = 600
_ROUNDS = 48
# A panel that is this many times steeper than the whole curve, and rises by more than the second
# amount, holds a jump.
_STEEP, _LEAST_JUMP = 300, 1e-9
# Values converge more slowly than integrals, so their disagreement counts for this much.
_POINTWISE_WEIGHT = 1e-4

_POLYNOMIAL = legendre.Legendre.basis(ORDER - 1)
_X = np.concatenate([[-1.0], np.sort(_POLYNOMIAL.deriv().roots().real), [1.0]])
NODES = (_X - _X[::-1] + 2) / 4
WEIGHTS = 1 / (ORDER * (ORDER - 1) * _POLYNOMIAL(_X) ** 2)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * NODES - 1, ORDER - 1))


def interpolation(shares: Array) -> Array:
    """Weights, along a new last axis, that give a panel's polynomial at these shares of it."""
    return np.asarray(legendre.legvander(2 * shares - 1, ORDER - 1) @ _COEFFICIENTS)


_TO_HALVES = interpolation(np.concatenate([NODES / 2, (1 + NODES) / 2])).T


def rule(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights of all panels. An inner edge appears once in each of its panels."""
    nodes = _nodes(edges[:-1], edges[1:])
    return nodes.ravel(), (np.diff(edges)[:, None] * WEIGHTS).ravel()


def _nodes(starts: Array, ends: Array) -> Array:
    return np.asarray(np.outer(starts, 1 - NODES) + np.outer(ends, NODES))


@attrs.frozen
class Refined:
    edges: Array
    values: Array
    """The function at the nodes of `rule(edges)`, with the shape (curve, node)."""
    error: float
    """What was left unresolved, in the function's own units."""

    @property
    def jumps(self) -> bool:
        """Whether a curve makes a step, which a rule fixed in advance cannot follow as it moves."""
        rises = np.ptp(self.values.reshape(len(self.values), -1, ORDER), axis=2)
        steep = rises > _STEEP * np.diff(self.edges) * np.ptp(self.values, axis=1)[:, None]
        return bool((steep & (rises > _LEAST_JUMP)).any())


def refine(function: Callable[[Array], Array], edges: Array, halve: bool = True) -> Refined:
    """Halve panels until their integrals agree. `function` returns curves of a size near 1.

    Without `halve`, a panel that agrees with its halves is kept whole.
    """
    return refine_each(lambda _, nodes: function(nodes.ravel()), edges, 1, TOLERANCE, halve)[0]


def refine_each(
    function: Callable[[Indices, Array], Array],
    edges: Array,
    count: int,
    tolerance: float,
    halve: bool = True,
) -> list[Refined]:
    """Refine `count` functions at once, each on its own panels.

    `function` takes the owner of each panel, and nodes of the shape (panel, node).
    """
    owners = np.arange(count).repeat(len(edges) - 1)
    starts, ends = np.tile(edges[:-1], count), np.tile(edges[1:], count)
    values = function(owners, _nodes(starts, ends)).reshape(-1, len(starts), ORDER)
    kept: list[tuple[Indices, Array, Array]] = []
    panels, unresolved = np.zeros(count), np.zeros(count)
    for remaining in range(_ROUNDS, -1, -1):
        middles = (starts + ends) / 2
        lows, highs = np.stack([starts, middles], 1).ravel(), np.stack([middles, ends], 1).ravel()
        halves = function(owners, _nodes(lows, highs).reshape(len(starts), -1))
        halves = halves.reshape(-1, len(starts), 2 * ORDER)
        integrals = np.abs(halves @ np.tile(WEIGHTS, 2) / 2 - values @ WEIGHTS)
        # Two integrals can agree by chance across a kink; the values cannot.
        pointwise = np.abs(values @ _TO_HALVES - halves).max(axis=2)
        errors = np.maximum(integrals, _POINTWISE_WEIGHT * pointwise).max(axis=0) * (ends - starts)
        panels += np.bincount(owners, minlength=count)
        split = (errors > tolerance) & (panels[owners] < _MOST_PANELS) & (remaining > 0)
        unresolved += np.bincount(owners, errors * ((errors > tolerance) & ~split), count)
        halves, again = halves.reshape(-1, len(lows), ORDER), split.repeat(2)
        if halve:
            kept.append((owners.repeat(2)[~again], lows[~again], halves[:, ~again]))
        else:
            kept.append((owners[~split], starts[~split], values[:, ~split]))
        owners, values = owners.repeat(2)[again], halves[:, again]
        starts, ends = lows[again], highs[again]
        if not len(starts):
            break
    owners = np.concatenate([part[0] for part in kept])
    starts = np.concatenate([part[1] for part in kept])
    values = np.concatenate([part[2] for part in kept], axis=1)
    groups = np.split(np.lexsort((starts, owners)), np.bincount(owners).cumsum()[:-1])
    return [
        Refined(np.append(starts[own], edges[-1]), values[:, own].reshape(len(values), -1), error)
        for own, error in zip(groups, unresolved.tolist(), strict=True)
    ]


def refine_for(integral: Callable[[Array], Array], edges: Array) -> Array:
    """Halve the panels whose halving changes `integral(edges)`, which has a size near 1."""
    untried = np.ones(len(edges) - 1, dtype=bool)
    for _ in range(_ROUNDS):
        value, middles = integral(edges), ((edges[:-1] + edges[1:]) / 2)[untried]
        changes = [
            np.abs(integral(np.union1d(edges, [middle])) - value).max() for middle in middles
        ]
        added = middles[np.array(changes) > TOLERANCE / 10]
        if not len(added) or len(edges) > _MOST_PANELS:
            break
        edges = np.union1d(edges, added)
        untried = np.isin(edges[:-1], added) | np.isin(edges[1:], added)
    return edges
