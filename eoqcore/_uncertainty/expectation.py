"""The objective of crisp rows, averaged over the random slots by quadrature."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows, size_of, take
from eoqcore._protocols import Array, Indices
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Part, Values
from eoqcore._uncertainty import panels

_ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# Panel edges in logit(probability), out to the last probability that a float can tell from 1.
_EDGES = np.array([-36.0, -24, -15, -9, -5, -2, 0, 2, 5, 9, 15, 24, 36])
# Probabilities near 0 go much further, which a cost such as 1/demand may need.
_FURTHER_LEFT = (-50.0, -70.0, -100.0)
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


@attrs.frozen(eq=False)
class Rule:
    """Values of a random slot, and their probabilities."""

    values: Array
    weights: Array
    jumps: bool = False
    """It is fitted to a jump of the objective, and so holds for one policy only."""
    heavy: bool = False
    """The objective's tail is too heavy for a variance."""


class Distribution:
    """A random slot, and the rules that its quantile function yields."""

    def __init__(self, part: Part, values: Values) -> None:
        self._part, self._number = part, part.build(values)
        size = np.abs(self.quantile(np.array([-2.0, 2.0]))).max() or 1.0
        edges = panels.refine(lambda u: self.quantile(u)[None] * _density(u) / size, _EDGES).edges
        self._fine = self.composite(edges)
        self.mean = float(self._fine.values @ self._fine.weights)
        self.to_the_ends = self.composite(_EDGES)
        self.gauss = functools.cache(self._gauss)

    def quantile(self, log_odds: Array) -> Array:
        with blaming(self._part):
            return np.asarray(self._number.quantile(1 / (1 + np.exp(-log_odds))) + 0 * log_odds)

    def composite(self, edges: Array) -> Rule:
        log_odds, weights = panels.rule(edges)
        weights = weights * _density(log_odds)
        return Rule(self.quantile(log_odds), weights / weights.sum())

    def _gauss(self, order: int) -> Rule:
        """The Gauss rule of this very distribution, by Lanczos iteration on the fine rule."""
        offsets = self._fine.values - self.mean
        basis = [np.sqrt(self._fine.weights)]
        while len(basis) < order:
            vector, known = offsets * basis[-1], np.array(basis)
            for _ in range(2):
                vector = vector - (known @ vector) @ known
            if not (norm := np.linalg.norm(vector)) > 1e-13 * abs(self.mean):
                break
            basis.append(vector / norm)
        known = np.array(basis)
        nodes, vectors = np.linalg.eigh((known * offsets) @ known.T)
        values = np.clip(self.mean + nodes, self._fine.values.min(), self._fine.values.max())
        return Rule(values, vectors[0] ** 2)


