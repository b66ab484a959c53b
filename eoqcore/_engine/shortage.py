"""Laying the stock-out: the wait for the next lot, and any production that ends it early."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine.integrator import ROUNDING, Feed, Integrator
from eoqcore._engine.phases import NOTHING, ShortagePhase
from eoqcore._engine.trouble import Fault
from eoqcore._protocols import Array

_BAD_SHARE = Fault("backlogging", "the backlogged share is not between 0 and 1")
_NEVER_CLEARED = Fault("supply", "production is too slow to clear the backlog")
# A backlog within this share of the units made counts as cleared. A coarse mesh is no finer.
_CLEARED = 1e-7


@attrs.frozen
class Stockout:
    """When there is no stock, in the time since the last delivery."""

    start: Array
    end: Array
    clock: Array | None = None
    """In a finite horizon, the date of that delivery."""
    epoch: Array | float = 0.0
    """The same, counted from the delivery of the cycle to which the stock-out is charged."""


def lay_shortage(integrator: Integrator, span: Stockout, feed: Feed) -> list[ShortagePhase]:
    """Customers wait for the next lot or, if it is made, until production restarts."""
    if feed.inflow is None:
        return [_waiting(integrator, span, span.end)]

    def balance(restart: Array) -> tuple[Array, Array]:
        waiting = _waiting(integrator, span, restart)
        clearing = _clearing(integrator, span, waiting, feed)
        return clearing.grid.total(clearing.filled), waiting.closing + clearing.joined

    with integrator.trial():
        nobody_waits = _waiting(integrator, span, span.end).closing == 0
    earliest = np.where(nobody_waits, span.end, span.start)
    waiting = _waiting(integrator, span, integrator.when(balance, span.end, earliest))
    clearing = _clearing(integrator, span, waiting, feed)
    # A very fast run makes many units within the rounding of the time at which it starts.
    slack = _CLEARED * (waiting.closing + clearing.joined) + ROUNDING * span.end * _top(clearing)
    integrator.trouble.require(~(clearing.closing > slack), _NEVER_CLEARED)
    integrator.trouble.require(~(clearing.level < -slack), _NEVER_CLEARED)
    return [waiting, clearing]


def _top(clearing: ShortagePhase) -> Array:
    return clearing.filled if clearing.filled.ndim < 2 else clearing.filled.max(axis=(0, 1))


def _waiting(integrator: Integrator, span: Stockout, until: Array) -> ShortagePhase:
    laws = integrator.laws
    kinks = laws.shortage_kinks(span.clock, until)
    grid = integrator.grid("shortage", span.start, until, kinks, is_wait=True)
    wait = grid.time_left()
    demand = integrator.demand_when_empty(grid, span.clock, laws.list_price)
    share = laws.waiting_share(grid, wait)
    if not (share.min() >= 0 and share.max() <= 1):
        sound = (share >= 0) & (share <= 1 + ROUNDING)
        integrator.trouble.require(sound | (grid.end == grid.start), _BAD_SHARE)
    queued = demand * share
    return ShortagePhase("shortage", grid, span.epoch, queued, demand - queued, time_left=wait)


def _clearing(
    integrator: Integrator, span: Stockout, before: ShortagePhase, feed: Feed
) -> ShortagePhase:
    """Once production has restarted, nobody leaves."""
    assert feed.inflow is not None
    laws = integrator.laws
    kinks = [*laws.shortage_kinks(span.clock, span.end), *feed.kinks]
    grid = integrator.grid(feed.name, before.grid.end, span.end, kinks)
    demand = integrator.demand_when_empty(grid, span.clock, laws.list_price)
    made = integrator.inflow(feed.inflow, grid, demand, NOTHING)
    integrator.require_inflow(made, grid)
    return ShortagePhase(
        feed.name,
        grid,
        span.epoch,
        demand,
        NOTHING,
        before.closing,
        made,
        time_left=grid.time_left(),
    )
