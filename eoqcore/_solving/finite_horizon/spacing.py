"""Which dates of a plan are free to move, and the plans of a given count that a horizon allows."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._solving.finite_horizon.plan import DELIVERY, OPENS, PREVIOUS, STOCKOUT, Plan
from eoqcore._spec.model import Spec


@attrs.frozen
class Variables:
    """How the dates of a plan's cycles, (cycle, date), follow from its `count` free variables."""

    count: int
    index: Indices
    sign: Array
    """0 where a date is fixed."""


@attrs.frozen
class Spacing:
    equal: bool
    shortages: bool
    starts_with_shortage: bool

    @staticmethod
    def of(spec: Spec) -> Spacing:
        assert spec.horizon
        shortages = spec.stock_key is not None
        return Spacing(spec.horizon.equal, shortages, spec.horizon.starts_with_shortage)

    def evenly(self, item: int, length: float, count: int, share: float, decisions: Array) -> Plan:
        """Evenly spaced deliveries. Each shortage takes `share` of the time between two."""
        marks = np.linspace(0.0, length, count + 1)
        ends, deliveries, wait = marks.copy(), marks[:-1], share * self.shortages * length / count
        if self.starts_with_shortage:
            deliveries = np.minimum(deliveries + wait, ends[1:])
        else:
            ends[1:-1] = np.maximum(ends[1:-1] - wait, deliveries[:-1])
        return Plan.dated(item, ends, deliveries, decisions)

    def shortage_share(self, plan: Plan) -> float:
        """What `evenly` takes, for a plan that it made."""
        return float(plan.waits[-1] * plan.count / plan.ends[-1])

    def recounted(self, plan: Plan, count: int) -> Plan:
        """A plan of another count, with its deliveries dense where those of `plan` are."""
        if self.equal:
            share = self.shortage_share(plan)
            return self.evenly(plan.item, plan.ends[-1], count, share, plan.decisions)
        places = np.linspace(0, plan.count, count + 1)
        ends = np.interp(places, np.arange(plan.count + 1), plan.ends)
        shares = np.nan_to_num(plan.waits / plan.lengths)
        if not self.starts_with_shortage:
            shares[0] = shares[min(1, plan.count - 1)]
        shares = np.interp((places[1:] + places[:-1]) / 2, np.arange(plan.count) + 0.5, shares)
        shares[0] *= self.starts_with_shortage
        deliveries = np.minimum(ends[:-1] + shares * np.diff(ends), ends[1:])
        return Plan.dated(plan.item, ends, deliveries, plan.decisions)

    def variables(self, count: int) -> Variables:
        """They are numbered in the order of time, which makes the Hessian banded."""
        sign = np.ones((count, 4))
        if self.equal:
            # The one variable is the length of every shortage.
            late = self.starts_with_shortage
            sign[:, [PREVIOUS, DELIVERY]] = late
            sign[:, [OPENS, STOCKOUT]] = -1.0 * (self.shortages and not late)
            index = np.zeros((count, 4), dtype=np.intp)
        elif self.shortages:
            index = 2 * np.arange(count)[:, None] + np.arange(4) - 3 + self.starts_with_shortage
        else:
            index = np.arange(count)[:, None] + np.array([-2, -1, -1, 0])
        sign[index < 0] = 0
        sign[0, [PREVIOUS, OPENS]] = sign[-1, STOCKOUT] = 0
        index = np.where(sign == 0, 0, index)
        return Variables(int(index.max()) + bool(sign.any()), index, sign)
