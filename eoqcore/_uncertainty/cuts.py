"""α-cuts sampled on panels, as a defuzzifier receives them."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array
from eoqcore._uncertainty import panels


@attrs.frozen
class Cuts:
    alpha: Array
    lower: Array
    upper: Array
    weights: Array

    @classmethod
    def on(cls, edges: Array, lower: Array, upper: Array) -> Cuts:
        """The cuts whose ends, along their first axis, are given at `panels.rule(edges)`."""
        shape = (-1,) + (1,) * (lower.ndim - 1)
        alpha, weights = panels.rule(edges)
        return cls(alpha.reshape(shape), lower, upper, weights.reshape(shape))

    def integral(self, values: Array) -> Array:
        return np.asarray((self.weights * values).sum(axis=0))

    def up_to(self, level: Array) -> Cuts:
        def by_panel(array: Array) -> Array:
            return array.reshape(-1, panels.ORDER, *array.shape[1:])

        alpha, level = by_panel(self.alpha), level + np.zeros(self.lower.shape[1:])
        start, width = alpha[:, :1], alpha[:, -1:] - alpha[:, :1]
        kept = np.clip((level - start) / np.where(width > 0, width, 1), 0, 1)
        shares = kept * panels.NODES.reshape(-1, *[1] * level.ndim)
        interpolation = panels.interpolation(shares)
        last = np.maximum((start < level).sum(axis=0, keepdims=True) - 1, 0)

        def shortened(ends: Array) -> Array:
            values = (interpolation * np.moveaxis(by_panel(ends), 1, -1)[:, None]).sum(axis=-1)
            at_level = np.take_along_axis(values[:, -1:], last, axis=0)
            return np.where(start < level, values, at_level).reshape(ends.shape)

        return Cuts(
            np.minimum(start + width * shares, level).reshape(self.lower.shape),
            shortened(self.lower),
            shortened(self.upper),
            (by_panel(self.weights) * kept).reshape(self.lower.shape),
        )
