"""Safety stock against normal demand in the lead time, and the point at which to reorder."""

from __future__ import annotations

import math

import numpy as np

from eoqcore._engine.cycle import Cycle
from eoqcore._engine.phases import NOTHING, added
from eoqcore._protocols import Array
from eoqcore._spec.model import LeadTime
from eoqcore._spec.parts import Values

# The logarithm of the loss function is concave, so Newton's method cannot fail; these suffice.
_NEWTON_STEPS = 8
# Beyond this the loss function underflows.
_LARGEST_FACTOR = 35.0


def safety_stock(lead_time: LeadTime, values: Values, sold: Array | None) -> Array:
    """z·s, and never negative. A fill rate asks for none until `sold` is known."""
    from scipy.special import ndtri

    spread = _spread(values)
    factor: Array
    if lead_time.target == "service_level":
        factor = np.asarray(ndtri(values["lead_time.service_level"]))
    elif lead_time.target != "fill_rate":
        factor = values["lead_time.safety_factor"]
    elif sold is None:
        return NOTHING
    else:
        factor = _inverse_loss((1 - values["lead_time.fill_rate"]) * sold / spread)
    return np.where(spread > 0, np.maximum(factor, 0.0) * spread, 0.0)


def units_short(values: Values, safety: Array) -> Array:
    """The demand per cycle that is expected to find no stock."""
    spread = _spread(values)
    return np.where(spread > 0, spread * _loss(safety / spread)[0], 0.0)


def reorder_point(cycle: Cycle, length: Array) -> Array:
    """What is left when the lot starts to come, plus all that leaves in the lead time before."""
    period, arrives, backlog = cycle.cycle_length, cycle.cycle_length, NOTHING
    if cycle.shortage_phases:
        arrives, backlog = cycle.shortage_phases[0].grid.end, cycle.shortage_phases[0].closing
    whole_cycles = np.floor((length - arrives) / period) + 1
    ordered = arrives - length + whole_cycles * period
    gone = _gone_by(cycle, arrives) if cycle.shortage_phases else cycle.lot_size
    leaving = gone - _gone_by(cycle, ordered) + whole_cycles * cycle.lot_size
    return np.asarray(cycle.carried_stock - backlog + leaving)


def _gone_by(cycle: Cycle, time: Array) -> Array:
    """The units that have left the stock, or been promised to a customer, since the delivery."""
    gone = [p.grid.until(p.sales + p.decay_rate * p.level, time) for p in cycle.stock_phases]
    gone += [phase.grid.until(phase.queued, time) for phase in cycle.shortage_phases]
    for flow in ("defective", "cleared"):
        gone += [event.units * (event.time <= time) for event in cycle.events(flow)]
    return added(gone)


def _spread(values: Values) -> Array:
    """s, the standard deviation of demand over the lead time."""
    return np.asarray(values["lead_time.deviation"] * np.sqrt(values["lead_time.length"]))


def _loss(z: Array) -> tuple[Array, Array]:
    """The standard normal loss function φ(z) − z·(1 − Φ(z)), and the tail 1 − Φ(z)."""
    from scipy.special import ndtr

    tail = ndtr(-z)
    return np.maximum(np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * tail, 0.0), tail


def _inverse_loss(wanted: Array) -> Array:
    """The z ≥ 0 whose loss is `wanted`. The first guess is where φ(z) alone is that much."""
    z = np.sqrt(np.clip(-2 * np.log(wanted * math.sqrt(2 * math.pi)), 0, _LARGEST_FACTOR**2))
    for _ in range(_NEWTON_STEPS):
        loss, tail = _loss(z)
        z = np.clip(z + np.log(loss / wanted) * loss / tail, 0, _LARGEST_FACTOR)
    return np.asarray(z)
