"""Following the profile to its end or to the bottom of a valley, by predictor and corrector.

Each sample starts on the secant of those before it, and descends from there.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.extrapolation import extrapolate
from eoqcore._search.problem import TIE, Points, Problem
from eoqcore._search.profile import MOST_STEPS, across_switches, is_on_switch, sample
from eoqcore._search.sqp import descend

# Where the profile is sampled, in strides from the point in hand: on the way, and in a valley.
_ONWARD, _AROUND = np.arange(-2.0, 3.0), np.arange(-3.0, 4.0)
_HERE, _LAST = len(_ONWARD) // 2, len(_ONWARD) - 1
_SHORTEST, _FIRST_STRIDE, _LONGEST = 0.1, 0.5, 2.0
_SHORTENING = 4
_MOST_ROUNDS, _ZOOMS = 14, 5
# As the lead grows, a rise of the profile below this share of the scale may be the mesh's error.
_CLEAR_RISE = 1e-8


@attrs.frozen
class Continuation:
    """A profile runs away if it falls until it `is_far` or runs out of numbers. So does a loss that
    is vanishing, once it is below its item's `least` minimum."""

    problem: Problem
    is_far: Callable[[Points], Mask]
    least: Array

    def follow(self, found: Candidates, sides: Array) -> tuple[Candidates, Mask]:
        """Where each point leads on its side of the lead, and whether that runs away."""
        at = found.copy()
        self._cross(at, sides, is_on_switch(self.problem, at).nonzero()[0])
        strides, limits, runs, in_valley = self._walk(at, sides, found.converged)
        at.converged[:], at.moving[:] = False, True
        if len(which := in_valley.nonzero()[0]):
            at[which] = self._bottom(self._facing(at[which], sides[which]), strides[which])
            runs[which] = ~at.converged[which]
        at.infimum = np.where(runs, np.fmin(limits, at.value), at.value)
        if len(which := self._cross(at, sides, which)):
            at[which], runs[which] = self.follow(at[which], sides[which])
        return at, runs

    def _walk(
        self, at: Candidates, sides: Array, were_minima: Mask
    ) -> tuple[Array, Array, Mask, Mask]:
        """Move the points downhill. It gives each one's next stride and limiting value, whether it
        runs away, and whether it is in a valley."""
        strides, limits = np.full(len(at), _FIRST_STRIDE), np.full(len(at), np.nan)
        (runs, in_valley), live = np.zeros((2, len(at)), dtype=bool), np.arange(len(at))
        for _ in range(_MOST_ROUNDS):
            stride, each = strides[live], np.arange(len(live))
            origins = self._facing(at[live], sides[live])
            samples = sample(self.problem, origins, stride[:, None] * _ONWARD)
            rounding = np.where(sides[live] > 0, _CLEAR_RISE, TIE) * origins.scale
            best, moves = _downhill(samples.bounds, rounding)
            at[live[moves]] = samples.at(best)[moves]
            limit = extrapolate(self.problem, samples, best, stride)
            limits[live] = limit = np.where(np.isnan(limit), limits[live], limit)

            ahead = each, np.minimum(best + 1, _LAST)
            turns = samples.exact[each, best] & (best < _LAST)
            rises, blocked = turns & samples.exact[ahead], turns & samples.refused[ahead]
            vanishes = (limit == 0) & (at.value[live] < self.least[origins.items])
            at_end = self.is_far(at[live]) | samples.spent[ahead]
            runs[live] = ((at_end & ~np.isnan(limit) & ~blocked) | vanishes) & ~rises
            in_valley[live] = (rises | blocked) & (best > 0) & ~runs[live]
            goes_on = np.where(rises, best == 0, moves & (best == _LAST) & ~at_end)
            strides[live] = np.minimum(stride * np.where(goes_on, 2, 1 / _SHORTENING), _LONGEST)
            # Where the profile cannot be had at all, the descent's own word stands.
            is_lost = (strides[live] < _SHORTEST) & ~in_valley[live]
            runs[live] |= is_lost & (at_end | ~were_minima[live])
            if not len(live := live[~(runs[live] | in_valley[live] | is_lost)]):
                break
        return strides, limits, runs, in_valley

    def _bottom(self, at: Candidates, strides: Array) -> Candidates:
        """The least of ever closer samples or, if there are digits for it, a descent from that."""
        enclosed = np.zeros(len(at), dtype=bool)
        for zoom in range(_ZOOMS):
            samples = sample(self.problem, at, strides[:, None] * _AROUND / _SHORTENING**zoom)
            best = np.where(samples.exact, samples.bounds, np.inf).argmin(axis=1)
            moves = np.asarray(samples.exact.any(axis=1))
            at[moves] = samples.at(best)[moves]
            enclosed |= moves & (np.abs(_AROUND[best]) < _AROUND[-1]) & ~samples.spent.any(axis=1)
        at.converged &= enclosed
        free = descend(self.problem, at.points, MOST_STEPS)
        free.heading = at.heading
        better = free.converged & free.feasible & (free.value <= at.value)
        at[better] = free[better]
        return at

    def _cross(self, at: Candidates, sides: Array, among: Indices) -> Indices:
        """Move points to where the profile is lower beyond a switch, and say which have moved."""
        if not (len(among) and self.problem.has_switches):
            return among[:0]
        lower, beyond = across_switches(self.problem, self._facing(at[among], sides[among]))
        at[among[lower]] = beyond
        return np.asarray(among[lower])

    def _facing(self, at: Candidates, sides: Array) -> Candidates:
        """The points, with each heading turned to its side of the lead."""
        lead = self.problem.lead
        at.heading *= (np.sign(at.heading[:, lead]) * sides)[:, None]
        at.heading[:, lead] += sides * (at.heading[:, lead] == 0)
        return at


def _downhill(bounds: Array, rounding: Array) -> tuple[Indices, Mask]:
    """The furthest sample that is as low as any, and whether there is one.

    Those behind may belong to another valley, so they count only if the next one is higher.
    """
    here, ahead = bounds[:, _HERE], bounds[:, _HERE + 1]
    falls = np.isfinite(ahead) & (ahead <= here + rounding)
    bounds = np.where(falls[:, None] & (_ONWARD < 0), np.inf, bounds)
    level = bounds.min(axis=1) + rounding
    return _LAST - (bounds <= level[:, None])[:, ::-1].argmax(axis=1), np.isfinite(level)
