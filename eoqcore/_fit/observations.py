"""What one item's records show, and what the laws predict for it.

The observations are the sales of each period, and then the loss of each span. Each is predicted
from the last true count, so that their errors do not pile up.
"""

from __future__ import annotations

import numpy as np

from eoqcore._fit.periods import Periods
from eoqcore._fit.slots import Unknowns
from eoqcore._fit.stock import STEPS, Lots
from eoqcore._protocols import Array, Mask

# Forward differences: far above rounding error, and far below any curvature.
_RELATIVE_STEP = 1e-6
# A slot near zero is stepped as if it were this share of its size in the spec.
_NEAR_ZERO = 1e-3


class Observations:
    """Arrays are (observation,). `trusted` marks what the records show, and `used` what is fitted.

    Two things are held at the latest estimates, and renewed by `revise`: when in each period its
    sales fell, and the mix of ages at each true count.
    """

    def __init__(self, unknowns: Unknowns, periods: Periods) -> None:
        self.unknowns, self.periods, self._lots = unknowns, periods, Lots(periods)
        self.values = np.concatenate([periods.sold, periods.span_loss])
        self.is_sale: Mask = np.arange(len(self.values)) < len(periods)
        self.trusted = np.concatenate([periods.shows_demand, periods.span_shows_loss])
        self.ran_out = np.pad(periods.ran_out, (0, len(periods.span_loss)))
        self.average = np.where(self.is_sale, *(self._average(kind) for kind, _ in self.kinds()))

        laws = unknowns.laws(unknowns.scattered())
        self._needs_stock = laws.demand_depends_on("stock")
        unknown_age = np.concatenate(
            [
                self._lots.latest_is_undated & laws.demand_depends_on("age"),
                periods.by_span(self._lots.any_is_undated.astype(float)) > 0,
            ]
        )
        unknown_age &= self.is_sale | laws.decay_depends_on_age(self._lots.ages.max())
        self.used = self.trusted.copy()
        self.used[self.is_sale] &= periods.stock_known | (not self._needs_stock)
        self.guesses_age = False
        for kind, slots in self.kinds():
            self.used[kind] &= slots.any()
            # A guessed age is relied on only if little else is known.
            if (self.used & kind & unknown_age).sum() > (self.used & kind).sum() / 2:
                self.guesses_age = True
            else:
                self.used[kind & unknown_age] = False

        self._sales = np.tile(periods.sold / STEPS, (STEPS, 1))
        no_decay = np.ones((STEPS + 1, self._lots.ages.shape[1], 1))
        self._mix = self._lots.settled_mix(no_decay, self._sales, self._lots.fresh_mix())

    def kinds(self) -> list[tuple[Mask, Mask]]:
        """The sales and then the losses, each with the slots that it bears on."""
        return [(self.is_sale, self.unknowns.of_demand), (~self.is_sale, self.unknowns.of_decay)]

    def predict(self, trials: Array) -> Array:
        """From (slot, trial) to (observation, trial)."""
        demand, decayed = self._follow(trials)
        total = demand.sum(axis=0)
        # Demand below zero sells nothing. Where something was sold, it shows the search a way back.
        total = np.where(self.periods.sold[:, None] > 0, total, np.maximum(total, 0.0))
        return np.concatenate([total, self.periods.by_span(decayed)])

    def linearise(self, values: Array) -> tuple[Array, Array]:
        """The predictions, and their slopes as (observation, slot)."""
        least = np.where(self.unknowns.positive, 0.0, _NEAR_ZERO * self.unknowns.size)
        steps = _RELATIVE_STEP * np.maximum(np.abs(values), least)
        steps = np.where(values + steps < self.unknowns.upper, steps, -steps)
        predicted = self.predict(np.column_stack([values, values[:, None] + np.diag(steps)]))
        slopes = (predicted[:, 1:] - predicted[:, :1]) / steps
        return predicted[:, 0], np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def revise(self, values: Array, demanded: Array) -> None:
        """Let each period's `demanded` come as the law has it, until its sales are made."""
        running = np.cumsum(np.maximum(self._follow(values[:, None])[0][..., 0], 0.0), axis=0)
        even = np.arange(1, STEPS + 1)[:, None] / STEPS
        shares = np.where(np.isfinite(running[-1]) & (running[-1] > 0), running / running[-1], even)
        sold = np.minimum(shares * demanded, self.periods.sold)
        self._sales = np.diff(sold, axis=0, prepend=0.0)
        survival = self._lots.survival(self.unknowns.laws(values[:, None]))
        self._mix = self._lots.settled_mix(survival, self._sales, self._mix)

    def _follow(self, trials: Array) -> tuple[Array, Array]:
        laws = self.unknowns.laws(trials)
        survival = self._lots.survival(laws)
        opening, _, decayed = self._lots.follow(survival, self._sales, self._mix)
        return self._lots.demand(laws, survival, opening if self._needs_stock else None), decayed

    def _average(self, kind: Mask) -> float:
        seen = np.abs(self.values[kind & self.trusted])
        return float(seen.mean()) if seen.any() else 1.0
