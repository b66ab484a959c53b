"""A model's laws as functions of single floats, for the reference solution."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from eoqcore import _members
from eoqcore._protocols import MAIN_STORE, Array, Inflow
from eoqcore._spec.parts import DecayLaw

# Laws may be singular at time 0 itself.
_EARLIEST = 1e-60
_MOST_CALLS = 1_000_000
# Beyond this, the solvers' own arithmetic overflows.
_HUGE = 1e200
_SHARE_ROUNDING = 1e-12


class Infeasible(Exception):
    """The model has no cycle under this policy."""


def as_float(value: Any) -> float:
    return float(np.asarray(value).item())


def as_array(value: float) -> Array:
    return np.array([value], dtype=float)


class Laws:
    """`parts` has an instance for each kind that the model has. Each result is checked."""

    def __init__(self, parts: dict[str, Any], costs: Iterable[Any], list_price: float) -> None:
        self.list_price, self._calls = list_price, 0
        self._demand, self._pricing = parts["demand"], parts.get("pricing")
        self._backlogging, storage = parts.get("backlogging"), parts.get("storage")
        self._takes_age = _members.members_of(type(self._demand)).takes_age
        self.stores: tuple[str, ...] = (MAIN_STORE,) if storage is None else tuple(storage.stores)
        # For each store, its law and the time until which its stock is fresh.
        self._decay: dict[str, tuple[Any, float]] = {}
        for store in self.stores:
            law: Any = _members.decay_in(storage, store) or parts["deterioration"]
            in_table = isinstance(law, DecayLaw)
            self._decay[store] = (
                (law.component, as_float(law.fresh_until)) if in_table else (law, 0.0)
            )

        timed = (self._demand, self._pricing, self._backlogging, *costs)
        self.kinks = [as_float(kink) for part in timed for kink in _members.kinks(part)]
        self.kinks += map(as_float, _members.age_kinks(self._demand))
        for law, fresh_until in self._decay.values():
            self.kinks += [fresh_until + as_float(age) for age in (0.0, *_members.kinks(law))]
        self.wait_kinks = [as_float(wait) for wait in _members.wait_kinks(self._backlogging)]

    def demand(self, t: float, price: float, stock: float) -> float:
        t = max(t, _EARLIEST)
        age = {"age": as_array(t)} if self._takes_age else {}
        rate = self._demand.rate(as_array(t), np.float64(price), as_array(max(stock, 0.0)), **age)
        return self._checked(rate, "demand")

    def price(self, t: float) -> float:
        if self._pricing is None:
            return self.list_price
        price = self._pricing.price(as_array(max(t, _EARLIEST)), np.float64(self.list_price))
        return self._checked(price, "the price")

    def decay(self, store: str, t: float) -> float:
        law, fresh_until = self._decay[store]
        if t < fresh_until:
            return 0.0
        return self._checked(law.rate(as_array(max(t - fresh_until, _EARLIEST))), "decay")

    def expiry(self, store: str) -> float:
        law, fresh_until = self._decay[store]
        oldest = _members.max_age(law)
        return math.inf if oldest is None else fresh_until + as_float(oldest)

    def waiting_share(self, wait: float, t: float) -> float:
        assert self._backlogging is not None
        share = self._backlogging.fraction(as_array(wait), as_array(t))
        return self._checked(share, "the backlogged share", 1 + _SHARE_ROUNDING)

    def inflow(self, inflow: Inflow | None, t: float, demand: float, stock: float) -> float:
        if inflow is None:
            return 0.0
        rate = (
            inflow(as_array(t), as_array(demand), as_array(max(stock, 0.0)))
            if callable(inflow)
            else inflow
        )
        return self._checked(rate, "the rate of production")

    def _checked(self, result: Any, what: str, most: float = _HUGE) -> float:
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise Infeasible("solve_ivp cannot follow the stock")
        if not 0 <= (value := as_float(result)) <= most:
            raise Infeasible(f"{what} is {value:g}")
        return value
