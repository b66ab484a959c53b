"""Quadrature rules for one random slot, built from its quantile function."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._protocols import Array
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Part, Values
from eoqcore._uncertainty import panels

# Panel edges in logit(probability), out to the last probability that a float can tell from 1.
EDGES = np.array([-36.0, -24, -15, -9, -5, -2, 0, 2, 5, 9, 15, 24, 36])
# Two distributions have the same shape if their quantiles at these agree to this share.
_COMPARED, _SAME_SHAPE = EDGES[1:-1], 1e-13
# A shift may be this many times a row's own values before its rounding matters.
_MOST_MAGNIFIED = 1e3
# A spread below this share of the mean is rounding, and adds no node to a rule.
_NO_SPREAD = 1e-13


@attrs.frozen(eq=False)
class Rule:
    """Values of a random slot, and their probabilities."""

    values: Array
    weights: Array
    jumps: bool = False
    """It is fitted to a jump of the objective, and so holds for one policy only."""
    guarded: bool = False
    """It holds the far ends of the support, with no weight, so that trouble there is seen."""
    heavy: bool = False
    """The objective's tail is too heavy for a variance."""


def own_columns(path: str) -> tuple[str, str]:
    """The columns of rows whose random slot is shift + stretch × the spec's."""
    return f"{path} shift", f"{path} stretch"


def own_values(spec: Spec, rows: Mapping[str, Array]) -> dict[str, Array]:
    """Each row's own value of the random slots, from values of the spec's distributions."""
    values = {}
    for path in spec.random:
        shift, stretch = own_columns(path)
        if shift in rows:
            domain = spec.domains[path]
            # Rounding must not carry the end of a support out of the slot's range.
            values[path] = (rows[shift] + rows[stretch] * rows[path]).clip(
                domain.lower, domain.upper
            )
    return values


def affine_map(part: Part, values: Values, own: Values) -> tuple[Array, Array]:
    """The shift and stretch that turn a distribution into each row's own, or nan where none do.

    Such rows, as with their own uniform or normal, can share the same rules.
    """
    shares = 1 / (1 + np.exp(-_COMPARED[:, None]))
    with blaming(part):
        first, rows = (part.build(each).quantile(shares) + 0 * shares for each in (values, own))
    low, high = _COMPARED.searchsorted([-2, 2])
    stretch = (rows[high] - rows[low]) / (first[high] - first[low])
    shift = rows[low] - stretch * first[low]
    size = np.abs(rows) + np.abs(shift) + stretch * np.abs(first)
    fits = (np.abs(shift + stretch * first - rows) <= _SAME_SHAPE * size).all(axis=0)
    # A much narrower original would have its rounding magnified.
    fits &= (stretch > 0) & (
        size[low] + size[high] < _MOST_MAGNIFIED * np.abs(rows[[low, high]]).sum(0)
    )
    shift = np.where(np.abs(shift) <= _SAME_SHAPE * size[high], 0.0, shift)
    return np.where(fits, shift, np.nan), np.where(fits, stretch, np.nan)


class Distribution:
    """A random slot, and the rules that its quantile function yields."""

    def __init__(self, part: Part, values: Values) -> None:
        self._part, self._number = part, part.build(values)
        size = np.abs(self.quantile(np.array([-2.0, 2.0]))).max() or 1.0
        edges = panels.refine(lambda u: self.quantile(u)[None] * density(u) / size, EDGES).edges
        self.fine = self.composite(edges)
        self.mean = float(self.fine.values @ self.fine.weights)
        self.guarded = functools.cache(self._guarded)
        self.gauss = functools.cache(self._gauss)

    def quantile(self, log_odds: Array) -> Array:
        with blaming(self._part):
            return np.asarray(self._number.quantile(1 / (1 + np.exp(-log_odds))) + 0 * log_odds)

    def composite(self, edges: Array) -> Rule:
        log_odds, weights = panels.rule(edges)
        weights = weights * density(log_odds)
        return Rule(self.quantile(log_odds), weights / weights.sum())

    @functools.cached_property
    def everywhere(self) -> Rule:
        return attrs.evolve(self.composite(EDGES), guarded=True)

    def _guarded(self, order: int) -> Rule:
        rule, ends = self.gauss(order), self.quantile(EDGES[[0, -1]])
        return Rule(np.append(rule.values, ends), np.append(rule.weights, [0, 0]), guarded=True)

    def _gauss(self, order: int) -> Rule:
        """The Gauss rule of this very distribution, by Lanczos iteration on the fine rule."""
        offsets = self.fine.values - self.mean
        basis = [np.sqrt(self.fine.weights)]
        while len(basis) < order:
            vector, known = offsets * basis[-1], np.array(basis)
            for _ in range(2):
                vector = vector - (known @ vector) @ known
            if not (norm := np.linalg.norm(vector)) > _NO_SPREAD * abs(self.mean):
                break
            basis.append(vector / norm)
        known = np.array(basis)
        nodes, vectors = np.linalg.eigh((known * offsets) @ known.T)
        values = np.clip(self.mean + nodes, self.fine.values.min(), self.fine.values.max())
        return Rule(values, vectors[0] ** 2)


def density(log_odds: Array) -> Array:
    return np.asarray(1 / (2 + 2 * np.cosh(log_odds)))
