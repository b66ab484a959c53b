"""The smallest rule for a random slot that agrees with an adaptive integral."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, size_of, take
from eoqcore._protocols import Array, Indices
from eoqcore._search.problem import TINY
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.distribution import EDGES, Distribution, Rule, density
from eoqcore._uncertainty.expectation import Expectation, Sample

_ORDERS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# Probabilities near 0 go much further than those near 1, which a cost such as 1/demand may need.
_FURTHER_LEFT = (-50.0, -70.0, -100.0)
# Two rules agree if their averages differ by less than this share of the terms.
_AGREEMENT = 1e-10
# What lies beyond the last panel is left out if the integrand there is below this.
_NEGLIGIBLE_TAIL = 1e-12
# A squared objective that is above this at the last panel has no average.
_HEAVY_TAIL = 1e-7
# The square's tolerance is this many times the mean's, and its integrand is capped at the second.
_LOOSER, _CAPPED = 1e3, 1e3


def sufficient_orders(
    expectation: Expectation, path: str, law: Distribution, rows: Rows
) -> Indices:
    """For each row, the least order of Gauss rule that agrees with the distribution's fine rule.

    It is 0 where none does, as at a jump, in a heavy tail or in trouble. The order in use is kept
    if it will do.
    """

    def sample(rule: Rule, some: Rows) -> Sample:
        return attrs.evolve(expectation, rules={**expectation.rules, path: rule}).sample(some)

    fine, current = sample(law.fine, rows), expectation.rules[path]
    exact = fine.measured()
    ends = sample(Rule(law.quantile(EDGES[[0, -1]]), np.full(2, 0.5)), rows)
    ratios = np.abs(ends.amounts).sum(axis=0).max(axis=1) / fine.mean(np.abs(fine.amounts).sum(0))
    ratios = np.maximum(ratios, ends.lengths.max(axis=1) / fine.mean(fine.lengths))
    orders = np.zeros(size_of(rows), dtype=np.intp)
    light = ratios * density(EDGES[-1]) < _NEGLIGIBLE_TAIL
    live = np.flatnonzero(light & (exact.trouble == 0) & (ends.trouble == 0))
    for order in (n for n in _ORDERS if n >= len(current.values)):
        if not len(live):
            break
        rough = sample(law.gauss(order), take(rows, live)).measured()
        agrees = np.abs(rough.values - exact.values[live]) <= _AGREEMENT / 3 * exact.scale[live]
        orders[live[agrees]], live = order, live[~agrees]
    return orders


def sufficient_rule(
    expectation: Expectation, path: str, law: Distribution, rows: Rows
) -> tuple[Rule, float] | None:
    """The rule and its error, or None if some value of the slot is in trouble."""
    moments = _Moments(expectation.without(path), path, law, rows)
    fine = panels.refine(moments.weighted, EDGES)
    if moments.troubled:
        return None
    for further in _FURTHER_LEFT:
        if np.abs(fine.values[moments.of_mean, 0]).max() > _NEGLIGIBLE_TAIL:
            probe = _Moments(expectation.without(path), path, law, rows)
            wider = panels.refine(probe.weighted, np.append(further, fine.edges[::2]))
            fine = fine if probe.troubled else wider
    exact, tails = fine.values @ panels.rule(fine.edges)[1], np.abs(fine.values[:, [0, -1]])
    error = fine.error + float(tails[moments.of_mean].max())
    heavy = bool(tails[moments.of_variance].max() > _HEAVY_TAIL)
    tolerance = np.maximum(_AGREEMENT, 10 * tails.max(axis=1))
    current = expectation.rules[path]
    larger = law.guarded if current.guarded else law.gauss
    for rule in [current, *(larger(n) for n in _ORDERS if n > np.count_nonzero(current.weights))]:
        agrees = np.all(np.abs(moments.scaled(rule.values) @ rule.weights - exact) <= tolerance)
        if agrees and (rule.heavy, rule.jumps) == (heavy, fine.jumps):
            return rule, error
    return attrs.evolve(law.composite(fine.edges), jumps=fine.jumps, heavy=heavy), error


class _Moments:
    """Each row's total, length and squared total, as curves along one random slot."""

    def __init__(self, others: Expectation, path: str, law: Distribution, rows: Rows) -> None:
        self._others, self._path, self._law, self._rows = others, path, law, rows
        self.troubled = False
        self.of_mean, self.of_variance = slice(2 * size_of(rows)), slice(2 * size_of(rows), None)
        typical = np.abs(self._raw(law.gauss(3).values) @ law.gauss(3).weights)
        # The square serves only the standard deviation, which is held to a looser tolerance.
        self._units = (
            np.array([typical[3], typical[1], _LOOSER * typical[3] ** 2])[:, :, None] + TINY
        )

    def scaled(self, values: Array) -> Array:
        curves = np.asarray(self._raw(values)[:3] / self._units).reshape(-1, len(values))
        return np.zeros_like(curves) if self.troubled else curves

    def weighted(self, log_odds: Array) -> Array:
        curves = self.scaled(self._law.quantile(log_odds)) * density(log_odds)
        # A variance that does not exist must not spoil the error of the mean.
        curves[self.of_variance] = np.tanh(curves[self.of_variance] / _CAPPED) * _CAPPED
        return np.asarray(curves)

    def _raw(self, values: Array) -> Array:
        size = size_of(self._rows)
        every = take(self._rows, np.repeat(np.arange(size), len(values)))
        sample = self._others.sample(every | {self._path: np.tile(values, size)})
        self.troubled |= bool(sample.trouble.any())
        totals = sample.amounts.sum(axis=0)
        parts = [totals, sample.lengths, totals**2, np.abs(sample.amounts).sum(axis=0)]
        return np.array([sample.mean(part) for part in parts]).reshape(4, size, len(values))
