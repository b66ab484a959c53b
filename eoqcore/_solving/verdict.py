"""What a finished search means for each item: its status, and what binds."""

from __future__ import annotations

import numpy as np

from eoqcore._engine.engine import Outcome, Rows
from eoqcore._engine.trouble import FAULT, NONE, UNRESOLVED, Fault
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.minimise import Minima
from eoqcore._search.problem import END, FEASIBLE, within_ends
from eoqcore._search.sqp import ON_CONSTRAINT
from eoqcore._solving import wording
from eoqcore._solving.answer import Verdict
from eoqcore._solving.landscape import Landscape

# A fault within this step of a policy is what stops it: one that has settled, and a runaway.
_BESIDE, _BESIDE_RUNAWAY = 1e-7, 1e-4
# No small step leaves the end of a bounded axis, so it starts from this coordinate.
_JUST_INSIDE = 16.0
# A runaway that sells less than this share of its demand has given up its sales.
_HARDLY_SELLS = 1e-6


def judge(landscape: Landscape, found: Minima) -> list[Verdict]:
    best = found.best
    verdicts = [Verdict("optimal") for _ in range(len(best))]
    notable = ~(best.converged & best.feasible) | best.runs_away | best.on_edge
    at_end = np.abs(best.x) >= END
    notable |= (at_end | found.flat).any(axis=1) | best.active.any(axis=1)
    if len(items := np.flatnonzero(notable & ~found.postponed)):
        evidence = _Evidence(landscape, items, best.x[items])
        stopped = np.flatnonzero((best.runs_away | best.on_edge | at_end.any(axis=1))[items])
        evidence.look_beside(stopped, np.where(best.runs_away[items], _BESIDE_RUNAWAY, _BESIDE))
        for row, item in enumerate(items.tolist()):
            verdicts[item] = _judge_one(evidence, row, found, item)
    return verdicts


def judge_fixed(
    landscape: Landscape, rows: Rows, cycle: Outcome, trouble: Indices
) -> list[Verdict]:
    """The verdicts on policies that are given."""
    verdicts = [Verdict("evaluated") for _ in trouble]
    boundaries = landscape.boundaries
    distances = boundaries.distances(rows, cycle) if boundaries else np.empty((len(trouble), 0))
    marks = boundaries.marks(rows) if boundaries else []
    for index, boundary in enumerate(boundaries):
        if boundary.constraint.periodic:
            distances[:, index] -= np.round(distances[:, index])
        elif not boundary.constraint.logarithmic:
            distances[:, index] /= np.abs(marks[index]) + (marks[index] == 0)
    on = np.abs(distances) < ON_CONSTRAINT
    broken = distances[:, : len(landscape.spec.limits)] > FEASIBLE
    if len(items := np.flatnonzero((trouble != NONE) | on.any(axis=1) | broken.any(axis=1))):
        x = np.empty((len(items), 0))
        evidence = _Evidence(landscape, items, x)
        for row, item in enumerate(items.tolist()):
            if trouble[item] == UNRESOLVED:
                verdicts[item] = Verdict("not_converged", wording.OVERFLOWS_HERE)
            elif trouble[item] != NONE:
                reason = evidence.fault(trouble[item]).reason
                verdicts[item] = Verdict("infeasible", f"Under this policy {reason}.")
            elif broken[item].any():
                limits = evidence.broken_limits(row, broken[item], cycle, item)
                verdicts[item] = Verdict("infeasible", f"This policy breaks {limits}.")
            else:
                verdicts[item].binding = evidence.binding(row, on[item])
    return verdicts


class _Evidence:
    """What the verdicts on some items need to know, found for all of them at once."""

    def __init__(self, landscape: Landscape, items: Indices, x: Array) -> None:
        self.landscape, self._items, self._x = landscape, items, x
        self.rows = landscape.coordinates.rows(items, x)
        marks = landscape.boundaries.marks(self.rows) if landscape.boundaries else []
        self._marks = [np.broadcast_to(mark, len(items)).tolist() for mark in marks]
        self._beside: dict[int, list[int]] = {}
        self._outcome: tuple[Indices, Outcome] | None = None

    def outcome(self) -> tuple[Indices, Outcome]:
        """The trouble and the cycle of each row."""
        if self._outcome is None:
            objective = self.landscape.objective
            score, cycle = objective.score_with_cycle(self.rows, self.landscape.accuracy)
            self._outcome = score.trouble, cycle
        return self._outcome

    def look_beside(self, rows: Indices, steps: Array) -> None:
        """Find the trouble a step away from some of the rows, along each axis."""
        if not len(rows):
            return
        landscape, x = self.landscape, self._x[rows, None]
        axes = np.eye(x.shape[2])
        shifts = np.concatenate([axes, -axes]) * steps[rows, None, None]
        bounded = np.array([coordinate.axis.bounded for coordinate in landscape.coordinates])
        inside = np.where(bounded & (np.abs(x) >= END), np.sign(x) * _JUST_INSIDE, x)
        around = within_ends(np.where(shifts != 0, inside, x) + shifts).reshape(-1, len(axes))
        tried = landscape.coordinates.rows(self._items[rows].repeat(2 * len(axes)), around)
        trouble = landscape.objective.score(tried, landscape.accuracy).trouble
        self._beside = dict(
            zip(rows.tolist(), trouble.reshape(len(rows), -1).tolist(), strict=True)
        )

    def faults_beside(self, row: int) -> list[Fault]:
        return [self.fault(code) for code in sorted({*self._beside.get(row, ())}) if code >= FAULT]

    def fault(self, code: int) -> Fault:
        return self.landscape.objective.engine.faults[code - FAULT]

    def binding(self, row: int, on: Mask) -> dict[str, str]:
        boundaries = self.landscape.boundaries
        return {
            boundaries[index].path: wording.on_boundary(boundaries[index], self._marks[index][row])
            for index in on.nonzero()[0].tolist()
        }

    def broken_limits(self, row: int, broken: Mask, cycle: Outcome, place: int) -> str:
        limits = [(self.landscape.boundaries[i], self._marks[i][row]) for i in broken.nonzero()[0]]
        return " and ".join(
            wording.broken(limit, mark, cycle.quantity(limit.quantity)[place])
            for limit, mark in limits
        )

    def stated_range(self, row: int, axis: int) -> list[float]:
        ends = self.landscape.coordinates[axis].stated_range(self.rows)
        return [end[row] if isinstance(end, np.ndarray) else end for end in ends]

    def has_room(self, row: int, axis: int) -> bool:
        coordinates, x = self.landscape.coordinates, self._x[[row, row]]
        x[:, axis] = -END, END
        return bool(np.ptp(coordinates.rows(self._items[[row, row]], x)[coordinates[axis].path]))


