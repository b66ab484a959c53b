"""Asking the terms what they charge for, by supposing that a little more of it had happened."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine.accounts import Accounts
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.phases import Event
from eoqcore._protocols import Array

Change = tuple[tuple[str, ...], tuple[str, ...]]
"""The totals and the flows that rise. Further receipts follow from the lot."""
DECAY = (("deteriorated", "lot_size", "initial_stock"), ("decay",))
WAITING = (("waiting", "backlogged"), ("backlog", "queued"))
LOSS = (("lost",), ("lost",))


def response(cycle: Cycle, accounts: Accounts, change: Change) -> dict[str, Array]:
    """How much each term changes. The units added are too many to be lost in rounding."""
    totals, flows = change
    units = np.maximum(cycle.lot_size, 1.0)
    more = attrs.evolve(
        cycle,
        supposed=[Event(flow, cycle.stockout_time, units) for flow in flows],
        extras=dict(cycle.extras),
        **{total: getattr(cycle, total) + units for total in totals},
    )
    Accounts(accounts.laws, accounts.trouble.fresh()).charge(more)
    return {name: more.terms[name] - cycle.terms[name] for name in accounts.laws.spec.costs}
