"""One cycle for each row: its phases and events, and what costs read from them."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._discount import Discount
from eoqcore._engine.phases import (
    NOTHING,
    Event,
    Phase,
    ShortagePhase,
    StockPhase,
    Stretch,
    added,
)
from eoqcore._errors import Mistake, SpecError, shown, suggestion
from eoqcore._protocols import FLOWS, PEAK_STOCK, QUANTITIES, Array, Weight

_ONE: Array = np.ones(())
# Up to this share of the lot, units that are not accounted for are the error of a switch time.
_UNBALANCED = 1e-6
_USUAL = operator.attrgetter(*("list_price" if name == "price" else name for name in QUANTITIES))
_OF_SHORTAGE = ("backlog", "queued", "filled", "lost")
_OF_STOCK = ("stock", "sales", "decay")


class UnknownStoreError(SpecError):
    """A cost asked for a store that the model does not have."""


@attrs.define(kw_only=True)
class Cycle:
    """Every amount has the shape (row,). The totals are kept, as nearly every model needs them."""

    cycle_length: Array
    stockout_time: Array
    start: Array
    lot_size: Array
    initial_stock: Array
    sold: Array
    backlogged: Array
    lost: Array
    deteriorated: Array
    defective: Array
    cleared_stock: Array
    carried_stock: Array
    waiting: Array
    waiting_saved: Array | float
    """What a supply says that it spares, without laying the phase in which it does."""
    list_price: Array | None
    stores: Sequence[str]
    stretches: Sequence[Stretch]
    stock_phases: Sequence[StockPhase]
    shortage_phases: Sequence[ShortagePhase]
    supposed: Sequence[Event] = ()
    """Events added to ask the terms what they respond to."""
    extras: dict[str, Array] = attrs.field(factory=dict)
    """Further quantities, and the measures."""
    terms: dict[str, Array] = attrs.field(factory=dict)

    @property
    def phases(self) -> list[Phase]:
        return [*self.stock_phases, *self.shortage_phases]

    @property
    def has_price(self) -> bool:
        return self.list_price is not None

    @property
    def price(self) -> Array:
        if self.list_price is None:
            message = "is missing, and a cost needs it. Give it under [policy]."
            raise SpecError(Mistake(message, "policy.price"))
        return self.list_price

    @property
    def profit(self) -> Array:
        costs = sum(amount for name, amount in self.terms.items() if name != "sales")
        return self.revenue() - costs

    def revenue(self, discount: Discount | None = None) -> Array:
        """Stock sells at the price of the moment, and the backlog at the list price."""
        amounts = [self.price * self.backlogged]
        if discount:
            amounts = [self.price * self.integral("filled", discount=discount)]
        for phase in self.stock_phases:
            price = phase.price * discount.at(phase.grid.t) if discount else phase.price
            if phase.sales is not NOTHING:
                steady = price.ndim < 2
                amounts += [price * phase.sold if steady else phase.grid.total(price * phase.sales)]
        return added(amounts)

    def usual_quantities(self) -> tuple[Array, ...]:
        """Those of every model, in their order. The price is NaN where there is none."""
        usual: tuple[Array, ...] = _USUAL(self)
        if self.list_price is None:
            return tuple(np.nan + self.sold if amount is None else amount for amount in usual)
        return usual

    def quantity(self, name: str) -> Array:
        if name in self.extras:
            return self.extras[name]
        found: Array = self.peak() if name == PEAK_STOCK else getattr(self, name)
        return found

    def outcome(self, name: str) -> Array:
        """A term, measure or quantity, as a formula names it."""
        return self.terms[name] if name in self.terms else self.quantity(name)

    def integral(
        self,
        flow: str,
        weight: Weight | None = None,
        store: str | None = None,
        discount: Discount | None = None,
    ) -> Array:
        if flow not in FLOWS:
            raise ValueError(f"there is no flow {shown(flow)}.{suggestion(flow, FLOWS)}")
        if store is not None and store not in self.stores:
            raise UnknownStoreError(
                f"names the store {shown(store)}, which this model's [storage] does not have."
                + suggestion(store, self.stores)
            )

        def factor(t: Array, epoch: Array | float) -> Array:
            weighted = _ONE if weight is None else np.asarray(weight(t))
            return weighted * discount.at(t + epoch) if discount else weighted

        phases: Sequence[Phase] = self.stock_phases
        if flow not in _OF_STOCK:
            phases = self.shortage_phases if flow in _OF_SHORTAGE else self.phases
        amounts = [
            amount
            for phase in phases
            if store is None or phase.store == store
            if (amount := phase.integral(flow, factor(phase.grid.t, phase.epoch))) is not None
        ]
        for event in self.events(flow, store) if self.supposed or flow not in _OF_STOCK else ():
            worth = event.units * factor(event.time[None, None], event.epoch)
            amounts.append(worth.reshape(worth.shape[-1:]))
        return added(amounts)

    def stock_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("stock", weight)

    def decay_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("decay", weight)

    def sales_integral(self, weight: Weight | None = None) -> Array:
        return self.integral("sales", weight)

    def events(self, flow: str, store: str | None = None) -> list[Event]:
        """The units of a flow that move at one moment, in one store or anywhere."""
        events = [event for event in self.supposed if event.flow == flow]
        if flow == "inflow":
            events += self._receipts(store)
        elif flow == "cleared":
            events.append(Event(flow, self.stockout_time, self._left(self.cleared_stock, store)))
        elif flow == "defective":
            aside = self._phases_in(store, sells=False)
            ends = [phase.grid.end for phase in aside]
            leaves = functools.reduce(np.maximum, ends) if ends else self.stockout_time
            units = self.defective if store is None else added([phase.closing for phase in aside])
            events.append(Event(flow, leaves, units))
        elif self.shortage_phases and flow in ("filled", "backlog") and store is None:
            last = self.shortage_phases[-1]
            units = last.closing if flow == "filled" else NOTHING - self.waiting_saved
            events.append(Event(flow, last.grid.end, units, last.epoch))
        return events

    def peak(self, store: str | None = None) -> Array:
        """The most that one store holds, or the sum of that over the stores."""
        if store is None:
            return added([self.peak(each) for each in self.stores])
        peaks = [phase.peak() for phase in self._phases_in(store, sells=True)]
        aside = added([phase.opening for phase in self._phases_in(store, sells=False)])
        return np.asarray(functools.reduce(np.maximum, peaks, 0 * self.cycle_length) + aside)

    def unaccounted(self) -> Array:
        """The units of the lot that no phase took in. A sound supply leaves only rounding."""
        taken_in = [p.opening + p.received - p.closing for p in self.stock_phases]
        rest = self.lot_size - added(
            [*taken_in, self.backlogged, self.defective, self.cleared_stock]
        )
        return np.where(
            np.abs(rest) > _UNBALANCED * (self.lot_size + self.initial_stock), rest, 0.0
        )

    def _phases_in(self, store: str | None, sells: bool) -> list[StockPhase]:
        phases = (p for stretch in self.stretches if stretch.sells == sells for p in stretch.phases)
        return [phase for phase in phases if store in (None, phase.store)]

    def _left(self, units: Array, store: str | None) -> Array:
        """A store's share of some of the units that are left at the end."""
        if store is None:
            return units
        left, phases = self.cleared_stock + self.carried_stock, self._phases_in(store, sells=True)
        return units * (phases[-1].closing if phases else NOTHING) / np.where(left > 0, left, 1.0)

    def _receipts(self, store: str | None) -> list[Event]:
        """Units come where the stock jumps, and the backlog's when it is filled."""
        selling, zeros = self._phases_in(store, sells=True), 0 * self.cycle_length
        jumps = [
            (p.grid.start, p.opening) for p in (*selling, *self._phases_in(store, sells=False))
        ]
        if len(selling) > 1:
            jumps += [(phase.grid.end, -phase.closing) for phase in selling]
            jumps += [
                (self.stockout_time, self._left(self.cleared_stock + self.carried_stock, store))
            ]
        at_start = -self._left(self.carried_stock, store)
        if store is None:
            # Units that a supply never shelves, such as defective ones, come with the rest.
            shelved = added([phase.closing for phase in self._phases_in(None, sells=False)])
            at_start = at_start + self.unaccounted() + self.defective - shelved
        events = [Event("inflow", time, units) for time, units in (*jumps, (zeros, at_start))]
        return events + [attrs.evolve(e, flow="inflow") for e in self.events("filled", store)]
