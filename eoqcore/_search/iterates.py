"""What each unfinished descent carries from step to step, and how a trial changes that."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import all_true, any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.acceptance import FUNNEL, Assessment
from eoqcore._search.newton import Memory
from eoqcore._search.problem import FEASIBLE, Batch
from eoqcore._search.regimes import Inequalities, Regimes, Rows
from eoqcore._search.stencil import FIRST_SPACING, Expansions
from eoqcore._search.step import Steps

_FIRST_RADIUS, _LARGEST_RADIUS = 1.5, 6.0
# A descent starts once it breaks its inequalities by less than this.
_ENTRY = 0.01
# A failed step is one setback, and an overflow two. A step that gets on undoes one.
_MOST_SETBACKS = 5
# A stencil that meets a fault or straddles a switch is narrowed by this factor, and no stencil is
# more than the second factor wider than the one before.
NARROWING, _WIDENING = 15, 30


@attrs.define(slots=False)
class Iterates(Batch):
    place: Indices
    """Its place among the results."""
    at: Expansions
    memory: Memory
    regimes: Regimes
    seeking: Mask
    """It has not reached its goal yet, and is bound by no other switch."""
    clear: Mask
    """It has, and its stencil lies within its regime."""
    restoring: Mask
    """Its latest step was only towards its inequalities."""
    stopping: Mask
    """It ends as soon as it meets them."""
    overflowed: Mask
    setbacks: Indices
    radius: Array
    widest: Array
    """(point, axis): the most that the next spacing may be."""
    heading: Array
    """(point, axis): its last step down."""
    gain: Array
    """What that step gained."""

    @staticmethod
    def starting(place: Indices, at: Expansions, goals: Regimes) -> Iterates:
        (count, size), rows = at.x.shape, goals.signs.shape[1]
        clear, restoring, stopping, overflowed = np.zeros((4, count), dtype=bool)
        return Iterates(
            place,
            at,
            Memory.blank(count, size, rows),
            goals,
            seeking=np.full(count, rows > 0),
            clear=clear,
            restoring=restoring,
            stopping=stopping,
            overflowed=overflowed,
            setbacks=np.zeros(count, dtype=np.intp),
            radius=np.full(count, _FIRST_RADIUS),
            widest=_WIDENING * at.spacing,
            heading=np.zeros((count, size)),
            gain=np.zeros(count),
        )

    def stalled(self) -> Mask:
        """Those that must end. One that has been near its limits first gets to meet them."""
        stalled: Mask = self.setbacks > _MOST_SETBACKS
        if any_true(stalled):
            reprieved = stalled & ~(self.stopping | self.seeking)
            self.stopping |= reprieved
            self.setbacks[reprieved], self.radius[reprieved] = 0, FUNNEL
            stalled &= ~reprieved
        return stalled

    def choose_restoring(self, rows: Rows) -> None:
        allowed = np.where(self.restoring, _ENTRY, FUNNEL) * np.minimum(self.radius, 1.0)
        allowed[self.stopping] = FEASIBLE
        self.restoring = ~(self.clear & (rows.excess.max(axis=1) <= allowed))

    def learn(self, steps: Steps, trial: Expansions, found: Assessment) -> None:
        """Move to the trials that are accepted, and adapt the trust regions and the stencils."""
        accepted, length = found.accepted, np.abs(steps.move).max(axis=1)
        radius = np.where(found.is_good, np.maximum(self.radius, 2 * length), self.radius)
        shrunk = np.minimum(length, self.radius) / np.where(accepted, 2, 3)
        self.radius = np.minimum(np.where(found.is_poor, shrunk, radius), _LARGEST_RADIUS)
        self.widest = trial.spacing * np.where(found.is_cramped, 1 / NARROWING, _WIDENING)[:, None]
        self.widest[trial.spacing == 0] = FIRST_SPACING

        setbacks = found.setbacks - (found.setbacks == 0)
        if all_true(descended := accepted & ~self.restoring):
            self.at, self.memory = trial, steps.memory
            self.heading, self.gain = steps.move, found.gain
        else:
            self.overflowed |= (overflowed := trial.overflowed)
            setbacks = np.where(accepted, setbacks, 1 + overflowed)
            self.at[accepted], self.memory[descended] = trial[accepted], steps.memory[descended]
            self.memory.newton[~descended] = 0.0
            self.heading[descended] = steps.move[descended]
            self.gain[descended] = found.gain[descended]
        self.setbacks = np.maximum(self.setbacks + setbacks, 0)
        self.overflowed &= self.setbacks > 0

    def find_regimes(self, inequalities: Inequalities) -> None:
        """A descent that has reached its goal is bound to the regime that it is then in."""
        at = self.at
        self.regimes = inequalities.normalised(self.regimes, at)
        if all_true(self.clear & ~self.restoring):
            return
        self.clear = inequalities.hold_stencils(self.regimes, at)
        near = inequalities.excess(self.regimes, at.constraints).max(axis=1) <= _ENTRY
        if any_true(arrived := self.seeking & self.clear & near):
            own = inequalities.normalised(inequalities.regimes_of(at.around[:, 0, 1:]), at)
            self.regimes[arrived], self.seeking[arrived] = own[arrived], False
            self.clear = inequalities.hold_stencils(self.regimes, at)
        self.clear &= ~self.seeking
