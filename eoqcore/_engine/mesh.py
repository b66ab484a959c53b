"""Where a span of time is sampled: a ladder of meshes, from cheap to self-refining.

A span is cut into pieces at the declared kinks, each piece into panels, and each panel carries a
Gauss rule. Arrays over a grid have the shape (panel, node, row), so that slots, which have the
shape (row,), broadcast against them as they are.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
from numpy.polynomial import legendre

from eoqcore._arrays import any_true
from eoqcore._engine.budget import Budget
from eoqcore._engine.gauss import Gauss, gauss
from eoqcore._protocols import Array

COARSE, FINE, GRADED, DENSE, ADAPTIVE = range(5)
ROWS_AT_ONCE = {COARSE: 8192, FINE: 768, GRADED: 256, DENSE: 96, ADAPTIVE: 32}

# glibc gives each freed array of some size back to the system, and the next must be paged in again,
# which doubles the time of a large evaluation. It keeps them once it has freed a larger one.
np.empty(2**21)

_NODES = 12
# Panel edges in logit(share of the piece). They crowd towards the ends, where laws are singular:
# t^(shape - 1) at the start, and I^exponent as the stock runs out.
_GRADED_EDGES = (-250, -100, -40, -17, -7, -2.5, 0, 2.5, 7, 13, 19, 25, 32)
# All who join a very long wait may do so at its close, at any of many scales.
_WAIT_EDGES = (*_GRADED_EDGES[:7], *np.arange(2.5, 30, 3), 34, 44, 60)
# Keeps the last nodes off a singularity at the end.
_LARGEST_SHARE = 1 - 1e-14
# Keeps the nodes of an empty piece off a singularity at 0. Their weights are still zero.
_SHORTEST = 1e-80
# A panel is split while its share of an integral is less certain than this.
_TOLERANCE = 1e-12
# In logits. The nodes of a narrower panel would no longer be told apart.
_NARROWEST = 1e-11
_SPLIT_INTO = 6
_SPLITS_AT_ONCE = 8
_MOST_PANELS = 700


@attrs.frozen
class _Rule:
    """Positions and weights as shares of a piece, with the shape (piece, panel, node, row)."""

    shares: Array
    rests: Array
    """One minus the shares, with all its digits."""
    weights: Array
    gauss: Gauss
    edges: Array | None = None
    """Of a graded rule's panels, in logits, with the shape (piece, edge, row)."""

    def within_panels(self, share: Array) -> Array:
        """How far a share of each piece reaches into each panel: (piece, panel, row), 0 to 1."""
        share = share.clip(0, 1)[:, None]
        if self.edges is None:
            panels = self.shares.shape[1]
            return np.asarray(share * panels - np.arange(panels)[:, None]).clip(0, 1)
        logit = np.log(share / (1 - share))
        return np.asarray((logit - self.edges[:, :-1]) / np.diff(self.edges, axis=1)).clip(0, 1)


def _even_rule(panels: int, nodes: int) -> _Rule:
    rule = gauss(nodes)
    shares = (np.arange(panels)[:, None] + rule.nodes) / panels
    weights = np.tile(rule.weights / panels, (panels, 1))
    shares = shares[None, :, :, None]
    return _Rule(shares, 1 - shares, weights[None, :, :, None], rule)


def _graded_rule(edges: Array) -> _Rule:
    """`edges` has the shape (piece, edge, row)."""
    rule = gauss(_NODES)
    widths = np.diff(edges, axis=1)[:, :, None]
    odds = np.exp(edges[:, :-1, None] + widths * rule.nodes[:, None])
    rests = 1 / (1 + odds)
    weights = odds * rests**2 * widths * rule.weights[:, None]
    return _Rule(np.minimum(odds * rests, _LARGEST_SHARE), rests, weights, rule, edges)


def _edges(level: int, is_wait: bool) -> Array:
    graded = np.array(_WAIT_EDGES if is_wait else _GRADED_EDGES, dtype=float)
    if level == GRADED:
        return graded
    edges = np.append(-500, graded)
    thirds = np.arange(3 * len(edges) - 2) / 3
    return np.asarray(np.interp(thirds, np.arange(len(edges)), edges))


@functools.cache
def _fixed_rule(level: int, is_wait: bool = False) -> _Rule:
    if level < GRADED:
        return _even_rule(1, 8) if level == COARSE else _even_rule(4, _NODES)
    return _graded_rule(_edges(level, is_wait)[None, :, None])


