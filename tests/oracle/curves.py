"""Levels over time, from an adaptive ODE solver, and their integrals by adaptive quadrature."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import OdeSolution, quad, solve_ivp
from scipy.optimize import brentq


class Moment(NamedTuple):
    """A time, also in two parts, because `t - fresh_until` rounds to 0 too soon."""

    t: float
    start: float
    offset: float

    def since(self, time: float) -> float:
        return (self.start - time) + self.offset


def moment(t: float) -> Moment:
    return Moment(t, t, 0.0)


Rate = Callable[[Moment, float], float]  # of the moment and the level


@dataclass(frozen=True)
class Piece:
    """A span on which every law is smooth, traced as `t = start + width * u**power`.

    The power flattens a law that is singular at the start of the span.
    """

    start: float
    end: float
    power: float

    def position(self, t: float) -> float:
        share = (t - self.start) / (self.end - self.start)
        return min(max(share, 0.0), 1.0) ** (1 / self.power)

    def per_position(self, rate: Rate, u: float, level: float) -> float:
        """Turn a rate per unit of time into a rate per unit of `u`."""
        offset = (self.end - self.start) * max(u, 0.0) ** self.power
        if offset == 0:
            return 0.0
        # A law that jumps at an end is read on this side of it.
        t = min(max(self.start + offset, self.start * (1 + 1e-14)), self.end * (1 - 1e-14))
        return rate(Moment(t, self.start, offset), level) * self.power * offset / u


@dataclass(frozen=True)
class Curve:
    """A level over consecutive pieces, as a function of `u` on each, and `last` after them."""

    levels: dict[Piece, Callable[[float], float]]
    last: float

    def at(self, t: float) -> float:
        for piece, level in self.levels.items():
            if t <= piece.end:
                return level(piece.position(t))
        return self.last

    def times(self, factor: float) -> "Curve":
        levels = {piece: lambda u, f=f: factor * f(u) for piece, f in self.levels.items()}
        return Curve(levels, factor * self.last)

    def integral(self, rate: Rate, start: float, end: float) -> float:
        """The integral of `rate(moment, level)` over time; zero if `end <= start`."""
        total = 0.0
        for piece, level in self.levels.items():
            low, high = piece.position(start), piece.position(end)
            if low < high:
                total += quad(
                    lambda u, piece=piece, level=level: piece.per_position(rate, u, level(u)),
                    low,
                    high,
                    epsabs=0,
                    epsrel=1e-11,
                    limit=200,
                    full_output=True,  # A sliver of a piece cannot meet epsrel, and need not.
                )[0]
        return total


def flat(pieces: list[Piece], level: float) -> Curve:
    return Curve(dict.fromkeys(pieces, lambda u: level), level)


def _scalar(dense: OdeSolution) -> Callable[[float], float]:
    """DOP853's dense output, a polynomial of degree 7 on each step, without NumPy's overhead."""
    edges = np.sort(dense.ts)
    nodes = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    values = dense((middles + halves * nodes[:, None]).ravel()).reshape(8, -1)
    coefficients = np.linalg.solve(np.vander(nodes), values).T.tolist()
    steps = list(zip(middles.tolist(), halves.tolist(), coefficients, strict=True))
    inner = edges[1:-1].tolist()
    at_ends = dict(zip((0.0, 1.0), dense([0.0, 1.0])[0].tolist(), strict=True))

    def value(u: float) -> float:
        middle, half, polynomial = steps[bisect_right(inner, u)]
        x, total = (u - middle) / half, 0.0
        for coefficient in polynomial:
            total = total * x + coefficient
        return at_ends.get(u, total)

    return value


def trace(
    pieces: list[Piece],
    slope: Rate,
    value: float,
    *,
    size: float,
    backwards: bool = False,
    to_level: Callable[[float], float] = float,
) -> Curve:
    """Solve `dy/dt = slope(moment, y)` from `value` at one end. `size` is the order of `y`."""
    levels, given = {}, value
    for piece in reversed(pieces) if backwards else pieces:
        solution = solve_ivp(
            lambda u, y, piece=piece: [piece.per_position(slope, float(u), float(y[0]))],
            (1, 0) if backwards else (0, 1),
            [value],
            method="DOP853",
            rtol=1e-13,
            atol=1e-15 * (abs(size) or 1),
            first_step=0.02,
            max_step=0.1,
            dense_output=True,
        )
        if not solution.success:
            raise ArithmeticError(solution.message)
        value = solution.y[0, -1]
        dense = _scalar(solution.sol)
        levels[piece] = lambda u, dense=dense: to_level(dense(u))
    last = to_level(given if backwards else value)
    return Curve({piece: levels[piece] for piece in pieces}, last)


def root(residual: Callable[[float], float], low: float, high: float) -> float:
    return brentq(residual, low, high, xtol=1e-14 * high, rtol=1e-14)
