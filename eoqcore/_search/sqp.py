"""Trust-region sequential quadratic programming, from many starts at once.

Each descent first moves into its limits and its regime, and then stays in that regime. A step costs
one evaluation, of the stencil at its end. Without constraints this is Newton's method. See Nocedal
and Wright, "Numerical Optimization", chapters 4 and 18.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Indices, Mask
from eoqcore._search.acceptance import assess_constrained, assess_free
from eoqcore._search.candidates import Candidates
from eoqcore._search.iterates import NARROWING, Iterates
from eoqcore._search.problem import END, Points, Problem, within_ends
from eoqcore._search.quadratic import times
from eoqcore._search.regimes import MARGIN, Inequalities, Regimes, Rows
from eoqcore._search.stand_back import stand_back
from eoqcore._search.stencil import Expansions, expand, first_spacing
from eoqcore._search.step import Steps, constrained_steps, free_steps

ON_CONSTRAINT = 1e-9
"""A point this near to a constraint is on it."""
MOST_STEPS = 50
# A descent that is stopped has so many further steps to get back within its limits.
_LAST_STEPS = 6
_MOST_NARROWINGS = 4
# The spacing alternates by this factor. The curvature at a kink then does too, which betrays it.
_ALTERNATION = 2.5

Stops: TypeAlias = Callable[[Iterates, Candidates, int], tuple[Mask, Mask]]
"""Given the unfinished descents, the results so far and the count of steps: which are to stop
where they are, and which are to be given up."""


def descend(
    problem: Problem,
    starts: Points,
    most_steps: int = MOST_STEPS,
    goals: Regimes | None = None,
    held: Mask | None = None,
    stops: Stops | None = None,
) -> Candidates:
    """A local minimum from each start, within the regime in which it first meets its `goals`.

    Those are the limits, if none are given. A start that cannot meet them ends as near as it can
    get. An axis does not move if it is at its end or is `held`, which is given as (start, axis).
    """
    descent = _Descent(problem, starts, goals, held)
    found, last = descent.found, most_steps + _LAST_STEPS
    for count in range(last + 1):
        now = descent.now
        if count >= most_steps:
            found.moving[now.place[~now.stopping]], now.stopping[:] = True, True
        elif stops and count:
            stopped, needless = stops(now, found, count)
            if any_true(stopped):
                now.stopping |= stopped
                found.moving[now.place[stopped]] = found.stopped[now.place[stopped]] = True
            found.moving[now.place[needless]] = True
            descent.now = now.only(~needless)
        if not (len(descent.now) and descent.advance(count, is_last=count == last)):
            break
    return found


class _Descent:
    def __init__(
        self, problem: Problem, starts: Points, goals: Regimes | None, held: Mask | None
    ) -> None:
        self.problem, self.inequalities = problem, Inequalities(problem)
        self.found = Candidates.at(starts, problem.violation(starts))
        self._held = held
        place, at = self._first_stencils(starts)
        goals = self.inequalities.limits_only(len(place)) if goals is None else goals[place]
        self.now = Iterates.starting(place, at, goals)
        if problem.constraints and len(place):
            self.now.find_regimes(self.inequalities)

    def advance(self, count: int, is_last: bool) -> bool:
        """Take a step, and say whether any descent goes on."""
        now, rows = self.now, None
        ended = now.stalled() | is_last
        if self.problem.constraints:
            now.choose_restoring(rows := self.inequalities.rows(now.regimes, now.at))
            firm = self.inequalities.is_switch
            steps = constrained_steps(now.at, now.memory, now.radius, rows, firm, now.restoring)
        else:
            steps = free_steps(now.at, now.memory, now.radius)
        ended |= steps.converged | (now.stopping & ~now.restoring)
        if any_true(ended):
            self._record(now, steps, rows, ended)
            if all_true(ended):
                return False
            self.now, steps = now[~ended], steps[~ended]
            rows = None if rows is None else rows[~ended]
        self._try(steps, rows, count)
        return True

    def _movable(self, place: Indices) -> Mask | bool:
        return True if self._held is None else ~self._held[place]

    def _first_stencils(self, starts: Points) -> tuple[Indices, Expansions]:
        """The starts that have a sound stencil, however narrow, and their expansions."""
        place = np.isfinite(starts.value).nonzero()[0]
        items, x = starts.items[place], starts.x[place]
        at = expand(self.problem, items, x, first_spacing(x, self._movable(place)))
        for _ in range(_MOST_NARROWINGS):
            if not any_true(cramped := ~at.sound):
                return place, at
            spacing = at.spacing[cramped] / NARROWING
            at[cramped] = expand(self.problem, items[cramped], x[cramped], spacing)
        self.found.overflowed[place] = at.overflowed
        return place[at.sound], at[at.sound]

    def _try(self, steps: Steps, rows: Rows | None, count: int) -> None:
        problem, inequalities, now = self.problem, self.inequalities, self.now
        at, x = now.at, problem.stepped(now.at.x, steps.move)
        spacing = np.minimum(steps.spacing / (1 if count % 2 else _ALTERNATION), now.widest)
        spacing *= self._movable(now.place) & (np.abs(x) < END)
        if rows is None:
            trial = expand(problem, at.items, x, spacing)
            now.learn(steps, trial, assess_free(at, steps, trial))
            return
        shift = stand_back(rows, problem.limits, steps.move, spacing)
        trial = expand(problem, at.items, x, spacing, shift)
        excess = inequalities.excess(now.regimes, trial.constraints)
        inside = inequalities.hold_stencils(now.regimes, trial)
        found = assess_constrained(at, steps, trial, rows, excess, inside, now.restoring)
        now.learn(steps, trial, found)
        now.find_regimes(inequalities)

    def _record(self, now: Iterates, steps: Steps, rows: Rows | None, ended: Mask) -> None:
        """The last step of a converged descent is so short that the model tells its result."""
        found, place, at = self.found, now.place[ended], now.at.only(ended)
        converged = steps.converged[ended]
        step = steps.move[ended] * converged[:, None]
        change = times(at.gradients + (at.hessians @ step[:, None, :, None])[..., 0] / 2, step)
        value = at.value
        if rows is not None:
            limits, excess = self.problem.limits, rows.excess[ended]
            beyond_a_switch = (excess[:, limits:] > MARGIN / 2).any(axis=1)
            value = np.where(converged & beyond_a_switch, at.smooth_value, value)
            excess[converged] = steps.excess[ended][converged]
            found.violation[place] = excess[:, :limits].max(axis=1, initial=0.0)
            found.active[place] = self.inequalities.by_constraint(np.abs(excess) < ON_CONSTRAINT)
        x, constraints = within_ends(at.x + step), at.constraints + change[:, 1:]
        found.move(place, Points(at.items, x, value + change[:, 0], at.scale, constraints))
        found.converged[place] = converged
        found.heading[place], found.gain[place] = now.heading[ended], now.gain[ended]
        found.softness[place] = steps.softness[ended] * (at.spacing > 0)
        found.overflowed[place] = now.overflowed[ended] & ~converged
        found.moving[place] &= ~(converged | now.seeking[ended])
