"""The stock in each store, from a delivery until it runs out or the cycle ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from .curves import Curve, Moment, Rate, flat, moment, root, trace
from .laws import ROUNDING, Infeasible, production_rate
from .setting import Setting


def nothing(at: Moment, level: float) -> float:
    return 0.0


@dataclass(frozen=True)
class Stretch:
    """A time during which some units in one store follow one equation."""

    store: str
    curve: Curve
    start: float
    end: float
    sales: Rate = nothing
    made: Rate = nothing

    def samples(self) -> list[tuple[float, float]]:
        """Times and levels from just after the start to just before the end."""
        times = self.start + (self.end - self.start) * np.linspace(1e-9, 1 - 1e-9, 17)
        return [(t, self.curve.at(t)) for t in times.tolist()]

    def peak(self) -> float:
        inside = minimize_scalar(
            lambda t: -self.curve.at(t), bounds=(self.start, self.end), options={"xatol": 1e-9}
        )
        return max(-inside.fun, self.curve.at(self.start), self.curve.at(self.end))


def level(stretches: list[Stretch], t: float) -> float:
    """The units on hand just after `t`."""
    return sum(each.curve.at(t) for each in stretches if each.start <= t < each.end)


class Stock:
    """`left` units remain at `end`, and `carried` of them are there again when a cycle starts."""

    def __init__(self, setting: Setting, end: float, left: float = 0, carried: float = 0) -> None:
        self.setting, self.end, self.left, self.carried = setting, end, left, carried
        self.capacity = setting.storage("capacity", math.inf)
        self.shows_rented = setting.storage.table.get("display", "all") == "all"
        self.first = setting.storage.table.get("first", "rented")
        self.size = abs(setting.demand(end / 2, 1)) * end if end else 1.0
        self._last_drawn, self._survival = cache(self._last_drawn), cache(self._survival)

    @cached_property
    def stretches(self) -> list[Stretch]:
        if self.end == 0:
            return []
        found = self._produce() if self.setting.produces else self._draw_down(0.0)[0]
        found = [each for each in found if each.start < each.end]
        for each in found:
            if each.end > self.setting.expiry(each.store) * (1 + ROUNDING):
                raise Infeasible("the stock expires")
            for t, units in each.samples():
                if min(each.sales(moment(t), units), each.made(moment(t), units)) < 0:
                    raise Infeasible("demand or production is negative")
                if units < -1e-13 * self.size:
                    raise Infeasible("production falls behind demand")
        return found

    def waiting(self, store: str, start: float, end: float, units: float, at: float) -> Stretch:
        """Stock that only decays, and has this many `units` `at` some time."""
        survival = self._survival(store)
        return Stretch(store, survival.times(units / survival.at(at)), start, end)

    def _survival(self, store: str) -> Curve:
        pieces = self.setting.pieces(0, min(self.end, self.setting.expiry(store) + 0.5))
        return trace(pieces, lambda at, y: -self.setting.decay(store, at) * y, 1.0, size=1)

    def _sales(self, store: str, other: Callable[[float], float] | None = None) -> Rate:
        """Demand, from the level of `store` and that of the `other` one."""

        def rate(at: Moment, units: float) -> float:
            rest = other(at.t) if other else 0.0
            owned, rented = (units, rest) if store == "owned" else (rest, units)
            return self.setting.demand(at.t, owned + rented * self.shows_rented)

        return rate

    def _selling(
        self, store: str, start: float, end: float, closing: float, other: Stretch | None = None
    ) -> Stretch:
        setting, pieces = self.setting, self.setting.pieces(start, end)
        sales = self._sales(store, other and other.curve.at)
        sees_only_itself = (store == "owned" or self.shows_rented) and (
            other is None or (store == "owned" and not self.shows_rented)
        )
        if setting.demand_law.type == "power_stock" and sees_only_itself:
            # I = 0 solves this equation too. In y = I**(1 - exponent) only the right one is left.
            scale, rest = setting.demand_law("scale"), 1 - setting.demand_law("exponent")
            curve = trace(
                pieces,
                lambda at, y: -rest * (setting.decay(store, at) * y + scale),
                closing**rest,
                size=rest * scale * end,
                backwards=True,
                to_level=lambda y: max(y, 0.0) ** (1 / rest),
            )
        else:
            curve = trace(
                pieces,
                lambda at, y: -setting.decay(store, at) * y - sales(at, y),
                closing,
                size=self.size,
                backwards=True,
            )
        return Stretch(store, curve, start, end, sales)

    def _last_drawn(self, store: str, start: float) -> Stretch:
        """The store sells alone from `start`, and holds what is left at the end."""
        if start:
            return replace(self._last_drawn(store, 0.0), start=start)
        return self._selling(store, 0.0, self.end, self.left)

    def _draw_down(self, start: float) -> tuple[list[Stretch], float]:
        """The stretches from `start`, when nothing more comes in, and the stock that they need."""
        alone = self._last_drawn("owned", start)
        if (needed := alone.curve.at(start)) <= self.capacity:
            return [alone], needed
        found = self._rented_first(start) if self.first == "rented" else self._owned_first(start)
        return found, sum(each.curve.at(start) for each in found[:2])

    def _rented_first(self, start: float) -> list[Stretch]:
        full = self.waiting("owned", start, self.end, self.capacity, at=start).curve
        if (overflow := self.left - full.at(self.end)) > 0:
            owned = Stretch("owned", full, start, self.end)
            return [owned, self._selling("rented", start, self.end, overflow, owned)]
        needed = self._last_drawn("owned", start).curve
        switch = root(lambda t: needed.at(t) - full.at(t), start, self.end)
        owned = Stretch("owned", full, start, switch)
        rented = self._selling("rented", start, switch, 0.0, owned)
        return [owned, rented, self._last_drawn("owned", switch)]

    def _owned_first(self, start: float) -> list[Stretch]:
        @cache
        def switching_at(switch: float) -> list[Stretch]:
            last = self._last_drawn("rented", switch)
            rented = self.waiting("rented", start, switch, last.curve.at(switch), at=switch)
            beside = rented if rented.curve.at(start) else None
            return [self._selling("owned", start, switch, 0.0, beside), rented, last]

        def surplus(switch: float) -> float:
            return switching_at(switch)[0].curve.at(start) - self.capacity

        def never_emptied(closing: float) -> list[Stretch]:
            rented = self.waiting("rented", start, self.end, self.left - closing, at=self.end)
            return [self._selling("owned", start, self.end, closing, rented), rented]

        if surplus(self.end) >= 0:
            return switching_at(root(surplus, start, self.end))
        return never_emptied(
            root(lambda left: never_emptied(left)[0].curve.at(start) - self.capacity, 0, self.left)
        )

    def _produce(self) -> list[Stretch]:
        staged = self.setting.supply.type == "staged_production"
        build_up = cache(self._build_up)

        def surplus(stop: float) -> float:
            built = build_up(stop if staged else self.end) if stop else []
            have = sum(each.curve.at(stop) for each in built if each.start < stop <= each.end)
            return (have if stop else self.carried) - self._draw_down(stop)[1]

        if surplus(self.end) < 0:
            raise Infeasible("production falls behind demand")
        stop = root(surplus, 0.0, self.end)
        run = [
            replace(each, end=min(each.end, stop))
            for each in build_up(stop if staged else self.end)
        ]
        return run + self._draw_down(stop)[0]

    def _build_up(self, stop: float) -> list[Stretch]:
        """Production until `stop`: into the owned store until it is full, and then the rented."""
        setting, capacity = self.setting, self.capacity
        stages = [share * stop for share in setting.supply("ends", [])]

        def filling(store: str, start: float, opening: float, full: float) -> Stretch:
            sales = self._sales(store, lambda t: full)

            def made(at: Moment, units: float) -> float:
                demand = sales(at, units)
                return production_rate(setting.supply, at.t / stop, at.t, demand, units + full)

            def slope(at: Moment, units: float) -> float:
                decay = setting.decay(store, at) * units + setting.decay("owned", at) * full
                return made(at, units) - sales(at, units) - decay

            curve = trace(setting.pieces(start, stop, *stages), slope, opening, size=self.size)
            return Stretch(store, curve, start, stop, sales, made)

        def overflowing(start: float, opening: float) -> list[Stretch]:
            full = Stretch("owned", flat(setting.pieces(start, stop), capacity), start, stop)
            return [full, filling("rented", start, opening, capacity)]

        if self.carried > capacity:
            return overflowing(0.0, self.carried - capacity)
        owned = filling("owned", 0.0, self.carried, 0.0)
        over = [t for t in np.linspace(0, stop, 33).tolist() if owned.curve.at(t) > capacity]
        if not over:
            return [owned]
        filled = root(lambda t: owned.curve.at(t) - capacity, 0.0, over[0])
        return [replace(owned, end=filled), *overflowing(filled, 0.0)]
