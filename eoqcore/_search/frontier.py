"""Where the search ends along the lead axis: the signs that a descent will never settle."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.continuation import Continuation
from eoqcore._search.edges import Edges
from eoqcore._search.iterates import Iterates
from eoqcore._search.problem import END, Points, Problem, best_of_each
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import Inequalities
from eoqcore._search.runaway import is_out_of_digits, mark_runaways, off_edges
from eoqcore._search.stencil import Expansions, expand, first_spacing

STILL_MOVING = 0.005
"""A step that is longer than this is not one of the last."""
# A profile runs away if it still falls this far from the middle.
_FAR = 20.0
# A minimum that is this far from the middle, and softer than the second number, may be none.
_REMOTE, _SOFT = 5.0, 1e5
# A descent is stopped there, or sooner if income is below this share of the terms and the
# loss falls with a power of the lead between the next two.
_FADED, _FALLING = 1e-3, (0.75, 1.25)
# A quantity that must grow with this power of the lead will reach its limit.
_NEARING = 0.2
# A slope below the root of this is rounding, and opens no way round a limit.
_DAMPING = 1e-6
# Within e^-this of an edge, a point is on it. At the second closeness its distance has too few
# digits for a descent, and at the third just enough for a slope.
_ON_EDGE, _LAST_DIGITS, _WITH_DIGITS = 9.0, 13.0, 18.0
_MOST_FOLLOWED = 3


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
        if not any_true(leaving := among & self._lengthens(now.heading)):
            return leaving
        ending = problem.at_ends(self.edges.outer(at.items, at.x)) & (np.abs(at.x) < END)
        gone = ending.any(axis=1) | (self._travel(at) > _FAR)
        gone |= at.rounding > np.exp(_LAST_DIGITS) * at.scale
        leaving &= gone | (problem.may_idle & self._fading(at, now.heading, now.gain))
        if problem.limits and any_true(leaving):
            leaving[leaving] = ~self._are_blocked(at[leaving])
        return leaving

    def judged(self, outer: Problem, found: Candidates, least: Array) -> Candidates:
        """The candidates in the coordinates of the `outer` problem, with their runaways marked.

        `least` is each item's least minimum besides them.
        """
        if (lead := outer.lead) is None:
            return self._marked(outer, found, None)
        judged = self._marked(outer, found, self._suspected_sides(found))
        untested = (judged.runaway[:, lead] > 0) & (found.converged | ~found.stopped)
        if outer.limits and len(which := untested.nonzero()[0]):
            x = off_edges(self.problem, found[which], _LAST_DIGITS, _WITH_DIGITS)
            at = expand(self.problem, found.items[which], x, first_spacing(x))
            judged.runaway[which[self._are_blocked(at)], lead] = 0.0
        if any_true(judged.runs_away):
            self._follow_runaways(outer, found, judged, least.copy())
        return judged

    def _follow_runaways(
        self, outer: Problem, found: Candidates, judged: Candidates, least: Array
    ) -> None:
        """Replace the best runaways along the lead by where they lead, and dismiss the others."""
        minima = judged.converged & judged.feasible & ~judged.runs_away
        np.minimum.at(least, judged.items[minima], judged.value[minima])
        sides, arrived = judged.runaway[:, outer.lead].copy(), outer.at_ends(judged.x)
        # A loss is in no doubt beside a gain, nor is a gain that has reached an end.
        beaten = outer.has_income & (least[found.items] <= 0)
        has_ended = found.overflowed | (arrived & (judged.runaway != 0)).any(axis=1)
        is_clear = arrived[:, outer.lead] | np.where(found.value > 0, beaten, has_ended)
        if not len(doubted := ((sides != 0) & ~is_clear).nonzero()[0]):
            return
        judged.runaway[doubted, outer.lead], judged.converged[doubted] = 0.0, False
        best = doubted[best_of_each(found.items[doubted], found.value[doubted], _MOST_FOLLOWED)]
        continuation = Continuation(self.problem, self._is_far, least)
        last, runs = continuation.follow(found[best], sides[best])
        judged[best] = self._marked(outer, last, sides[best] * runs)

    def _marked(self, outer: Problem, found: Candidates, gone: Array | None) -> Candidates:
        x = self.edges.outer(found.items, found.x)
        on_edge = np.asarray((np.abs(x - found.x) > _ON_EDGE).any(axis=1))
        judged = attrs.evolve(found.copy(), x=x, on_edge=on_edge)
        mark_runaways(outer, judged, gone)
        return judged

    def _is_far(self, at: Points) -> Mask:
        return np.asarray(np.abs(self._travel(at)) > _FAR)

    def _lengthens(self, heading: Array) -> Mask:
        problem = self.problem
        return np.asarray((heading[:, problem.lead or 0] > STILL_MOVING) & problem.lead_is_endless)

    def _fading(self, at: Points, heading: Array, gain: Array) -> Mask:
        """Whether income is all but gone, and the loss shrinks as the lead grows."""
        faded = self.problem.has_income & (at.value > (1 - _FADED) * at.scale)
        power = np.log1p(gain / at.value) / heading[:, self.problem.lead or 0]
        falls = (power > _FALLING[0]) & (power < _FALLING[1])
        return np.asarray(faded & falls & self._lengthens(heading))

    def _suspected_sides(self, found: Candidates) -> Array:
        """The side of the lead, or else 0, towards which each may have ended only because it was
        stopped, or for want of digits or of a slope."""
        problem, travel = self.problem, self._travel(found)
        sides = np.zeros(found.x.shape)
        sides[:, problem.lead] = np.sign(travel)
        has_rested = np.where(
            found.converged, found.softness[:, problem.lead] > _SOFT, ~found.moving
        )
        on_plateau = has_rested & found.feasible & (np.abs(travel) > _REMOTE)
        on_plateau &= problem.is_open(sides)[:, problem.lead]
        gone = (found.stopped | self._fading(found, found.heading, found.gain)) & ~found.converged
        if problem.lead_is_endless:
            gone |= is_out_of_digits(problem, found, _LAST_DIGITS)
        return np.where(gone, 1.0, np.sign(travel) * on_plateau)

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
