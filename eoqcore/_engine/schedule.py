"""From a policy to its cycle. A policy in units is turned into times by root finding."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._engine.cycle import Cycle, run_cycle
from eoqcore._engine.laws import Laws
from eoqcore._engine.mesh import Mesh
from eoqcore._engine.trouble import NONE, UNRESOLVED, Fault, Trouble
from eoqcore._protocols import Array
from eoqcore._roots import increasing_root
from eoqcore._spec.model import Values

_ROUNDING = 1e-12
_LONGEST = 1e35
_OUTLASTS = Fault("policy", "the stock outlasts the cycle")
_UNREACHED = Fault("policy", "demand never uses up this many units", endless=True)
_EXPIRED = Fault("deterioration", "the stock expires before it is sold")


@attrs.frozen
class Scheduler:
    laws: Laws
    mesh: Mesh
    trouble: Trouble

    def cycle(self, values: Values) -> Cycle:
        spec, rows = self.laws.spec, np.zeros(len(self.trouble.codes))
        whole = values[f"policy.{spec.cycle_key}"] + rows
        part = rows + 1 if spec.stock_key is None else values[f"policy.{spec.stock_key}"] + rows
        times = self._from_length if spec.cycle_key == "cycle_length" else self._from_lot
        cycle_length, stockout_time = times(whole, spec.stock_key or "stock_fraction", part)
        if self.laws.max_age is not None:
            age = stockout_time * (1 - _ROUNDING) - self.laws.fresh_until
            self.trouble.require(~(age > self.laws.max_age), _EXPIRED)
        cycle = run_cycle(self.laws, self.mesh, self.trouble, cycle_length, stockout_time)
        # What was asked for is reported as it was asked, not as the root's last digit has it.
        if spec.cycle_key == "lot_size":
            cycle.lot_size = whole
        if spec.stock_key == "initial_stock":
            cycle.initial_stock = part
        return cycle

    def _from_length(self, length: Array, key: str, part: Array) -> tuple[Array, Array]:
        if key == "stock_fraction":
            return length, part * length
        if key == "stockout_time":
            self.trouble.require(~(part > length * (1 + _ROUNDING)), _OUTLASTS)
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
            stockout_time = self._duration(
                lambda time, trouble: self._run(trouble, time, time, backlog).initial_stock, part
            )
        unbacked = self._run(self.trouble, stockout_time, stockout_time).lot_size
        self.trouble.require(~(unbacked > lot * (1 + _ROUNDING)), _OUTLASTS)
        missing = np.where(unbacked < lot * (1 - _ROUNDING / 10), lot - unbacked, 0.0)
        # From a short wait upwards, because a longer one can leave a smaller backlog.
        wait = self._duration(
            lambda time, trouble: (
                self._run(trouble, stockout_time + time, stockout_time).lot_size - unbacked
            ),
            missing,
            first=np.where(unbacked > 0, stockout_time * missing / lot, 1e-6),
            noise=2e-15 * lot / missing,
        )
        return stockout_time + wait, stockout_time

    def _run(self, trouble: Trouble, *times: Array) -> Cycle:
        return run_cycle(self.laws, self.mesh, trouble, *times)

    def _duration(
        self,
        units: Callable[[Array, Trouble], Array],
        wanted: Array,
        first: Array | float = 1.0,
        longest: Array | None = None,
        noise: Array | float = 1e-15,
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
            self.trouble.require_resolved(~root.blind)
            # If a law fails just beyond where the search stopped, that is the better reason.
            units(np.where(root.found, time, np.minimum(time * (1 + 1e-9), limit)), self.trouble)
            self.trouble.require(root.found, _UNREACHED if longest is None else _OUTLASTS)
        return np.where(wanted == 0, 0.0, time)
