"""The constraints and discontinuities of a cycle.

A gauge is something measured of each cycle, with marks along it. A cycle's regime says between
which two marks each gauge stands. Within a regime the cycle's cost is smooth.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._engine import schedule
from eoqcore._engine.engine import Engine, Outcome, Rows
from eoqcore._engine.laws import Laws
from eoqcore._protocols import Array, Indices
from eoqcore._spec.blame import blaming
from eoqcore._spec.keys import CYCLE_LENGTH
from eoqcore._spec.parts import Values

_LARGEST_WHOLE = 1e18

Kind = Literal["bound", "limit", "date", "kink", "threshold", "switch"]
"""A bound or a limit must be kept. The cost kinks at a date or a kink, and may jump at the rest."""


@attrs.frozen
class Gauge:
    kind: Kind
    path: str
    quantity: str
    values: Array
    """(cycle,)"""
    marks: Sequence[Any] | None
    """Numbers, or arrays like `values`. None stands for every whole number.

    A bound or a limit has two: the least and the most that is allowed.
    """

    @property
    def can_be_crossed(self) -> bool:
        return self.kind not in ("bound", "limit")

    @property
    def may_jump(self) -> bool:
        return self.kind in ("threshold", "switch")

    @property
    def needs_margin(self) -> bool:
        """Whether rounding onto the wrong side of a mark would cost a jump, or break a limit."""
        if self.kind == "limit":
            return any(np.any(mark == 0) for mark in self.marks or ())
        return self.may_jump

    def regime(self) -> Indices:
        """How many marks each cycle has reached."""
        if self.marks is None:
            whole = np.floor(np.nan_to_num(self.values))
            return np.asarray(whole.clip(-_LARGEST_WHOLE, _LARGEST_WHOLE), dtype=np.intp)
        if not self.can_be_crossed:
            return np.ones(len(self.values), dtype=np.intp)
        return np.asarray((self._ladder()[1:-1] <= self.values).sum(axis=0))

    def between(self, regime: Indices) -> Array:
        """The marks below and above each cycle's regime: (side, cycle)."""
        places = regime + np.arange(2)[:, None]
        if self.marks is None:
            return places.astype(float)
        return np.take_along_axis(self._ladder(), places, axis=0)

    def excess(self, regime: Indices) -> Array:
        """How far each cycle is beyond those marks: (side, cycle). It is negative between them."""
        below, above = self.between(regime) if self.can_be_crossed else self.marks or ()
        return np.array([below - self.values, self.values - above])

    def _ladder(self) -> Array:
        rungs = [-np.inf, *(self.marks or ()), np.inf]
        ladder = np.empty((len(rungs), len(self.values)))
        for place, mark in enumerate(rungs):
            ladder[place] = mark
        ladder[1:-1].sort(axis=0)
        return ladder


def limit_gauges(engine: Engine, values: Values, outcome: Outcome) -> Iterator[Gauge]:
    for limit in engine.spec.limits:
        mark = values[limit.path]
        marks = (-np.inf, mark) if limit.is_upper else (mark, np.inf)
        yield Gauge("limit", limit.path, limit.quantity, outcome.quantity(limit.quantity), marks)


def resolved(engine: Engine, rows: Rows) -> Values:
    length = rows[schedule.STOCKOUT] - rows[schedule.OPENS]
    return engine.spec.resolve({**rows, CYCLE_LENGTH: length})


def expiry_gauges(engine: Engine, values: Values, outcome: Outcome) -> Iterator[Gauge]:
    """The stock must be gone before it expires. `values` hold each cycle under every scenario."""
    spec, in_stock = engine.spec, outcome.quantity("stockout_time")
    if (expires := Laws(spec, values, {}).decay[spec.stores[0]].expires) is not None:
        expires = (expires + np.zeros_like(values[schedule.OPENS])).reshape(-1, len(in_stock))
        yield Gauge("bound", "deterioration", "stockout_time", in_stock, (-np.inf, expires.min(0)))


def law_gauges(engine: Engine, values: Values, outcome: Outcome) -> Iterator[Gauge]:
    """Where the parts and the formulas say that they jump, kink or end."""
    spec, laws = engine.spec, Laws(engine.spec, values, {})
    opens, delivery = values[schedule.OPENS], values[schedule.DELIVERY]
    in_stock = outcome.quantity("stockout_time")
    with blaming(spec.demand):
        dates = _members.kinks(laws.build(spec.demand))
    if dates:
        yield Gauge("date", "demand", "opens", opens, dates)
        yield Gauge("date", "demand", "delivery", delivery, dates)
        yield Gauge("date", "demand", "stockout", values[schedule.STOCKOUT], dates)
    thresholds = defaultdict(list)
    for part, quantity, mark in engine.thresholds(values):
        if part.component.kind != "deterioration":
            thresholds[part.path, quantity].append(mark)
    # The kinks at dates come first, and the rest count from the delivery.
    ages = laws.stock_kinks(None)[len(dates) :]
    # A part that declares a threshold in time has a kink there too, and one gauge must hold both.
    ages += [m for (_, name), some in thresholds.items() if name == "stockout_time" for m in some]
    if ages:
        yield Gauge("kink", "", "stockout_time", in_stock, ages)
    if spec.stock_key and spec.backlogging:
        with blaming(spec.backlogging):
            waits = _members.wait_kinks(laws.build(spec.backlogging))
        if waits:
            yield Gauge("kink", "backlogging", "wait", delivery - opens, waits)
    for (path, quantity), marks in thresholds.items():
        if quantity != "stockout_time":
            yield Gauge("threshold", path, quantity, outcome.quantity(quantity), marks)
    for switch in spec.switches:
        observed = outcome.quantity(switch.quantity)
        yield Gauge("switch", switch.path, "", observed, None if switch.periodic else [0.0])
