"""An uncertain objective as a weighted sum of crisp totals, which separates into cycles again.

An average over random slots is such a sum. A fuzzy objective is one near a given plan: its cuts end
at certain inputs, and the defuzzifier gives each end a weight.
"""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._engine.engine import Outcome, Rows, size_of
from eoqcore._protocols import Array, Indices
from eoqcore._solving.objective import IDEALS, SPANS, Accuracy, Objective
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts
from eoqcore._uncertainty.fuzzy import FuzzyObjective
from eoqcore._uncertainty.inputs import FuzzyInputs

# The share of the cuts' width by which an end is moved to find its weight.
_NUDGE = 1e-5
# Cuts narrower than this share of their size count as that wide.
_NARROWEST = 1e-3


@attrs.frozen
class Scenarios:
    """Values of the uncertain slots. The first scenario is nominal, and limits hold for it."""

    slots: Mapping[str, Array]
    """Each has the shape (scenario,)."""
    weights: Array
    """(term, scenario), or (1, scenario) if all terms share them."""

    def __len__(self) -> int:
        return int(self.weights.shape[1])

    def nominal(self, rows: Rows) -> Rows:
        size = size_of(rows)
        return {**rows, **{path: np.full(size, v[0]) for path, v in self.slots.items()}}

    def expand(self, rows: Rows) -> Rows:
        """All rows under the first scenario, then all under the second, and so on."""
        if not self.slots:
            return rows
        size = size_of(rows)
        copies = {path: np.tile(column, len(self)) for path, column in rows.items()}
        return copies | {path: values.repeat(size) for path, values in self.slots.items()}

    def combine(self, outcome: Outcome) -> tuple[Array, Array, Indices, Outcome]:
        """The value, scale, trouble and nominal outcome of each of the rows that were expanded."""
        size = len(outcome.trouble) // len(self)
        terms = outcome.terms.reshape(-1, len(self), size) * self.weights[:, :, None]
        return (
            terms.sum(axis=(0, 1)),
            np.abs(terms).sum(axis=(0, 1)),
            outcome.trouble.reshape(-1, size).max(axis=0),
            Outcome(outcome.names, *(array[..., :size] for array in outcome.arrays())),
        )

    def mixed(self, other: Scenarios, share: float) -> Scenarios:
        """These scenarios, with `share` of the weight given to the others."""
        terms = max(len(self.weights), len(other.weights))
        parts = (self.weights * (1 - share), other.weights * share)
        weights = np.hstack([part * np.ones((terms, 1)) for part in parts])
        slots = {path: np.append(v, other.slots[path]) for path, v in self.slots.items()}
        return _merged(slots, weights)

    def thinned(self, most: int) -> Scenarios:
        """At most so many beside the nominal one, drawn in proportion to their weights."""
        if len(self) <= most + 1:
            return self
        mass = np.abs(self.weights).sum(axis=0)
        draws = np.searchsorted(mass.cumsum() / mass.sum(), (np.arange(most) + 0.5) / most)
        weights = self.weights[:, draws] / mass[draws]
        totals = weights.sum(axis=1, keepdims=True)
        # A term that no draw speaks for is taken at the nominal inputs.
        weights = np.hstack([totals == 0, weights / np.where(totals == 0, 1.0, totals)])
        slots = {path: values[np.append(0, draws)] for path, values in self.slots.items()}
        return _merged(slots, weights * self.weights.sum(axis=1, keepdims=True))


CRISP = Scenarios({}, np.ones((1, 1)))


def averaging(objective: Objective, row: Rows, accuracy: Accuracy) -> Scenarios:
    """Those of the random slots, with the fuzzy ones defuzzified. `row` is one item's."""
    if objective.is_crisp:
        return CRISP
    nominal = objective.nominal(row)
    slots = {path: nominal[path] for path in objective.spec.fuzzy}
    return _with_random(objective, row, accuracy, Scenarios(slots, np.ones((1, 1))))


def near_plan(objective: Objective, row: Rows, accuracy: Accuracy) -> Scenarios:
    """Those whose sum has the slopes of the fuzzy objective at the plan that `row` names."""
    spec, fuzzy = objective.spec, objective.fuzzy(row, accuracy)
    levels, weights = _weights_of_ends(objective, fuzzy, row, accuracy)
    if spec.arithmetic == "vertex":
        places = fuzzy.inputs.cuts(levels)[:, :, None]
    else:
        places = fuzzy.places(levels, by_term=spec.arithmetic == "function")
    # From (end, level, term, slot, row): each term has scenarios of its own.
    terms = places.shape[2]
    slots = dict(zip(spec.fuzzy, places.reshape(-1, len(spec.fuzzy)).T, strict=True))
    by_term = np.kron(weights.ravel(), np.eye(terms)).astype(float)
    return _with_random(objective, row, accuracy, Scenarios(slots, by_term))