def _density(log_odds: Array) -> Array:
    return 1 / (2 + 2 * np.cosh(log_odds))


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
        sample = self._sample(rows)
        length = sample.mean(sample.lengths)
        amounts = sample.amounts if by_term else sample.amounts.sum(axis=0)
        scale = sample.mean(np.abs(sample.amounts).sum(axis=0)) / length
        return Measured(sample.mean(amounts) / length, scale, sample.trouble, sample.error)

    def deviation(self, rows: Rows) -> Array:
        """The standard deviation of a cycle's objective around the average."""
        sample = self._sample(rows)
        totals, length = sample.amounts.sum(axis=0), sample.mean(sample.lengths)
        residuals = totals - sample.lengths * (sample.mean(totals) / length)[:, None]
        return np.asarray(np.sqrt(sample.mean(residuals**2)) / length)

    def following(self, path: str, law: Distribution, rows: Rows) -> Measured:
        """The objective with one slot integrated on panels of each row's own."""
        rough, inner = self(rows), self._without(path)
        trouble = rough.trouble.copy()
        lengths = self._sample(rows).lengths.mean(axis=1)

        def curves(owners: Indices, log_odds: Array) -> Array:
            row, log_odds = owners.repeat(log_odds.shape[1]), log_odds.ravel()
            sample = inner._sample(take(rows, row) | {path: law.quantile(log_odds)})
            np.maximum.at(trouble, row, sample.trouble)
            totals = sample.mean(sample.amounts.sum(axis=0)) / rough.scale[row]
            both = np.array([totals, sample.mean(sample.lengths)]) / lengths[row]
            return np.where(trouble[row] == 0, both * _density(log_odds), 0.0)

        refined = panels.refine_each(curves, _EDGES, len(trouble), panels.SMOOTH)
        total, length = np.transpose([each.values @ panels.rule(each.edges)[1] for each in refined])
        error = rough.error + [each.error for each in refined]
        return Measured(rough.scale * total / length, rough.scale, trouble, error)

    def _without(self, path: str) -> Expectation:
        return attrs.evolve(self, rules={p: rule for p, rule in self.rules.items() if p != path})

    def sufficient_rule(
        self, path: str, law: Distribution, rows: Rows
    ) -> tuple[Rule, float] | None:
        """The smallest rule for one slot that agrees with an adaptive integral, and its error.

        There is none if some value of the slot is infeasible or cannot be computed.
        """
        inner, size = self._without(path), size_of(rows)
        troubled = False

        def moments(values: Array) -> Array:
            nonlocal troubled
            every = take(rows, np.repeat(np.arange(size), len(values)))
            sample = inner._sample(every | {path: np.tile(values, size)})
            troubled |= bool(sample.trouble.any())
            totals = sample.amounts.sum(axis=0)
            parts = [totals, sample.lengths, totals**2, np.abs(sample.amounts).sum(axis=0)]
            return np.array([sample.mean(c) for c in parts]).reshape(4, size, len(values))

        typical = np.abs(moments(law.gauss(3).values) @ law.gauss(3).weights)
        # The square serves only the standard deviation, which is held to a looser tolerance.
        units = np.array([typical[3], typical[1], 1e3 * typical[3] ** 2])[:, :, None] + 1e-300

        def scaled(values: Array) -> Array:
            shares = np.asarray(moments(values)[:3] / units).reshape(3 * size, -1)
            return np.zeros_like(shares) if troubled else shares

        def curves(log_odds: Array) -> Array:
            weighted = scaled(law.quantile(log_odds)) * _density(log_odds)
            # A variance that does not exist must not spoil the error of the mean.
            weighted[2 * size :] = np.tanh(weighted[2 * size :] / 1e3) * 1e3
            return np.asarray(weighted)

        fine = panels.refine(curves, _EDGES)
        if troubled:
            return None
        for further in _FURTHER_LEFT:
            if np.abs(fine.values[: 2 * size, 0]).max() > 1e-12 and not troubled:
                wider = panels.refine(curves, np.append(further, fine.edges[::2]))
                fine = fine if troubled else wider
        troubled = False
        exact = fine.values @ panels.rule(fine.edges)[1]
        error = fine.error + float(np.abs(fine.values[: 2 * size, [0, -1]]).max())
        heavy = bool(np.abs(fine.values[2 * size :, [0, -1]]).max() > 1e-7)
        tolerance = np.maximum(1e-10, 10 * np.abs(fine.values[:, [0, -1]]).max(axis=1))
        current = self.rules[path]
        for rule in [current, *(law.gauss(n) for n in _ORDERS if n > len(current.values))]:
            agrees = np.all(np.abs(scaled(rule.values) @ rule.weights - exact) <= tolerance)
            if agrees and (rule.heavy, rule.jumps) == (heavy, fine.jumps):
                return rule, error
        return attrs.evolve(law.composite(fine.edges), jumps=fine.jumps, heavy=heavy), error

    def _sample(self, rows: Rows) -> _Sample:
        size, weights, spec = size_of(rows), np.ones(1), self.engine.spec
        if self.rules:
            grids = np.meshgrid(*(rule.values for rule in self.rules.values()), indexing="ij")
            for rule in self.rules.values():
                weights = np.outer(weights, rule.weights).ravel()
            rows = take(rows, np.repeat(np.arange(size), len(weights)))
            rows |= {p: np.tile(g.ravel(), size) for p, g in zip(self.rules, grids, strict=True)}
        outcome = self.engine.evaluate(rows, self.level)
        amounts = (-outcome.terms if spec.maximises else outcome.terms).reshape(
            -1, size, len(weights)
        )
        lengths = outcome.quantity("cycle_length").reshape(size, -1)
        if not spec.per_time or spec.average == "rate":
            amounts, lengths = amounts / (lengths if spec.per_time else 1), np.ones_like(lengths)
        trouble, error = outcome.trouble.reshape(size, -1), outcome.error.reshape(size, -1)
        return _Sample(amounts, lengths, weights, trouble.max(axis=1), error.max(axis=1))


@attrs.frozen
class _Sample:
    """Every scenario of every row. The objective is the mean amount over the mean length."""

    amounts: Array
    lengths: Array
    weights: Array
    trouble: Indices
    error: Array

    def mean(self, values: Array) -> Array:
        return values[..., 0] if len(self.weights) == 1 else values @ self.weights
