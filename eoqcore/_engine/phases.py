"""The data of which a cycle is made: phases with their flows, and units that move at one moment.

A flow is an array over its phase's grid, (panel, node, row), or (row,) if it does not vary along
it. A phase's time counts from the last delivery, and `epoch` turns that into the date of its money.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from eoqcore._engine.mesh import Grid
from eoqcore._protocols import Array

NOTHING: Array = np.zeros(())


@attrs.define
class StockPhase:
    """The stock in one store, through a span of time."""

    name: str
    store: str
    grid: Grid
    level: Array
    opening: Array
    closing: Array
    decay_rate: Array
    sales: Array = NOTHING
    """NOTHING itself in a store that meets no demand."""
    inflow: Array = NOTHING
    price: Array = NOTHING
    held: Array = attrs.field(init=False)
    sold: Array = attrs.field(init=False)
    decayed: Array = attrs.field(init=False)
    received: Array = attrs.field(init=False)
    epoch: ClassVar[float] = 0.0

    def __attrs_post_init__(self) -> None:
        self.held = self.grid.total(self.level)
        self.sold = self.grid.total(self.sales)
        self.decayed = self._weighted_stock(self.decay_rate)
        self.received = NOTHING if self.inflow is NOTHING else self.grid.total(self.inflow)

    def flow(self, name: str) -> Array | None:
        if name == "decay":
            return self.decay_rate * self.level
        return {"stock": self.level, "sales": self.sales, "inflow": self.inflow}.get(name)

    def integral(self, flow: str, weight: Array) -> Array | None:
        if flow == "stock":
            return self._weighted_stock(weight)
        if flow == "decay":
            return self._weighted_stock(weight * self.decay_rate)
        return _integral(self, flow, weight)

    def peak(self) -> Array:
        """The highest level: at an end, or at the top of a parabola through the highest nodes."""
        ends = np.maximum(self.opening, self.closing)
        if self.inflow is NOTHING or not np.any(self.level > ends):
            return ends
        t, level = (nodes.reshape(-1, len(ends)) for nodes in (self.grid.t, self.level))
        around = level.argmax(axis=0).clip(1, len(t) - 2) + np.arange(-1, 2)[:, None]
        (t0, t1, t2), (y0, y1, y2) = (np.take_along_axis(a, around, axis=0) for a in (t, level))
        before, after = (y1 - y0) / (t1 - t0), (y2 - y1) / (t2 - t1)
        curvature = (after - before) / (t2 - t0)
        slope = before + curvature * (t1 - t0)
        top = np.where((before > 0) & (after < 0), y1 - slope**2 / (4 * curvature), 0.0)
        return np.asarray(np.fmax(np.maximum(ends, level.max(axis=0)), top))

    def _weighted_stock(self, weight: Array) -> Array:
        return weight * self.held if weight.ndim < 2 else self.grid.total(weight * self.level)


@attrs.define
class ShortagePhase:
    """A span of time without stock. Demand is `queued` or `lost`; production may fill the queue."""

    name: str
    grid: Grid
    epoch: Array | float
    queued: Array
    lost: Array
    opening: Array = NOTHING
    filled: Array = NOTHING
    time_left: Array = attrs.field(kw_only=True)
    joined: Array = attrs.field(init=False)
    closing: Array = attrs.field(init=False)
    store: ClassVar[None] = None

    def __attrs_post_init__(self) -> None:
        self.joined = self.closing = self.grid.total(self.queued)
        if self.filled is not NOTHING:
            self.closing = self.opening + self.joined - self.grid.total(self.filled)

    @property
    def level(self) -> Array:
        """The backlog."""
        return self.opening + self.grid.since_start(self.queued - self.filled)[0]

    @property
    def waiting(self) -> Array:
        """∫ backlog dt, by parts, which needs no running integral."""
        if self.filled is NOTHING:
            return self.grid.total(self.queued * self.time_left)
        growth = self.grid.total((self.queued - self.filled) * self.time_left)
        return np.asarray(self.opening * self.grid.length + growth)

    def flow(self, name: str) -> Array | None:
        if name == "backlog":
            return self.level
        made = self.filled
        return {"queued": self.queued, "lost": self.lost, "filled": made, "inflow": made}.get(name)

    def integral(self, flow: str, weight: Array) -> Array | None:
        return _integral(self, flow, weight)


Phase = StockPhase | ShortagePhase


def _integral(phase: Phase, flow: str, weight: Array) -> Array | None:
    values = phase.flow(flow)
    return None if values is None or values is NOTHING else phase.grid.total(weight * values)


@attrs.frozen
class Event:
    """Units of a flow that move at one moment, such as a receipt."""

    flow: str
    time: Array
    units: Array
    epoch: Array | float = 0.0


@attrs.define
class Span:
    """One span of time in each of several stores, as a storage sees it."""

    phases: Mapping[str, StockPhase]
    opening: Mapping[str, Array] = attrs.field(init=False)
    closing: Mapping[str, Array] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.opening = {store: phase.opening for store, phase in self.phases.items()}
        self.closing = {store: phase.closing for store, phase in self.phases.items()}

    def peak(self, store: str) -> Array:
        return self.phases[store].peak()


@attrs.define
class Stretch:
    """Phases in any number of stores, as a supply sees them: one stock from `start` to `end`."""

    start: Array
    end: Array
    opening: Array
    closing: Array
    phases: Sequence[StockPhase]
    sells: bool = True
    carried: Array = NOTHING
    """Units that were there at the start, and that `opening` leaves out."""

    @property
    def received(self) -> Array:
        return added([phase.received for phase in self.phases])


def added(amounts: Sequence[Array]) -> Array:
    return sum(amounts[1:], amounts[0]) if amounts else NOTHING
