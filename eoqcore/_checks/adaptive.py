"""SciPy's adaptive solvers, set for functions of one float that may jump at given edges."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from eoqcore._checks.reference_laws import Infeasible
from eoqcore._protocols import Array

# Each is at least a thousand times finer than the agreement that is asked of the engine.
_ODE_ACCURACY, _QUADRATURE_ACCURACY = 1e-11, 1e-10
_MOST_SUBINTERVALS = 500
# A level is smooth enough that this many samples show where its top and bottom are.
SAMPLED_LEVELS = 17

Curve: TypeAlias = Callable[[float], Array]
"""The solution of a system of equations at one time."""
Slopes: TypeAlias = Callable[[float, Sequence[float]], list[float]]


def integral(function: Callable[[float], float], edges: Sequence[float]) -> float:
    from scipy.integrate import quad

    options: dict[str, Any] = {"epsrel": _QUADRATURE_ACCURACY, "limit": _MOST_SUBINTERVALS}
    pieces = ((start, end) for start, end in pairwise(edges) if end > start)
    # With full_output, it reports a shortfall in its result and not as a warning.
    return sum(quad(function, a, b, epsabs=0, full_output=True, **options)[0] for a, b in pieces)


def follow(
    slopes: Slopes,
    edges: Sequence[float],
    state: Any,
    resolution: float,
    longest_step: float,
) -> Curve:
    """The state over time, from `state` at the first of the edges."""
    from scipy.integrate import solve_ivp

    pieces = []
    for start, end in pairwise(edges):
        low, high = sorted((start, end))
        # Off the very ends, where a law that jumps gives the value of the next piece.
        inner = (np.nextafter(low, high), np.nextafter(high, low))

        def derivative(t: float, y: Any, inner: Any = inner) -> list[float]:
            return slopes(min(max(t, inner[0]), inner[1]), y.tolist())

        solved = solve_ivp(
            derivative,
            (start, end),
            state,
            method="DOP853",
            rtol=_ODE_ACCURACY,
            atol=resolution,
            first_step=min(high - low, longest_step),
            max_step=longest_step,
            dense_output=True,
        )
        if not solved.success or solved.sol is None:
            raise Infeasible("solve_ivp cannot follow the stock")
        pieces.append((low, high, solved.sol))
        state = solved.y[:, -1]

    @functools.cache
    def curve(t: float) -> Array:
        low, high, solution = min(pieces, key=lambda piece: max(piece[0] - t, t - piece[1]))
        return np.asarray(solution(min(max(t, low), high)), dtype=float)

    return curve


def highest(level: Callable[[float], float], start: float, end: float) -> float:
    from scipy.optimize import minimize_scalar

    times = np.linspace(start, end, SAMPLED_LEVELS)
    top = int(np.argmax([level(t) for t in times]))
    if top in (0, len(times) - 1):
        return level(times[top])
    around = (times[top - 1], times[top + 1])
    return float(-minimize_scalar(lambda t: -level(t), bounds=around, method="bounded").fun)
