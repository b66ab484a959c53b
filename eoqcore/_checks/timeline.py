"""The timeline and the stores that the checks hand to a supply and a storage.

They follow the protocols and share nothing with the engine's. An integrator does the arithmetic:
in closed form for arrays (doubles.py), or by solve_ivp for one policy (reference_integrator.py).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from eoqcore._protocols import MAIN_STORE, Array, Balance, Inflow, Mask

TOO_SLOW = "production does not keep up with demand"
# A balance is first tried this share of the way along, as both sides may be 0 at the very start.
JUST_AFTER = 1e-12
# Units that agree to this share are the same. It leaves room for the error of a switch time.
SAME_UNITS = 1e-7


@attrs.frozen(kw_only=True)
class Layout:
    """One phase in all stores. Each is known by its `opening` or its `closing` units."""

    start: Array
    end: Array
    opening: Mapping[str, Array]
    closing: Mapping[str, Array]
    active: str | None
    display: Sequence[str] | None = None
    topped_up: Sequence[str] = ()
    inflow: Inflow | None = None
    kinks: Sequence[Array] = ()

    @property
    def known(self) -> dict[str, Array]:
        return {**self.opening, **self.closing}


@attrs.define
class Phase:
    """`flow` gives a flow's value at one time, from the flow's name, the store and that time."""

    layout: Layout
    opening: Mapping[str, Array]
    closing: Mapping[str, Array]
    received: Array
    peak: Callable[[str], Array]
    flow: Callable[[str, str, float], float] | None = None


@attrs.define
class Stretch:
    start: Array
    end: Array
    opening: Array
    closing: Array
    received: Array
    phases: Sequence[Phase]

    @classmethod
    def of(cls, phases: Sequence[Phase]) -> Stretch:
        first, last = phases[0], phases[-1]
        opening, closing = total(first.opening), total(last.closing)
        received = np.asarray(sum(phase.received for phase in phases))
        return cls(first.layout.start, last.layout.end, opening, closing, received, phases)

    @property
    def sells(self) -> bool:
        return any(phase.layout.active for phase in self.phases)


class Integrator(Protocol):
    def phase(self, layout: Layout) -> Phase: ...

    def shortage(self, inflow: Inflow | None, kinks: Sequence[Array]) -> Array:
        """The units that are handed to those who waited."""

    def crossing(self, balance: Balance) -> Array:
        """The share, from 0 to 1, at which the units come to what is needed."""

    def require(self, condition: Mask, otherwise: str) -> None:
        """It has no effect while a crossing is being sought."""


@attrs.frozen
class Stores:
    integrator: Integrator
    _zeros: Array
    _inflow: Inflow | None = None
    _kinks: Sequence[Array] = ()

    def phase(
        self,
        start: Array,
        end: Array,
        *,
        active: str | None,
        opening: Mapping[str, Array] | None = None,
        closing: Mapping[str, Array] | None = None,
        display: Sequence[str] | None = None,
        topped_up: Sequence[str] = (),
    ) -> Phase:
        opening, closing = opening or {}, closing or {}
        if opening.keys() & closing.keys():
            raise TypeError("give a store its opening stock or its closing stock, not both")
        if active is not None and active not in {*opening, *closing}:
            raise ValueError(f"the active store '{active}' has no opening or closing units")
        layout = Layout(
            start=start + self._zeros,
            end=end + self._zeros,
            opening={store: units + self._zeros for store, units in opening.items()},
            closing={store: units + self._zeros for store, units in closing.items()},
            active=active,
            display=display,
            topped_up=topped_up,
            inflow=None if active is None else self._inflow,
            kinks=self._kinks,
        )
        return self.integrator.phase(layout)

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        first, last = start + self._zeros, end + self._zeros

        def time(share: Array) -> Array:
            return np.where(share == 1, last, first + (last - first) * share)

        return time(self.integrator.crossing(lambda share: balance(time(share))))

    def require(self, condition: Mask, otherwise: str) -> None:
        self.integrator.require(condition, otherwise)


@attrs.define
class Timeline:
    integrator: Integrator
    cycle_length: Array
    stockout_time: Array
    carried_stock: Array
    closing_stock: Array
    _storage: Any = None
    backlog: Array | None = attrs.field(default=None, init=False)
    laid: list[Stretch] = attrs.field(factory=list, init=False)

    def stock(
        self,
        name: str,
        start: Array | float,
        end: Array | float,
        *,
        opening: Array | float | None = None,
        closing: Array | float | None = None,
        inflow: Inflow | None = None,
        kinks: Sequence[Array] = (),
    ) -> Stretch:
        if inflow is not None and opening is None:
            raise TypeError("a phase with an inflow needs its opening stock")
        zeros, forwards = self._zeros, opening is not None
        stores = Stores(self.integrator, zeros, inflow, kinks)
        known = opening if closing is None else closing if opening is None else None
        if known is None:
            raise TypeError("give a phase its opening stock or its closing stock")
        span, units = (start + zeros, end + zeros), known + zeros
        if self._storage is not None:
            lay_out = self._storage.build_up if forwards else self._storage.run_down
            phases = lay_out(stores, *span, units)
        elif forwards:
            phases = [stores.phase(*span, active=MAIN_STORE, opening={MAIN_STORE: units})]
        else:
            phases = [stores.phase(*span, active=MAIN_STORE, closing={MAIN_STORE: units})]
        stretch = self._noted(phases)
        passed_through = stretch.opening + stretch.received
        self.require(~(stretch.closing < -SAME_UNITS * passed_through), TOO_SLOW)
        return stretch

    def production_run(self, run: Callable[[Array], Sequence[Stretch]]) -> list[Stretch]:
        def stretches(stop: Array) -> list[Stretch]:
            return [*run(stop), self._run_down_from(stop)]

        def balance(stop: Array) -> tuple[Array, Array]:
            *_, rising, falling = stretches(stop)
            return rising.closing, falling.opening

        found = stretches(self.when(balance, 0, self.stockout_time))
        built, needed = found[-2].closing, found[-1].opening
        self.require((built > 0) & (built >= needed * (1 - SAME_UNITS)), TOO_SLOW)
        return found

    def shortage(self, inflow: Inflow | None = None, kinks: Sequence[Array] = ()) -> Array:
        self.backlog = self.integrator.shortage(inflow, kinks)
        return self.backlog

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        before = self.backlog, len(self.laid)
        time = Stores(self.integrator, self._zeros).when(balance, start, end)
        self.backlog, self.laid = before[0], self.laid[: before[1]]
        return time

    def require(self, condition: Mask, otherwise: str) -> None:
        self.integrator.require(condition, otherwise)

    @property
    def backlogged(self) -> Array:
        return self.shortage() if self.backlog is None else self.backlog

    def run_down(self) -> Stretch:
        stretch = self._run_down_from(self._zeros)
        # The supply need bring only what was not carried over.
        stretch.opening = stretch.opening - self.carried_stock
        return stretch

    def produce(self, rate: Array) -> tuple[Stretch, Stretch]:
        rising, falling = self.production_run(
            lambda stop: [self.stock("", 0, stop, opening=self.carried_stock, inflow=rate)]
        )
        return rising, falling

    def set_aside(self, units: Array, until: Array) -> Stretch:
        zeros = self._zeros
        placed = {MAIN_STORE: units + zeros}
        if self._storage is not None:
            openings = [s.phases[0].opening for s in self.laid if not np.any(s.start)]
            held = {
                store: sum((opening.get(store, 0.0) for opening in openings), zeros)
                for store in self._storage.stores
            }
            placed = self._storage.place(units + zeros, held)
        return self.unsold(zeros, until, placed)

    def unsold(self, start: Array, end: Array, opening: Mapping[str, Array]) -> Stretch:
        stores = Stores(self.integrator, self._zeros)
        return self._noted([stores.phase(start, end, active=None, opening=opening)])

    @property
    def _zeros(self) -> Array:
        return np.zeros_like(self.cycle_length)

    def _run_down_from(self, start: Array) -> Stretch:
        return self.stock("", start, self.stockout_time, closing=self.closing_stock)

    def _noted(self, phases: Sequence[Phase]) -> Stretch:
        self.laid.append(Stretch.of(phases))
        return self.laid[-1]


def total(units: Mapping[str, Array]) -> Array:
    return np.asarray(sum(units.values()))
