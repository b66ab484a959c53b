"""What a supply and a storage are handed, to lay out the phases of a cycle."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import cast

import attrs
import numpy as np

from eoqcore import _protocols
from eoqcore._engine.integrator import LEAST_SHARE, Feed, Integrator
from eoqcore._engine.phases import NOTHING, ShortagePhase, Span, Stretch, added
from eoqcore._engine.shortage import Stockout, lay_shortage
from eoqcore._engine.trouble import Fault
from eoqcore._protocols import MAIN_STORE, Array, Balance, FedStretch, Inflow, Mask
from eoqcore._spec.blame import blaming

_TOO_SLOW = Fault("supply", "production does not keep up with demand")
# The log-odds of a share that rounds to 1.
_WHOLE_CYCLE = 38.0
# Where the rates nearly cancel, the stock is lost in the rounding of the units made. So this share
# of them is added to both sides of the balance.
_BALANCE_FLOOR = 1e-3
# Stock may dip below zero by this share of the units that passed through: a coarse mesh's error.
_DIP = 1e-7
# A supply's own account of a stretch may differ from the engine's by this share.
_MISMATCH = 1e-3
_RUN_DOWN, _SET_ASIDE = Feed("run-down"), Feed("set aside")


@attrs.frozen
class Stores:
    """Lays out one phase of the supply's among the stores."""

    _integrator: Integrator
    _feed: Feed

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
    ) -> Span:
        zeros, opening, closing = self._integrator.zeros, opening or {}, closing or {}
        if opening.keys() & closing.keys():
            raise TypeError("give a store its opening stock or its closing stock, not both")
        ends = [{store: units + zeros for store, units in at.items()} for at in (opening, closing)]
        layout = (ends[0], ends[1], active, display, topped_up)
        return Span(self._integrator.phases(self._feed, start + zeros, end + zeros, *layout))

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        return self._integrator.when(balance, start, end)

    def require(self, condition: Mask, otherwise: str) -> None:
        if not self._integrator.in_trial:
            self._integrator.trouble.require(condition, Fault("storage", otherwise))