class Grid:
    """The nodes `t` and weights `dt` of one span, and integrals over them."""

    def __init__(self, cuts: Array, rule: _Rule) -> None:
        self.start, self.end = cuts[0], cuts[-1]
        self.length = self.end - self.start
        self._cuts, self._rule, self._gauss = cuts, rule, rule.gauss
        _, panels, nodes, _ = rule.shares.shape
        self._lengths = (cuts[1:] - cuts[:-1])[:, None, None]
        self.origin = self.start if len(cuts) == 2 else cuts[:-1].repeat(panels, axis=0)[:, None]
        self.offset = ((self._lengths + _SHORTEST) * rule.shares).reshape(-1, nodes, cuts.shape[1])
        self.t = self.offset
        if any_true(self.origin):
            self.t = self.origin + self.offset
            # Graded nodes would round onto a kink, where a law may be singular.
            np.maximum(self.t, np.nextafter(self.origin, np.inf), out=self.t)

    @functools.cached_property
    def dt(self) -> Array:
        return np.asarray(self._lengths * self._rule.weights).reshape(self.t.shape)

    def elapsed(self) -> Array:
        if self.origin is self.start:
            return np.asarray(self.offset)
        return np.asarray(self.origin - self.start + self.offset)

    def time_left(self) -> Array:
        left = (self._lengths + _SHORTEST) * self._rule.rests
        left[:-1] += self.end - self._cuts[1:-1, None, None]
        return np.asarray(left.reshape(self.t.shape))

    def total(self, values: Array) -> Array:
        if values.ndim < 2:
            return np.asarray(values * self.length)
        if values.shape != self.t.shape:
            values = np.broadcast_to(values, self.t.shape)
        weights, lengths = self._rule.weights, self._lengths[:, 0, 0]
        if weights.shape[0] * weights.shape[-1] > 1:
            return np.asarray(np.einsum("pnr,pnr->r", values, self.dt))
        # All rows and pieces share the weights but for a factor.
        means = weights.ravel() @ values.reshape(len(lengths), weights.size, -1)
        return np.asarray((means * lengths).sum(axis=0))

    def until(self, values: Array, time: Array) -> Array:
        """The integral from the start to a time of each row's own, or as near as the span goes."""
        if values.ndim < 2:
            return np.asarray(values * np.clip(time - self.start, 0, self.length))
        starts, lengths = self._cuts[:-1], np.diff(self._cuts, axis=0) + _SHORTEST
        reach = self._rule.within_panels((time - starts) / lengths).reshape(len(self.dt), -1)
        series = (self._gauss.antiderivative @ (values * self.dt)).swapaxes(0, 1)
        return np.asarray(legendre.legval(2 * reach - 1, series, tensor=False).sum(axis=0))

    def since_start(self, values: Array) -> tuple[Array, Array]:
        """The integral from the start to each node, and to the end."""
        weighted = values * self.dt
        running, sums = self._gauss.forward @ weighted, weighted.sum(axis=1)
        if len(sums) == 1:
            return running, sums[0]
        running[1:] += sums[:-1].cumsum(axis=0)[:, None]
        return running, sums.sum(axis=0)

    def until_end(self, values: Array) -> tuple[Array, Array]:
        """The integral from each node, and from the start, to the end."""
        weighted = values * self.dt
        running, sums = self._gauss.backward @ weighted, weighted.sum(axis=1)
        if len(sums) == 1:
            return running, sums[0]
        running[:-1] += sums[:0:-1].cumsum(axis=0)[::-1, None]
        return running, sums.sum(axis=0)


class _OnePanel(Grid):
    """The coarse mesh on a smooth span. Most grids are these, so it spares every array it can.

    All rows share the weights but for a factor, so they go into the matrices.
    """

    def __init__(self, start: Array, end: Array) -> None:
        self.start, self.end, self.origin, self.length = start, end, start, end - start
        self._rule = _fixed_rule(COARSE)
        self._gauss = self._rule.gauss
        self.offset = (self.length + _SHORTEST) * self._rule.shares[0]
        self.t = start + self.offset if any_true(start) else self.offset

    def time_left(self) -> Array:
        # The nodes are symmetric.
        return np.asarray(self.offset[:, ::-1])

    def total(self, values: Array) -> Array:
        if values.ndim < 2:
            return np.asarray(values * self.length)
        total: Array = self._gauss.weights.dot(self._at_nodes(values)) * self.length
        return total

    def until(self, values: Array, time: Array) -> Array:
        return Grid(np.array([self.start, self.end]), self._rule).until(values, time)

    def since_start(self, values: Array) -> tuple[Array, Array]:
        return self._running(self._gauss.weighted_forward, values)

    def until_end(self, values: Array) -> tuple[Array, Array]:
        return self._running(self._gauss.weighted_backward, values)

    def _running(self, matrix: Array, values: Array) -> tuple[Array, Array]:
        integrals = matrix.dot(self._at_nodes(values))
        integrals *= self.length
        return integrals[None, :-1], integrals[-1]

    def _at_nodes(self, values: Array) -> Array:
        """With the shape (node, row)."""
        shape = self.t.shape
        at_nodes: Array = (values if values.shape == shape else np.broadcast_to(values, shape))[0]
        return at_nodes


