"""The objective of crisp rows, averaged over the random slots by quadrature."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, size_of, take
from eoqcore._protocols import Array, Indices
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.distribution import EDGES, Distribution, Rule, density, own_values

_ROWS_AT_ONCE = 100_000
MOST_SCENARIOS = 300_000


@attrs.frozen
class Measured:
    """The objective of each row in its own sign, or with the shape (term, row) its terms."""

    values: Array
    scale: Array
    trouble: Indices
    error: Array

    @staticmethod
    def join(parts: list[Measured]) -> Measured:
        fields = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return Measured(*(np.concatenate(field, axis=-1) for field in fields))


@attrs.frozen
class Expectation:
    """Measures rows on one mesh level, with one rule for each random slot."""

    engine: Engine
    level: int
    rules: Mapping[str, Rule]

    @property
    def scenarios(self) -> int:
        return math.prod(len(rule.values) for rule in self.rules.values())

    def __call__(self, rows: Rows, by_term: bool = False) -> Measured:
        size, step = size_of(rows), max(1, _ROWS_AT_ONCE // self.scenarios)
        if size > step:
            chunks = (take(rows, slice(i, i + step)) for i in range(0, size, step))
            return Measured.join([self(chunk, by_term) for chunk in chunks])
        return self.sample(rows).measured(by_term)

    def deviation(self, rows: Rows) -> Array:
        """The standard deviation of a cycle's objective around the average."""
        sample = self.sample(rows)
        totals, length = sample.amounts.sum(axis=0), sample.mean(sample.lengths)
        residuals = totals - sample.lengths * (sample.mean(totals) / length)[:, None]
        return np.asarray(np.sqrt(sample.mean(residuals**2)) / length)

    def following(self, path: str, law: Distribution, rows: Rows) -> Measured:
        """The objective with one slot integrated on panels of each row's own."""
        first, inner = self.sample(rows), self.without(path)
        rough, lengths = first.measured(), first.lengths.mean(axis=1)
        trouble = rough.trouble.copy()

        def curves(owners: Indices, log_odds: Array) -> Array:
            row, log_odds = owners.repeat(log_odds.shape[1]), log_odds.ravel()
            sample = inner.sample(take(rows, row) | {path: law.quantile(log_odds)})
            np.maximum.at(trouble, row, sample.trouble)
            totals = sample.mean(sample.amounts.sum(axis=0)) / rough.scale[row]
            both = np.array([totals, sample.mean(sample.lengths)]) / lengths[row]
            return np.where(trouble[row] == 0, both * density(log_odds), 0.0)

        refined = panels.refine_each(curves, EDGES, len(trouble), panels.SMOOTH)
        total, length = np.transpose([each.values @ panels.rule(each.edges)[1] for each in refined])
        error = rough.error + [each.error for each in refined]
        return Measured(rough.scale * total / length, rough.scale, trouble, error)

    def without(self, path: str) -> Expectation:
        return attrs.evolve(self, rules={p: rule for p, rule in self.rules.items() if p != path})

    def spread(self, rows: Rows) -> tuple[Rows, Array]:
        """Each row repeated for every scenario, and the probabilities of those."""
        size, weights = size_of(rows), np.ones(1)
        if self.rules:
            grids = np.meshgrid(*(rule.values for rule in self.rules.values()), indexing="ij")
            for rule in self.rules.values():
                weights = np.outer(weights, rule.weights).ravel()
            rows = take(rows, np.repeat(np.arange(size), len(weights)))
            rows |= {p: np.tile(g.ravel(), size) for p, g in zip(self.rules, grids, strict=True)}
        return {**rows, **own_values(self.engine.spec, rows)}, weights

    def sample(self, rows: Rows) -> Sample:
        size, spec = size_of(rows), self.engine.spec
        scenarios, weights = self.spread(rows)
        outcome = self.engine.evaluate(scenarios, self.level)
        amounts = (-outcome.terms if spec.maximises else outcome.terms).reshape(
            -1, size, len(weights)
        )
        lengths = outcome.period.reshape(size, -1)
        if spec.average == "rate":
            amounts, lengths = amounts / lengths, np.ones_like(lengths)
        trouble, error = outcome.trouble.reshape(size, -1), outcome.error.reshape(size, -1)
        return Sample(amounts, lengths, weights, trouble.max(axis=1), error.max(axis=1))


@attrs.frozen
class Sample:
    """Every scenario of every row. The objective is the mean amount over the mean length."""

    amounts: Array
    lengths: Array
    weights: Array
    trouble: Indices
    error: Array

    def measured(self, by_term: bool = False) -> Measured:
        length = self.mean(self.lengths)
        amounts = self.amounts if by_term else self.amounts.sum(axis=0)
        scale = self.mean(np.abs(self.amounts).sum(axis=0)) / length
        return Measured(self.mean(amounts) / length, scale, self.trouble, self.error)

    def mean(self, values: Array) -> Array:
        return values[..., 0] if len(self.weights) == 1 else values @ self.weights
