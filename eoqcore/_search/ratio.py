"""Costs over income. Where a loss flattens towards 0 and hides a valley of gain, this does not."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import any_true
from eoqcore._protocols import Array, Indices
from eoqcore._search.local import local_minima
from eoqcore._search.problem import Points, Problem, best_of_each
from eoqcore._search.sampling import coordinate_scan
from eoqcore._search.sqp import descend

# These descents only prepare starts.
_MOST_STEPS = 15
# A least ratio further than this along the lead axis is on its way to an end.
_CENTRAL = 7.0
# Half the ratio's logarithm, where income is a millionth of the costs.
_NO_INCOME = 7.0
# Keeps the ratio finite where costs or income round to nothing.
_LARGEST_SHARE = 1 - 1e-15


def unconstrained_best(problem: Problem, items: Indices, centres: Array) -> Array:
    """Where the ratio is least without the constraints or, if that is far off, the centres."""
    ratio, lead = _ratio(problem, constrained=False), problem.lead or 0
    starts = ratio.evaluate(items, centres)
    if any_true(without_income := ~(starts.value < _NO_INCOME)):
        starts[without_income] = coordinate_scan(ratio, items[without_income])
    best = descend(ratio, starts, _MOST_STEPS)
    central = ~best.level[:, lead] & (np.abs(best.x - starts.x)[:, lead] < _CENTRAL)
    return np.where(central[:, None], best.x, starts.x)


def constrained_best(problem: Problem, centres: Points) -> Points:
    """Where the ratio is least in any regime, for the items whose centres show no gain.

    If any policy gains, that one does.
    """
    centres = centres[~(problem.merit(centres) < 0)]
    if not (problem.constraints and len(centres)):
        return centres[:0]
    ratio, no_more = _ratio(problem, constrained=True), np.full(centres.items.max() + 1, -np.inf)
    starts = ratio.evaluate(centres.items, centres.x)
    found = local_minima(ratio, starts, _MOST_STEPS, crossing=starts, explored=no_more)
    best = found[best_of_each(found.items, found.rank)]
    return problem.evaluate(best.items, best.x)


def _ratio(problem: Problem, constrained: bool) -> Problem:
    """Half the ratio's logarithm, which has the value's sign."""

    def evaluate(items: Indices, x: Array) -> Points:
        points = problem.evaluate(items, x)
        share = np.clip(points.value / points.scale, -_LARGEST_SHARE, _LARGEST_SHARE)
        sound = np.isfinite(points.value)
        value = np.where(sound, np.arctanh(share), points.value)
        constraints = points.constraints if constrained else points.constraints[:, :0]
        return Points(items, x, value, np.where(sound, 1 / (1 - share**2), 1.0), constraints)

    constraints = problem.constraints if constrained else ()
    return attrs.evolve(problem, evaluate=evaluate, constraints=constraints)
