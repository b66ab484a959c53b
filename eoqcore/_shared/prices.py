"""The prices of the shared limits, at which the items' own best policies just meet them.

This maximises the Lagrangian dual. Each trial of some prices costs a solve of every item, so it
takes Newton's steps for as long as they work. Where the items' uses jump, Kelley's cutting planes
take over. Every trial bounds the best plan from below.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._protocols import Array, Mask
from eoqcore._shared.plan import Plan

# Below, a price is in units of the total cost for the whole of a limit, and a use in units of
# its limit. A limit that is not met at the highest price cannot be met.
_HIGHEST_PRICE, _FIRST_RANGE, _GROWTH = 1e8, 0.1, 30.0
# The search aims this far inside a limit, so that the last digits of a use do not break it.
MARGIN = 2e-10
# It stops when the bound cannot rise by this share of the cost, or by the second share of how far
# the plans themselves are from being proven.
_TOLERANCE, _OF_UNPROVEN = 1e-10, 1e-3
# A fall of the bound by this share is taken for rounding.
_NOISE = 1e-12
# The differences for the slopes of the uses. They are wide so as to span many small jumps.
_FIRST_PRICE, _DIFFERENCE = 1e-3, 0.03
_MOST_TRIALS, _MOST_NEWTON_STEPS = 150, 25
# A limit below this share of what the items would use is too near 0 to serve as a unit.
_NEAR_ZERO = 1e-6
# The linear programme is scaled up by this, as its solver's tolerances are absolute.
_MAGNIFIED = 1e4
# The linear solver's own tolerance is too coarse for the gap that is to be proved.
_FEASIBLE = 1e-9
# Added to the diagonal of the slopes: enough to invert them, and too little to move a step.
_RIDGE = 1e-7


@attrs.frozen(eq=False)
class _Trial:
    prices: Array
    plan: Plan
    cost: float
    excess: Array
    """Below 0 where a limit has room."""


class _NoPlanError(Exception):
    """Some item has no policy at the prices that were tried."""


class PriceSearch:
    """`respond` gives the best plan at some prices, and `free` is that at none."""

    def __init__(self, respond: Callable[[Array], Plan], free: Plan, room: Array) -> None:
        self._respond, self._room, self._cost_unit = respond, room, free.scale
        used = np.abs(free.policies.uses).sum(axis=1)
        self._is_sized = np.abs(room) > _NEAR_ZERO * used
        self.units = np.where(self._is_sized, np.abs(room), np.where(used > 0, used, 1.0))
        self._trials: list[_Trial] = []
        self._settled: _Trial | None = None
        first = self._record(np.zeros(len(room)), free)
        if free.fits(room):
            self._settled = first

    def run(self) -> None:
        pause = 2
        try:
            while not self._settled and len(self._trials) < _MOST_TRIALS:
                if self._newton():
                    return
                for _ in range(pause):
                    if not self._cut():
                        return
                pause *= 3
        except _NoPlanError:
            return

    @property
    def plans(self) -> list[Plan]:
        return [trial.plan for trial in self._trials]

    @property
    def is_settled(self) -> bool:
        """Whether the last plan meets the limits, and uses up each one that has a price."""
        return self._settled is not None

    @property
    def prices(self) -> Array:
        return self._in_money((self._settled or self._best()).prices)

    @property
    def bound(self) -> float:
        """No plan that meets the limits costs less."""
        prices = (self._in_money(trial.prices) for trial in self._trials)
        proven = [plan.least - p @ self._room for plan, p in zip(self.plans, prices, strict=True)]
        return float(np.minimum(proven, self._values() * self._cost_unit).max())

    @property
    def is_proven(self) -> bool:
        """Whether every item's optimum was found at the best prices."""
        return math.isfinite(self._best().plan.least)

    def mixture(self, tighter_by: Array) -> list[tuple[float, Plan]]:
        """The cheapest weights of plans whose average meets the limits; none if none does."""
        reach = np.full(len(self._room), _HIGHEST_PRICE)
        _, _, weights = self._highest_point(reach, tighter_by / self.units)
        excess = weights @ [trial.excess for trial in self._trials] + tighter_by / self.units
        if not weights.any() or excess.max() > MARGIN / 2:
            return []
        return [(w, plan) for w, plan in zip(weights.tolist(), self.plans, strict=True) if w > 0]

    def nearest(self) -> Plan:
        """The plan that breaks the limits by the least, in shares of them."""
        return min(self._trials, key=lambda trial: np.maximum(trial.excess, 0).sum()).plan

    def _in_money(self, prices: Array) -> Array:
        return prices * self._cost_unit / self.units

    def _try(self, prices: Array) -> _Trial:
        plan = self._respond(self._in_money(prices))
        if not math.isfinite(plan.cost):
            raise _NoPlanError
        return self._record(prices, plan)

    def _record(self, prices: Array, plan: Plan) -> _Trial:
        excess = (plan.uses - self._room) / self.units
        self._trials.append(_Trial(prices, plan, plan.cost / self._cost_unit, excess))
        return self._trials[-1]

    def _values_at(self, prices: Array) -> Array:
        """Each plan's cost, with its excess charged at the prices, (limit, ...)."""
        costs = np.array([trial.cost for trial in self._trials])
        return np.asarray((np.array([t.excess for t in self._trials]) @ prices).T + costs)

    def _values(self) -> Array:
        """The dual function at each trial."""
        prices = np.array([trial.prices for trial in self._trials]).T
        return np.asarray(self._values_at(prices).min(axis=1))

    def _best(self) -> _Trial:
        return self._trials[int(self._values().argmax())]

    def _straightened(self, trial: _Trial) -> Array:
        """The excess on a scale on which the classic lot size makes it linear in the price."""
        excess, sign = trial.excess + MARGIN, np.sign(self._room)
        ratio = 1 + sign * excess
        kept = np.maximum(ratio, 0.1)  # a use that nears 0 or passes it goes on along the tangent
        straight = sign * ((1 - kept**-2) / 2 + (ratio - kept) / kept**3)
        return np.where(self._is_sized, straight, excess)

    def _residual(self, trial: _Trial) -> float:
        excess = trial.excess + MARGIN
        return float(np.where(trial.prices > 0, np.abs(excess), np.maximum(excess, 0)).max())

    def _newton(self) -> bool:
        """Broyden's method from the best prices, while it gains. True if it settles."""
        here, count = self._best(), len(self._room)
        slopes, known = np.zeros((count, count)), np.zeros(count, dtype=bool)
        for _ in range(_MOST_NEWTON_STEPS):
            level = self._straightened(here)
            for limit in np.flatnonzero(~known & ((here.prices > 0) | (level > 0))):
                step = _DIFFERENCE * here.prices[limit] or _FIRST_PRICE
                beside = self._try(here.prices + step * np.eye(count)[limit])
                slopes[:, limit], known[limit] = (self._straightened(beside) - level) / step, True
            prices = _complementary(slopes, level, here.prices, known)
            if prices is None:
                return False
            trial = self._try(np.minimum(prices, self._reach() * _GROWTH).clip(max=_HIGHEST_PRICE))
            if self._residual(trial) <= MARGIN and trial.plan.fits(self._room):
                self._settled = trial
                return True
            values, step = self._values(), trial.prices - here.prices
            gain = values[-1] - values[self._trials.index(here)]
            if gain < -_NOISE or not self._residual(trial) < 0.9 * self._residual(here):
                return False
            missed = self._straightened(trial) - level - slopes @ step
            slopes, here = slopes + np.outer(missed, step) / (step @ step), trial
        return False

    def _reach(self) -> Array:
        highest = np.max([trial.prices for trial in self._trials], axis=0)
        return np.asarray(np.clip(highest * _GROWTH, _FIRST_RANGE, _HIGHEST_PRICE))

    def _cut(self) -> bool:
        """Try the prices that the plans so far leave most hopeful. False if none are."""
        reach = self._reach()
        prices, rise, _ = self._highest_point(reach, np.zeros(len(reach)))
        held_back = (prices > reach / 2) & (reach < _HIGHEST_PRICE)
        unproven = self._values().max() - self.bound / self._cost_unit if self.is_proven else 0.0
        if (rise <= max(_TOLERANCE, _OF_UNPROVEN * unproven) and not held_back.any()) or len(
            self._trials
        ) >= _MOST_TRIALS:
            return False
        self._try(prices)
        return True

    def _highest_point(self, reach: Array, tighter_by: Array) -> tuple[Array, float, Array]:
        """Under the planes of all plans: the prices, the relative rise, and each plan's weight."""
        from scipy.optimize import linprog

        centre = self._best().prices
        values = self._values_at(centre)
        scale = _MAGNIFIED / max(1.0, abs(values.min()))
        excess = np.array([trial.excess for trial in self._trials]) + tighter_by
        found = linprog(
            np.append(np.zeros(len(centre)), -1),
            np.column_stack([-scale * excess, np.ones(len(values))]),
            scale * (values - values.min()),
            bounds=[*zip(-centre, reach - centre, strict=True), (None, None)],
            options={
                "primal_feasibility_tolerance": _FEASIBLE,
                "dual_feasibility_tolerance": _FEASIBLE,
            },
        )
        if found.x is None or not found.success:
            return centre, 0.0, np.zeros(len(values))
        prices = np.maximum(centre + found.x[:-1], 0.0)
        return prices, found.x[-1] / _MAGNIFIED, -found.ineqlin.marginals


def _complementary(slopes: Array, level: Array, prices: Array, known: Mask) -> Array | None:
    """Prices at which, by the slopes, each limit is met exactly or has room and no price.

    This is Murty's method. The result is None if no use answers to its price.
    """
    own = np.diag(slopes)
    if np.any(own[known] >= 0):
        return None
    # Two limits on much the same thing make the slopes singular.
    slopes = slopes + _RIDGE * np.diag(own)
    at_zero, priced = level - slopes @ prices, known.copy()
    for _ in range(4 * len(prices) ** 2):
        found = np.zeros(len(prices))
        found[priced] = np.linalg.lstsq(slopes[np.ix_(priced, priced)], -at_zero[priced])[0]
        wrong = np.flatnonzero(np.where(priced, found < 0, known & (at_zero + slopes @ found > 0)))
        if not len(wrong):
            return found
        priced[wrong[0]] ^= True
    return None
