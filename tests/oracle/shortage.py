"""The backlog, from a stock-out until it is filled."""

import math
from collections.abc import Callable

import numpy as np

from .curves import Moment, flat, root, trace
from .laws import Infeasible, backlog_shares, production_rate
from .setting import Setting

Weight = Callable[[float], float]  # of time


def evenly(t: float) -> float:
    return 1.0


class Shortage:
    """Customers wait for `restart`, which is the delivery at `end` unless the lot is produced."""

    def __init__(self, setting: Setting, start: float, end: float) -> None:
        self.setting, self.start, self.end = setting, start, end
        self._clock = flat(setting.pieces(start, end), 0.0)
        self.restart = self._restart() if setting.produces and start < end else end
        for t in np.linspace(start, end, 9).tolist() if start < end else ():
            if setting.demand_without_stock(t) < 0:
                raise Infeasible("demand is negative")
        self.waited_for_restart = self._waiting_for(self.restart)
        later = self._over(setting.demand_without_stock, self.restart, end)
        self.backlogged = self.waited_for_restart + later

        size = self.backlogged
        self._growing = trace(
            setting.pieces(start, self.restart),
            lambda at, y: self._demand_shares(at.t, self.restart)[0],
            0.0,
            size=size,
        )
        self._shrinking = trace(
            setting.pieces(self.restart, end),
            lambda at, y: -self._surplus(at.t),
            0.0,
            size=size,
            backwards=True,
        )
        if any(self.level(t) < -1e-12 * size for t in np.linspace(self.restart, end, 65).tolist()):
            raise Infeasible("production cannot clear the backlog")

    def level(self, t: float) -> float:
        return (self._growing if t <= self.restart else self._shrinking).at(t)

    def over_backlog(self, weight: Weight) -> float:
        def rate(at: Moment, level: float) -> float:
            return weight(at.t) * level

        curves = self._growing, self._shrinking
        return sum(curve.integral(rate, self.start, self.end) for curve in curves)

    def over_lost(self, weight: Weight) -> float:
        def rate(t: float) -> float:
            return weight(t) * self._demand_shares(t, self.restart)[1]

        return self._over(rate, self.start, self.restart)

    def over_filled(self, weight: Weight) -> float:
        """The backlogged units, each weighted by the time when it comes and is handed over."""
        if not self.setting.produces:
            return weight(self.end) * self.backlogged if self.backlogged else 0.0
        return self._over(lambda t: weight(t) * self._made(t), self.restart, self.end)

    def made_after(self, t: float) -> float:
        return self._over(self._made, max(t, self.restart), self.end)

    def _over(self, rate: Weight, start: float, end: float = math.inf) -> float:
        return self._clock.integral(lambda at, level: rate(at.t), start, end)

    def _demand_shares(self, t: float, restart: float) -> tuple[float, float]:
        stay, leave = backlog_shares(self.setting.backlogging, max(restart - t, 0.0), t)
        demand = self.setting.demand_without_stock(t)
        return demand * stay, demand * leave

    def _waiting_for(self, restart: float) -> float:
        return self._over(lambda t: self._demand_shares(t, restart)[0], self.start, restart)

    def _made(self, t: float) -> float:
        demand = self.setting.demand_without_stock(t)
        return production_rate(self.setting.supply, 0.0, t, demand, 0.0)

    def _surplus(self, t: float) -> float:
        return self._made(t) - self.setting.demand_without_stock(t)

    def _restart(self) -> float:
        def uncleared(restart: float) -> float:
            return self._waiting_for(restart) - self._over(self._surplus, restart)

        if uncleared(self.end) == 0:
            return self.end
        if uncleared(self.start) > 0 or self._surplus(self.end) < 0:
            raise Infeasible("production cannot clear the backlog")
        return root(uncleared, self.start, self.end)
