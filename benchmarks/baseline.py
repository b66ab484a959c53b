"""What a competent user would write with SciPy: solve_ivp and quad inside a local optimiser."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize, minimize_scalar

FIRST_GUESS = (0.7, 0.8, 125.0)


def best_profit(
    base: float = 100, decay: float = 0.08, ordering: float = 100, unit: float = 50
) -> float:
    """The model `jaggi-free`."""

    def loss(x: NDArray[np.float64]) -> float:
        length, share, price = x
        stockout, demand = share * length, base - 0.5 * price

        def backwards(t: float, y: NDArray[np.float64]) -> Sequence[float]:
            return [-decay * y[0] - demand, -(10 + 0.1 * t) * y[0]]

        path = solve_ivp(backwards, (stockout, 0), [0.0, 0.0], rtol=1e-10, atol=1e-12)
        stock, holding = path.y[:, -1]
        backlog = quad(lambda t: demand / (1 + 0.5 * (length - t)), stockout, length)[0]
        waiting = quad(lambda w: demand * w / (1 + 0.5 * w), 0, length - stockout)[0]
        lost = demand * (length - stockout) - backlog
        costs = ordering + unit * (stock + backlog) + holding + 12 * waiting + 15 * lost
        return float((costs - price * (demand * stockout + backlog)) / length)

    found = minimize(
        loss,
        FIRST_GUESS,
        method="L-BFGS-B",
        bounds=[(0.01, 5), (0.01, 1), (unit, 2 * base)],
    )
    return float(-found.fun)


def two_warehouses_cost() -> float:
    """The model of `TWO_WAREHOUSES` in run.py. The rented store is drawn first."""
    demand, capacity, own_decay, rented_decay = 800, 150, 0.05, 0.03

    def path(decay: float, sales: float, span: tuple[float, float], stock: float, events=None):
        def change(t: float, y: NDArray[np.float64]) -> Sequence[float]:
            return [-decay * y[0] - sales, y[0]]

        return solve_ivp(change, span, [stock, 0.0], rtol=1e-10, atol=1e-12, events=events)

    def empty(t: float, y: NDArray[np.float64]) -> float:
        return y[0]

    empty.terminal = True

    def cost(switch: float) -> float:
        rented = -path(rented_decay, demand, (switch, 0), 0).y[1, -1]
        left, waiting = path(own_decay, 0, (0, switch), capacity).y[:, -1]
        last = path(own_decay, demand, (switch, switch + 10), left, empty)
        owned = waiting + last.y[1, -1]
        decayed = own_decay * owned + rented_decay * rented
        return float((250 + 9 * decayed + owned + 1.6 * rented) / last.t[-1])

    return float(minimize_scalar(cost, bounds=(0.01, 3), options={"xatol": 1e-6}).fun)
