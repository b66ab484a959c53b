"""A spec's components for one batch of rows, with their failures turned into clear errors."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eoqcore import _members
from eoqcore._arrays import any_true, as_numbers
from eoqcore._engine.mesh import Grid
from eoqcore._engine.phases import NOTHING
from eoqcore._protocols import MAIN_STORE, Array, Backlogging, Pricing, Storage, TimelineSupply
from eoqcore._spec.blame import blame, blaming
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import DecayLaw, Part, Values

_NO_PRICE: Any = np.float64(np.nan)
_ZERO: Any = np.float64(0)


class Decay:
    """The decay in one store."""

    def __init__(self, law: DecayLaw | None) -> None:
        self._law = law
        self.kinks: list[Array] = []
        self.expires: Array | None = None
        """The time by which the stock must be gone."""
        if law is not None:
            self._delayed = any_true(law.fresh_until)
            with blaming(law.part):
                ages, oldest = _members.kinks(law.component), _members.max_age(law.component)
            self.kinks = [law.fresh_until + age for age in [_ZERO] * self._delayed + ages]
            self.expires = None if oldest is None else law.fresh_until + oldest

    def rate(self, grid: Grid) -> Array:
        law = self._law
        if law is None:
            return NOTHING
        with blaming(law.part):
            if not self._delayed:
                return on_grid(law.component.rate(grid.t), grid.t)
            # From the piece's own offset: t - fresh_until would round to 0 at the first nodes.
            age_at_origin = grid.origin - law.fresh_until
            age = np.maximum(age_at_origin, 0.0) + grid.offset
            return np.where(age_at_origin >= 0, on_grid(law.component.rate(age), grid.t), 0.0)


class Laws:
    """The laws that shape a cycle. `prebuilt` keeps the components that no row changes, by path."""

    def __init__(self, spec: Spec, values: Values, prebuilt: dict[str, Any]) -> None:
        self.spec, self._prebuilt = spec, prebuilt
        self._take(values)
        self.demand_varies = False
        """Whether demand has been seen to depend on the time or the stock."""
        self.supply: TimelineSupply = self.build(spec.supply)
        self.storage: Storage | None = self.build(spec.storage)
        self._demand = self.build(spec.demand)
        self._backlogging: Backlogging = self.build(spec.backlogging)
        self._pricing: Pricing = self.build(spec.pricing)
        self.decay = self._decay_by_store()

        with blaming(spec.demand):
            self._demand_kinks = _members.kinks(self._demand)
            self._kinks_of_all = _members.age_kinks(self._demand)
        # The costs with a kink that rests on the cycle, as when credit is linked to the lot.
        self._undecided: list[Part] = []
        self._stock_kinks = [kink for law in set(self.decay.values()) for kink in law.kinks]
        for part in spec.charges_with_kinks:
            with blaming(part):
                kinks = _members.kinks(self.build(part))
            if part.reads_cycle and any(np.isnan(kink).any() for kink in kinks):
                self._undecided.append(part)
            else:
                self._add_kinks(part, kinks)
        if spec.pricing:
            with blaming(spec.pricing):
                self._stock_kinks += _members.kinks(self._pricing)

    @functools.cached_property
    def are_constant(self) -> bool:
        """Whether no row changes the shape of the cycle but by its policy."""
        spec = self.spec
        decay = [part for part in spec.parts if part.component.kind == "deterioration"]
        shaping = [spec.supply, spec.storage, spec.demand, spec.backlogging, spec.pricing, *decay]
        return spec.are_constant(
            [f"{part.path}.fresh_until" for part in decay], self.values
        ) and all(
            self._prebuilt.get(part.path, part) is not None
            for part in filter(None, (*shaping, *spec.charges_with_kinks))
        )

    def for_other_rows(self, values: Values) -> Laws:
        """Constant laws, with the values of other rows."""
        other = Laws.__new__(Laws)
        vars(other).update(vars(self))
        other._take(values)
        return other

    def _take(self, values: Values) -> None:
        self.values = values
        self.list_price: Array = values.get("policy.price", _NO_PRICE)
        self.discount_rate: Array | None = None
        if self.spec.is_discounted:
            self.discount_rate = values["discounting.rate"] - values["discounting.inflation"]

    def build(self, part: Part | None) -> Any:
        if part is None:
            return None
        if (component := self._prebuilt.get(part.path)) is not None:
            return component
        with blaming(part):
            component = part.build(self.values)
        if part.path not in self._prebuilt:
            constant = not part.late and self.spec.are_constant(part.inputs(), self.values)
            self._prebuilt[part.path] = component if constant else None
        return component

    def learn_kinks(self, outcome: Callable[[str], Any]) -> bool:
        """Add the kinks that rest on a cycle's outcomes, and say whether there were any."""
        parts, self._undecided = self._undecided, []
        for part in parts:
            with blaming(part):
                self._add_kinks(part, _members.kinks(part.build(self.values, outcome)))
        return bool(parts)

    def price(self, t: Array) -> Array:
        """The price while there is stock."""
        if self.spec.pricing is None:
            return self.list_price
        with blaming(self.spec.pricing):
            return on_grid(self._pricing.price(t, self.list_price), t)

    def demand(self, t: Array, clock: Array | None, price: Array, stock: Array | None) -> Array:
        """Demand `t` after a delivery. In a finite horizon, that delivery's date is `clock`."""
        part = self.spec.demand
        try:
            held = _ZERO if stock is None else np.maximum(stock, 0.0)
            date = t if clock is None else t + clock
            age = {"age": t} if part.component.members.takes_age else {}
            rate = on_grid(self._demand.rate(date, price, held, **age), t)
        except Exception as error:
            blame(part, error)
        self.demand_varies |= rate.ndim > 1
        return rate

    def waiting_share(self, grid: Grid, wait: Array) -> Array:
        assert self.spec.backlogging
        with blaming(self.spec.backlogging):
            return on_grid(self._backlogging.fraction(wait, grid.t), grid.t)

    def stock_kinks(self, clock: Array | None) -> list[Array]:
        return self._shared_kinks(clock) + self._stock_kinks

    def shortage_kinks(self, clock: Array | None, wait_ends: Array) -> list[Array]:
        assert self.spec.backlogging
        with blaming(self.spec.backlogging):
            times, waits = _members.kinks(self._backlogging), _members.wait_kinks(self._backlogging)
        return [*self._shared_kinks(clock), *times, *(wait_ends - wait for wait in waits)]

    def _add_kinks(self, charge: Part, kinks: list[Array]) -> None:
        only_stock = charge.component.members.ignores_shortage
        (self._stock_kinks if only_stock else self._kinks_of_all).extend(kinks)

    def _shared_kinks(self, clock: Array | None) -> list[Array]:
        dates = self._demand_kinks
        return (dates if clock is None else [date - clock for date in dates]) + self._kinks_of_all

    def _decay_by_store(self) -> dict[str, Decay]:
        part, storage = self.spec.deterioration, self.spec.storage
        usual = Decay(DecayLaw.of(part, self.build(part), self.values) if part else None)
        if storage is None:
            return {MAIN_STORE: usual}
        decay = {}
        for store in self.spec.stores:
            with blaming(storage):
                own = _members.decay_in(self.storage, store)
            if own is not None and not isinstance(own, DecayLaw):
                own = DecayLaw(own, _ZERO, storage)
            decay[store] = usual if own is None else Decay(own)
        return decay


def on_grid(result: Any, t: Array) -> Array:
    """A law's result, as (row,) if it does not vary along the grid, else as the whole grid."""
    array = as_numbers(result)
    if array.ndim == 0 or array.shape in (t.shape, t.shape[-1:]):
        return array
    return np.broadcast_to(array, t.shape)
