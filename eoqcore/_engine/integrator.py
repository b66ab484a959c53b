"""Laying single phases of stock, and finding the times at which one gives way to the next."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._engine.laws import Laws, on_grid
from eoqcore._engine.mesh import Grid, Mesh
from eoqcore._engine.phases import NOTHING, StockPhase, added
from eoqcore._engine.stock import StockEquation, only_decaying
from eoqcore._engine.trouble import NONE, Fault, Trouble
from eoqcore._protocols import Array, Balance, Inflow, Mask
from eoqcore._roots import Roots, increasing_root
from eoqcore._spec.blame import blaming

_NEGATIVE_DEMAND = Fault("demand", "demand is negative or undefined")
_NEGATIVE_DECAY = Fault("deterioration", "the decay rate is negative or undefined")
_NEGATIVE_PRICE = Fault("pricing", "the price is negative or undefined")
_NEGATIVE_INFLOW = Fault("supply", "the rate of production is negative or undefined")
_EXPIRED = Fault("deterioration", "the stock expires before it is sold")
# Above this imbalance a row's numbers mean nothing. Smaller errors are left to the finer meshes.
_IMBALANCE = 1e-3
# Demand that is this far below zero at a phase's end, relative to its start, is only rounding.
_DEMAND_ROUNDING = 1e-14
# A time that misses a mark by this share is on it.
ROUNDING = 1e-12
# The logarithm of the least share of a span at which a switch is looked for.
LEAST_SHARE = -700.0
# The rounding in the logarithm of a ratio of two integrals.
_RATIO_NOISE = 4e-15
# A long phase is cut where money has lost these exponents of its worth. Otherwise it would all be
# gone before the first node.
_FADING = (3.0, 9.0, 20.0, 45.0)
# The relative rounding of a time.
_CLOCK_NOISE = 4e-16
_SOME = np.ones(())


@attrs.frozen
class Feed:
    """What a supply says of one of its phases: its name, and what flows in meanwhile."""

    name: str
    inflow: Inflow | None = None
    kinks: Sequence[Array] = ()


class Integrator:
    """Serves one layout of a cycle. In a finite horizon, `clock` is the date of its delivery."""

    def __init__(
        self, laws: Laws, mesh: Mesh, trouble: Trouble, zeros: Array, clock: Array | None
    ) -> None:
        self.laws, self.mesh, self.trouble, self.zeros = laws, mesh, trouble, zeros
        self.in_trial = False
        self._clock, self._kinks = clock, laws.stock_kinks(clock)
        self._laid: list[str] = []
        self._unresolved: list[Mask] = []
        # The last level of each role that took iteration: a good guess for the next.
        self._guesses: dict[tuple[str, int], Array] = {}
        self._roots: dict[tuple[object, int], Array] = {}

    def grid(
        self, name: str, start: Array, end: Array, kinks: Sequence[Array], is_wait: bool = False
    ) -> Grid:
        self._laid.append(name)
        if (rate := self.laws.discount_rate) is not None and any_true(
            (end - start) * rate > _FADING[0]
        ):
            kinks = [*kinks, *(start + exponent / rate for exponent in _FADING)]
        return self.mesh.grid(self._role(name), start, end, kinks, self.in_trial, is_wait)

    def phases(
        self,
        feed: Feed,
        start: Array,
        end: Array,
        opening: Mapping[str, Array],
        closing: Mapping[str, Array],
        active: str | None,
        display: Sequence[str] | None = None,
        topped_up: Sequence[str] = (),
    ) -> dict[str, StockPhase]:
        """Each store is followed forwards from its `opening` units, or back from its `closing`."""
        grid = self.grid(feed.name, start, end, [*self._kinks, *feed.kinks])
        phases, known = {}, {**opening, **closing}
        for store, units in known.items():
            if store != active:
                how = (store in opening, store in topped_up)
                phases[store] = self._waiting(feed, grid, store, units, *how)
        if active is not None:
            phases[active] = self._selling(
                feed, grid, active, known[active], active in opening, [*phases.values()], display
            )
        return phases

    def demand_when_empty(
        self, grid: Grid, clock: Array | None, price: Array, beside: Array | None = None
    ) -> Array:
        """It must not be negative even at the end, where there is no node."""
        demand = self.laws.demand(grid.t, clock, price, beside)
        self.trouble.require(demand >= 0, _NEGATIVE_DEMAND)
        if demand.ndim > 1 and beside is None:
            end = grid.end[None, None]
            last_price = price if price is self.laws.list_price else self.laws.price(end)
            at_end = self.laws.demand(end, clock, last_price, None)
            negative = (at_end < -_DEMAND_ROUNDING * demand[0, 0]) & (grid.length > 0)
            self.trouble.require(~negative, _NEGATIVE_DEMAND)
        return demand

    def inflow(self, inflow: Inflow, grid: Grid, demand: Array, stock: Array) -> Array:
        if not callable(inflow):
            return np.asarray(inflow, dtype=float)
        with blaming(self.laws.spec.supply):
            return on_grid(inflow(grid.t, demand, np.maximum(stock, 0.0)), grid.t)

    def require_inflow(self, rate: Array, grid: Grid) -> None:
        if not self.in_trial:
            self.trouble.require((rate >= 0) | (grid.length == 0), _NEGATIVE_INFLOW)

    def when(self, balance: Balance, start: Array | float, end: Array | float) -> Array:
        """Searched in the logarithms of the share of the span and of the ratio: nearly a line."""
        start, end = start + self.zeros, end + self.zeros

        def time(log_share: Array) -> Array:
            return np.where(log_share == 0, end, start + (end - start) * np.exp(log_share))

        needless = start == end

        def excess(log_share: Array) -> Array:
            nonlocal needless
            switch = time(log_share)
            units, needed = balance(switch)
            if any_true(none_needed := (needed <= 0) & ~needless):
                with self.trial():
                    needless = needless | (none_needed & (balance(start)[1] <= 0))
            ratio = np.where(needed <= 0, np.inf, np.log(np.maximum(units, 0.0) / needed))
            # Close to the start, the clock cannot tell apart the times that the ratio could.
            lost_in_rounding = np.abs(ratio * (switch - start)) <= _CLOCK_NOISE * np.abs(start)
            return np.where(needless | lost_in_rounding, 0.0, ratio)

        # Within another search, the same time is asked for again and again, and moves little.
        place = (getattr(balance, "__code__", None), len(self._laid))
        least = np.log(_CLOCK_NOISE * np.abs(start / (end - start))).clip(LEAST_SHARE, 0.0)
        root = self.root(excess, np.nan_to_num(least), 0.0, self._roots.get(place))
        self._roots[place] = root.x
        self._unresolved.append(root.overflowed)
        return np.where(needless, start, time(root.x))

    def root(
        self,
        excess: Callable[[Array], Array],
        lower: Array | float,
        upper: float,
        guess: Array | None = None,
    ) -> Roots:
        """Where `excess` is 0. A trial that meets trouble counts as beyond the root."""
        hopeless = self.trouble.codes != NONE

        def tried(x: Array) -> Array:
            with self.trial():
                value = excess(x)
                self.settle()
                return np.where(hopeless, 0.0, np.where(self.trouble.codes == NONE, value, np.nan))

        first = self.zeros if guess is None else guess
        return increasing_root(tried, first, lower, upper, _RATIO_NOISE)

    @contextlib.contextmanager
    def trial(self) -> Iterator[None]:
        """The phases that are laid meanwhile leave no trace."""
        outer = self.trouble, self.in_trial, self._laid, self._unresolved
        self.trouble, self.in_trial = self.trouble.fresh(), True
        self._laid, self._unresolved = list(self._laid), []
        try:
            yield
        finally:
            self.trouble, self.in_trial, self._laid, self._unresolved = outer

    def settle(self) -> None:
        """Note the switch times that were not found. A law that failed is the better reason."""
        for unresolved in self._unresolved:
            self.trouble.require_resolved(~unresolved)

    def _role(self, name: str) -> tuple[str, int]:
        return name, self._laid.count(name)

    def _decay(self, grid: Grid, store: str, units: Array) -> Array:
        law = self.laws.decay[store]
        if law.expires is not None and not self.in_trial:
            in_use = (grid.length > 0) & (units > 0)
            self.trouble.require(~(in_use & (grid.end * (1 - ROUNDING) > law.expires)), _EXPIRED)
        rate = law.rate(grid)
        self.trouble.require(rate >= 0, _NEGATIVE_DECAY)
        return rate

    def _waiting(
        self, feed: Feed, grid: Grid, store: str, units: Array, forwards: bool, topped_up: bool
    ) -> StockPhase:
        decay = self._decay(grid, store, units)
        if topped_up:
            level = np.broadcast_to(units, grid.t.shape)
            return StockPhase(
                feed.name, store, grid, level, units, units, decay, inflow=decay * units
            )
        level, far_end = only_decaying(grid, decay, units, forwards)
        opening, closing = (units, far_end) if forwards else (far_end, units)
        return StockPhase(feed.name, store, grid, level, opening, closing, decay)

    def _selling(
        self,
        feed: Feed,
        grid: Grid,
        store: str,
        units: Array,
        forwards: bool,
        others: Sequence[StockPhase],
        display: Sequence[str] | None,
    ) -> StockPhase:
        laws, trouble, inflow = self.laws, self.trouble, feed.inflow
        decay, price = self._decay(grid, store, _SOME), laws.price(grid.t)
        if price is not laws.list_price:
            trouble.require(price >= 0, _NEGATIVE_PRICE)
        shown = [p.level for p in others if display is None or p.store in display]
        beside = added(shown) if shown else None
        when_empty = self.demand_when_empty(grid, self._clock, price, beside)

        def demand(level: Array) -> Array:
            if display is not None and store not in display:
                return when_empty
            seen = level if beside is None else np.maximum(level, 0.0) + beside
            return laws.demand(grid.t, self._clock, price, seen)

        def made(sales: Array, level: Array) -> Array:
            assert inflow is not None
            return self.inflow(inflow, grid, sales, added([level, *(p.level for p in others)]))

        def net_outflow(level: Array) -> Array:
            sales = demand(level)
            return sales - made(sales, level)

        # An inflow that responds to the stock is part of the equation's unknown side.
        responds, passed_on = (
            callable(inflow),
            [p.inflow for p in others if p.inflow is not NOTHING],
        )
        steady = NOTHING if inflow is None or responds else made(NOTHING, NOTHING)
        steady = steady - added(passed_on) if passed_on else steady
        equation = StockEquation(
            grid, decay, net_outflow if responds else demand, units, forwards, steady
        )
        role = self._role(feed.name)
        base = when_empty - made(when_empty, NOTHING) if responds else when_empty
        path = equation.solve(base, self._guesses.get(role))
        if path.iterations:
            self.mesh.budget.spend(grid.t.size * path.iterations)
            self._guesses[role] = path.level
        sales = demand(path.level) if responds else path.outflow
        if responds:
            self.require_inflow(rate := made(sales, path.level), grid)
            steady = steady + rate
        opening, closing = (units, path.far_end) if forwards else (path.far_end, units)
        phase = StockPhase(
            feed.name, store, grid, path.level, opening, closing, decay, sales, steady, price
        )
        trouble.require_resolved(_balances(phase))
        if sales is not when_empty:
            trouble.require(sales >= 0, _NEGATIVE_DEMAND)
        return phase


def _balances(phase: StockPhase) -> Mask:
    """False where the stock overflowed, or grew too steeply for the grid."""
    gone = phase.sold + phase.decayed + phase.closing
    came = phase.opening + phase.received
    return np.asarray(np.abs(came - gone) <= _IMBALANCE * np.fmax(np.abs(came), phase.sold))
