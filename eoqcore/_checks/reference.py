"""One cycle and its terms by SciPy's adaptive solvers, to set beside the engine's."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._checks import adaptive
from eoqcore._checks.cycle import Cycle
from eoqcore._checks.findings import Failed
from eoqcore._checks.reference_integrator import ReferenceIntegrator
from eoqcore._checks.reference_laws import Laws, as_array, as_float
from eoqcore._checks.timeline import SAME_UNITS, Stretch, Timeline
from eoqcore._discount import Discount
from eoqcore._members import members_of
from eoqcore._protocols import Array, Delivery, Weight

_LAST_PROBABILITY = float(np.nextafter(1, 0))
_OF_STOCK = ("stock", "sales", "decay", "inflow")


def mean_of(number: Any) -> float:
    """The mean of a random number."""
    return adaptive.integral(
        lambda p: as_float(number.quantile(as_array(min(p, _LAST_PROBABILITY)))), [0, 1]
    )


def solve_cycle(
    parts: dict[str, Any], costs: Mapping[str, Any], policy: Mapping[str, float], rate: float | None
) -> tuple[Cycle, dict[str, float]]:
    """The cycle of a model whose objective is profit, and its terms at the discount `rate`."""
    length = policy["cycle_length"]
    end, price = policy.get("stockout_time", length), policy["price"]
    carried, cleared = (
        as_array(policy.get(key, 0.0)) for key in ("carried_stock", "cleared_stock")
    )
    laws = Laws(parts, costs.values(), price)
    integrator = ReferenceIntegrator(laws, length, end)
    timeline = Timeline(
        integrator,
        as_array(length),
        as_array(end),
        carried,
        carried + cleared,
        parts.get("storage"),
    )
    delivery = parts["supply"].deliver(timeline)
    stretches = [_laid(timeline, stretch, laws.stores[0]) for stretch in delivery.stretches]
    backlogged, nothing = timeline.backlogged, as_array(0)
    flows = _Flows(integrator, timeline, delivery, stretches)

    def units(flow: str) -> Array:
        return flows.integrate(flow, np.ones_like, None)

    def sales(discount: Discount) -> Array:
        from_stock = flows.integrate(
            "sales", lambda t: laws.price(as_float(t)) * discount.at(t), None
        )
        return -from_stock - price * flows.integrate("filled", discount.at, None)

    cycle = Cycle(
        cycle_length=as_array(length),
        stockout_time=as_array(end),
        price=as_array(price),
        lot_size=nothing + delivery.lot_size,
        initial_stock=carried + delivery.initial_stock,
        sold=units("sales") + backlogged,
        backlogged=backlogged,
        lost=units("lost"),
        deteriorated=units("decay"),
        defective=nothing + delivery.defective,
        waiting=flows.waiting(),
        cleared_stock=cleared,
        carried_stock=carried,
        start=nothing,
        terms={"sales": sales(Discount())},
        integrate=flows.integrate,
    )
    values = {} if rate is None else {"sales": sales(Discount(rate))}
    for name, cost in sorted(costs.items(), key=lambda item: members_of(type(item[1])).last):
        if rate is not None:
            values[name] = cost.present_value(cycle, Discount(rate))
        cycle.terms[name] = nothing + cost.amount(cycle)
    return cycle, {name: as_float(value) for name, value in (values or cycle.terms).items()}


def _laid(timeline: Timeline, stretch: Any, store: str) -> Stretch:
    """The phases behind a stretch, which a supply may have copied, or worked out by itself."""
    if isinstance(stretch, Stretch):
        return stretch

    def figures(of: Any) -> list[Array]:
        return [as_array(as_float(value)) for value in (of.start, of.end, of.opening, of.closing)]

    start, end, opening, closing = stated = figures(stretch)
    for laid in timeline.laid:
        if figures(laid) == stated:
            return laid
    kept = timeline.unsold(start, end, {store: opening})
    if abs(kept.closing - closing) <= SAME_UNITS * opening:
        return kept
    sold = timeline.stock("", start, end, closing=closing)
    if abs(sold.opening - opening) <= SAME_UNITS * opening:
        return sold
    raise Failed(
        f"its own stretch goes from {opening[0]:.10g} to {closing[0]:.10g} units between the "
        f"times {start[0]:g} and {end[0]:g}. Decay alone leaves {kept.closing[0]:.10g}, and to "
        f"meet demand it needs {sold.opening[0]:.10g}",
        "Let the shelf work out each stretch, as it alone knows the model's demand and decay.",
    )


@attrs.frozen
class _Flows:
    _integrator: ReferenceIntegrator
    _timeline: Timeline
    _delivery: Delivery
    _stretches: Sequence[Stretch]

    def integrate(self, flow: str, weight: Weight, store: str | None) -> Array:
        def at(t: float) -> float:
            return as_float(weight(np.array([[[t]]])))

        amount = self._in_stock(flow, at, store) if flow in _OF_STOCK else 0.0
        if store is None:
            amount += self._in_stockout(flow, at)
        return as_array(amount + sum(units * at(t) for t, units in self._events(flow, store)))

    def waiting(self) -> Array:
        """∫ backlog dt, by parts."""
        flows, length = self._integrator.stockout.flows, as_float(self._timeline.cycle_length)
        waited = self._over_stockout(
            lambda t: (flows["queued"](t) - flows["filled"](t)) * (length - t)
        )
        return as_array(waited - as_float(self._delivery.waiting_saved))

    def _in_stock(self, flow: str, weight: Callable[[float], float], store: str | None) -> float:
        def density(rate: Any, store: str, t: float) -> float:
            return weight(t) * float(rate(flow, store, t))

        return sum(
            self._integrator.integral(
                functools.partial(density, phase.flow, each),
                as_float(phase.layout.start),
                as_float(phase.layout.end),
            )
            for stretch in self._stretches
            for phase in stretch.phases
            for each in phase.opening
            if store in (None, each) and (flow != "sales" or each == phase.layout.active)
        )

    def _in_stockout(self, flow: str, weight: Callable[[float], float]) -> float:
        flows = self._integrator.stockout.flows

        def backlog(until: float) -> float:
            return self._over_stockout(lambda t: flows["queued"](t) - flows["filled"](t), until)

        rate = {**flows, "inflow": flows["filled"], "backlog": backlog}.get(flow)
        return self._over_stockout(lambda t: weight(t) * rate(t)) if rate else 0.0

    def _over_stockout(self, rate: Callable[[float], float], until: float | None = None) -> float:
        start, end = as_float(self._timeline.stockout_time), as_float(self._timeline.cycle_length)
        return self._integrator.integral(rate, start, end if until is None else until)

    def _events(self, flow: str, store: str | None) -> list[tuple[float, float]]:
        """The times at which units of a flow move all at once, and those units."""
        timeline, delivery = self._timeline, self._delivery
        end, length = as_float(timeline.stockout_time), as_float(timeline.cycle_length)
        aside = [stretch.phases[-1] for stretch in self._stretches if not stretch.sells]
        if flow == "inflow":
            return self._receipts(store)
        if flow == "cleared":
            return [(end, self._left(timeline.closing_stock - timeline.carried_stock, store))]
        if flow == "defective":
            leaves = max((as_float(phase.layout.end) for phase in aside), default=end)
            shelved = sum(_units(phase.closing, store) for phase in aside)
            return [(leaves, as_float(delivery.defective) if store is None else shelved)]
        if store is None and flow == "backlog":
            return [(length, -as_float(delivery.waiting_saved))]
        if store is None and flow == "filled" and self._integrator.stockout.restart == length:
            return [(length, as_float(timeline.backlogged))]
        return []

    def _receipts(self, store: str | None) -> list[tuple[float, float]]:
        """Units come where the stock jumps, and when the backlog is filled. The rest come at 0."""
        timeline, receipts = self._timeline, self._events("filled", store)
        for phase in (phase for stretch in self._stretches for phase in stretch.phases):
            receipts.append((as_float(phase.layout.start), _units(phase.opening, store)))
            if phase.layout.active:
                receipts.append((as_float(phase.layout.end), -_units(phase.closing, store)))
        receipts.append(
            (as_float(timeline.stockout_time), self._left(timeline.closing_stock, store))
        )
        if store is not None:
            return [(0.0, -self._left(timeline.carried_stock, store)), *receipts]
        made = self._in_stockout("inflow", lambda t: 1.0)
        made += sum(as_float(stretch.received) for stretch in self._stretches)
        rest = as_float(self._delivery.lot_size) - made - sum(units for _, units in receipts)
        return [(0.0, rest), *receipts]

    def _left(self, units: Array, store: str | None) -> float:
        """A store's share of some of the units that are left at the end."""
        if store is None or not as_float(units):
            return as_float(units)
        last = [stretch for stretch in self._stretches if stretch.sells][-1].phases[-1]
        return as_float(units / self._timeline.closing_stock) * _units(last.closing, store)


def _units(by_store: Mapping[str, Array], store: str | None) -> float:
    return sum(as_float(units) for name, units in by_store.items() if store in (None, name))