def _judge_one(evidence: _Evidence, row: int, found: Minima, item: int) -> Verdict:
    best, landscape = found.best, evidence.landscape
    runaway = best.runaway[item] * ~found.flat[item]
    if runaway.any():
        return _runaway(evidence, row, runaway, loses=best.value[item] > 0)
    if not (np.isfinite(best.value[item]) and best.violation[item] <= FEASIBLE):
        return _infeasible(evidence, row, best.constraints[item])
    faults = evidence.faults_beside(row)
    if any(fault.endless for fault in faults):
        message = wording.runaway(landscape.spec, ["the cycle grows without end"], "")
        return Verdict("no_optimum", message.strip())
    if best.overflowed[item]:
        return Verdict("not_converged", wording.until_overflow(landscape.spec))
    if not best.converged[item]:
        return Verdict("not_converged", wording.UNVERIFIED)

    binding = evidence.binding(row, best.active[item])
    for axis, (x, flat) in enumerate(zip(best.x[item].tolist(), found.flat[item], strict=True)):
        if abs(x) >= END and not flat:
            binding[landscape.coordinates[axis].path] = _bound_met(evidence, row, axis, x > 0)
    binding |= {f.path: f"Beyond this policy {f.reason}." for f in faults if f.path != "policy"}
    idle = [] if binding else found.flat[item].nonzero()[0].tolist()
    warnings = [
        wording.no_effect(landscape.objective.name(landscape.coordinates[axis].path))
        for axis in idle
        if evidence.has_room(row, axis)
    ]
    return Verdict("optimal", binding=binding, warnings=warnings)


def _infeasible(evidence: _Evidence, row: int, distances: Array) -> Verdict:
    trouble, cycle = evidence.outcome()
    if trouble[row] == NONE:
        broken = distances[: len(evidence.landscape.spec.limits)] > 0
        limits = evidence.broken_limits(row, broken, cycle, row)
        return Verdict("infeasible", f"No policy meets the limits. The nearest breaks {limits}.")
    if trouble[row] >= FAULT:
        reason = evidence.fault(trouble[row]).reason
        return Verdict("infeasible", f"No policy that was tried is feasible: {reason}.")
    return Verdict("not_converged", wording.OVERFLOWS_EVERYWHERE)


def _runaway(evidence: _Evidence, row: int, directions: Array, loses: bool) -> Verdict:
    landscape = evidence.landscape
    spec, coordinates, lead = landscape.spec, landscape.coordinates, landscape.coordinates.lead
    axes = sorted(directions.nonzero()[0].tolist(), key=lambda axis: axis != lead)
    names = [landscape.objective.name(coordinates[axis].path) for axis in axes]
    verdict = Verdict("no_optimum")
    for name, axis in zip(names, axes, strict=True):
        verdict.runaway[name] = "up" if directions[axis] > 0 else "down"

    cycle, faults = evidence.outcome()[1], evidence.faults_beside(row)
    sold, lost = cycle.quantity("sold")[row], cycle.quantity("lost")[row]
    lengthens = lead is not None and directions[lead] > 0
    priced = "policy.price" in coordinates.paths
    if lengthens and loses and spec.maximises and priced:
        timed = names[0] == coordinates.cycle_path
        verdict.message = wording.priced_away(names[0] if timed else "the cycle")
    elif lengthens and faults and axes == [lead] and sold >= _HARDLY_SELLS * lost:
        verdict.message = wording.towards_edge(spec, names[0], faults[0].reason)
    else:
        movements = [
            wording.movement(name, up, evidence.stated_range(row, axis)[up])
            for name, axis, up in zip(names, axes, (directions[axes] > 0).tolist(), strict=True)
        ]
        advice = wording.LOSE_THE_SALES if sold < _HARDLY_SELLS * lost else wording.GIVE_A_BOUND
        verdict.message = wording.runaway(spec, movements, advice)
    return verdict


def _bound_met(evidence: _Evidence, row: int, axis: int, upper: bool) -> str:
    path = evidence.landscape.coordinates[axis].path
    value = evidence.rows[path][row]
    is_whole = path == "policy.stock_fraction" and value == 1
    if is_whole or value != evidence.stated_range(row, axis)[upper]:
        return wording.NO_SHORTAGE
    return wording.at_bound(upper, value)
