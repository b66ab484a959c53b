"""Gauss–Lobatto panels that are split until a function is resolved."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial import legendre

from eoqcore._protocols import Array

ORDER = 7
_TOLERANCE = 2e-11
_MOST_PANELS = 600
_ROUNDS = 45

_POLYNOMIAL = legendre.Legendre.basis(ORDER - 1)
_X = np.concatenate([[-1.0], np.sort(_POLYNOMIAL.deriv().roots().real), [1.0]])
NODES = (_X - _X[::-1] + 2) / 4
WEIGHTS = 1 / (ORDER * (ORDER - 1) * _POLYNOMIAL(_X) ** 2)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * NODES - 1, ORDER - 1))


def interpolation(shares: Array) -> Array:
    """Weights, along a new last axis, that give a panel's polynomial at these shares of it."""
    return np.asarray(legendre.legvander(2 * shares - 1, ORDER - 1) @ _COEFFICIENTS)


def rule(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights of all panels. An inner edge appears once in each of its panels."""
    nodes = _nodes(edges[:-1], edges[1:])
    return nodes.ravel(), (np.diff(edges)[:, None] * WEIGHTS).ravel()


def _nodes(starts: Array, ends: Array) -> Array:
    return np.outer(starts, 1 - NODES) + np.outer(ends, NODES)


@attrs.frozen
class Refined:
    edges: Array
    values: Array
    """The function at the nodes of `rule(edges)`, with the shape (curve, node)."""
    error: float
    """What was left unresolved, in the function's own units."""


def refine(function: Callable[[Array], Array], edges: Array, halve: bool = True) -> Refined:
    """Halve panels until their integrals agree. `function` returns curves of a size near 1.

    Without `halve`, a panel that agrees with its halves is kept whole.
    """
    starts, ends = edges[:-1], edges[1:]
    values = function(_nodes(starts, ends).ravel()).reshape(-1, len(starts), ORDER)
    to_halves = interpolation(np.concatenate([NODES / 2, (1 + NODES) / 2])).T
    kept: list[tuple[Array, Array]] = []
    error = 0.0
    for remaining in range(_ROUNDS, -1, -1):
        middles, widths = (starts + ends) / 2, ends - starts
        lows, highs = np.stack([starts, middles], 1).ravel(), np.stack([middles, ends], 1).ravel()
        halves = function(_nodes(lows, highs).ravel()).reshape(-1, len(starts), 2 * ORDER)
        integrals = np.abs(halves @ np.tile(WEIGHTS, 2) / 2 - values @ WEIGHTS)
        # Two integrals can agree by chance across a kink; the values cannot.
        pointwise = np.abs(values @ to_halves - halves).max(axis=2)
        errors = np.maximum(integrals, 1e-4 * pointwise).max(axis=0) * widths
        split = errors > _TOLERANCE
        if not remaining or sum(len(k[0]) for k in kept) + 2 * len(starts) > _MOST_PANELS:
            error, split = float(errors[split].sum()), np.zeros_like(split)
        halves, again = halves.reshape(-1, len(lows), ORDER), np.repeat(split, 2)
        kept.append(
            (lows[~again], halves[:, ~again]) if halve else (starts[~split], values[:, ~split])
        )
        starts, ends, values = lows[again], highs[again], halves[:, again]
        if not len(starts):
            break
    starts = np.concatenate([start for start, _ in kept])
    order = np.argsort(starts)
    values = np.concatenate([value for _, value in kept], axis=1)[:, order]
    return Refined(np.append(starts[order], edges[-1]), values.reshape(len(values), -1), error)


def refine_for(integral: Callable[[Array], Array], edges: Array) -> Array:
    """Halve the panels whose halving changes `integral(edges)`, which has a size near 1."""
    untried = np.ones(len(edges) - 1, dtype=bool)
    for _ in range(_ROUNDS):
        value, middles = integral(edges), ((edges[:-1] + edges[1:]) / 2)[untried]
        changes = [
            np.abs(integral(np.union1d(edges, [middle])) - value).max() for middle in middles
        ]
        added = middles[np.array(changes) > _TOLERANCE / 10]
        if not len(added) or len(edges) > _MOST_PANELS:
            break
        edges = np.union1d(edges, added)
        untried = np.isin(edges[:-1], added) | np.isin(edges[1:], added)
    return edges