class _WatchedGrid(Grid):
    """A grid that notes, for each panel, how poorly it resolves what is integrated on it."""

    def __init__(self, cuts: Array, edges: Array) -> None:
        super().__init__(cuts, _graded_rule(edges))
        self.edges = edges
        self.errors = np.zeros_like(edges[:, 1:])
        self.cut_off = np.zeros_like(self.start)

    def total(self, values: Array) -> Array:
        widths = np.diff(self.edges, axis=1)
        weighted = values * self.dt
        weighted = weighted / np.abs(weighted).sum(axis=(0, 1))
        weighted = np.where(np.isfinite(weighted), weighted, 0.0)
        weighted = weighted.reshape(*widths.shape[:2], _NODES, -1)
        errors = np.abs(self._gauss.tail @ weighted).sum(axis=2)
        # A jump between a panel's last node and its edge shows only against the next panel.
        ends = self._gauss.ends @ weighted / widths[:, :, None]
        gaps = np.abs(ends[:, 1:, 0] - ends[:, :-1, 1]) * self._gauss.nodes[0]
        errors[:, 1:] += gaps * widths[:, 1:]
        errors[:, :-1] += gaps * widths[:, :-1]
        self.errors = np.maximum(self.errors, errors)
        self.cut_off = np.maximum(self.cut_off, np.abs(weighted[:, 0]).sum(axis=(0, 1)))
        return super().total(values)


def _cuts(start: Array, end: Array, kinks: Sequence[Array]) -> Array:
    """The ends and the kinks between them: (cut, row). A row with fewer repeats its end."""
    if not kinks:
        return np.array([start, end])
    cuts = np.empty((len(kinks) + 2, len(end)))
    for row, kink in enumerate((start, *kinks, end)):
        cuts[row] = kink
    inner = cuts[1:-1]
    inside = (inner > start) & (inner < end)
    inner[...] = np.where(inside, inner, end)
    if len(kinks) == 1:
        return cuts if any_true(inside) else cuts[::2]
    inner.sort(axis=0)
    return cuts[: inside.sum(axis=0).max() + 2]


class Mesh:
    """Makes the grids of one evaluation. At the level ADAPTIVE it learns from them."""

    def __init__(self, level: int, budget: Budget | None = None) -> None:
        self._level, self.budget = level, budget or Budget()
        self._edges: dict[Hashable, Array] = {}
        self._latest: dict[Hashable, _WatchedGrid] = {}

    def grid(
        self,
        role: Hashable,
        start: Array,
        end: Array,
        kinks: Sequence[Array],
        trial: bool = False,
        is_wait: bool = False,
    ) -> Grid:
        """Spans with one `role` share what is learnt, and nothing is learnt from a `trial`."""
        cuts = _cuts(start, end, kinks) if kinks or self._level > COARSE else None
        if cuts is None or (len(cuts) == 2 and self._level == COARSE):
            grid: Grid = _OnePanel(start, end)
        elif self._level < ADAPTIVE:
            grid = Grid(cuts, _fixed_rule(self._level, is_wait))
        else:
            role = (role, len(cuts))
            if role not in self._edges:
                edges = _edges(DENSE, is_wait)[:, None]
                self._edges[role] = np.tile(edges, (len(cuts) - 1, 1, len(end)))
            if trial:
                grid = Grid(cuts, _graded_rule(self._edges[role]))
            else:
                grid = self._latest[role] = _WatchedGrid(cuts, self._edges[role])
        self.budget.spend(grid.t.size)
        return grid

    def refine(self) -> bool:
        """Split each row's worst panels, and say whether there were any to split."""
        refined = False
        for role, grid in self._latest.items():
            widths = np.diff(grid.edges, axis=1)
            errors = np.where(widths > _NARROWEST, grid.errors, 0.0)
            count = min(int((errors > _TOLERANCE).sum(axis=1).max()), _SPLITS_AT_ONCE)
            if count and widths.shape[1] < _MOST_PANELS:
                worst = np.argsort(errors, axis=1)[:, -count:]
                starts = np.take_along_axis(grid.edges, worst, axis=1)
                spans = np.take_along_axis(widths, worst, axis=1)
                added = [starts + spans * part / _SPLIT_INTO for part in range(1, _SPLIT_INTO)]
                self._edges[role] = np.sort(np.concatenate([grid.edges, *added], axis=1), axis=1)
                refined = True
        if refined:
            self.forget()
        return refined

    def forget(self) -> None:
        """The grids made so far are not those of the final layout."""
        self._latest.clear()

    def error(self) -> Array | float:
        """The relative error that refinement has left, for each row. Fixed meshes do not know."""
        return sum((g.errors.sum(axis=(0, 1)) + g.cut_off for g in self._latest.values()), 0.0)
