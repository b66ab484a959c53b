"""From a policy to its cycle. A policy in units is turned into times by root finding."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._engine.cycle import Cycle
from eoqcore._engine.integrator import ROUNDING
from eoqcore._engine.laws import Laws
from eoqcore._engine.layout import Times, lay_out
from eoqcore._engine.mesh import Mesh
from eoqcore._engine.shortage import Stockout
from eoqcore._engine.trouble import NONE, UNRESOLVED, Fault, Trouble
from eoqcore._protocols import Array
from eoqcore._roots import increasing_root
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Values

# The columns that place a row's cycle in a finite horizon, as dates. The cycle OPENS when the last
# lot runs out, waits for its DELIVERY, and ends with its own STOCKOUT. The PREVIOUS delivery only
# sets the age that laws see during the wait; left out, it is taken to be when the cycle opens.
PREVIOUS, OPENS, DELIVERY, STOCKOUT = (
    f"cycle.{date}" for date in ("previous", "opens", "delivery", "stockout")
)

_LONGEST = 1e35
# The rounding in the logarithm of a count of units.
_NOISE = 1e-15
# A first wait to try when there is no stock to judge by.
_SHORT_WAIT = 1e-6
# How far past a root that was not found the laws are asked for their reason.
_JUST_BEYOND = 1 + 1e-9
_OUTLASTS = Fault("policy", "the stock outlasts the cycle")
_OUT_OF_ORDER = Fault("horizon", "the dates are out of order")
_UNREACHED = Fault("policy", "demand never uses up this many units", endless=True)


@attrs.frozen
class Scheduler:
    spec: Spec
    laws_for: Callable[[Array], Laws]
    """The laws in a cycle of a given length, which their formulas may name."""
    mesh: Mesh
    trouble: Trouble

    def times(self, values: Values) -> Times:
        spec, zeros = self.spec, np.zeros(len(self.trouble.codes))
        if spec.horizon:
            return self._dated(values, zeros)
        whole = values[f"policy.{spec.cycle_key}"] + zeros
        if spec.stock_key is None and spec.cycle_key == "cycle_length":
            return Times(whole, whole, None)
        part = zeros + 1 if spec.stock_key is None else values[f"policy.{spec.stock_key}"] + zeros
        find = self._from_length if spec.cycle_key == "cycle_length" else self._from_lot
        return self._repeating(*find(whole, spec.stock_key or "stock_fraction", part))

    def _repeating(self, length: Array, stockout_time: Array) -> Times:
        stockout = None if self.spec.stock_key is None else Stockout(stockout_time, length)
        return Times(length, stockout_time, stockout)

    def _dated(self, values: Values, zeros: Array) -> Times:
        opens, delivery, runs_out = (values[key] + zeros for key in (OPENS, DELIVERY, STOCKOUT))
        previous = values.get(PREVIOUS, opens) + zeros
        in_order = (previous <= opens) & (opens <= delivery) & (delivery <= runs_out)
        self.trouble.require(in_order, _OUT_OF_ORDER)
        wait = Stockout(opens - previous, delivery - previous, previous, previous - delivery)
        stockout = None if self.spec.stock_key is None else wait
        return Times(runs_out - opens, runs_out - delivery, stockout, clock=delivery)

    def _from_length(self, length: Array, key: str, part: Array) -> tuple[Array, Array]:
        if key == "stock_fraction":
            return length, part * length
        if key == "stockout_time":
            self.trouble.require(~(part > length * (1 + ROUNDING)), _OUTLASTS)
            return length, np.minimum(part, length)
        stockout_time = self._duration(
            lambda time, trouble: self._run(trouble, length, time).initial_stock,
            part,
            first=length,
            longest=length,
        )
        return length, stockout_time

    def _from_lot(self, lot: Array, key: str, part: Array) -> tuple[Array, Array]:
        if key == "stock_fraction":
            length = self._duration(
                lambda time, trouble: self._run(trouble, time, part * time).lot_size, lot
            )
            return length, part * length
        stockout_time = part
        if key == "initial_stock":
            backlog = np.maximum(lot - part, 0.0)

            def stock(time: Array, trouble: Trouble) -> Array:
                times = Times(time, time, None, backlog)
                return lay_out(self.laws_for(time), self.mesh, trouble, times).initial_stock

            stockout_time = self._duration(stock, part)
        unbacked = self._run(self.trouble, stockout_time, stockout_time).lot_size
        self.trouble.require(~(unbacked > lot * (1 + ROUNDING)), _OUTLASTS)
        missing = np.where(unbacked < lot * (1 - ROUNDING / 10), lot - unbacked, 0.0)
        # From a short wait upwards, because a longer one can leave a smaller backlog.
        wait = self._duration(
            lambda time, trouble: (
                self._run(trouble, stockout_time + time, stockout_time).lot_size - unbacked
            ),
            missing,
            first=np.where(unbacked > 0, stockout_time * missing / lot, _SHORT_WAIT),
            noise=2 * _NOISE * lot / missing,
        )
        return stockout_time + wait, stockout_time

    def _run(self, trouble: Trouble, length: Array, stockout_time: Array) -> Cycle:
        times = self._repeating(length, stockout_time)
        return lay_out(self.laws_for(length), self.mesh, trouble, times)

    def _duration(
        self,
        units: Callable[[Array, Trouble], Array],
        wanted: Array,
        first: Array | float = 1.0,
        longest: Array | None = None,
        noise: Array | float = _NOISE,
    ) -> Array:
        """The time for which `units` gives `wanted`. In logarithms that is nearly a line."""
        limit = _LONGEST if longest is None else longest
        settled = (wanted == 0) | (self.trouble.codes != NONE)

        def excess(log_time: Array) -> Array:
            trouble = self.trouble.fresh()
            ratio = np.maximum(units(np.minimum(np.exp(log_time), limit), trouble) / wanted, 0.0)
            beyond = np.where(trouble.codes == UNRESOLVED, np.nan, np.inf)
            return np.where(settled, 0.0, np.where(trouble.codes == NONE, np.log(ratio), beyond))

        start = np.log(first) + np.zeros_like(wanted)
        root = increasing_root(excess, start, -np.log(_LONGEST), np.log(limit), noise)
        time = np.where(root.x >= np.log(limit), limit, np.exp(root.x))
        if not root.found.all():
            self.trouble.require_resolved(~root.overflowed)
            # If a law fails just beyond where the search stopped, that is the better reason.
            units(np.where(root.found, time, np.minimum(time * _JUST_BEYOND, limit)), self.trouble)
            self.trouble.require(root.found, _UNREACHED if longest is None else _OUTLASTS)
        return np.where(wanted == 0, 0.0, time)