def _weights_of_ends(
    objective: Objective, fuzzy: FuzzyObjective, row: Rows, accuracy: Accuracy
) -> tuple[Array, Array]:
    """The levels at which the arithmetic finds cuts, and the weight of each (end, level)."""
    spec, edges = objective.spec, np.array(accuracy.edges)
    if spec.compromise:
        alpha = np.array([spec.compromise.alpha])
        ends = fuzzy.cuts(alpha)[:, 0, 0]
        order = ends.argsort()
        weights = _compromise_weights(objective, row, ends[order])[order, None]
    else:
        alpha = panels.rule(edges)[0]
        weights = _defuzzifier_weights(fuzzy, edges, fuzzy.cuts(alpha))
    if spec.arithmetic == "extension":
        return alpha, weights
    levels = fuzzy.inputs.levels() if spec.arithmetic == "vertex" else np.array([0.0, 1.0])
    straight = np.array([np.interp(alpha, levels, unit) for unit in np.eye(len(levels))])
    return levels, weights @ straight.T


def _defuzzifier_weights(fuzzy: FuzzyObjective, edges: Array, cuts: Array) -> Array:
    """By central differences. `cuts` has the shape (end, level, 1)."""
    step = _NUDGE * max(np.ptp(cuts), _NARROWEST * np.abs(cuts).max()) or _NUDGE
    nudges = step * np.eye(cuts.size).reshape(*cuts.shape[:2], -1)
    up, down = (fuzzy.inputs.defuzzify(Cuts.on(edges, *(cuts + n))) for n in (nudges, -nudges))
    return np.asarray((up - down) / (2 * step)).reshape(cuts.shape[:2])


def _compromise_weights(objective: Objective, row: Rows, ends: Array) -> Array:
    assert objective.spec.compromise
    if objective.aim != "compromise":
        return np.array({"lower": [1, 0], "upper": [0, 1], "value": [0.5, 0.5]}[objective.aim])
    ideals, spans = (np.ravel([row[key] for key in keys]) for keys in (IDEALS, SPANS))
    distances = np.abs(ends - ideals) / spans + 1e-300
    weights = (distances / distances.max()) ** (objective.spec.compromise.norm - 1) / spans
    return np.asarray(weights / weights.sum())


def _with_random(
    objective: Objective, row: Rows, accuracy: Accuracy, fuzzy: Scenarios
) -> Scenarios:
    """Each of the fuzzy slots' scenarios with each of the random ones', after the nominal one."""
    slots, weights = dict(fuzzy.slots), fuzzy.weights
    for path, rule in accuracy.rules:
        slots = {p: values.repeat(len(rule.values)) for p, values in slots.items()}
        slots[path] = np.tile(rule.values, weights.shape[1])
        weights = np.kron(weights, rule.weights).astype(float)
    nominal = objective.nominal(row)
    unweighted = {path: nominal[path] for path in slots}
    if objective.is_fuzzy:
        # A plan must be feasible over the whole support, which its two far corners stand for.
        support = FuzzyInputs(objective.spec, row).cuts(np.zeros(1))[:, 0, :, 0].T
        ends = dict(zip(objective.spec.fuzzy, support, strict=True))
        unweighted = {p: np.append(v, ends.get(p, [v, v])) for p, v in unweighted.items()}
    slots = {path: np.append(unweighted[path], values) for path, values in slots.items()}
    return _merged(slots, np.hstack([np.zeros((len(weights), size_of(unweighted))), weights]))


def _merged(slots: Mapping[str, Array], weights: Array) -> Scenarios:
    """One scenario for each set of values, in the order in which they first appear."""
    table = np.array([*slots.values()])
    _, first, place = np.unique(table, axis=1, return_index=True, return_inverse=True)
    summed = np.array([np.bincount(place.ravel(), each) for each in weights], dtype=float)
    order = first.argsort()
    return Scenarios(dict(zip(slots, table[:, first[order]], strict=True)), summed[:, order])
