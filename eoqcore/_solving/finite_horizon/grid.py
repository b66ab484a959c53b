"""Dynamic programming on a grid of dates, which finds where the best plans lie.

The grid divides each cycle of a known plan, and a cycle may join any two of its dates that are not
too far apart. The work grows in step with the number of cycles.
"""

from __future__ import annotations

from itertools import pairwise

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._solving.finite_horizon.costing import Costing, Costs
from eoqcore._solving.finite_horizon.plan import Cycles, Plan, points
from eoqcore._spec.keys import CYCLE_NUMBER

# A cycle is divided into the usual number of parts, or more if the pairs of dates stay within their
# budget, or fewer if the work would exceed the most, in nodes of a mesh.
_USUAL_DIVISION, _DIVISIONS = 6, (4, 48)
_ROUGH_BUDGET, _FINE_BUDGET = 2000, 25_000
_MOST_WORK = 6e6
# No cycle is tried that spans more cycles of the known plan than this.
_REACH = 3
# How many cycles the k-th date may be from the known plan's. If cycles know their number, each
# place that they may take is evaluated anew.
_DRIFT, _DRIFT_IF_NUMBERED = 24, 2
# The first shares of a cycle that are tried as its shortage.
_SHARES = np.linspace(0, 1, 5)
_HALVINGS_IF_FINE = 3
# Breaking a limit by its own size costs this many times the scale of a plan.
_PENALTY = 1e3
_MOST_RIVALS = 6
# A rival is worse than the grid's best by less than the first share of the scale. Plans within the
# second of each other differ only in a date that hardly matters, as where there is no demand.
_CLOSE, _SAME = 1e-2, 1e-7


def grid_plans(costing: Costing, known: Plan, fixed_count: bool, fine: bool) -> list[Plan]:
    """The best plan on the grid, and the best through each other date that is a local optimum."""
    numbered = _is_numbered(costing)
    drift = _DRIFT_IF_NUMBERED if numbered else _DRIFT
    division = _division(costing, known, 2 * drift if numbered else 1, fine)
    places = np.arange(known.count * division + 1) / division
    steady = np.interp(places, np.arange(known.count + 1), known.ends)
    dates = np.unique(np.concatenate([steady, _kinks(costing, known)]))
    places = np.interp(dates, steady, places)
    stages = known.count + (0 if fixed_count else min(drift, known.count + 2))
    windows = [
        np.flatnonzero(np.abs(places - min(stage, known.count)) <= drift)
        for stage in range(stages + 1)
    ]
    graph = _Graph(costing, known, dates, places, fine)
    if numbered:
        edges = graph.edges(windows[:-1])
    else:
        costs, deliveries = graph.edges([np.arange(len(dates))])[0]
        edges = [(costs[window], deliveries[window]) for window in windows[:-1]]
    paths = _Paths(windows, [costs for costs, _ in edges], len(dates), fixed_count)
    plans = []
    for nodes in paths.best(known.scale):
        arrivals = [
            edges[stage][1][start - windows[stage][0], end - start - 1]
            for stage, (start, end) in enumerate(pairwise(nodes))
        ]
        plans.append(Plan.dated(known.item, dates[nodes], np.array(arrivals), known.decisions))
    return plans


def penalised(costs: Costs, like: Plan) -> Array:
    """One number that prefers meeting the limits to a low cost."""
    return costs.value + _PENALTY * (like.scale or 1.0) * costs.violation


def _division(costing: Costing, known: Plan, stages_per_date: int, fine: bool) -> int:
    """Into how many parts each cycle is divided: as many as the budgets allow."""
    pairs = known.count * min(_REACH, known.count) * stages_per_date
    shares = len(_SHARES) + 1 + 2 * _HALVINGS_IF_FINE * fine if costing.spacing.shortages else 1
    wanted = (_FINE_BUDGET if fine else _ROUGH_BUDGET) / pairs / np.sqrt(shares)
    affordable = _MOST_WORK / max(costing.work_per_cycle(known), 1.0) / pairs / shares
    division = min(max(np.sqrt(wanted), _USUAL_DIVISION), np.sqrt(affordable))
    return int(np.clip(division, *_DIVISIONS))


def _is_numbered(costing: Costing) -> bool:
    formulas = (*costing.spec.formulas.values(), *costing.spec.probes.values())
    return any(CYCLE_NUMBER in formula.parameters.values() for formula in formulas)


def _kinks(costing: Costing, known: Plan) -> Array:
    """The dates at which demand jumps or kinks, where optima often sit."""
    gauges = costing.gauged(Cycles.of([known])[:1])[1] if costing.has_breaks else []
    marks = next((gauge.marks for gauge in gauges if gauge.kind == "date"), None) or ()
    dates = np.array([np.ravel(mark)[0] for mark in marks])
    return np.asarray(dates[(dates > 0) & (dates < known.ends[-1])])


