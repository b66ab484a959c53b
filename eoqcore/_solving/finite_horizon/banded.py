"""Linear algebra for a sum of cycles: a banded matrix, bordered by the decisions that all share."""

from __future__ import annotations

import numpy as np

from eoqcore._protocols import Array, Indices


class Banded:
    """Each cycle's axes, (cycle, axis), move by `factor` times the variable at `index`.

    The first `dates` variables are each seen by neighbouring cycles only.
    """

    def __init__(self, index: Indices, factor: Array, dates: int, shared: int) -> None:
        self.index, self.factor, self.dates, self.size = index, factor, dates, dates + shared
        row, column = np.broadcast_arrays(index[:, :, None], index[:, None, :])
        self._factors = factor[:, :, None] * factor[:, None, :] * (row >= column)
        used, in_band = self._factors != 0, row < dates
        self._band = 1 + int((row - column)[used & in_band].max(initial=0))
        # LAPACK's lower band, with the rows of the border beneath it.
        line = np.where(in_band, row - column, self._band + row - dates)
        self._places = np.where(used, line * self.size + column, 0).ravel()
        self._shape = (self._band + shared, self.size)

    def solve(self, hessians: Array, gradients: Array) -> Array | None:
        """Each cycle's move to the least sum of their quadratics, or None if that is not convex."""
        from scipy.linalg import lapack

        dates, cells = self.dates, self._shape[0] * self.size
        weights = (hessians * self._factors).ravel()
        matrix = np.bincount(self._places, weights, cells).reshape(self._shape)
        right = -np.bincount(self.index.ravel(), (gradients * self.factor).ravel(), self.size)
        border, corner = matrix[self._band :, :dates], matrix[self._band :, dates:]
        solved = np.vstack([right[:dates], border]).T
        if dates:
            _, solved, failed = lapack.dpbsv(matrix[: self._band, :dates], solved, lower=1)
            if failed:
                return None
        step = solved[:, 0]
        if len(corner):
            complement = corner - border @ solved[:, 1:]
            _, shared, failed = lapack.dposv(complement, right[dates:] - border @ step, lower=1)
            if failed:
                return None
            step = np.append(step - solved[:, 1:] @ shared, shared)
        return np.asarray(step[self.index] * self.factor) if np.isfinite(step).all() else None


def along(slopes: Array, move: Array) -> Array:
    """From (cycle, function, axis) and (cycle, axis) to (cycle, function)."""
    return np.asarray(np.einsum("cfa,ca->cf", slopes, move))


def outer_sum(weights: Array, slopes: Array) -> Array:
    """The weighted sum of each slope's outer product: (cycle, axis, axis)."""
    return np.asarray((weights[:, :, None] * slopes).swapaxes(1, 2) @ slopes)
