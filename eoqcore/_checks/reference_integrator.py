"""The phases of one cycle by solve_ivp. It calls the laws, and nothing of the engine.

Components are handed arrays of one number, and everything else is a float.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._checks import adaptive
from eoqcore._checks.adaptive import Curve, Slopes
from eoqcore._checks.reference_laws import Infeasible, Laws, as_array, as_float
from eoqcore._checks.timeline import JUST_AFTER, SAME_UNITS, TOO_SLOW, Layout, Phase
from eoqcore._protocols import Array, Balance, Inflow, Mask

# A switch time is found as finely as the levels that decide it.
_ROOT_ACCURACY = 1e-11
# The absolute accuracy of a level, as a share of the units that pass through its phase.
_RESOLUTION = 1e-13
# A step is at most this share of the cycle, so that it passes over no narrow peak.
_LONGEST_STEP = 1 / 8
# Where only stock draws demand, the last units are sold in this share of the time.
_LAST_MOMENT = 1e-10
# Demand that doubles with so little stock is in proportion to it.
_TRACE_OF_STOCK, _DOUBLES = 1e-100, 1.99999
# The last units are a fixed point, which even a power near 1 reaches in this many rounds.
_ROUNDS, _LEAST_UNITS = 200, 1e-290

_Level: TypeAlias = Callable[[float], float]


@attrs.frozen
class Stockout:
    """Each flow is a function of the time. Production, if there is any, begins at `restart`."""

    restart: float
    flows: Mapping[str, Callable[[float], float]]


class ReferenceIntegrator:
    def __init__(self, laws: Laws, cycle_length: float, stockout_time: float) -> None:
        self._laws, self._length, self._stockout_time = laws, cycle_length, stockout_time
        # Only hints, at which the solvers start afresh. A wrong or missing one costs time alone.
        self._kinks = set(laws.kinks)
        self._in_trial = False
        self._solved: dict[object, tuple[float, Curve]] = {}
        self.stockout = self._stockout(cycle_length, None)

    def require(self, condition: Mask | bool, otherwise: str) -> None:
        if not (self._in_trial or np.all(condition)):
            raise Infeasible(otherwise)

    def crossing(self, balance: Balance) -> Array:
        from scipy.optimize import brentq

        @functools.cache
        def excess(share: float) -> float:
            outer, self._in_trial = self._in_trial, True
            try:
                units, needed = balance(as_array(share))
                return as_float(units) - as_float(needed)
            except Infeasible:
                return math.inf
            finally:
                self._in_trial = outer

        if not (shortfall := -excess(JUST_AFTER)) > 0:
            return as_array(0.0)
        if excess(1.0) <= 0:
            return as_array(1.0)

        def bounded(share: float) -> float:
            """A trial that cannot be followed counts as beyond the crossing."""
            return excess(share) if math.isfinite(excess(share)) else shortfall

        return as_array(brentq(bounded, JUST_AFTER, 1.0, xtol=JUST_AFTER**2, rtol=_ROOT_ACCURACY))

    def integral(self, function: Callable[[float], float], start: float, end: float) -> float:
        return adaptive.integral(function, self._edges(start, end))

    def shortage(self, inflow: Inflow | None, kinks: Sequence[Array]) -> Array:
        start, end = self._stockout_time, self._length
        self._kinks.update(map(as_float, kinks))

        def balance(share: Array) -> tuple[Array, Array]:
            restart = end - (end - start) * as_float(share)
            flows = self._stockout(restart, inflow).flows
            made = self.integral(flows["filled"], restart, end)
            return as_array(made), as_array(self._queued(flows, restart))

        share = as_array(0.0) if inflow is None or start == end else self.crossing(balance)
        if inflow is not None:
            made, queued = balance(share)
            self.require(made >= queued * (1 - SAME_UNITS), TOO_SLOW)
        stockout = self._stockout(end - (end - start) * as_float(share), inflow)
        if not self._in_trial:
            self.stockout = stockout
            self._kinks |= {stockout.restart - wait for wait in (0.0, *self._laws.wait_kinks)}
        return as_array(self._queued(stockout.flows, stockout.restart))

    def phase(self, layout: Layout) -> Phase:
        start, end = as_float(layout.start), as_float(layout.end)
        self._kinks.update(map(as_float, layout.kinks))
        levels = {s: self._waiting(layout, s) for s in layout.known if s != layout.active}
        received = 0.0
        if layout.active is not None:
            curve = self._selling(layout, layout.active, dict(levels))
            levels[layout.active] = lambda t: float(curve(t)[0])
            received = curve(end)[1] - curve(start)[1]

        def flow(name: str, store: str, t: float) -> float:
            if name in ("stock", "decay"):
                return levels[store](t) * (self._laws.decay(store, t) if name == "decay" else 1)
            sales, inflow = self._sales_and_inflow(layout, t, {s: levels[s](t) for s in levels})
            return sales * (store == layout.active) if name == "sales" else inflow.get(store, 0.0)

        def peak(store: str) -> Array:
            return as_array(adaptive.highest(levels[store], start, end))

        if not self._in_trial and end > start:
            times = np.linspace(start, end, adaptive.SAMPLED_LEVELS)
            for store, level in levels.items():
                held = np.array([level(t) for t in times])
                self.require(held >= -SAME_UNITS * (held.max() + abs(received)), TOO_SLOW)
                self.require(not held.any() or end <= self._laws.expiry(store), "the stock expires")
        opening, closing = ({s: as_array(levels[s](t)) for s in levels} for t in (start, end))
        return Phase(layout, opening, closing, as_array(received), peak, flow)

    def _edges(self, start: float, end: float) -> list[float]:
        inner = (kink for kink in self._kinks if min(start, end) < kink < max(start, end))
        return [start, *sorted(inner, reverse=end < start), end]

    def _stockout(self, restart: float, inflow: Inflow | None) -> Stockout:
        laws = self._laws

        def demand(t: float) -> float:
            return laws.demand(t, laws.list_price, 0.0)

        def share(t: float) -> float:
            return laws.waiting_share(restart - t, t) if t < restart else 1.0

        flows = {
            "queued": lambda t: demand(t) * share(t),
            "lost": lambda t: demand(t) * (1 - share(t)),
            "filled": lambda t: laws.inflow(inflow, t, demand(t), 0.0) if t > restart else 0.0,
        }
        return Stockout(restart, {name: functools.cache(flow) for name, flow in flows.items()})

    def _queued(self, flows: Mapping[str, Callable[[float], float]], restart: float) -> float:
        bends = (restart - wait for wait in self._laws.wait_kinks)
        inner = sorted(t for t in bends if self._stockout_time < t < restart)
        edges = pairwise([self._stockout_time, *inner, restart, self._length])
        return sum(self.integral(flows["queued"], *piece) for piece in edges)

    def _sales_and_inflow(
        self, layout: Layout, t: float, levels: Mapping[str, float]
    ) -> tuple[float, dict[str, float]]:
        """The rate of sales, and the rate of inflow by store."""
        laws, display = self._laws, layout.display
        inflow = {s: laws.decay(s, t) * levels[s] for s in layout.topped_up if s in levels}
        if layout.active is None:
            return 0.0, inflow
        shown = sum(max(units, 0) for s, units in levels.items() if display is None or s in display)
        sales = laws.demand(t, laws.price(t), shown)
        made = laws.inflow(layout.inflow, t, sales, sum(levels.values()))
        return sales, inflow | {layout.active: made - sum(inflow.values())}

    def _waiting(self, layout: Layout, store: str) -> _Level:
        origin, far, units = _course(layout, store)
        if store in layout.topped_up or not units or origin == far:
            return lambda t: units

        def slope(t: float, share: Sequence[float]) -> list[float]:
            return [-self._laws.decay(store, t) * share[0]]

        share = self._once(
            store, origin, far, lambda: self._follow(slope, origin, far, [1.0], _RESOLUTION)
        )
        return lambda t: units * float(share(t)[0])

    def _selling(self, layout: Layout, store: str, others: Mapping[str, _Level]) -> Curve:
        """The level in the active store, and the units received so far."""
        origin, far, known = _course(layout, store)
        if origin == far:
            return lambda t: np.array([known, 0.0])

        def rates(t: float, units: float) -> tuple[float, dict[str, float]]:
            levels = {other: level(t) for other, level in others.items()}
            return self._sales_and_inflow(layout, t, levels | {store: units})

        def slopes(t: float, state: Sequence[float]) -> list[float]:
            sales, inflow = rates(t, state[0])
            decayed = self._laws.decay(store, t) * state[0]
            return [inflow[store] - sales - decayed, sum(inflow.values())]

        def solve() -> Curve:
            length = abs(far - origin)
            if far < origin and not known and not rates(origin, 0.0)[0]:
                # I = 0 solves the equation too. Start a moment early, with what sells in it.
                moment = _LAST_MOMENT * length
                if last := _last_units(lambda units: rates(origin, units)[0], moment):
                    return self._follow(slopes, origin - moment, far, [last, 0.0], last / 1000)
            passing = abs(known) + rates((origin + far) / 2, 1.0)[0] * length
            return self._follow(slopes, origin, far, [known, 0.0], _RESOLUTION * (passing or 1.0))

        inflow = layout.inflow
        setting = (
            inflow if inflow is None or callable(inflow) else as_float(inflow),
            *((other, *_course(layout, other)[::2]) for other in others),
            None if layout.display is None else tuple(layout.display),
            tuple(layout.topped_up),
        )
        return self._once((store, known, setting), origin, far, solve)

    def _once(self, what: object, origin: float, far: float, solve: Callable[[], Curve]) -> Curve:
        """A search moves the far end of a phase, so one solution serves many of its trials."""
        key, reach = (what, origin, far > origin), abs(far - origin)
        if key not in self._solved or self._solved[key][0] < reach:
            self._solved[key] = reach, solve()
        return self._solved[key][1]

    def _follow(
        self, slopes: Slopes, origin: float, far: float, state: Any, resolution: float
    ) -> Curve:
        edges, longest_step = self._edges(origin, far), _LONGEST_STEP * self._length
        return adaptive.follow(slopes, edges, state, resolution, longest_step)


def _course(layout: Layout, store: str) -> tuple[float, float, float]:
    """The time at which a store's units are known, the phase's other end, and those units."""
    start, end, units = as_float(layout.start), as_float(layout.end), as_float(layout.known[store])
    return (start, end, units) if store in layout.opening else (end, start, units)


def _last_units(sales: Callable[[float], float], moment: float) -> float:
    """The stock that sells out in `moment`, under a demand that an empty shelf does not draw."""
    if not sales(1.0) > 0:
        return 0.0
    if sales(2 * _TRACE_OF_STOCK) >= _DOUBLES * sales(_TRACE_OF_STOCK):
        raise Infeasible("demand fades as fast as the stock, which so never runs out")
    units = 1.0
    for _ in range(_ROUNDS):
        units = max(sales(units) * moment, _LEAST_UNITS)
    return units
