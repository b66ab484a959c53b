"""A line search along each step's arc, with all its trials in one evaluation."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.problem import END, NOISE, Points, Problem, within_ends
from eoqcore._search.regimes import MARGIN, Inequalities, Regimes
from eoqcore._search.step import Steps

# Multiples of a step: the shorter ones, the step itself, and the longer ones.
_STRIDES = np.array([1e-3, 0.02, 0.12, 0.4, 1.0, 2.0, 5.0])
_FULL = 4
# In an exponential tail Newton's steps do not shrink. Such axes alone go this many steps further.
_TAIL_STRIDES = np.array([3.0, 10.0, 1e3])
# The strides that are pulled back to the constraints if the full one fails.
_CORRECTED = (_STRIDES > 0.1) & (_STRIDES <= 1)
_MOST_CORRECTIONS = 4
# A trial beyond a switch has no value in its regime, so it is pulled back by this share too much.
_OVERCORRECTION = 0.4
# However short a stride, it is progress if it gains this share of the scale.
_FAIR_GAIN = 1e-4


@attrs.frozen
class Trials:
    """The trial that each search chose."""

    points: Points
    improved: Mask
    is_short: Mask
    """It is a small part of the step, and gains little."""
    is_whole: Mask
    """It is the full step, or more."""
    overflowed: Mask
    """The full step led to where the numbers overflow."""


def line_search(
    problem: Problem,
    inequalities: Inequalities,
    regimes: Regimes,
    at: Points,
    before: Array,
    steps: Steps,
    in_tail: Mask,
) -> Trials:
    """Search from the points `at`, whose merit is `before`. `in_tail` is (point, axis)."""
    # Arrays are (trial, point, ...): the strides, and then those of the tails.
    along = _STRIDES[:, None, None]
    x = at.x + along * steps.direction + np.minimum(along, 2.0) ** 2 * (steps.bend + steps.inward)
    tails = x[_FULL] + _TAIL_STRIDES[:, None, None] * steps.direction * in_tail
    x = within_ends(np.concatenate([x, tails]))
    wanted = np.ones(x.shape[:2], dtype=bool)
    wanted[len(_STRIDES) :] = in_tail.any(axis=1)
    tried = problem.evaluate(at.items[wanted.nonzero()[1]], x[wanted])
    index = np.cumsum(wanted).reshape(wanted.shape) - 1

    def judged() -> tuple[Array, Array]:
        excess = inequalities.excess(regimes, tried.constraints[index])
        merit = inequalities.merit(tried.value[index], excess, steps.penalties)
        return excess, np.where(wanted, merit, np.inf)

    excess, merit = judged()
    lagrangian = tried.value[index] + (steps.multipliers * excess).sum(axis=2)
    for correction in range(_MOST_CORRECTIONS if len(inequalities) else 0):
        start = inequalities.excess(regimes, at.constraints)
        shares = np.append(_STRIDES, np.ones(len(_TAIL_STRIDES)))[:, None, None]
        strayed = excess - (start + shares * (steps.excess - start))
        strayed = np.where(steps.multipliers > 0, strayed, 0.0).clip(-1.0, 1.0)
        again = wanted & (np.abs(strayed) > MARGIN / 4).any(axis=2)
        again[: len(_STRIDES)] &= _CORRECTED[:, None] & (merit[_FULL] >= before)
        if correction:
            # The Maratos effect: the trial would gain, and only its penalty hides that.
            again &= (lagrangian < before) & (merit >= before) & np.isfinite(merit)
        if not again.any():
            break
        strayed += _OVERCORRECTION * np.abs(strayed) * inequalities.is_switch
        moves = np.einsum("pir,tpr->tpi", steps.response, strayed) * (np.abs(x) < END)
        x[again] = within_ends((x + moves)[again])
        tried[index[again]] = problem.evaluate(tried.items[index[again]], x[again])
        excess, merit = judged()
        lagrangian = tried.value[index] + (steps.multipliers * excess).sum(axis=2)

    noise, each = NOISE * at.scale, np.arange(len(at))
    choice = _chosen(merit, lagrangian, before, noise)
    return Trials(
        tried[index[choice, each]],
        improved=merit[choice, each] < before + noise * (choice > _FULL),
        is_short=(choice < _FULL - 1) & ~(before - merit[choice, each] > _FAIR_GAIN * at.scale),
        is_whole=choice >= _FULL,
        overflowed=np.isnan(tried.value[index[_FULL]]),
    )


def _chosen(merit: Array, lagrangian: Array, before: Array, noise: Array) -> Indices:
    """A long stride counts only if the value falls all the way to it, and so skips no valley."""
    choice, each = merit[: _FULL + 1].argmin(axis=0), np.arange(merit.shape[1])
    going = choice == _FULL
    for stride in range(_FULL + 1, len(_STRIDES)):
        going &= merit[stride] < merit[stride - 1]
        choice += going
    going, last = lagrangian[_FULL] <= lagrangian[_FULL - 1] + noise, lagrangian[_FULL]
    for tail in range(len(_STRIDES), len(merit)):
        going &= (lagrangian[tail] <= last + 10 * noise) & (merit[tail] <= before + noise)
        better = going & (lagrangian[tail] <= lagrangian[choice, each] + 10 * noise)
        choice, last = np.where(better, tail, choice), lagrangian[tail]
    return np.asarray(choice)
