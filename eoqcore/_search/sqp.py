"""Trust-region sequential quadratic programming, from many starts at once.

Each descent first moves into its limits and its regime, and then stays in that regime. A step is
judged by the Lagrangian, and may break the limits only slightly. Without constraints this is
Newton's method. See Nocedal and Wright, "Numerical Optimization", chapters 4 and 18.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.candidates import Candidates
from eoqcore._search.problem import END, FEASIBLE, NOISE, Batch, Points, Problem, within_ends
from eoqcore._search.quadratic import shortest_steps, times
from eoqcore._search.regimes import MARGIN, Inequalities, Regimes, Rows
from eoqcore._search.stencil import FIRST_SPACING, Expansions, expand
from eoqcore._search.step import Memory, Steps, constrained_steps, free_steps, violation_norm

MOST_STEPS = 50
ON_CONSTRAINT = 1e-9
"""A point this near to a constraint is on it."""
# A descent that is stopped has so many further steps to get back within its limits.
_LAST_STEPS = 6
_FIRST_RADIUS, _LARGEST_RADIUS = 1.5, 6.0
# A step that gains less than the first share of what its slope promised halves the radius, and one
# that gains more than the second doubles it.
_POOR_STEP, _GOOD_STEP = 0.05, 0.12
# A descent starts once it breaks its inequalities by less than the first of these, and may then
# break them by the second. Both shrink with a radius below 1.
_ENTRY, _FUNNEL = 0.01, 0.1
# A restoring step that removes less than this share of the violation makes no progress.
_NO_PROGRESS = 0.02
# A failed or idle step is one setback, and an overflow or a futile restoration two. A good step
# undoes one.
_MOST_SETBACKS = 5
# A multiplier above this many scales means that the limits contradict one another.
_CONTRADICTION = 1e6
# A step may lose this many roundings.
_FORGIVEN = 10
# A stencil that meets a fault or straddles a switch is narrowed by this factor, and no stencil is
# more than the second factor wider than the one before.
_NARROWING, _WIDENING = 15, 30
_MOST_NARROWINGS = 3
# The spacing alternates by this factor. The curvature at a kink then does too, which betrays it.
_ALTERNATION = 2.5
# A stencil stands back from a switch by the first multiple of its own reach, and by the second
# share of the step's travel across it. It stands at most so many spacings from its point.
_STAND_BACK, _CLEARANCE, _FURTHEST_BACK = 1.5, 0.01, 30


@attrs.define(slots=False)
class Iterates(Batch):
    """What each unfinished descent carries from step to step."""

    place: Indices
    """Its place among the results."""
    at: Expansions
    memory: Memory
    regimes: Regimes
    seeking: Mask
    """It has not reached its goal yet, and is bound by no other switch."""
    clear: Mask
    """Its stencil lies within its regime."""
    restoring: Mask
    stopping: Mask
    setbacks: Indices
    radius: Array
    widest: Array
    """(point, axis): the most that the next spacing may be."""
    heading: Array
    """(point, axis): the last step down."""
    gain: Array
    """What that step gained."""
    overflowed: Mask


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
    get. The `held` axes do not move, and neither does an axis at its end.
    """
    descent = _Descent(problem, starts, goals, held)
    for count in range(most_steps + _LAST_STEPS + 1):
        if not len(now := descent.now):
            break
        if count >= most_steps:
            descent.stop(~now.stopping)
        elif stops and count:
            stopped, needless = stops(now, descent.found, count)
            descent.stop(stopped)
            if any_true(needless):
                descent.now = now[~needless]
                if not len(descent.now):
                    break
        if not descent.advance(count, is_last=count == most_steps + _LAST_STEPS):
            break
    return descent.found