@attrs.define
class Timeline:
    _integrator: Integrator
    cycle_length: Array
    stockout_time: Array
    carried_stock: Array
    closing_stock: Array
    _stockout: Stockout | None
    _backlogged: Array | None = None
    """If given, it stands in for the stock-out."""
    shortage_phases: list[ShortagePhase] = attrs.field(factory=list, init=False)
    _held_at_start: dict[str, Array] = attrs.field(factory=dict, init=False)
    _laid: list[Stretch] = attrs.field(factory=list, init=False)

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
        zeros, feed = self._integrator.zeros, Feed(name, inflow, kinks)
        units = opening if closing is None else closing if opening is None else None
        if units is None:
            raise TypeError("give a phase its opening stock or its closing stock")
        return self._stock(feed, start + zeros, end + zeros, units + zeros, closing is None)

    def production_run(self, run: Callable[[Array], Sequence[FedStretch]]) -> list[FedStretch]:
        integrator, end = self._integrator, self.stockout_time

        def phases(log_odds: Array) -> tuple[Sequence[FedStretch], Stretch]:
            stop = end / (1 + np.exp(-log_odds))
            return run(stop), self._stock(_RUN_DOWN, stop, end, self.closing_stock, forwards=False)

        def surplus(log_odds: Array) -> Array:
            rising, falling = phases(log_odds)
            floor = _BALANCE_FLOOR * added([stretch.received for stretch in rising])
            ratio = np.maximum(rising[-1].closing + floor, 0) / (falling.opening + floor)
            return np.where(end > 0, np.log(ratio), 0.0)

        stop = integrator.root(surplus, LEAST_SHARE, _WHOLE_CYCLE)
        rising, falling = phases(stop.x)
        integrator.settle()
        integrator.trouble.require_resolved(stop.found | (stop.x == _WHOLE_CYCLE))
        integrator.trouble.require(stop.found, _TOO_SLOW)
        return [*rising, falling]

    def shortage(self, inflow: Inflow | None = None, kinks: Sequence[Array] = ()) -> Array:
        if self._stockout is None:
            return self._integrator.zeros if self._backlogged is None else self._backlogged
        phases = lay_shortage(self._integrator, self._stockout, Feed("catch-up", inflow, kinks))
        backlogged = added([phase.joined for phase in phases])
        if not self._integrator.in_trial:
            self.shortage_phases, self._backlogged = phases, backlogged
        return backlogged

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        return self._integrator.when(balance, start, end)

    def require(self, condition: Mask, otherwise: str) -> None:
        self._integrator.trouble.require(condition, Fault("supply", otherwise))

    # The members of a Shelf.

    @property
    def backlogged(self) -> Array:
        return self.shortage() if self._backlogged is None else self._backlogged

    def run_down(self) -> Stretch:
        zeros = self._integrator.zeros
        stretch = self._stock(_RUN_DOWN, zeros, self.stockout_time, self.closing_stock, False)
        if self.carried_stock is not zeros:
            # The supply need bring only the rest.
            stretch.carried = self.carried_stock
            stretch.opening = stretch.opening - self.carried_stock
        return stretch

    def produce(self, rate: Array) -> tuple[FedStretch, FedStretch]:
        rising, falling = self.production_run(
            lambda stop: [
                self.stock("production", 0, stop, opening=self.carried_stock, inflow=rate)
            ]
        )
        return rising, falling

    def set_aside(self, units: Array, until: Array) -> Stretch:
        laws, zeros = self._integrator.laws, self._integrator.zeros
        placed: Mapping[str, Array] = {MAIN_STORE: units + zeros}
        if laws.storage and laws.spec.storage:
            held = {store: self._held_at_start.get(store, zeros) for store in laws.spec.stores}
            with blaming(laws.spec.storage):
                placed = laws.storage.place(units + zeros, held)
        span = Stores(self._integrator, _SET_ASIDE).phase(zeros, until, active=None, opening=placed)
        return self._noted(_stretch(zeros, until + zeros, [span], sells=False), span)

    # The engine's side.

    def own(self, stretch: _protocols.Stretch) -> Stretch:
        """The phases behind a stretch, which a supply may have copied, or worked out by itself."""
        if isinstance(stretch, Stretch):
            return stretch
        zeros = self._integrator.zeros
        start, end = stretch.start + zeros, stretch.end + zeros
        opening, closing = stretch.opening + zeros, stretch.closing + zeros
        given = np.array([start, end, opening, closing])
        for laid in self._laid:
            known = np.array([laid.start, laid.end, laid.opening, laid.closing])
            if np.array_equal(given, known, equal_nan=True):
                return laid
        # It met no demand where decay alone accounts for it.
        stores, store = Stores(self._integrator, _SET_ASIDE), self._integrator.laws.spec.stores[0]
        kept = stores.phase(start, end, active=None, opening={store: opening})
        waits = _agrees(kept.closing[store], closing, opening) & (closing > 0)
        if np.all(waits | ~(opening > 0) | (start == end)):
            return _stretch(start, end, [kept], sells=False)
        sold = self._stock(_RUN_DOWN, start, end, closing, forwards=False)
        self.require(
            _agrees(sold.opening, opening, opening),
            "a stretch that the supply made itself follows from neither demand nor decay",
        )
        return sold

    def _stock(self, feed: Feed, start: Array, end: Array, units: Array, forwards: bool) -> Stretch:
        integrator, span = self._integrator, None
        storage, part = integrator.laws.storage, integrator.laws.spec.storage
        if storage is None or part is None:
            known = {MAIN_STORE: units}
            opening, closing = (known, {}) if forwards else ({}, known)
            phase = integrator.phases(feed, start, end, opening, closing, MAIN_STORE)[MAIN_STORE]
            stretch = Stretch(start, end, phase.opening, phase.closing, [phase])
        else:
            with blaming(part):
                lay_out = storage.build_up if forwards else storage.run_down
                spans = cast("Sequence[Span]", lay_out(Stores(integrator, feed), start, end, units))
                stretch, span = _stretch(start, end, spans), spans[0]
        if forwards and not integrator.in_trial:
            dip = _DIP * (stretch.opening + stretch.received)
            runs_out = Fault("supply", f"the stock runs out in the phase '{feed.name}'")
            for phase in stretch.phases:
                fault = runs_out if feed.inflow is None else _TOO_SLOW
                integrator.trouble.require(~(phase.level < -dip), fault)
        return self._noted(stretch, span)

    def _noted(self, stretch: Stretch, first: Span | None) -> Stretch:
        if not self._integrator.in_trial:
            self._laid.append(stretch)
            for store, units in first.opening.items() if first else ():
                at_start = np.where(stretch.start == 0, units, 0.0)
                self._held_at_start[store] = self._held_at_start.get(store, NOTHING) + at_start
        return stretch


def _stretch(start: Array, end: Array, spans: Sequence[Span], sells: bool = True) -> Stretch:
    opening, closing = added([*spans[0].opening.values()]), added([*spans[-1].closing.values()])
    phases = [phase for span in spans for phase in span.phases.values()]
    return Stretch(start, end, opening, closing, phases, sells)


def _agrees(found: Array, stated: Array, scale: Array) -> Mask:
    return ~(np.abs(found - stated) > _MISMATCH * np.abs(scale))
