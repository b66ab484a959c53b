"""Whether a step is accepted: by the Lagrangian, or by the violation if it was to restore."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import FEASIBLE, NOISE
from eoqcore._search.regimes import Rows
from eoqcore._search.stencil import Expansions
from eoqcore._search.step import Steps, violation_norm

FUNNEL = 0.1
"""How far a descent may break its inequalities on its way."""
# A step is poor if it gains less than the first share of what its slope promised, and good above
# the second. Newton's step gains a half, and a sixfold one in an exponential tail a sixth.
_POOR, _GOOD = 0.05, 0.12
# A step may lose this many roundings.
_FORGIVEN = 10
# A restoring step that removes less than this share of the violation is futile.
_NO_PROGRESS = 0.02
# A multiplier above this many scales means that the limits contradict one another.
_CONTRADICTION = 1e6
# After a step this short, a stencil that straddles a switch is too wide for its regime.
_NO_OVERSHOOT = 0.01


@attrs.frozen
class Assessment:
    accepted: Mask
    gain: Array
    is_good: Mask
    is_poor: Mask
    is_cramped: Mask
    """The point is sound, but its stencil is not."""
    setbacks: Indices
    """If it is accepted: 1 for a step that should have been the last, and 2 for a futile one."""


def assess_free(at: Expansions, steps: Steps, trial: Expansions) -> Assessment:
    gain, promised, short = _gains(at, steps, trial)
    sound = trial.sound
    accepted = sound & (short | (gain > -_FORGIVEN * NOISE * at.rounding))
    cramped = ~sound & np.isfinite(trial.value)
    poor = _are_poor(accepted, gain, promised, short, cramped)
    return Assessment(accepted, gain, gain > _GOOD * promised, poor, cramped, 1 * short)


def assess_constrained(
    at: Expansions,
    steps: Steps,
    trial: Expansions,
    rows: Rows,
    excess: Array,
    inside: Mask,
    restoring: Mask,
) -> Assessment:
    """`rows` are the point's. The `excess`, and being `inside` the regime, are the trial's."""
    gain, promised, short = _gains(at, steps, trial)
    multipliers, sound = steps.memory.multipliers, trial.sound
    # Closing in on an active constraint is a gain from either side, as with an exact penalty.
    closer = (multipliers * np.abs(steps.excess - rows.excess)).sum(axis=1)
    gain += (multipliers * (rows.excess - excess)).sum(axis=1) + closer
    promised += closer
    after = violation_norm(excess)
    met = after <= FEASIBLE
    accepted = (short | (gain > -_FORGIVEN * NOISE * at.rounding)) & inside & (after <= FUNNEL)
    good = (gain > _GOOD * promised) & (after < FUNNEL / 4)
    setbacks = short + 2 * (multipliers.max(axis=1) > _CONTRADICTION * at.scale)
    if any_true(restoring):
        before = violation_norm(rows.excess)
        gain = np.where(restoring, before - after, gain)
        promised = np.where(restoring, before - violation_norm(steps.excess), promised)
        accepted = np.where(restoring, (after < before) | met, accepted)
        good = np.where(restoring, gain > promised / 2, good)
        futile = ~((gain > _NO_PROGRESS * np.minimum(before, 1.0)) | (met & inside))
        setbacks = np.where(restoring, 2 * futile, setbacks)
    accepted &= sound
    cramped = ~sound & np.isfinite(trial.value)
    cramped |= ~inside & met & (np.abs(steps.move).max(axis=1) < _NO_OVERSHOOT)
    poor = _are_poor(accepted, gain, promised, short, cramped)
    return Assessment(accepted, gain, good, poor, cramped, setbacks)


def _gains(at: Expansions, steps: Steps, trial: Expansions) -> tuple[Array, Array, Mask]:
    """What each step gained and promised, and whether it is too short for that to be seen."""
    promised = np.minimum(-(steps.slope * steps.move).sum(axis=1), at.scale)
    short = np.asarray((np.abs(steps.move) <= at.spacing).all(axis=1))
    return at.smooth_value - trial.smooth_value, promised, short


def _are_poor(accepted: Mask, gain: Array, promised: Array, short: Mask, cramped: Mask) -> Mask:
    return np.where(short, ~(accepted | cramped), ~(accepted & (gain >= _POOR * promised)))
