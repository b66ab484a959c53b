"""Each item's least cost as a function of its cycle's length, as polynomials on panels.

A joint order asks for these costs at millions of lengths, far more than could be solved for. All
positions are logarithms of lengths. Where no panel lies, the item has no feasible policy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.polynomial import chebyshev, polynomial

from eoqcore._protocols import Array, Indices, Mask

Costs: TypeAlias = Callable[[Indices, Array], Array]
"""The cost of some items, each at a position; inf where that is not feasible."""

# This degree resolves an ordinary cost over lengths from half to twice the best one.
_DEGREE, _WIDEST = 12, 1.4
NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(n + 1)[n]), (0, _DEGREE - n)) for n in range(_DEGREE + 1)]
).T
# Panels end this far from a jump, so that a finer mesh does not put their ends on its other side.
_CLEARANCE = 1e-10
_NARROWEST = 1e-8
# A cost that is noisy is never resolved. Its error is then kept, and widens the gap.
_MOST_PANELS = 400
# The rounding in a position.
_ROUNDING = 1e-13
# A call for a few points costs as much as one for this many.
_POINTS_AT_NO_COST = 256


@attrs.frozen(eq=False)
class Panels:
    item: Indices
    start: Array
    end: Array
    values: Array
    """(node, panel)"""

    def take(self, which: Indices | Mask) -> Panels:
        return Panels(*(array[..., which] for array in attrs.astuple(self, recurse=False)))

    @classmethod
    def join(cls, many: list[Panels]) -> Panels:
        fields = zip(*(attrs.astuple(panels, recurse=False) for panels in many), strict=True)
        joined = cls(*(np.concatenate(field, axis=-1) for field in fields))
        return joined.take(np.lexsort((joined.start, joined.item)))

    @property
    def errors(self) -> Array:
        return np.asarray(np.abs(_TO_CHEBYSHEV[-2:] @ self.values).max(axis=0))

    def positions(self, shares: Array) -> Array:
        """For shares from -1 to 1 of each panel."""
        return np.asarray((self.start * (1 - shares) + self.end * (1 + shares)) / 2)


def fit(costs: Costs, items: Indices, starts: Array, ends: Array, tolerance: float) -> Panels:
    """Panels over a range for each of the items, which may repeat, to a relative `tolerance`."""
    counts = np.ceil((ends - starts) / _WIDEST).astype(np.intp)
    owners = np.repeat(np.arange(len(items)), counts)
    ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    shares = np.array([ranks, ranks + 1]) / counts[owners]
    start, end = starts[owners] * (1 - shares) + ends[owners] * shares
    item, done = items[owners], []
    made = np.zeros(items.max(initial=0) + 1, dtype=np.intp)
    while True:
        made += np.bincount(item, minlength=len(made))
        at = Panels(item, start, end, start).positions(NODES[:, None])
        values = costs(np.tile(item, len(NODES)), at.ravel()).reshape(at.shape)
        panels, finite = Panels(item, start, end, values), np.isfinite(values)
        resolved = panels.errors <= tolerance * np.abs(values).max(axis=0)
        final = (end - start < _NARROWEST) | (made[item] > _MOST_PANELS)
        kept = finite.all(axis=0) & (resolved | final)
        done.append(panels.take(kept))
        rough = panels.take(finite.any(axis=0) & ~(kept | final))
        if not len(rough.item):
            return Panels.join(done)
        item, start, end = _split(costs, rough)


def _split(costs: Costs, panels: Panels) -> tuple[Indices, Array, Array]:
    """Cut each panel at a jump or at the edge of what is feasible, or else in the middle."""
    at, columns = panels.positions(NODES[:, None]), np.arange(len(panels.item))
    slopes = np.diff(panels.values, axis=0) / np.diff(at, axis=0)
    slopes = np.where(np.isfinite(slopes), slopes, 0.0)
    beside = np.pad(slopes, ((1, 1), (0, 0)), mode="reflect")
    trends = np.median([beside[:-2], slopes, beside[2:]], axis=0)
    first = _jumps(at, panels.values, trends).argmax(axis=0)
    pair = np.array([first, first + 1]), columns
    (before, after), (left, right) = _located(
        costs, panels.item, at[pair], panels.values[pair], trends[first, columns]
    )
    middle, is_jump = panels.positions(np.zeros(())), after - before <= _CLEARANCE
    start = np.concatenate([panels.start, np.where(is_jump, after + _CLEARANCE, middle)])
    end = np.concatenate([np.where(is_jump, before - _CLEARANCE, middle), panels.end])
    # The first edge of what is feasible has nothing feasible before it.
    wanted = (end > start) & np.concatenate([np.isfinite(left), np.ones(len(right), dtype=bool)])
    return np.tile(panels.item, 2)[wanted], start[wanted], end[wanted]


def _jumps(at: Array, values: Array, trends: Array) -> Array:
    """How far each step between successive values departs from the trend; inf at an edge."""
    departures = np.abs(np.diff(values, axis=0) - trends * np.diff(at, axis=0))
    return np.asarray(np.where(np.isnan(departures), 0.0, departures))


def _located(
    costs: Costs, items: Indices, at: Array, values: Array, trends: Array
) -> tuple[Array, Array]:
    """Narrow the brackets, (end, bracket), for as long as they keep most of their jump."""
    size = _jumps(at, values, trends)[0]
    live = np.flatnonzero(size > 0)
    while len(live):
        sections = int(np.clip(_POINTS_AT_NO_COST // len(live), 2, 32))
        points = np.linspace(at[0, live], at[1, live], sections + 1)
        inner = costs(np.tile(items[live], sections - 1), points[1:-1].ravel())
        found = np.vstack([values[0, live], inner.reshape(-1, len(live)), values[1, live]])
        jumps = _jumps(points, found, trends[live])
        first = jumps.argmax(axis=0)
        pair = np.array([first, first + 1]), np.arange(len(live))
        at[:, live], values[:, live] = points[pair], found[pair]
        live = live[
            (jumps.max(axis=0) >= size[live] / 4) & (np.diff(points[pair].T)[:, 0] > _CLEARANCE)
        ]
    return at, values


class Curves:
    """Panels that are sorted by item and position, made ready to be evaluated."""

    def __init__(self, panels: Panels) -> None:
        self.panels = panels
        self._keys = panels.item + 1j * (panels.start - _ROUNDING)  # these sort by item first
        self._middle, self._half = (panels.start + panels.end) / 2, (panels.end - panels.start) / 2
        self._powers = _TO_POWERS @ (_TO_CHEBYSHEV @ (panels.values - panels.values[0]))
        self._powers[0] += panels.values[0]
        bends = polynomial.polyval(NODES, polynomial.polyder(self._powers, 2))
        self.curvatures = np.maximum(bends.max(axis=1), 0.0) / self._half**2
        """The largest second derivative on each panel."""

    def at(self, items: Indices, positions: Array) -> tuple[Array, Indices]:
        """The cost, and the panel that gave it."""
        panel = np.maximum(np.searchsorted(self._keys, items + 1j * positions, "right") - 1, 0)
        offset, half = positions - self._middle[panel], self._half[panel]
        inside = (self.panels.item[panel] == items) & (np.abs(offset) <= half + 2 * _ROUNDING)
        share, value = offset / half, self._powers[-1].take(panel)
        for coefficients in self._powers[-2::-1]:
            value *= share
            value += coefficients.take(panel)
        return np.where(inside, value, np.inf), panel

    def minima(self, among: Mask) -> tuple[Indices, Array]:
        """The item and position of each local minimum on some panels, at an edge or not."""
        panels = self.panels
        padded = np.pad(panels.values, ((1, 1), (0, 0)), constant_values=np.inf)
        lowest = (panels.values < padded[:-2]) & (panels.values <= padded[2:]) & among
        panel, node = np.nonzero(lowest.T)
        powers, share = self._powers[:, panel], NODES[node]
        lower, upper = NODES[np.maximum(node - 1, 0)], NODES[np.minimum(node + 1, _DEGREE)]
        slope, bend = polynomial.polyder(powers), polynomial.polyder(powers, 2)
        for _ in range(6):  # Newton's method, from within one node's distance
            step = polynomial.polyval(share, slope, False) / np.maximum(
                polynomial.polyval(share, bend, False), 1e-300
            )
            share = np.clip(share - step, lower, upper)
        # Where two panels meet, both must fall towards the joint.
        joins_next = np.append(
            (panels.end[:-1] == panels.start[1:]) & (np.diff(panels.item) == 0) & among[1:], False
        )
        at_start = (share == -1) & (joins_next & among)[panel - 1]
        passes_on = (share == 1) & joins_next[panel] & ~np.isin(panel + 1, panel[at_start])
        kept = ~(at_start | passes_on)
        return panels.item[panel[kept]], panels.take(panel[kept]).positions(share[kept])
