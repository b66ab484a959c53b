"""The Gauss–Legendre rule on one panel, with the matrices that give running integrals."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from numpy.polynomial import legendre

from eoqcore._protocols import Array


@attrs.frozen
class Gauss:
    """Nodes and weights on [0, 1]. Each matrix acts on values already multiplied by the weights."""

    nodes: Array
    weights: Array
    forward: Array
    """Gives the integral from the panel's start to each node."""
    backward: Array
    """Gives the integral from each node to the panel's end."""
    antiderivative: Array
    """Gives the Legendre coefficients of the integral from the panel's start."""
    tail: Array
    """Gives the two highest Legendre coefficients, which are small for a resolved function."""
    ends: Array
    """Gives the function extrapolated to both ends of the panel."""

    @functools.cached_property
    def weighted_forward(self) -> Array:
        """`forward` for values as they are, with a last row that gives the whole integral."""
        return np.vstack([self.forward * self.weights, self.weights])

    @functools.cached_property
    def weighted_backward(self) -> Array:
        return np.vstack([self.backward * self.weights, self.weights])


@functools.cache
def gauss(count: int) -> Gauss:
    x, w = legendre.leggauss(count)
    coefficients = np.linalg.inv(legendre.legvander(x, count - 1)) / (w / 2)
    antiderivative = legendre.legint(coefficients, lbnd=-1) / 2
    forward = legendre.legvander(x, count) @ antiderivative
    ends = np.asarray(legendre.legvander([-1.0, 1.0], count - 1) @ coefficients, dtype=float)
    return Gauss((x + 1) / 2, w / 2, forward, 1 - forward, antiderivative, coefficients[-2:], ends)
