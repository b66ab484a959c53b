"""A spec's demand and decay laws, built for many trial values of the slots at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from eoqcore import _members
from eoqcore._protocols import Array
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec

FRESH_UNTIL = "deterioration.fresh_until"

# Ages, as shares of the greatest, at which the decay rate is integrated. Steps of 1% leave an error
# of 1e-5, and the coarser ones before them reach far enough for a rate that is infinite at age 0.
_AGES = np.concatenate([[0], np.geomspace(1e-60, 1e-6, 500)[:-1], np.geomspace(1e-6, 1, 1400)])
# A cumulative decay rate that leaves nothing.
_ALL_GONE = 50.0
# Times, prices and stocks at which a law is tried, to learn what it depends on.
_SCALES = 10.0 ** np.arange(-4, 7, 1.25)


class TrialLaws:
    """The laws for several trials. Each of `trials` is (trial,), the last axis of every result."""

    def __init__(self, spec: Spec, trials: Mapping[str, Array]) -> None:
        self._spec = spec
        self.count = len(next(iter(trials.values())))
        values = spec.resolve(trials)
        self._fresh_until = values.get(FRESH_UNTIL, 0.0)
        with blaming(spec.demand):
            self._demand = spec.demand.build(values)
        if spec.deterioration:
            with blaming(spec.deterioration):
                self._decay = spec.deterioration.build(values)

    def demand(self, date: Array, age: Array, price: Array, stock: Array) -> Array:
        """`date` counts from the first record, and `age` from the latest delivery."""
        part, t = self._spec.demand, date if self._spec.horizon else age
        with blaming(part):
            named = {"age": age} if part.component.members.takes_age else {}
            rates = self._demand.rate(t, price, stock, **named)
            return self._for_each_trial(rates, date, age, price, stock)

    def demand_depends_on(self, argument: Literal["age", "price", "stock"]) -> bool:
        """Whether it does so in any trial."""
        arguments = dict.fromkeys(("date", "age", "price", "stock"), _SCALES[:, None])
        rates = self.demand(**arguments | {argument: _SCALES[:, None, None]})
        return not np.array_equal(rates[1:], rates[:-1], equal_nan=True)

    def decay_depends_on_age(self, oldest: float) -> bool:
        """Whether it does so in any trial."""
        steps = np.diff(self.cumulative_decay(np.linspace(0, oldest, 9)), axis=0)
        return not np.allclose(steps, steps[0], atol=0, equal_nan=True)

    def cumulative_decay(self, ages: Array) -> Array:
        """∫θ from delivery to each of `ages`, as (*ages.shape, trial)."""
        if self._spec.deterioration is None:
            return np.zeros((*ages.shape, self.count))
        decaying = self._for_each_trial(ages[..., None] - self._fresh_until)
        with blaming(self._spec.deterioration):
            grid = self._for_each_trial(_AGES[:, None] * ages.max())
            kinks = [self._for_each_trial(kink) for kink in _members.kinks(self._decay)]
            grid = np.sort(np.clip(np.vstack([grid, *kinks]), 0, ages.max()), axis=0)
            middles, widths = (grid[1:] + grid[:-1]) / 2, np.diff(grid, axis=0)
            rates = self._for_each_trial(self._decay.rate(middles), middles)
            max_age = _members.max_age(self._decay)
        max_age = np.full(1, np.inf) if max_age is None else max_age
        steps = np.where((widths > 0) & (middles < max_age), rates * widths, 0.0)
        table = np.vstack([np.zeros(self.count), np.cumsum(steps, axis=0)])
        found = [np.interp(decaying[..., i], grid[:, i], table[:, i]) for i in range(self.count)]
        return np.asarray(np.stack(found, axis=-1) + _ALL_GONE * (decaying > max_age))

    def _for_each_trial(self, result: Any, *arguments: Array) -> Array:
        array = np.asarray(result, dtype=float)
        shapes = [array.shape, (self.count,), *(argument.shape for argument in arguments)]
        return np.broadcast_to(array, np.broadcast_shapes(*shapes))
