"""The best policy of a closed form, and the best that is only approached at an open end.

For given times and a given price tier, every limit is an interval of the demand rate, and the
best rate in it is known exactly. That leaves two times. They are scanned on a grid over 43 orders
of magnitude, and the grid's peaks are refined by an evolution strategy.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter

from .closed_form import UNIT_QUANTITIES, Array, ClosedForm, PerDemand, Range
from .generator import Usual

# A time is the usual cycle times exp(2·sinh(u)), so the grid is densest where optima mostly are.
LOWEST, HIGHEST = -3.4, 4.25
# A loss that falls as 1/log may need a cycle of 1e100 usual ones to beat a local optimum.
FURTHEST = 5.45
GRID_POINTS = {1: 1500, 2: 72}  # along an axis, by the number of axes
# A cycle of this many usual ones stands for an endless one.
ENDLESS = 1e12
# These stand for no demand and for demand without end, and keep every product finite.
LEAST_DEMAND, MOST_DEMAND = 1e-180, 1e40
# A lot or price below this share of the usual one stands for none.
NEGLIGIBLE = 1e-9
# A price cannot be told from the one that ends all demand, if it leaves less than this share.
NEGLIGIBLE_DEMAND = 1e-14
# The relative excess over a limit that is put down to rounding.
ROUNDING = 1e-13

PEAKS, OFFSPRING, PARENTS, GENERATIONS = 3, 40, 8, 36


class Found(NamedTuple):
    gain: float  # per unit of time: the profit, or minus the cost
    turnover: float  # the size of the terms of which the gain is the difference
    cycle_length: float
    stockout_time: float
    price: float
    demand: float
    lot_size: float


class Truth(NamedTuple):
    """Each is feasible, or None if nothing feasible was found."""

    finite: Found | None
    open_end: Found | None


def search(model: ClosedForm, usual: Usual, highest: float = HIGHEST) -> Truth:
    with np.errstate(all="ignore"):
        finite, endless = _BruteForce(model, usual, highest).run()
    if finite and (
        finite.lot_size < NEGLIGIBLE * usual.lot
        or finite.price < NEGLIGIBLE * usual.price
        or finite.demand < NEGLIGIBLE_DEMAND * usual.demand
    ):
        return Truth(None, max(filter(None, (finite, endless))))
    return Truth(finite, endless)


def _excess(low: Array, high: Array) -> Array:
    """How far `low <= high` is from holding, on a logarithmic scale."""
    return np.where(low > high * (1 + ROUNDING), np.minimum(np.log(low / high), 1e3), 0.0)


def _nearest_allowed(value: Array, allowed: Range) -> Array:
    low, high, step = allowed
    if step is None:
        return np.full_like(value, low)
    least = max(np.ceil(low / step - ROUNDING), 1)
    return step * np.clip(np.round(value / step), least, max(np.floor(high / step + ROUNDING), 1))


def _is_discrete(allowed: Range) -> bool:
    return allowed.step is not None or allowed.low == allowed.high


def _rank(excess: Array, gain: Array) -> Array:
    """Lower is better: feasible policies by their gain, and then the others by their excess."""
    signed_log = np.arcsinh(np.nan_to_num(gain, nan=-np.inf) * 1e30)
    return np.where(excess > 0, 1e3 * (1 + excess), -signed_log)


class _BruteForce:
    def __init__(self, model: ClosedForm, usual: Usual, highest: float) -> None:
        self.model, self.usual, self.highest = model, usual, highest
        self.axes = 2 if "backlogging" in model.spec else 1
        self.tier_ends = np.append(model.breaks[1:], math.inf)
        self.rng = np.random.default_rng(0)

    def run(self) -> list[Found | None]:
        """The best policy with a finite cycle, and the best with an endless one."""
        points, tiers, endless = self._grid_peaks()
        spacing = (self.highest - LOWEST) / GRID_POINTS[self.axes]
        # The second run frees a population that has shrunk before its time.
        for width in (spacing, spacing / 8):
            points = self._evolve(points, tiers[:, None], endless[:, None], width)
        excess, found = self._evaluate(points, tiers, endless)
        columns = np.broadcast_arrays(*found)
        return [
            max(
                (
                    Found(*(float(column[row]) for column in columns))
                    for row in np.flatnonzero(rows)
                ),
                default=None,
            )
            for rows in ((excess == 0) & ~endless, (excess == 0) & endless)
        ]

    def _grid_peaks(self) -> tuple[Array, Array, Array]:
        """Starts (start, axis) in every tier, with the tier of each and whether it is endless."""
        axis = np.linspace(LOWEST, self.highest, GRID_POINTS[self.axes])
        grid = np.stack(np.meshgrid(*[axis] * self.axes, indexing="ij"), axis=-1)
        is_endless = np.exp(2 * np.sinh(grid)).sum(axis=-1) > ENDLESS
        tiers = np.arange(len(self.tier_ends)).reshape(-1, *[1] * self.axes)
        excess, found = self._evaluate(grid, tiers, is_endless)
        starts = []
        for tier, rank in enumerate(_rank(excess, found.gain)):
            for endless, count in ((False, PEAKS), (True, 1)):
                part = np.where(is_endless == endless, rank, np.inf)
                peaks = (part == minimum_filter(part, size=3)) & (is_endless == endless)
                # Points on one plateau count once.
                _, best = np.unique(part[peaks].round(5), return_index=True)
                starts += [(point, tier, endless) for point in grid[peaks][best[:count]]]
        points, tiers, endless = map(np.array, zip(*starts, strict=True))
        return points, tiers, endless

    def _evolve(self, best: Array, tiers: Array, endless: Array, width: float) -> Array:
        """Refine each start with the rank-μ update of Hansen and Ostermeier's CMA-ES."""
        rows = np.arange(len(best))[:, None]
        identity = np.eye(self.axes)
        covariance = np.tile(identity * width**2, (len(best), 1, 1))
        for _ in range(GENERATIONS // (3 - self.axes)):
            floor = np.trace(covariance, axis1=1, axis2=2)[:, None, None] * 1e-14 + 1e-34
            shape = np.linalg.cholesky(covariance + floor * identity)
            noise = self.rng.standard_normal((OFFSPRING, self.axes))
            noise[0] = 0  # The best so far always competes.
            points = np.clip(best[:, None] + noise @ shape.swapaxes(1, 2), LOWEST, self.highest)
            excess, found = self._evaluate(points, tiers, endless)
            order = np.lexsort((-found.gain, excess))
            parents = points[rows, order[:, :PARENTS]]
            moves = parents - best[:, None]
            covariance = 0.15 * covariance + 1.2 * moves.swapaxes(1, 2) @ moves / PARENTS
            best = parents[:, 0]
        return best

    def _evaluate(self, points: Array, tier: Array, endless: Array) -> tuple[Array, Found]:
        """How far each point (..., axis) is from feasible, and its policy at the best price."""
        model = self.model
        stocked, short = self._times(points)
        times = model.times(stocked, short)
        length = times["cycle_length"]
        border = ENDLESS * self.usual.cycle
        excess = np.where(endless, _excess(border, length), _excess(length, border))
        for name in times.keys() & model.ranges.keys():
            low, high, _ = model.range(name)
            excess = excess + _excess(low, times[name]) + _excess(times[name], high)

        per = model.per_demand(stocked, short)
        least, most = self._demand_interval(per, tier)
        lot = per.units["lot_size"]
        wanted = model.best_demand((per.costs + model.units[tier] * lot) / per.paid_units)
        best = None
        for demand, price in self._allowed_near(np.clip(wanted, least, most), lot):
            income, costs = model.money(per, demand, price, tier)
            missed = excess + _excess(least, demand) + _excess(demand, most)
            option = (
                missed,
                (income - costs) / length,
                (income + abs(costs)) / length,
                price,
                demand,
            )
            if best is not None:
                better = (missed < best[0]) | ((missed == best[0]) & (option[1] > best[1]))
                option = [np.where(better, *pair) for pair in zip(option, best, strict=True)]
            best = option
        missed, gain, turnover, price, demand = best
        missed = np.where(np.isfinite(gain + missed), missed, 1e6)
        return missed, Found(gain, turnover, length, stocked, price, demand, demand * lot)

    def _times(self, points: Array) -> tuple[Array, Array]:
        """How long the stock and the shortage last, moved to where a step or a fixed key allows."""
        model = self.model
        spans = self.usual.cycle * np.exp(2 * np.sinh(points))
        stocked = spans[..., 0]
        short = spans[..., 1] if self.axes == 2 else np.zeros_like(stocked)
        if _is_discrete(cycles := model.range("cycle_length")):
            stretch = _nearest_allowed(stocked + short, cycles) / (stocked + short)
            return stocked * stretch, short * stretch
        if _is_discrete(lots := model.range("lot_size")) and _is_discrete(model.range("price")):
            return self._stocked_for_allowed_lot(stocked, short, lots), short
        return stocked, short

    def _stocked_for_allowed_lot(self, stocked: Array, short: Array, lots: Range) -> Array:
        """Where the price cannot make the lot a multiple, the time in stock must."""
        model = self.model
        per = model.per_demand(stocked, short)
        lot = per.units["lot_size"]
        least, most = self._demand_interval(per, 0, whole_tier=False)
        wanted = model.best_demand((per.costs + model.units[-1] * lot) / per.paid_units)
        price = model.price(np.clip(wanted, least, most))
        demand = model.demand(_nearest_allowed(price, model.range("price")))
        stock = _nearest_allowed(demand * lot, lots) / demand - per.units["backlogged"]
        stock = np.where(stock >= 0, stock, np.nan)
        return np.log1p(model.decay * stock) / model.decay if model.decay else stock

    def _demand_interval(
        self, per: PerDemand, tier: Array, whole_tier: bool = True
    ) -> tuple[Array, Array]:
        model = self.model
        prices = model.range("price")
        least = max(model.demand(np.float64(prices.high)), LEAST_DEMAND)
        most = np.clip(model.demand(np.float64(prices.low)), 0, MOST_DEMAND)
        if whole_tier:
            least = np.maximum(least, model.breaks[tier] / per.units["lot_size"])
            most = np.minimum(most, self.tier_ends[tier] / per.units["lot_size"])
        for name in UNIT_QUANTITIES:
            if name in model.ranges:
                least = np.fmax(least, model.range(name).low / per.units[name])
                most = np.fmin(most, model.range(name).high / per.units[name])
        return least, most

    def _allowed_near(self, demand: Array, lot: Array) -> list[tuple[Array, Array]]:
        """The allowed demand rates on either side of the best one, each with its price."""
        model = self.model
        prices, lots = model.range("price"), model.range("lot_size")
        if _is_discrete(prices):
            offsets = (-prices.step / 2, prices.step / 2) if prices.step else (0,)
            near = [_nearest_allowed(model.price(demand) + offset, prices) for offset in offsets]
            rates = [np.maximum(model.demand(price), 0) for price in near]
            if lots.step:  # Only the price for which the times were moved gives a multiple.
                off = [abs(_nearest_allowed(d * lot, lots) / (d * lot) - 1) for d in rates]
                rates = [np.where(e < ROUNDING, d, np.nan) for d, e in zip(rates, off, strict=True)]
            return list(zip(rates, near, strict=True))
        rates = [demand]
        if lots.step:
            offsets = (-lots.step / 2, lots.step / 2)
            rates = [_nearest_allowed(demand * lot + offset, lots) / lot for offset in offsets]
        return [(rate, model.price(rate)) for rate in rates]
