"""Sequential quadratic programming from many starts at once. Each stays in its own regime.

Without constraints it is Newton's method. The merit function is the exact ℓ1 penalty, and the line
search follows an arc that bends with the active constraints (the second-order correction). See
Nocedal and Wright, "Numerical Optimization", chapter 18.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.line_search import line_search
from eoqcore._search.problem import END, NOISE, Batch, Points, Problem, within_ends
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import Inequalities
from eoqcore._search.stencil import FIRST_SPACING, Derivatives, differentiate
from eoqcore._search.step import Steps, propose

MOST_STEPS = 50
# A failed line search or an overflow is two setbacks, and a short stride one. A full step undoes
# one.
_MOST_SETBACKS = 4
# A step shorter than this is taken on trust, and judged together with the next stencil.
_TRUSTED_STEP = 0.3
# An axis whose step is longer than the first, and at least the second share of the step before, is
# in an exponential tail.
_TAIL_STEP, _TAIL_RATIO = 0.25, 0.6
# A step on trust may lose this many roundings.
_FORGIVEN = 10
# A stencil stands back from a switch by this many times its own reach, and by at most so many
# spacings.
_STAND_BACK, _FURTHEST_BACK = 1.5, 30
# An unsound stencil is narrowed by this factor.
_NARROWING = 30
# The spacing alternates by this factor. The curvature at a kink then does too, which betrays it.
_ALTERNATION = 2.5
ON_CONSTRAINT = 1e-9
"""A point this near to a constraint is on it."""


@attrs.define(slots=False)
class _Iterates(Batch):
    """What each unfinished descent carries from step to step."""

    place: Indices
    """Its place among the results."""
    x: Array
    """Where the next stencil stands. After a step on trust that is not yet the accepted point."""
    on_trust: Mask
    setbacks: Indices
    spacing: Array
    rows: Array
    """(point, row, axis): the gradients of the inequalities."""
    excess: Array
    """(point, row): that of the inequalities at x, as far as it is known."""
    multipliers: Array
    penalties: Array
    merit: Array
    curvature: Array


Abandons: TypeAlias = Callable[[Candidates, Points, int], Mask]
"""Given unfinished descents, their starts and their steps so far, which are not worth more."""


def descend(
    problem: Problem,
    starts: Points,
    held: Mask | None = None,
    most_steps: int = MOST_STEPS,
    abandons: Abandons | None = None,
) -> Candidates:
    """A local minimum from each start, which must be feasible. The `held` axes do not move."""
    descent = _Descent(problem, starts, held)
    found = descent.found
    for count in range(most_steps):
        if not len(descent.now):
            break
        descent.advance(count)
        if abandons and len(place := descent.now.place):
            found.moving[place] = dropped = abandons(found[place], starts[place], count)
            descent.now = descent.now[~dropped] if dropped.any() else descent.now
    found.moving[descent.now.place] = True
    return found


class _Descent:
    def __init__(self, problem: Problem, starts: Points, held: Mask | None) -> None:
        self.problem, self.inequalities = problem, Inequalities(problem)
        self.found = Candidates.at(starts, np.zeros(len(starts)))
        self.regimes = self.inequalities.regimes_of(starts)
        self.movable = np.ones(len(problem.axes), dtype=bool) if held is None else ~held
        place = np.flatnonzero(np.isfinite(starts.value))
        x, by_row = starts.x[place], np.zeros((len(place), len(self.inequalities)))
        self.now = _Iterates(
            place,
            x,
            on_trust=np.zeros(len(x), dtype=bool),
            setbacks=np.zeros(len(x), dtype=np.intp),
            spacing=np.full(x.shape, FIRST_SPACING),
            rows=np.zeros((*by_row.shape, x.shape[1])),
            excess=by_row.copy(),
            multipliers=by_row.copy(),
            penalties=by_row.copy(),
            merit=np.zeros(len(x)),
            curvature=np.full(x.shape, np.nan),
        )

    def advance(self, count: int) -> None:
        now, found, inequalities = self.now, self.found, self.inequalities
        free = self.movable & (np.abs(now.x) < END)
        spacing = now.spacing * free * (1 / _ALTERNATION if count % 2 else 1.0)
        at, derivatives, around = differentiate(
            self.problem, found.items[now.place], now.x, spacing, self._shift(spacing)
        )
        regimes, excess = self.regimes, now.excess
        if constrained := len(inequalities) > 0:
            regimes = regimes[now.place]
            excess = inequalities.excess(regimes, at.constraints)
        merit = inequalities.merit(at.value, excess, now.penalties)
        accepted = ~now.on_trust | (merit <= now.merit + _FORGIVEN * NOISE * at.scale)
        found.move(now.place[accepted], at.only(accepted))

        straddles = np.zeros(len(now), dtype=bool)
        if constrained:
            gradients = derivatives.gradients[:, 1:]
            regimes = inequalities.normalised(regimes, at.constraints, gradients)
            self.regimes[now.place[accepted]] = regimes.only(accepted)
            straddles |= ~inequalities.inside(inequalities.excess(regimes, around)).all(axis=0)
            now.rows[accepted] = inequalities.gradients(regimes, gradients)[accepted]
            now.excess[accepted] = inequalities.excess(regimes, at.constraints)[accepted]
        steps = propose(
            derivatives,
            at.scale,
            spacing,
            now.curvature,
            inequalities,
            regimes,
            now.rows,
            now.excess,
            now.multipliers,
        )
        usable = accepted & derivatives.sound & ~straddles
        # A first stencil that straddles a switch has shown where to put the next one.
        if len(unusable := (~usable).nonzero()[0]):
            cramped = accepted & ~usable & ~(straddles & (count == 0))
            now.spacing[cramped] /= _NARROWING
            now.setbacks += cramped | ~accepted
            found.overflowed[now.place[cramped]] |= derivatives.overflowed[cramped]
            now.x[unusable], now.on_trust[unusable] = found.x[now.place[unusable]], False
            now.excess[unusable] = self._excess(now.place[unusable])
        found.level[now.place[usable]] = steps.level[usable]
        done = usable & steps.converged
        if any_true(done):
            self._finish(now.place[done], steps.only(done), derivatives.only(done))
        if any_true(moving := usable & ~done):
            self._move(moving.nonzero()[0], steps.only(moving), at.value[moving])
        going = ~done & (now.setbacks <= _MOST_SETBACKS)
        if constrained:
            excess = self._excess(now.place)
            found.violation[now.place] = np.where(done, 0.0, inequalities.violation(excess))
            on = np.where(done[:, None], np.abs(steps.excess), np.abs(excess)) < ON_CONSTRAINT
            found.active[now.place] = inequalities.by_constraint(on)
        if not all_true(going):
            self.now = now[going]

    def _excess(self, place: Indices) -> Array:
        return self.inequalities.excess(self.regimes[place], self.found.constraints[place])

    def _shift(self, spacing: Array) -> Array | None:
        """How far each stencil must stand back from the switches to lie wholly in its regime."""
        limits = self.inequalities.limits
        if limits == len(self.inequalities):
            return None
        rows = self.now.rows[:, limits:] * spacing[:, None]
        excess = self.now.excess[:, limits:] + _STAND_BACK * np.abs(rows).sum(axis=2)
        near = np.flatnonzero((excess > 0).any(axis=1))
        if not len(near):
            return None
        shift, firm = np.zeros(spacing.shape), np.zeros(rows.shape[1], dtype=bool)
        shift[near] = shortest_steps(rows[near], excess[near], firm).clip(
            -_FURTHEST_BACK, _FURTHEST_BACK
        )
        return shift * spacing

    def _finish(self, place: Indices, steps: Steps, derivatives: Derivatives) -> None:
        """The last step is so short that the quadratic model tells its result."""
        found, step = self.found, steps.direction + steps.bend
        found.x[place] = within_ends(found.x[place] + step)
        if len(self.inequalities):
            bends = np.einsum("pfij,pj->pfi", derivatives.hessians, step)
            found.constraints[place] += times((derivatives.gradients + bends / 2)[:, 1:], step)
        found.value[place] = found.infimum[place] = found.value[place] + steps.change
        found.converged[place], found.overflowed[place] = True, False

    def _move(self, which: Indices, steps: Steps, value: Array) -> None:
        now, found = self.now, self.found
        place = now.place[which]
        now.spacing[which], now.curvature[which] = steps.spacing, steps.curvature
        now.multipliers[which], now.penalties[which] = steps.multipliers, steps.penalties
        now.merit[which] = self.inequalities.merit(value, now.excess[which], steps.penalties)
        previous, direction = found.heading[place], steps.direction
        found.heading[place], found.overflowed[place] = direction, False
        trusted = np.abs(direction).max(axis=1) < _TRUSTED_STEP
        trusted &= (now.setbacks[which] == 0) | (np.abs(direction) < steps.spacing).all(axis=1)
        now.on_trust[which] = trusted
        now.merit[which] += 2 * steps.inward_cost * trusted
        now.x[which] = within_ends(now.x[which] + direction + steps.bend + steps.inward)
        now.excess[which] = steps.excess
        if not all_true(trusted):
            wary = ~trusted
            in_tail = (np.abs(direction) > _TAIL_STEP) & (direction / previous > _TAIL_RATIO)
            self._line_search(which[wary], steps.only(wary), (in_tail & (previous != 0))[wary])

    def _line_search(self, which: Indices, steps: Steps, in_tail: Mask) -> None:
        now, found = self.now, self.found
        place = now.place[which]
        at, regimes = found.points[place], self.regimes[place]
        trials = line_search(
            self.problem, self.inequalities, regimes, at, now.merit[which], steps, in_tail
        )
        found.move(place[trials.improved], trials.points[trials.improved])
        found.overflowed[place] = trials.overflowed
        setbacks = np.where(trials.improved, 1 * trials.is_short - trials.is_whole, 2)
        now.setbacks[which] = np.maximum(now.setbacks[which] + setbacks, 0) + 2 * trials.overflowed
        now.x[which], now.excess[which] = found.x[place], self._excess(place)
