"""What a competent user would write for jaggi-free: solve_ivp and quad inside L-BFGS-B."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize

FIRST_GUESS = (0.7, 0.8, 125.0)


def best_profit(
    base: float = 100, decay: float = 0.08, ordering: float = 100, unit: float = 50
) -> float:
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
