"""Where the stock is kept."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, Deterioration, Storage, StorePhase, Stores, hookimpl, param

OWNED, RENTED = "owned", "rented"
# A store is overfull only beyond the error of a coarse mesh.
_OVERFULL = 1 + 1e-6


@attrs.frozen
class TwoWarehouses:
    """An owned store of limited capacity, and a rented one for what does not fit

    One store meets demand until it is empty, while the other only decays. Production fills the
    owned store, keeps it full, and sends the rest to the rented one.
    """

    capacity: Array = param(ge=0, example=120, doc="W, the units that the owned store holds")
    first: str = param(choices=(RENTED, OWNED), default=RENTED, doc="the store that is drawn first")
    display: str = param(choices=("all", OWNED), default="all", doc="the stock that demand sees")
    deterioration: Deterioration | None = param(
        decay=True, default=None, doc="the decay in the rented store; the model's own if left out"
    )

    stores: ClassVar[tuple[str, ...]] = (OWNED, RENTED)

    def decay_in(self, store: str) -> Deterioration | None:
        return self.deterioration if store == RENTED else None

    def thresholds(self) -> dict[str, Sequence[Array]]:
        return {"peak_stock": [self.capacity]}

    def place(self, units: Array, held: Mapping[str, Array]) -> Mapping[str, Array]:
        fits = np.minimum(units, np.maximum(self.capacity - held[OWNED], 0.0))
        return {OWNED: fits, RENTED: units - fits}

    def run_down(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        draw = self._rented_first if self.first == RENTED else self._owned_first
        return draw(stores, start, end, closing)

    def build_up(
        self, stores: Stores, start: Array, end: Array, opening: Array
    ) -> Sequence[StorePhase]:
        at_start = self.place(opening, {OWNED: np.zeros(())})
        room, shown = self.capacity - at_start[OWNED], self._shown

        def filling(until: Array) -> StorePhase:
            return stores.phase(start, until, active=OWNED, opening=at_start, display=shown)

        full = stores.when(lambda t: (filling(t).peak(OWNED) - at_start[OWNED], room), start, end)
        first = filling(full)
        if np.all(full == end):
            return [first]
        held = {**first.closing, OWNED: np.where(full < end, self.capacity, first.closing[OWNED])}

        def overflowing(until: Array) -> StorePhase:
            return stores.phase(
                full, until, active=RENTED, opening=held, display=shown, topped_up=[OWNED]
            )

        def drawn(until: Array) -> tuple[Array, Array]:
            phase = overflowing(until)
            return phase.peak(RENTED) - phase.closing[RENTED], phase.peak(RENTED)

        second = overflowing(end)
        # An inflow that falls behind demand can empty the rented store again.
        empties = second.closing[RENTED] < 0
        if not np.any(empties):
            return [first, second]
        empty = stores.when(drawn, np.where(empties, full, end), end)
        second = overflowing(empty)
        third = stores.phase(empty, end, active=OWNED, opening=second.closing, display=shown)
        stores.require(
            ~(third.peak(OWNED) > self.capacity * _OVERFULL),
            otherwise="the owned store fills twice in one phase",
        )
        return [first, second, third]

    @property
    def _shown(self) -> Sequence[str] | None:
        return None if self.display == "all" else [OWNED]

    def _rented_first(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        """The owned store takes over as early as its stock, full at the start, can last."""

        def untouched(until: Array) -> Array:
            waiting = stores.phase(start, until, active=None, opening={OWNED: self.capacity})
            return waiting.closing[OWNED]

        kept = np.minimum(closing, untouched(end)) if np.any(closing) else closing
        left, shown = {OWNED: kept, RENTED: closing - kept}, self._shown

        def owned(switch: Array) -> StorePhase:
            return stores.phase(switch, end, active=OWNED, closing=left, display=shown)

        earliest = np.where(left[RENTED] > 0, end, start)
        switch = stores.when(lambda t: (owned(t).opening[OWNED], untouched(t)), end, earliest)
        last = owned(switch)
        # A lot that fits rents nothing, and need not fill the owned store.
        at_first = {OWNED: np.where(switch == start, last.opening[OWNED], self.capacity)}
        then = {RENTED: last.opening[RENTED]}
        first = stores.phase(
            start, switch, active=RENTED, opening=at_first, closing=then, display=shown
        )
        return [first, last]

    def _owned_first(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        """The rented store takes over when the owned one, full at the start, is empty."""

        def both(switch: Array, kept: Array) -> list[StorePhase]:
            left, shown = {OWNED: kept, RENTED: closing - kept}, self._shown
            last = stores.phase(switch, end, active=RENTED, closing=left, display=shown)
            first = stores.phase(start, switch, active=OWNED, closing=last.opening, display=shown)
            return [first, last]

        kept = 0 * closing
        switch = stores.when(lambda t: (both(t, kept)[0].opening[OWNED], self.capacity), start, end)
        if np.any(closing):
            # An owned store that is never emptied holds some, or all, of what is left.
            most = np.where(switch == end, closing, 0.0)
            kept = stores.when(
                lambda k: (both(switch, k)[0].opening[OWNED], self.capacity), 0, most
            )
        return both(switch, kept)


@hookimpl
def eoq_storages() -> dict[str, type[Storage]]:
    return {"two_warehouses": TwoWarehouses}
