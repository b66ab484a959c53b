"""The arithmetics that carry fuzzy inputs to the cuts of the objective."""

from __future__ import annotations

import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._uncertainty import box
from eoqcore._uncertainty.crossings import crossings
from eoqcore._uncertainty.expectation import Expectation, Measured
from eoqcore._uncertainty.inputs import FuzzyInputs

# The share of the way to the end of its support at which the slope along a slot is taken.
_NUDGE = 0.01


class FuzzyObjective:
    """The cuts of the objective. Trouble anywhere in a row's inputs is trouble for that row.

    Unless `thorough`, each extreme is taken at the corner towards which the slopes at the centre
    point. That is cheap, and exact for an objective that is monotone in every input. Given
    `anchors`, from `extremes`, the nearest point of each box to each of them is tried as well.
    """

    def __init__(self, inputs: FuzzyInputs, measure: Expectation, thorough: bool) -> None:
        self.inputs, self._measure, self._thorough = inputs, measure, thorough
        self.anchors: Array | None = None
        self.trouble = np.zeros(inputs.size, dtype=np.intp)
        self.error, self.scale = np.zeros(inputs.size), np.zeros(inputs.size)

    def cuts(self, alpha: Array) -> Array:
        """The ends of the cuts, with the shape (end, level, row)."""
        arithmetic = self.inputs.spec.arithmetic
        if arithmetic == "extension":
            levels, place = np.unique(alpha, return_inverse=True)
            lower, upper = self.ranges(levels)
            # A wider box holds every narrower one, whatever rounding says.
            nested = [np.minimum.accumulate(lower[::-1]), np.maximum.accumulate(upper[::-1])]
            return np.array(nested)[:, ::-1][:, place]
        if arithmetic == "function":
            levels = np.array([0.0, 1.0])
            corners = self._ranges(levels, by_term=True).sum(axis=2)
        else:
            levels = self.inputs.levels()
            corners = self._at(self._input_cuts(levels), by_term=False)[0]
        straight = np.array([np.interp(alpha, levels, unit) for unit in np.eye(len(levels))])
        return np.asarray(np.einsum("la,elr->ear", straight, corners))

    def ranges(self, alpha: Array) -> Array:
        """The extension principle's cuts, for `alpha` of the shape (level, row)."""
        return np.asarray(self._ranges(alpha, by_term=False)[:, :, 0])

    def extremes(self, alpha: Array) -> Array:
        """Where a full search finds the cuts' ends, with the shape (end, level, slot, row)."""
        return np.asarray(self._search(*self._boxes(alpha, False), by_term=False)[1][:, :, 0])

    def places(self, alpha: Array, by_term: bool) -> Array:
        """The inputs at which the cuts end, with the shape (end, level, term, slot, row)."""
        lower, upper, guess = self._boxes(alpha, by_term)
        if self._thorough:
            return self._search(lower, upper, guess, by_term)[1]
        return np.where(guess, upper[:, None], lower[:, None])

    def _input_cuts(self, alpha: Array) -> Array:
        return self.inputs.cuts(alpha) + np.zeros(self.inputs.size)

    def _rows(self, row: Indices, points: Array) -> Rows:
        """`points` has the shape (slot, point)."""
        return take(self.inputs.rows, row) | dict(zip(self.inputs.parts, points, strict=True))

    def _evaluate(self, row: Indices, points: Array, by_term: bool) -> Measured:
        measured = self._measure(self._rows(row, points), by_term)
        if measured.trouble.any():
            np.maximum.at(self.trouble, row, measured.trouble)
        if measured.error.any():
            np.maximum.at(self.error, row, measured.error)
        return measured

    def _at(self, points: Array, by_term: bool) -> Array:
        """From points of the shape (..., slot, row) to values of the shape (term, ..., row)."""
        shape = (*points.shape[:-2], self.inputs.size)
        row = np.broadcast_to(np.arange(self.inputs.size), shape).ravel()
        measured = self._evaluate(row, np.moveaxis(points, -2, 0).reshape(-1, len(row)), by_term)
        self.scale = np.fmax(self.scale, measured.scale.reshape(-1, self.inputs.size).mean(axis=0))
        return measured.values.reshape(-1, *shape)

    def _boxes(self, alpha: Array, by_term: bool) -> tuple[Array, Array, Mask]:
        """The two ends of each level's box, and for each extreme which of them is the likelier."""
        alpha = alpha.reshape(len(alpha), -1)
        ends = self._input_cuts(np.vstack([alpha, 0 * alpha[:1], 1 + 0 * alpha[:1]]))
        rising = self._rising(ends[:, -2], ends[:, -1].mean(axis=0), by_term)
        return ends[0, :-2], ends[1, :-2], np.stack([~rising, rising])[:, None]

    def _ranges(self, alpha: Array, by_term: bool) -> Array:
        """The range over each level's box, with the shape (end, level, term, row)."""
        lower, upper, guess = self._boxes(alpha, by_term)
        corners = np.where(guess, upper[:, None], lower[:, None])
        if self._thorough:
            ranges = self._search(lower, upper, guess, by_term)[0]
        elif self.anchors is not None:
            nearest = np.clip(self.anchors[:, None], lower[:, None], upper[:, None])
            values = self._at(np.concatenate([corners, nearest], axis=2), by_term)[0]
            ranges = np.array([values.min(axis=(0, 2)), values.max(axis=(0, 2))])[:, :, None]
        else:
            ranges = np.einsum("teltr->eltr", self._at(corners, by_term)).copy()
        if not self._measure.rules and self.inputs.spec.has_thresholds:
            self._widen_at_thresholds(ranges, np.array([lower, upper]), corners, by_term)
        return np.asarray(ranges)

    def _widen_at_thresholds(
        self, ranges: Array, ends: Array, corners: Array, by_term: bool
    ) -> None:
        """Try each edge of the box that leaves one of the likely corners."""
        end, level, term, slot, row = (index.ravel() for index in np.indices(corners.shape))

        def points(line: Indices, share: Array) -> Array:
            low, high = ends[:, level[line], slot[line], row[line]]
            point = corners[end[line], level[line], term[line], :, row[line]].T
            point[slot[line], np.arange(len(line))] = np.clip(low + (high - low) * share, low, high)
            return np.ascontiguousarray(point)

        line, share = crossings(
            self._measure.engine,
            self._measure.level,
            lambda line, share: self._rows(row[line], points(line, share)),
            len(row),
        )
        if len(line):
            values = self._evaluate(row[line], points(line, share), by_term).values
            values = values[term[line], np.arange(len(line))] if by_term else values
            np.fmin.at(ranges[0], (level[line], term[line], row[line]), values)
            np.fmax.at(ranges[1], (level[line], term[line], row[line]), values)

    def _rising(self, support: Array, centre: Array, by_term: bool) -> Mask:
        """Whether each term rises with each slot, with the shape (term, slot, row)."""
        room = support - centre
        nudge = _NUDGE * np.where(room[1] >= -room[0], room[1], room[0])
        moves = np.eye(len(centre) + 1, len(centre))[:, :, None] * nudge
        values = self._at(centre + moves, by_term)
        return np.asarray((values[:, :-1] - values[:, -1:]) * nudge >= 0)

    def _search(
        self, lower: Array, upper: Array, guess: Mask, by_term: bool
    ) -> tuple[Array, Array]:
        shape = (2, len(lower), guess.shape[2], self.inputs.size)
        end, level, term, row = (index.ravel() for index in np.indices(shape))
        sign = np.where(end == 0, 1.0, -1.0)
        lows, highs = lower[level, :, row], upper[level, :, row]

        def cubes(which: Indices, shares: Array) -> tuple[Array, Array]:
            low, high = lows[which], highs[which]
            points = np.clip(low * (1 - shares) + high * shares, low, high)
            measured = self._evaluate(row[which], np.ascontiguousarray(points.T), by_term)
            values = (
                measured.values[term[which], np.arange(len(which))] if by_term else measured.values
            )
            # A row in trouble has no range, so its search may as well find nothing to do.
            sound = self.trouble[row[which]] == 0
            return np.where(sound, sign[which] * values, 0.0), np.where(sound, measured.scale, 1.0)

        values, shares = box.least(cubes, guess[end, 0, term, :, row].astype(float))
        places = (lows * (1 - shares) + highs * shares).reshape(*shape, -1)
        return (sign * values).reshape(shape), places.swapaxes(-1, -2)