class _Descent:
    def __init__(
        self, problem: Problem, starts: Points, goals: Regimes | None, held: Mask | None
    ) -> None:
        self.problem, self.inequalities = problem, Inequalities(problem)
        self.constrained = bool(problem.constraints)
        self.found = Candidates.at(starts, problem.violation(starts))
        self.movable = True if held is None else ~held
        place, at = self._first_stencils(starts)
        count, size = at.x.shape
        seeking, clear, restoring, stopping, overflowed = np.zeros((5, count), dtype=bool)
        self.now = Iterates(
            place,
            at,
            Memory.blank(count, size, len(self.inequalities)),
            self.inequalities.limits_only(count) if goals is None else goals[place],
            *(seeking | self.constrained, clear, restoring, stopping),
            setbacks=np.zeros(count, dtype=np.intp),
            radius=np.full(count, _FIRST_RADIUS),
            widest=_WIDENING * at.spacing,
            heading=np.zeros((count, size)),
            gain=np.zeros(count),
            overflowed=overflowed,
        )
        if self.constrained and count:
            self._find_regimes(~restoring)

    def _first_stencils(self, starts: Points) -> tuple[Indices, Expansions]:
        """The starts that have a sound stencil, however narrow, and their expansions."""
        place = np.isfinite(starts.value).nonzero()[0]
        items, x = starts.items[place], starts.x[place]
        at = expand(self.problem, items, x, FIRST_SPACING * self._free(x))
        for _ in range(_MOST_NARROWINGS):
            if all_true(sound := at.sound):
                return place, at
            at[~sound] = expand(self.problem, items[~sound], x[~sound], at.spacing[~sound] / 30)
        self.found.overflowed[place] = at.overflowed
        return place[at.sound], at[at.sound]

    def _free(self, x: Array) -> Mask:
        return np.asarray(self.movable & (np.abs(x) < END))

    def stop(self, which: Mask) -> None:
        if any_true(which):
            self.now.stopping |= which
            self.found.moving[self.now.place[which]] = True

    def advance(self, count: int, is_last: bool) -> bool:
        """Take a step, and say whether any descent goes on."""
        now, rows = self.now, None
        if any_true(stalled := now.setbacks > _MOST_SETBACKS):
            # Having once been near its limits, it gets a fresh chance to meet them exactly.
            again = stalled & ~(now.stopping | now.seeking)
            now.stopping |= again
            now.setbacks[again], now.radius[again], stalled = 0, _FUNNEL, stalled & ~again
        if self.constrained:
            rows = self.inequalities.rows(now.regimes, now.at)
            allowed = np.where(now.restoring, _ENTRY, _FUNNEL) * np.minimum(now.radius, 1.0)
            allowed[now.stopping] = FEASIBLE
            now.restoring = ~(now.clear & (rows.excess.max(axis=1) <= allowed))
            firm = self.inequalities.is_switch
            steps = constrained_steps(now.at, now.memory, now.radius, rows, firm, now.restoring)
        else:
            steps = free_steps(now.at, now.memory, now.radius)
        ended = steps.converged | stalled | (now.stopping & ~now.restoring) | is_last
        if any_true(ended):
            self._record(now.only(ended), steps.only(ended), rows and rows.only(ended))
            if all_true(ended):
                return False
            self.now = now[going := ~ended]
            steps, rows = steps[going], rows and rows[going]
        self._try(steps, rows, count)
        return True

    def _try(self, steps: Steps, rows: Rows | None, count: int) -> None:
        now = self.now
        at, move = now.at, steps.move
        x = self.problem.stepped(at.x, move)
        spacing = np.minimum(steps.spacing / (1 if count % 2 else _ALTERNATION), now.widest)
        spacing *= self._free(x)
        trial = expand(self.problem, at.items, x, spacing, rows and self._shift(steps, rows, spacing))

        length, sound = np.abs(move).max(axis=1), trial.sound
        short = (np.abs(move) <= at.spacing).all(axis=1)
        gain, promised = at.smooth_value - trial.smooth_value, -(steps.slope * move).sum(axis=1)
        promised = np.minimum(promised, at.scale)
        cramped = ~sound & np.isfinite(trial.value)
        if rows is None:
            accepted = sound & (short | (gain > -_FORGIVEN * NOISE * at.scale))
            good, setbacks = gain > _GOOD_STEP * promised, 1 * short
        else:
            excess = self.inequalities.excess(now.regimes, trial.constraints)
            inside = self.inequalities.hold_stencils(now.regimes, trial)
            multipliers = steps.memory.multipliers
            closer = (multipliers * np.abs(steps.excess - rows.excess)).sum(axis=1)
            gain += (multipliers * (rows.excess - excess)).sum(axis=1) + closer
            promised += closer
            before, after = violation_norm(rows.excess), violation_norm(excess)
            accepted = short | (gain > -_FORGIVEN * NOISE * at.scale)
            accepted &= inside & (after <= _FUNNEL)
            good, setbacks = (gain > _GOOD_STEP * promised) & (after < _FUNNEL / 4), 1 * short
            setbacks += 2 * (multipliers.max(axis=1) > _CONTRADICTION * at.scale)
            cramped |= ~inside & (after <= FEASIBLE) & (length < _CLEARANCE)
            if any_true(restoring := now.restoring):
                gain[restoring] = (before - after)[restoring]
                promised[restoring] = (before - violation_norm(steps.excess))[restoring]
                met = after <= FEASIBLE
                accepted[restoring] = ((after < before) | met)[restoring]
                good[restoring] = (gain > promised / 2)[restoring]
                futile = ~(gain > _NO_PROGRESS * np.minimum(before, 1.0)) & ~(met & inside)
                setbacks[restoring] = 2 * futile[restoring]
            accepted &= sound

        poor = ~(accepted & (short | (gain >= _POOR_STEP * promised)))
        radius = np.where(good, np.maximum(now.radius, 2 * length), now.radius)
        radius = np.where(poor, np.minimum(length, now.radius) / (3 - accepted), radius)
        now.radius = np.minimum(np.where(cramped & short, now.radius, radius), _LARGEST_RADIUS)
        now.widest = np.where(cramped[:, None], spacing / _NARROWING, _WIDENING * spacing)
        now.widest[spacing == 0] = FIRST_SPACING
        descended = accepted & ~now.restoring
        if all_true(descended):
            now.setbacks = np.maximum(now.setbacks + 2 * setbacks - 1, 0)
            now.at, now.memory, now.heading, now.gain = trial, steps.memory, move, gain
            now.overflowed &= now.setbacks > 0
        else:
            overflowed = trial.overflowed
            setbacks = np.where(accepted, setbacks - (setbacks == 0), 1 + overflowed)
            now.setbacks = np.maximum(now.setbacks + setbacks, 0)
            now.overflowed = (now.overflowed | overflowed) & (now.setbacks > 0)
            now.at[accepted], now.memory[descended] = trial[accepted], steps.memory[descended]
            now.memory.newton[~descended] = 0.0
            now.heading[descended], now.gain[descended] = move[descended], gain[descended]
        if rows is not None:
            self._find_regimes(accepted)

    def _find_regimes(self, moved: Mask) -> None:
        """A descent that has reached its goal is bound to the regime that it is then in."""
        now, inequalities = self.now, self.inequalities
        now.regimes = inequalities.normalised(now.regimes, now.at)
        if not any_true(moved & ~(now.clear & ~now.restoring)):
            return
        now.clear = inequalities.hold_stencils(now.regimes, now.at)
        near = inequalities.excess(now.regimes, now.at.constraints).max(axis=1) <= _ENTRY
        if any_true(arrived := now.seeking & now.clear & near):
            own = inequalities.normalised(inequalities.regimes_of(now.at.around[:, 0, 1:]), now.at)
            now.regimes[arrived], now.seeking[arrived] = own[arrived], False
            now.clear = inequalities.hold_stencils(now.regimes, now.at)
        now.clear &= ~now.seeking

    def _shift(self, steps: Steps, rows: Rows, spacing: Array) -> Array | None:
        """How far each stencil must stand back from the switches to lie wholly in its regime."""
        switches = slice(self.inequalities.limits, None)
        normals, move = rows.normals[:, switches], steps.move
        if not normals.size:
            return None
        length = np.abs(move).max(axis=1, keepdims=True)
        bent = times((rows.bends[:, switches] @ move[:, None, :, None])[..., 0], move) / 2
        expected = rows.excess[:, switches] + times(normals, move) + bent
        doubt = (np.abs(bent) + _CLEARANCE * times(np.abs(normals), np.abs(move))) * length.clip(0, 1)
        excess = expected + doubt + _STAND_BACK * times(np.abs(normals), spacing)
        near = ((excess > 0).any(axis=1) & (expected.max(axis=1) < _FUNNEL)).nonzero()[0]
        if not len(near):
            return None
        shift = np.zeros(spacing.shape)
        shift[near] = shortest_steps((normals * spacing[:, None])[near], excess[near])
        furthest = np.maximum(_FURTHEST_BACK * spacing, length / 4)
        return np.asarray(np.clip(shift * spacing, -furthest, furthest))

    def _record(self, now: Iterates, steps: Steps, rows: Rows | None) -> None:
        """The last step of a converged descent is so short that the model tells its result."""
        found, place, at, converged = self.found, now.place, now.at, steps.converged
        step = steps.move * converged[:, None]
        change = times(at.gradients + (at.hessians @ step[:, None, :, None])[..., 0] / 2, step)
        value = at.value + change[:, 0]
        if rows is not None:
            # The point itself may be a rounding beyond a switch.
            beyond = (rows.excess[:, self.problem.limits :] > MARGIN / 2).any(axis=1) & converged
            value[beyond] = (at.smooth_value + change[:, 0])[beyond]
        x, constraints = within_ends(at.x + step), at.constraints + change[:, 1:]
        found.move(place, Points(at.items, x, value, at.scale, constraints))
        found.converged[place], found.heading[place] = converged, now.heading
        found.gain[place] = now.gain
        found.level[place] = steps.level & (at.spacing > 0)
        found.overflowed[place] = now.overflowed & ~converged
        found.moving[place] &= ~(converged | now.seeking)
        if rows is not None:
            excess = np.where(converged[:, None], steps.excess, rows.excess)
            found.violation[place] = excess[:, : self.problem.limits].max(axis=1, initial=0.0)
            found.active[place] = self.inequalities.by_constraint(np.abs(excess) < ON_CONSTRAINT)
