"""One cycle for each row: the shelf on which a supply lays it out, and what costs see of it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import cast

import attrs
import numpy as np

from eoqcore._engine.laws import Laws
from eoqcore._engine.mesh import Grid, Mesh
from eoqcore._engine.stock import Stretch, decay_only, solve_stock
from eoqcore._engine.trouble import NONE, Fault, Trouble
from eoqcore._errors import Mistake, SpecError
from eoqcore._protocols import Array, Mask, Weight
from eoqcore._roots import increasing_root
from eoqcore._spec.blame import blaming

_NEGATIVE_DEMAND = Fault("demand", "demand is negative or undefined")
_NEGATIVE_DECAY = Fault("deterioration", "the decay rate is negative or undefined")
_BAD_SHARE = Fault("backlogging", "the backlogged share is not between 0 and 1")
_TOO_SLOW = Fault("supply", "production does not keep up with demand")
# The log-odds of a share that rounds to 1.
_WHOLE_CYCLE = 38.0


@attrs.define(kw_only=True)
class Cycle:
    cycle_length: Array
    stockout_time: Array
    lot_size: Array
    initial_stock: Array
    sold: Array
    backlogged: Array
    lost: Array
    deteriorated: Array
    defective: Array
    waiting: Array
    stretches: Sequence[Stretch]
    selling_price: Array | None
    terms: dict[str, Array] = attrs.field(factory=dict)

    @property
    def has_price(self) -> bool:
        return self.selling_price is not None

    @property
    def price(self) -> Array:
        if self.selling_price is None:
            message = "is missing, and a cost needs it. Give it under [policy]."
            raise SpecError(Mistake(message, "policy.price"))
        return self.selling_price

    @property
    def profit(self) -> Array:
        costs = sum(amount for name, amount in self.terms.items() if name != "sales")
        return self.price * self.sold - costs

    def outcome(self, name: str) -> Array:
        """A term or quantity, as a formula names it."""
        found: Array = self.terms[name] if name in self.terms else getattr(self, name)
        return found

    def stock_integral(self, weight: Weight | None = None) -> Array:
        return _sum([s.weighted_stock(_weigh(weight, s)) for s in self.stretches])

    def decay_integral(self, weight: Weight | None = None) -> Array:
        return _sum([s.weighted_stock(_weigh(weight, s) * s.decay) for s in self.stretches])

    def sales_integral(self, weight: Weight | None = None) -> Array:
        return _sum([s.grid.total(_weigh(weight, s) * s.sales) for s in self.stretches])


def _weigh(weight: Weight | None, stretch: Stretch) -> Array:
    return np.ones(()) if weight is None else np.asarray(weight(stretch.grid.t))


def _sum(amounts: list[Array]) -> Array:
    return sum(amounts[1:], amounts[0]) if amounts else np.zeros(())


@attrs.define
class Shelf:
    laws: Laws
    mesh: Mesh
    trouble: Trouble
    cycle_length: Array
    stockout_time: Array
    backlogged: Array
    _iterated: dict[str, Stretch] = attrs.field(factory=dict, init=False)
    """The last stretch of each role that took iteration: a good guess for the next."""

    def run_down(self) -> Stretch:
        start = np.zeros(len(self.stockout_time))
        return self._follow("falling", start, self.stockout_time, None, self.trouble)

    def produce(self, rate: Array) -> tuple[Stretch, Stretch]:
        end = self.stockout_time

        def runs(log_odds: Array, trouble: Trouble) -> tuple[Stretch, Stretch]:
            switch = end / (1 + np.exp(-log_odds))
            rising = self._follow("rising", np.zeros(len(end)), switch, rate, trouble)
            return rising, self._follow("falling", switch, end, None, trouble)

        def surplus(log_odds: Array) -> Array:
            trouble = self.trouble.fresh()
            rising, falling = runs(log_odds, trouble)
            # Where the rates nearly cancel, the stock is lost in the rounding of the units made.
            floor = 1e-3 * rate * rising.end
            ratio = np.maximum(rising.closing + floor, 0) / (falling.opening + floor)
            return np.where(end > 0, np.where(trouble.codes == NONE, np.log(ratio), np.nan), 0.0)

        switch = increasing_root(surplus, np.zeros(len(end)), -700.0, _WHOLE_CYCLE, noise=4e-15)
        rising, falling = runs(switch.x, self.trouble)
        self.trouble.require_resolved(switch.found | (switch.x == _WHOLE_CYCLE))
        self.trouble.require(switch.found, _TOO_SLOW)
        self.trouble.require(rising.level >= -1e-7 * rate * rising.end, _TOO_SLOW)
        return rising, falling

    def set_aside(self, units: Array, until: Array) -> Stretch:
        start = np.zeros_like(self.stockout_time)
        grid = self.mesh.grid("aside", start, until + start, self.laws.stock_kinks)
        return decay_only(grid, self.laws.decay(grid), units)

    def require(self, condition: Mask, otherwise: str) -> None:
        self.trouble.require(condition, Fault("supply", otherwise))

    def _follow(
        self, role: str, start: Array, end: Array, inflow: Array | None, trouble: Trouble
    ) -> Stretch:
        grid = self.mesh.grid(role, start, end, self.laws.stock_kinks)
        demand, decay = functools.partial(self.laws.demand, grid.t), self.laws.decay(grid)
        bare = _bare_demand(self.laws, grid, trouble)
        trouble.require(decay >= 0, _NEGATIVE_DECAY)
        stretch = solve_stock(grid, decay, demand, bare, inflow, self._iterated.get(role))
        if stretch.iterations:
            self.mesh.budget.spend(grid.t.size * stretch.iterations)
            self._iterated[role] = stretch
        trouble.require_resolved(stretch.balances(inflow))
        if stretch.sales is not bare:
            trouble.require(stretch.sales >= 0, _NEGATIVE_DEMAND)
        return stretch


def _bare_demand(laws: Laws, grid: Grid, trouble: Trouble) -> Array:
    """Demand with no stock. It must not be negative even at the end, where there is no node."""
    demand = laws.demand(grid.t)
    trouble.require(demand >= 0, _NEGATIVE_DEMAND)
    if demand.ndim > 1:
        at_end = laws.demand(grid.end[None, None])
        trouble.require(~(at_end < -1e-14 * demand[0, 0]), _NEGATIVE_DEMAND)
    return demand


def _shortage(laws: Laws, grid: Grid, trouble: Trouble) -> tuple[Array, Array, Array]:
    """Units backlogged, units lost, and unit-time spent waiting."""
    wait = grid.time_left()
    demand, share = _bare_demand(laws, grid, trouble), laws.waiting_share(grid, wait)
    if not (share.min() >= 0 and share.max() <= 1):
        sound = (share >= 0) & (share <= 1 + 1e-12)
        trouble.require(sound | (grid.end == grid.start), _BAD_SHARE)
    waits = demand * share
    return grid.total(waits), grid.total(demand - waits), grid.total(waits * wait)


def run_cycle(
    laws: Laws,
    mesh: Mesh,
    trouble: Trouble,
    cycle_length: Array,
    stockout_time: Array,
    backlogged: Array | None = None,
) -> Cycle:
    """The cycle with these times. A given `backlogged` stands in for the stock-out."""
    lost = waiting = nothing = np.zeros(len(cycle_length))
    if backlogged is None and laws.spec.stock_key is not None:
        kinks = laws.shortage_kinks(cycle_length)
        grid = mesh.grid("shortage", stockout_time, cycle_length, kinks)
        backlogged, lost, waiting = _shortage(laws, grid, trouble)
    backlogged = nothing if backlogged is None else backlogged
    shelf = Shelf(laws, mesh, trouble, cycle_length, stockout_time, backlogged)
    with blaming(laws.spec.supply):
        delivery = laws.supply.deliver(shelf)
        stretches = cast("Sequence[Stretch]", delivery.stretches)
        return Cycle(
            cycle_length=cycle_length,
            stockout_time=stockout_time,
            lot_size=delivery.lot_size,
            initial_stock=delivery.initial_stock + nothing,
            sold=_sum([backlogged, *(stretch.sold for stretch in stretches)]),
            backlogged=backlogged,
            lost=lost,
            deteriorated=_sum([stretch.decayed for stretch in stretches]),
            defective=delivery.defective + nothing,
            waiting=waiting - delivery.waiting_saved,
            stretches=stretches,
            selling_price=laws.price + nothing if "policy.price" in laws.spec.slots else None,
        )
