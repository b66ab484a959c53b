"""Where the search ends along the lead axis: the signs that a descent will never settle."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.edges import Edges
from eoqcore._search.iterates import Iterates
from eoqcore._search.problem import END, Points, Problem
from eoqcore._search.profile import keeps_falling
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import Inequalities
from eoqcore._search.runaway import mark_runaways
from eoqcore._search.stencil import Expansions, expand, first_spacing

STILL_MOVING = 0.005
"""A step that is longer than this is not one of the last."""
# A descent runs away if the value still falls this far from the middle.
_FAR = 20.0
# A minimum that is this far from the middle, and softer than the second number, may be none.
_REMOTE, _SOFT = 5.0, 1e5
# A descent also runs away if income is below this share of the terms, and the loss falls with a
# power of the lead between the next two.
_FADED, _FALLING = 1e-3, (0.75, 1.25)
# A quantity that must grow with this power of the lead will reach its limit.
_NEARING = 0.2
# A slope below the root of this is rounding, and opens no way round a limit.
_DAMPING = 1e-6
# Within e^-this of an edge, a point is on it. At the second closeness its distance has too few
# digits for a descent, at the third just enough for a slope, and at the fourth hardly any.
_ON_EDGE, _LAST_DIGITS, _WITH_DIGITS, _ABOVE_ROUNDING = 9.0, 13.0, 18.0, 30.0
# What changes by this share with such a distance depends on it.
_SENSITIVE = 1e-3


@attrs.frozen
class Frontier:
    problem: Problem
    """With its axes ending at the `edges`."""
    edges: Edges
    middles: Array
    """For each item, the centre of its starts along the lead axis."""

    def leaving(self, now: Iterates, among: Mask) -> Mask:
        """The descents that are far out, fading or out of digits, with no limit in their way."""
        problem, at = self.problem, now.at
        if not any_true(leaving := among & self.lengthens(now.heading)):
            return leaving
        ending = problem.at_ends(self.edges.outer(at.items, at.x)) & (np.abs(at.x) < END)
        gone = ending.any(axis=1) | (self._travel(at) > _FAR)
        gone |= at.rounding > np.exp(_LAST_DIGITS) * at.scale
        leaving &= gone | (problem.may_idle & self.fading(at, now.heading, now.gain))
        if problem.limits and any_true(leaving):
            leaving[leaving] = ~self._are_blocked(at[leaving])
        return leaving

    def judged(self, outer: Problem, found: Candidates) -> Candidates:
        """The candidates in the coordinates of the `outer` problem, with their runaways marked."""
        x, lead = self.edges.outer(found.items, found.x), outer.lead
        on_edge = np.asarray((np.abs(x - found.x) > _ON_EDGE).any(axis=1))
        judged = attrs.evolve(found, x=x, on_edge=on_edge)
        if lead is None:
            mark_runaways(outer, judged)
            return judged
        held = self._held_by_rounding(found)
        fades = self.fading(found, found.heading, found.gain)
        gone = held | ((found.stopped | fades) & ~found.converged)
        mark_runaways(outer, judged, np.where(gone, 1.0, self._on_plateau(found, ~gone)))
        untested = (judged.runaway[:, lead] > 0) & (found.converged | ~found.stopped)
        if outer.limits and len(which := untested.nonzero()[0]):
            x = self._off_edges(found[which], _WITH_DIGITS)
            at = expand(self.problem, found.items[which], x, first_spacing(x))
            judged.runaway[which[self._are_blocked(at)], lead] = 0.0
        return judged

    def lengthens(self, heading: Array) -> Mask:
        problem = self.problem
        return np.asarray((heading[:, problem.lead or 0] > STILL_MOVING) & problem.lead_is_endless)

    def fading(self, at: Points, heading: Array, gain: Array) -> Mask:
        """Whether income is all but gone, and the loss shrinks as the lead grows."""
        faded = self.problem.has_income & (at.value > (1 - _FADED) * at.scale)
        power = np.log1p(gain / at.value) / heading[:, self.problem.lead or 0]
        falls = (power > _FALLING[0]) & (power < _FALLING[1])
        return np.asarray(faded & falls & self.lengthens(heading))

    def _on_plateau(self, found: Candidates, among: Mask) -> Array:
        """The side, or else 0, on which each has come to rest far out only for want of a slope."""
        problem, travel = self.problem, self._travel(found)
        sides = np.zeros(found.x.shape)
        sides[:, problem.lead] = np.sign(travel)
        has_rested = np.where(
            found.converged, found.softness[:, problem.lead] > _SOFT, ~found.moving
        )
        among = among & has_rested & found.feasible & (np.abs(travel) > _REMOTE)
        among &= problem.is_open(sides)[:, problem.lead]
        if any_true(among):
            side, reach = np.sign(travel[among]), _FAR - np.abs(travel[among])
            among[among] = keeps_falling(problem, found[among], side, reach)
        return np.asarray(np.sign(travel) * among)

    def _travel(self, at: Points) -> Array:
        return np.asarray(at.x[:, self.problem.lead or 0] - self.middles[at.items])

    def _are_blocked(self, at: Expansions) -> Mask:
        """Whether every way down along the lead axis heads into a limit, by the slopes there."""
        limits, lead = self.problem.limits, self.problem.lead
        inequalities = Inequalities(self.problem)
        signs = inequalities.normalised(inequalities.limits_only(len(at)), at).signs
        weights = np.column_stack([1 / at.scale, signs[:, :limits]])
        slopes = weights[:, :, None] * at.gradients[:, : 1 + limits]
        excess = slopes[:, :, lead] - _NEARING
        slopes[:, :, lead] = 0.0
        left = excess + times(slopes, shortest_steps(slopes, excess, _DAMPING))
        return np.asarray((left > _NEARING / 4).any(axis=1))

    def _held_by_rounding(self, found: Candidates) -> Mask:
        """Whether the lead could grow further if only the distance to an edge had more digits."""
        close = self.edges.closeness(found.items, found.x) > _LAST_DIGITS
        held: Mask = close.any(axis=1) & np.isfinite(found.value) & self.problem.lead_is_endless
        if any_true(held):
            at = found[held]
            nudged = self.problem.evaluate(at.items, self._off_edges(at, _ABOVE_ROUNDING))
            held[held] = ~(np.abs(nudged.value - at.value) < _SENSITIVE * at.scale)
        return held

    def _off_edges(self, at: Points, most: float) -> Array:
        """The points moved back from the edges that they are close to, and to at `most` that."""
        closeness = self.edges.closeness(at.items, at.x)
        back = np.maximum(closeness - most, 1.0) * (closeness > _LAST_DIGITS)
        return np.asarray(at.x + np.sign(self.edges.outer(at.items, at.x) - at.x) * back)
