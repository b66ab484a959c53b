"""Which descents of a multistart are running away, and which are not worth continuing."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges
from eoqcore._search.problem import END, Points, Problem, best_of_each
from eoqcore._search.runaway import are_blocked, mark_runaways
from eoqcore._search.sqp import Iterates
from eoqcore._search.stencil import FIRST_SPACING, expand

STILL_GROWING = 0.005
"""A step along the lead axis that is longer than this is not one of the last."""
# Along the lead axis, a descent is running away if the value is level this far from the centre, or
# still falls at the second distance.
_PLATEAU, _FAR = 5.0, 20.0
# Within e^-this of an edge, the distance to it has too few digits for a descent that depends on it.
# That is told from a distance which is just above the rounding, by this share of the value's scale.
_LAST_DIGITS, _ABOVE_ROUNDING, _SENSITIVE = 13.0, 30.0, 1e-3
# Income below this share of the terms has faded away.
_FADED = 1e-3
# A loss that falls with a power of the lead between these is on its way to nothing.
_FALLING = 0.75, 1.25
# An axis whose two coordinates differ by this much is within 1e-4 of its edge.
_ON_EDGE = 9.0
# Descents in one cell of this width would end at the same minimum.
_CELL = 0.1
# After so many steps, a descent is given up if its slope would not take it down to the least
# minimum within the second distance, or to the least runaway within the third.
_PATIENCE, _TO_A_MINIMUM, _TO_A_RUNAWAY = 12, 30, 3


@attrs.frozen
class Race:
    problem: Problem
    edges: Edges
    middles: Array
    """For each item, the centre of its starts along the lead axis."""
    least: Array
    """For each item, the least minimum so far."""
    least_running: Array
    """The same among its runaways."""

    def __call__(self, now: Iterates, found: Candidates, steps: int) -> tuple[Mask, Mask]:
        at, descending = now.at, ~(now.restoring | now.stopping)
        leaving = descending & self._beyond(at, now.heading)
        if self.problem.may_idle:
            leaving |= descending & self.fading(at, now.heading, now.gain)
        if any_true(leaving):
            leaving[leaving] = ~are_blocked(self.problem, at[leaving])
            found.runaway[now.place[leaving], self.problem.lead] = 1.0
            np.minimum.at(self.least_running, at.items[leaving], at.value[leaving])
        needless = self._duplicates(now, descending & ~leaving)
        if steps >= _PATIENCE:
            np.minimum.at(self.least, found.items, np.where(found.converged, found.value, np.inf))
            length = np.abs(now.heading).max(axis=1)
            lagging = at.value - _TO_A_MINIMUM * now.gain / length > self.least[at.items]
            lagging |= at.value - _TO_A_RUNAWAY * now.gain / length > self.least_running[at.items]
            needless |= lagging & descending & (length > STILL_GROWING)
        return leaving, needless & ~leaving

    def judged(self, problem: Problem, found: Candidates) -> Candidates:
        """The candidates in the `problem`'s own coordinates, with their runaways marked."""
        x, lead = self.edges.outer(found.items, found.x), problem.lead
        outside = attrs.evolve(found, x=x, on_edge=(np.abs(x - found.x) > _ON_EDGE).any(axis=1))
        if lead is None:
            mark_runaways(problem, outside)
            return outside
        stopped = (found.runaway[:, lead] > 0) & ~found.converged
        leaving = stopped | (self.fading(found, found.heading, found.gain) & ~found.converged)
        if self.edges.exist and problem.lead_is_endless:
            leaving |= self._held_by_rounding(found)
        travel = found.x[:, lead] - self.middles[found.items]
        on_plateau = found.level[:, lead] & (np.abs(travel) > _PLATEAU)
        mark_runaways(problem, outside, np.where(leaving, 1.0, np.sign(travel) * on_plateau))
        if problem.limits and any_true(untested := (outside.runaway[:, lead] > 0) & ~stopped):
            some = found[untested]
            at = expand(self.problem, some.items, some.x, FIRST_SPACING * (np.abs(some.x) < END))
            outside.runaway[untested.nonzero()[0][are_blocked(self.problem, at)], lead] = 0.0
        return outside

    def _lengthens(self, heading: Array) -> Mask:
        lead = self.problem.lead or 0
        return np.asarray((heading[:, lead] > STILL_GROWING) & self.problem.lead_is_endless)

    def fading(self, at: Points, heading: Array, gain: Array) -> Mask:
        """Whether income is all but gone, and the loss shrinks as the lead grows."""
        faded = self.problem.has_income & (at.value > (1 - _FADED) * at.scale)
        power = np.log1p(gain / at.value) / heading[:, self.problem.lead]
        falls = (power > _FALLING[0]) & (power < _FALLING[1])
        return np.asarray(faded & falls & self._lengthens(heading))

    def _beyond(self, at: Points, heading: Array) -> Mask:
        if not any_true(lengthens := self._lengthens(heading)):
            return lengthens
        far = at.x[:, self.problem.lead] > self.middles[at.items] + _FAR
        arriving = self.problem.at_ends(self.edges.outer(at.items, at.x)) & (np.abs(at.x) < END)
        return np.asarray(lengthens & (far | arriving.any(axis=1)))

    def _held_by_rounding(self, found: Candidates) -> Mask:
        """Whether the lead could grow further if only the distance to an edge had more digits."""
        closeness = self.edges.closeness(found.items, found.x)
        close = closeness > _LAST_DIGITS
        held: Mask = close.any(axis=1) & np.isfinite(found.value)
        if any_true(held):
            back = np.maximum(closeness - _ABOVE_ROUNDING, 1.0) * close
            x = found.x + np.sign(self.edges.outer(found.items, found.x) - found.x) * back
            at, nudged = found[held], self.problem.evaluate(found.items[held], x[held])
            unmoved = np.abs(nudged.constraints - at.constraints) < _SENSITIVE
            is_pinned = at.converged & (at.active & unmoved)[:, : self.problem.limits].any(axis=1)
            held[held] = ~(is_pinned | (np.abs(nudged.value - at.value) < _SENSITIVE * at.scale))
        return held

    def _duplicates(self, now: Iterates, among: Mask) -> Mask:
        """Those that share a regime, an active set and a cell with a better one."""
        duplicates = among.copy()
        if np.count_nonzero(among) < 2:
            return ~among & among
        at, cells = now.at, np.rint(now.at.x / _CELL)
        if self.problem.lead_is_endless:
            # Far out, all that still lengthen share one valley.
            far = at.x[:, self.problem.lead] > self.middles[at.items] + _PLATEAU
            cells[far & self._lengthens(now.heading)] = END
        signs, active = np.sign(now.regimes.signs), now.memory.multipliers > 0
        keys = np.concatenate([at.items[:, None], cells, signs + 4 * active, now.regimes.offsets], 1)
        groups = (keys[among] * np.sqrt(np.arange(keys.shape[1]) + np.pi)).sum(axis=1)
        duplicates[among.nonzero()[0][best_of_each(groups, at.value[among])]] = False
        return duplicates
