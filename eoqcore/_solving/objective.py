"""One crisp objective for any spec, computed to a chosen accuracy."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Outcome, Rows, size_of, take
from eoqcore._engine.mesh import COARSE
from eoqcore._progress import report
from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import TINY
from eoqcore._spec.model import Spec
from eoqcore._spec.validation import typical_values
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts
from eoqcore._uncertainty.distribution import Distribution, Rule, own_values
from eoqcore._uncertainty.expectation import Expectation, Measured
from eoqcore._uncertainty.fuzzy import FuzzyObjective
from eoqcore._uncertainty.inputs import FuzzyInputs

ALPHA = "alpha"
# The effort spent on a box: its likely corners; those and what a full search finds at a few levels;
# or a full search at every level.
CORNERS, ANCHORED, THOROUGH = range(3)
_ANCHOR_LEVELS = np.linspace(0, 1, 5)
Aim = Literal["value", "lower", "upper", "compromise"]
# Under the aim "compromise", the rows also carry each end's ideal, and its span from the worst.
IDEALS, SPANS = ("ideal.lower", "ideal.upper"), ("span.lower", "span.upper")


@attrs.frozen
class Accuracy:
    """The mesh in time, a rule for each random slot, the panels in α, and the search in a box."""

    level: int
    rules: tuple[tuple[str, Rule], ...]
    edges: tuple[float, ...]
    effort: int = CORNERS
    followed: str = ""
    """ALPHA or a random slot, if the objective breaks along it at a place that the policy moves."""


@attrs.frozen(slots=False)
class Objective:
    engine: Engine
    aim: Aim = "value"
    aliases: Mapping[str, str] = attrs.field(factory=dict)
    """What the user calls each decision that the solver has put in place of one of theirs."""
    tally: list[int] = attrs.field(factory=lambda: [0])
    """The number of policies tried, shared with the objectives that are made from this one."""

    def name(self, path: str) -> str:
        return self.aliases.get(path, path)

    def count(self, policies: int) -> None:
        self.tally[0] += policies
        report("Solving", self.tally[0], None, "policies tried")

    @property
    def spec(self) -> Spec:
        return self.engine.spec

    @property
    def sign(self) -> float:
        """The factor that makes the score something to minimise."""
        return -1.0 if self.spec.maximises and self.aim != "compromise" else 1.0

    @functools.cached_property
    def is_crisp(self) -> bool:
        return self.spec.is_crisp

    @functools.cached_property
    def is_fuzzy(self) -> bool:
        """Whether the objective itself is, and not only the inputs."""
        return bool(self.spec.fuzzy) and self.spec.arithmetic != "inputs"

    @functools.cached_property
    def distributions(self) -> dict[str, Distribution]:
        values = self.spec.resolve({})
        return {path: Distribution(part, values) for path, part in self.spec.random.items()}

    @functools.cached_property
    def input_edges(self) -> Array:
        """Panels in α that resolve what a plugin may curve: the cuts, and the defuzzifier."""
        if not self.spec.fuzzy:
            return np.array([0.0, 1.0])
        length = typical_values(self.spec).get("policy.cycle_length", 1.0)
        inputs = FuzzyInputs(self.spec, {"policy.cycle_length": np.full(1, length)})
        sizes = np.abs(inputs.cuts(np.zeros(1))).max(axis=0) + TINY

        def curves(alpha: Array) -> Array:
            scaled: Array = inputs.cuts(alpha) / sizes
            return np.moveaxis(scaled, 1, -1).reshape(-1, len(alpha))

        def defuzzified(edges: Array) -> Array:
            ends = inputs.cuts(panels.rule(edges)[0])
            return np.asarray(inputs.defuzzify(Cuts.on(edges, *ends)) / sizes[0])

        edges = panels.refine(curves, inputs.levels(), halve=False).edges
        return panels.refine_for(defuzzified, edges)

    @property
    def first_order(self) -> int:
        """How many values of each random slot the first search uses."""
        return 3 if len(self.distributions) <= 3 else 2

    def first_accuracy(self) -> Accuracy:
        rules = tuple(
            (path, law.gauss(self.first_order)) for path, law in self.distributions.items()
        )
        return Accuracy(COARSE, rules, tuple(self.input_edges))

    def defuzzified(self, rows: Rows) -> Rows:
        if not self.spec.fuzzy:
            return rows
        return {**rows, **FuzzyInputs(self.spec, rows).defuzzified(self.input_edges)}

    def nominal(self, rows: Rows) -> Rows:
        """The rows with each uncertain slot at its defuzzified value or its mean."""
        if self.is_crisp:
            return rows
        means = {path: np.full(size_of(rows), law.mean) for path, law in self.distributions.items()}
        return {**self.defuzzified(rows), **means, **own_values(self.spec, {**rows, **means})}

    def expectation(self, accuracy: Accuracy) -> Expectation:
        return Expectation(self.engine, accuracy.level, dict(accuracy.rules))

    def fuzzy(self, rows: Rows, accuracy: Accuracy) -> FuzzyObjective:
        inputs = FuzzyInputs(self.spec, rows)
        fuzzy = FuzzyObjective(inputs, self.expectation(accuracy), accuracy.effort == THOROUGH)
        if accuracy.effort == ANCHORED:
            fuzzy.anchors = fuzzy.extremes(_ANCHOR_LEVELS)
        return fuzzy

    def score_with_cycle(self, rows: Rows, accuracy: Accuracy) -> tuple[Measured, Outcome]:
        """The score, and the cycle at the nominal inputs."""
        outcome = self.engine.evaluate(self.nominal(rows), accuracy.level)
        direction = -1 if self.spec.maximises else 1
        if self.is_crisp:
            value = direction * outcome.terms.sum(axis=0) / outcome.period
            scale = np.abs(outcome.terms).sum(axis=0) / outcome.period
            score = Measured(value, scale, outcome.trouble, outcome.error)
        else:
            score = self._uncertain_score(rows, accuracy)
        return self.surcharged(score, rows, outcome), outcome

    def surcharged(self, score: Measured, rows: Rows, outcome: Outcome) -> Measured:
        direction = -1 if self.spec.maximises else 1
        for column, name in self.spec.surcharges:
            charge = rows[column] * outcome.quantity(name)
            score = attrs.evolve(
                score, values=score.values + direction * charge, scale=score.scale + np.abs(charge)
            )
        return score

    def score(self, rows: Rows, accuracy: Accuracy) -> Measured:
        if self.is_crisp or self.spec.surcharges:
            return self.score_with_cycle(rows, accuracy)[0]
        return self._uncertain_score(rows, accuracy)

    def _uncertain_score(self, rows: Rows, accuracy: Accuracy) -> Measured:
        if not self.is_fuzzy:
            expectation, rows = self.expectation(accuracy), self.defuzzified(rows)
            if path := accuracy.followed:
                return expectation.following(path, self.distributions[path], rows)
            return expectation(rows)
        if accuracy.followed:
            return self.score_by_level(rows, accuracy, panels.SMOOTH)[0]
        fuzzy = self.fuzzy(rows, accuracy)
        if self.spec.compromise is None:
            edges = np.array(accuracy.edges)
            value = fuzzy.inputs.defuzzify(Cuts.on(edges, *fuzzy.cuts(panels.rule(edges)[0])))
            return Measured(value + 0 * fuzzy.scale, fuzzy.scale, fuzzy.trouble, fuzzy.error)
        ends = self.interval(fuzzy)
        if self.aim != "compromise":
            value = {"lower": ends[0], "upper": ends[1], "value": ends.mean(axis=0)}[self.aim]
            return Measured(value, fuzzy.scale, fuzzy.trouble, fuzzy.error)
        ideals, spans = (np.array([rows[key] for key in keys]) for keys in (IDEALS, SPANS))
        distances = np.abs(ends - ideals) / spans
        largest = distances.max(axis=0) + TINY
        value = largest * np.linalg.norm(distances / largest, self.spec.compromise.norm, axis=0)
        return Measured(value, fuzzy.scale / spans.min(axis=0), fuzzy.trouble, fuzzy.error)

    def score_by_level(
        self, rows: Rows, accuracy: Accuracy, tolerance: float
    ) -> tuple[Measured, list[panels.Refined]]:
        """The score by the extension principle, on panels in α of each row's own."""
        # Anchors are found once for each row, and its panels share them.
        corners = attrs.evolve(accuracy, effort=CORNERS)
        once, each_panel = (
            (accuracy, corners) if accuracy.effort == ANCHORED else (corners, accuracy)
        )
        whole = self.fuzzy(rows, once)
        whole.ranges(np.array([0.0, 1.0]))
        size = whole.scale + TINY

        def ends(owners: Indices, alpha: Array) -> Array:
            fuzzy = self.fuzzy(take(rows, owners), each_panel)
            fuzzy.anchors = None if whole.anchors is None else whole.anchors[..., owners]
            ranges = fuzzy.ranges(alpha.T).transpose(0, 2, 1) / size[owners, None]
            np.maximum.at(whole.trouble, owners, fuzzy.trouble)
            np.maximum.at(whole.error, owners, fuzzy.error)
            return np.where(whole.trouble[owners, None] == 0, ranges, 0.0)

        refined = panels.refine_each(ends, self.input_edges, len(size), tolerance)
        values = [
            FuzzyInputs(self.spec, take(rows, slice(row, row + 1))).defuzzify(
                Cuts.on(each.edges, *each.values[:, :, None] * size[row])
            )
            for row, each in enumerate(refined)
        ]
        error = whole.error + [each.error for each in refined]
        return Measured(np.ravel(values), whole.scale, whole.trouble, error), refined

    def interval(self, fuzzy: FuzzyObjective) -> Array:
        """The ends of the cut at the compromise's level, with the shape (end, row)."""
        assert self.spec.compromise
        return np.sort(fuzzy.cuts(np.array([self.spec.compromise.alpha]))[:, 0], axis=0)