@attrs.frozen
class _Graph:
    costing: Costing
    known: Plan
    dates: Array
    places: Array
    """Of each date, counted in cycles of the known plan."""
    fine: bool

    def edges(self, windows: list[Indices]) -> list[tuple[Array, Array]]:
        """For each stage, each cycle's cost and delivery: (opening date, dates spanned)."""
        last = np.searchsorted(self.places, self.places + _REACH, side="right") - 1
        starts = np.concatenate(windows)
        numbers = np.repeat(np.arange(1.0, len(windows) + 1), [len(each) for each in windows])
        ends = starts[:, None] + np.arange(1, (last - np.arange(len(last))).max() + 1)
        row, column = np.nonzero(ends <= last[starts, None])
        table = np.full((2, *ends.shape), np.inf)
        table[:, row, column] = self._cheapest(
            self.dates[starts[row]], self.dates[ends[row, column]], numbers[row]
        )
        parts = np.split(table, np.cumsum([len(each) for each in windows[:-1]], dtype=int), axis=1)
        return [(costs, deliveries) for costs, deliveries in parts]

    def _cheapest(self, opens: Array, ends: Array, numbers: Array) -> tuple[Array, Array]:
        """The least cost of each cycle over the dates of its delivery, and that date."""
        spacing, known = self.costing.spacing, self.known
        room = (ends - opens) * ((opens > 0) | spacing.starts_with_shortage)

        def delivery(share: Array) -> Array:
            return np.minimum(opens + share * room, ends)

        def cost(share: Array) -> Array:
            arrives = delivery(share)
            # The lot before is taken to have lasted as long as this one.
            previous = np.maximum(opens - (ends - arrives), 0.0)
            x = points(previous, opens, arrives, ends, known.decisions)
            costs = self.costing.costs(Cycles.spread(known.item, numbers, x))
            return penalised(costs, known).reshape(arrives.shape)

        if not spacing.shortages:
            return cost(np.zeros(())), opens
        shares = _SHARES[:, None] + np.zeros(len(opens))
        values = cost(shares)
        for _ in range(_HALVINGS_IF_FINE * self.fine):
            shares, values = _bracket(shares, values)
            between = (shares[:-1] + shares[1:]) / 2
            shares = np.insert(shares, [1, 2], between, axis=0)
            values = np.insert(values, [1, 2], cost(between), axis=0)
        shares, values = _bracket(shares, values)
        offset = (values[0] - values[2]) / (2 * np.diff(values, 2, axis=0)[0])
        vertex = shares[1] + np.nan_to_num(offset).clip(-1, 1) * (shares[2] - shares[1])
        shares, values = np.vstack([shares, vertex]), np.vstack([values, cost(vertex)])
        best = values.argmin(axis=0), np.arange(len(opens))
        return values[best], delivery(shares[best])


def _bracket(shares: Array, values: Array) -> tuple[Array, Array]:
    """Three neighbouring shares around each cycle's best one."""
    around = values.argmin(axis=0).clip(1, len(values) - 2) + np.arange(-1, 2)[:, None]
    return np.take_along_axis(shares, around, 0), np.take_along_axis(values, around, 0)


class _Paths:
    """The cheapest ways to and from each date of each stage's window."""

    def __init__(
        self, windows: list[Indices], costs: list[Array], dates: int, fixed_count: bool
    ) -> None:
        self._windows, self._costs, self._end = windows, costs, dates - 1
        self._spans = np.arange(1, costs[0].shape[1] + 1)
        self._before = [np.where(windows[0] == 0, 0.0, np.inf)]
        for stage in range(len(costs)):
            self._before.append(self._arriving(stage, windows[stage + 1]).min(axis=1))
        self._after = [np.where(window == self._end, 0.0, np.inf) for window in windows]
        for stage in reversed(range(len(costs))):
            onward = self._leaving(stage, windows[stage]).min(axis=1)
            self._after[stage] = onward if fixed_count else np.fmin(onward, self._after[stage])

    def best(self, scale: float) -> list[list[int]]:
        """The dates of the best path, and of the best through each date that beats those beside."""
        through, stages = np.full(self._end + 1, np.inf), np.zeros(self._end + 1, dtype=np.intp)
        for stage, window in enumerate(self._windows):
            total = self._before[stage] + self._after[stage]
            stages[window[total < through[window]]] = stage
            through[window] = np.fmin(through[window], total)
        beside = np.pad(through, 1, constant_values=np.inf)
        close = through < through.min() + _CLOSE * scale
        dips = np.flatnonzero(close & (through <= np.minimum(beside[:-2], beside[2:])))
        paths: list[list[int]] = []
        last = -np.inf
        for node in dips[through[dips].argsort()].tolist():
            if len(paths) < _MOST_RIVALS and through[node] > last + _SAME * scale:
                paths.append(self._through(int(stages[node]), node))
                last = through[node]
        return paths

    def _through(self, stage: int, node: int) -> list[int]:
        path = [node]
        for earlier in reversed(range(stage)):
            path.append(path[-1] - 1 - int(self._arriving(earlier, np.array(path[-1:])).argmin()))
        path.reverse()
        while path[-1] != self._end:
            span = self._leaving(len(path) - 1, np.array(path[-1:])).argmin()
            path.append(path[-1] + 1 + int(span))
        return path

    def _arriving(self, stage: int, nodes: Indices) -> Array:
        """(node, dates spanned): the cost up to each node, by a cycle that opens in this stage."""
        row, inside = self._rows(stage, nodes[:, None] - self._spans)
        total = self._before[stage][row] + self._costs[stage][row, self._spans - 1]
        return np.where(inside, total, np.inf)

    def _leaving(self, stage: int, nodes: Indices) -> Array:
        """(node, dates spanned): the cost from each node of this stage onwards."""
        row, inside = self._rows(stage + 1, nodes[:, None] + self._spans)
        total = self._costs[stage][nodes - self._windows[stage][0]] + self._after[stage + 1][row]
        return np.where(inside, total, np.inf)

    def _rows(self, stage: int, nodes: Indices) -> tuple[Indices, Array]:
        rows = nodes - self._windows[stage][0]
        kept = np.minimum(np.maximum(rows, 0), len(self._windows[stage]) - 1)
        return kept, kept == rows
