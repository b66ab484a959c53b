"""From the times of a policy to its cycle: the supply lays it out, and the totals are taken."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine import lead_time
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.integrator import Integrator
from eoqcore._engine.laws import Laws
from eoqcore._engine.mesh import Mesh
from eoqcore._engine.phases import NOTHING, added
from eoqcore._engine.shortage import Stockout
from eoqcore._engine.timeline import Timeline
from eoqcore._engine.trouble import Trouble
from eoqcore._protocols import Array
from eoqcore._spec.blame import blaming

# Safety stock can draw sales, on which it rests in turn. Each round gains about two digits.
_SAFETY_ROUNDS = 40
_SAFETY_SETTLED = 1e-13


@attrs.frozen
class Times:
    """When a cycle's stock runs out, and the stock-out that is charged to it, if there is one."""

    cycle_length: Array
    stockout_time: Array
    stockout: Stockout | None
    backlogged: Array | None = None
    """Units that stand in for the stock-out."""
    clock: Array | None = None
    """In a finite horizon, the date of the delivery."""


def lay_out(laws: Laws, mesh: Mesh, trouble: Trouble, times: Times) -> Cycle:
    spec, values, zeros = laws.spec, laws.values, np.zeros(len(times.cycle_length))
    carried = values.get("policy.carried_stock")
    if not (spec.lead_time and spec.lead_time.target):
        return _cycle(laws, mesh, trouble, times, zeros, carried)
    safety = lead_time.safety_stock(spec.lead_time, values, None) + zeros
    cycle = _cycle(laws, mesh, trouble, times, zeros, safety)
    if spec.lead_time.target == "fill_rate":
        for _ in range(_SAFETY_ROUNDS):
            due = lead_time.safety_stock(spec.lead_time, values, cycle.sold)
            unsettled = np.abs(due - safety) > _SAFETY_SETTLED * (due + cycle.sold)
            if not unsettled.any():
                break
            safety, cycle = due, _cycle(laws, mesh, trouble, times, zeros, due)
        trouble.require_resolved(~unsettled)
    return cycle


def _cycle(
    laws: Laws, mesh: Mesh, trouble: Trouble, times: Times, zeros: Array, carried: Array | None
) -> Cycle:
    spec, cleared = laws.spec, laws.values.get("policy.cleared_stock")
    carried = zeros if carried is None else carried + zeros
    cleared = zeros if cleared is None else cleared + zeros
    integrator = Integrator(laws, mesh, trouble, zeros, times.clock)
    timeline = Timeline(
        integrator,
        times.cycle_length,
        times.stockout_time,
        carried,
        carried if cleared is zeros else carried + cleared,
        times.stockout,
        times.backlogged,
    )
    with blaming(spec.supply):
        delivery = laws.supply.deliver(timeline)  # type: ignore[arg-type]  # backlogged is lazy
        stretches = [timeline.own(stretch) for stretch in delivery.stretches]
        backlogged, shortage = timeline.backlogged, timeline.shortage_phases
        integrator.settle()
        phases = [phase for stretch in stretches for phase in stretch.phases]
        lost = [phase.grid.total(phase.lost) for phase in shortage if phase.lost is not NOTHING]
        return Cycle(
            cycle_length=times.cycle_length,
            stockout_time=times.stockout_time,
            start=zeros if times.clock is None else times.stockout_time - times.cycle_length,
            lot_size=delivery.lot_size + zeros,
            initial_stock=delivery.initial_stock + carried,
            sold=added([backlogged, *(phase.sold for phase in phases)]),
            backlogged=backlogged,
            lost=added(lost or [zeros]),
            deteriorated=added([phase.decayed for phase in phases] or [zeros]),
            defective=delivery.defective + zeros,
            cleared_stock=cleared,
            carried_stock=carried,
            waiting=added([p.waiting for p in shortage] or [zeros]) - delivery.waiting_saved,
            waiting_saved=delivery.waiting_saved,
            list_price=laws.list_price + zeros if "policy.price" in spec.slots else None,
            stores=spec.stores,
            stretches=stretches,
            stock_phases=phases,
            shortage_phases=shortage,
        )
