"""What a finished search means for each item: its status, in words, and what binds."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore._engine.trouble import FAULT, NONE, UNRESOLVED, Fault
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._search.minimise import Minima
from eoqcore._search.surface import END, FAR, ON_WALL, SLACK, Points, fan
from eoqcore._solving.coordinates import Coordinate, Landscape
from eoqcore._solving.horizon import Horizon

_JUST_INSIDE = 16.0
_OVERFLOW = "the stock or a cost grows too large to be computed"


@attrs.define
class Verdict:
    status: str
    message: str = ""
    binding: dict[str, str] = attrs.field(factory=dict)
    warnings: list[str] = attrs.field(factory=list)
    endless: tuple[str, ...] = ()
    """The decisions that run away to infinity."""


def judge(landscape: Landscape, found: Minima, horizon: Horizon) -> list[Verdict]:
    points = found.points
    verdicts = [Verdict("optimal") for _ in range(len(points))]
    notable = ~(np.isfinite(points.merit) & found.verified) | found.blind | found.hemmed
    notable |= ((np.abs(points.x) >= FAR) | found.flat).any(axis=1)
    notable |= (np.abs(points.walls) < ON_WALL).any(axis=1)
    notable |= _cancels(points)
    losing = horizon.idling_beats(np.arange(len(points)), points)
    if len(items := (notable & ~losing).nonzero()[0]):
        troubles = _troubles_beside(landscape, items, points.x[items], 1e-7)
        on_edge = horizon.on_endless_edge(items, points[items])
        for item, beside, endless in zip(items.tolist(), troubles, on_edge, strict=True):
            verdicts[item] = _judge_one(landscape, found, item, beside, endless)
    for item in losing.nonzero()[0].tolist():
        verdicts[item] = Verdict(
            "no_optimum",
            "Every policy that sells loses money. The loss shrinks as demand is priced away and "
            f"{landscape.cycle_path} grows without end, so it is best never to order.",
            endless=(landscape.cycle_path,),
        )
    return verdicts


def judge_fixed(
    landscape: Landscape, rows: dict[str, Array], trouble: int, walls: Array
) -> Verdict:
    """The verdict on one policy that is given."""
    if trouble == UNRESOLVED:
        return Verdict("not_converged", f"Under this policy {_OVERFLOW}.")
    if trouble != NONE:
        return Verdict("infeasible", f"Under this policy {_fault(landscape, trouble).reason}.")
    if broken := _broken_limits(landscape, rows, walls, slack=1e-10):
        return Verdict("infeasible", f"This policy breaks {broken}.")
    return Verdict("evaluated", binding=dict(_walls_met(landscape, rows, walls)))


def _judge_one(
    landscape: Landscape, found: Minima, item: int, beside: Indices, on_edge: bool
) -> Verdict:
    index = np.array([item])
    point = found.points[index]
    rows = landscape.rows(index, point.x)
    if not np.isfinite(point.merit[0]):
        return _infeasible(landscape, rows, point)
    moving = [
        (coordinate, x > 0)
        for coordinate, x, flat in zip(
            landscape.coordinates, point.x[0], found.flat[item], strict=True
        )
        if (abs(x) >= END or (x >= FAR and not coordinate.axis.bounded)) and not flat
    ]
    if runaway := [(c, upper) for c, upper in moving if c.is_open(upper)]:
        return _runaway(landscape, runaway, rows)
    if _cancels(point)[0] and (runaway := _lost_in_rounding(landscape, point, item)):
        return _runaway(landscape, runaway, rows)
    faults = [_fault(landscape, code) for code in np.unique(beside[beside >= FAULT])]
    if any(fault.endless for fault in faults):
        return Verdict("no_optimum", f"{_improves(landscape)} as the cycle grows without end.")
    if on_edge and faults:
        return Verdict(
            "no_optimum",
            f"{_improves(landscape)} as {landscape.cycle_path} grows without end, and the policy "
            f"nears the edge beyond which {faults[0].reason}. Give the cycle a bound.",
            endless=(landscape.cycle_path,),
        )
    if found.blind[item] or np.any(beside == UNRESOLVED):
        return _out_of_sight(landscape, point, item, rows)
    if not found.verified[item]:
        return Verdict(
            "not_converged",
            "The best policy found did not pass the checks of gradient, curvature and neighbours. "
            "The objective may be noisy or have many jumps; narrower bounds can help.",
        )
    binding = {c.path: _bound_met(landscape, c, upper, rows) for c, upper in moving}
    binding |= {f.path: f"Beyond this policy {f.reason}." for f in faults if f.path != "policy"}
    return Verdict(
        "optimal",
        binding=dict(_walls_met(landscape, rows, point.walls[0])) | binding,
        warnings=[
            f"{coordinate.path}: has no effect on the objective, so its value is arbitrary."
            for axis, coordinate in enumerate(landscape.coordinates)
            if found.flat[item, axis] and not binding and _has_room(landscape, point, item, axis)
        ],
    )


def _has_room(landscape: Landscape, point: Points, item: int, axis: int) -> bool:
    x = point.x.repeat(2, axis=0)
    x[:, axis] = -END, END
    return bool(np.ptp(landscape.rows(np.full(2, item), x)[landscape.coordinates[axis].path]))


def _cancels(points: Points) -> Mask:
    return np.abs(points.value) < 1e-10 * points.scale


def _lost_in_rounding(
    landscape: Landscape, point: Points, item: int
) -> list[tuple[Coordinate, bool]]:
    """The open ends towards which the search was stopped only by huge terms that cancel."""
    size = point.x.shape[1]
    x = point.x[:, None] + np.concatenate([-np.eye(size), np.eye(size)])
    beyond = fan(landscape.surface, np.array([item]), x)
    drowned = (beyond.scale > 1.5 * point.scale) & (beyond.merit < 1e-10 * point.scale)
    ends = [(c, upper) for upper in (False, True) for c in landscape.coordinates]
    return [(c, up) for (c, up), lost in zip(ends, drowned, strict=True) if lost and c.is_open(up)]


def _fault(landscape: Landscape, code: int) -> Fault:
    return landscape.objective.engine.faults[code - FAULT]


def _improves(landscape: Landscape) -> str:
    return "The profit keeps rising" if landscape.spec.maximises else "The cost keeps falling"


def _troubles_beside(landscape: Landscape, items: Indices, x: Array, step: float) -> Indices:
    """The trouble a step away, with the shape (item, axis, side)."""
    size = x.shape[1]
    shifts = step * np.eye(size)[:, None] * np.array([-1.0, 1.0])[:, None]
    # No small step leaves the end of a bounded axis, so it starts from just inside.
    bounded = np.array([coordinate.axis.bounded for coordinate in landscape.coordinates])
    inside = np.where(bounded & (np.abs(x) >= END), np.sign(x) * _JUST_INSIDE, x)
    origins = np.where(shifts != 0, inside[:, None, None], x[:, None, None])
    around = np.clip(origins + shifts, -END, END).reshape(-1, size)
    rows = landscape.rows(np.repeat(items, 2 * size), around)
    return landscape.objective.score(rows, landscape.accuracy).trouble.reshape(-1, size, 2)


def _infeasible(landscape: Landscape, rows: dict[str, Array], point: Points) -> Verdict:
    trouble = int(landscape.objective.score(rows, landscape.accuracy).trouble[0])
    if trouble == NONE and (broken := _broken_limits(landscape, rows, point.walls[0], SLACK)):
        return Verdict("infeasible", f"No policy meets the limits. The nearest breaks {broken}.")
    if trouble >= FAULT:
        reason = _fault(landscape, trouble).reason
        return Verdict("infeasible", f"No policy that was tried is feasible: {reason}.")
    return Verdict("not_converged", f"Under every policy that was tried, {_OVERFLOW}.")


def _runaway(
    landscape: Landscape, runaway: list[tuple[Coordinate, bool]], rows: dict[str, Array]
) -> Verdict:
    phrases, endless = [], []
    for coordinate, upper in runaway:
        end = coordinate.domain.upper if upper else coordinate.domain.lower
        where = f"towards {end:g}" if np.isfinite(end) else "without end"
        phrases.append(f"{coordinate.path} {'grows' if upper else 'falls'} {where}")
        endless += [] if np.isfinite(end) else [coordinate.path]
    cycle = landscape.objective.score_with_cycle(rows, landscape.accuracy)[1]
    advice = "Give it a bound, or add a limit or a cost that restrains it."
    if cycle.quantity("sold")[0] < 1e-6 * cycle.quantity("lost")[0]:
        advice = "It is best never to order, and to lose the sales."
    message = f"{_improves(landscape)} as {' and '.join(phrases)}. {advice}"
    return Verdict("no_optimum", message, endless=tuple(endless))


def _out_of_sight(
    landscape: Landscape, point: Points, item: int, rows: dict[str, Array]
) -> Verdict:
    """The objective was still improving where it could no longer be computed."""
    axes = sorted(enumerate(landscape.coordinates), key=lambda c: c[1].path != landscape.cycle_path)
    for step in (1e-3, 0.5, 4.0):
        unresolved = _troubles_beside(landscape, np.array([item]), point.x, step)[0] == UNRESOLVED
        for axis, coordinate in axes:
            for upper in (True, False):
                if unresolved[axis, int(upper)] and coordinate.is_open(upper):
                    return _runaway(landscape, [(coordinate, upper)], rows)
    return Verdict("not_converged", f"{_improves(landscape)} until {_OVERFLOW}. Narrow the bounds.")


def _bound_met(
    landscape: Landscape, coordinate: Coordinate, upper: bool, rows: dict[str, Array]
) -> str:
    value = rows[coordinate.path][0]
    stated = coordinate.domain.upper if upper else coordinate.domain.lower
    if value != stated or (coordinate.path == "policy.stock_fraction" and value == 1):
        return "The stock lasts the whole cycle: no shortage pays."
    return f"At its {'upper' if upper else 'lower'} bound, {value:.6g}."


def _marks(landscape: Landscape, rows: dict[str, Array]) -> list[float]:
    return [float(np.ravel(mark)[0]) for mark in landscape.marks(rows)]


def _walls_met(
    landscape: Landscape, rows: dict[str, Array], distances: Array
) -> Iterator[tuple[str, str]]:
    for index in np.flatnonzero(np.abs(distances) < ON_WALL):
        wall, mark = landscape.walls[index], _marks(landscape, rows)[index]
        what = "limit" if index < len(landscape.spec.limits) else "threshold"
        yield wall.path, f"{wall.quantity} is at the {what} of {mark:.6g}."


def _broken_limits(
    landscape: Landscape, rows: dict[str, Array], distances: Array, slack: float
) -> str:
    broken = np.flatnonzero(distances[: len(landscape.spec.limits)] > slack)
    if not len(broken):
        return ""
    cycle = landscape.objective.score_with_cycle(rows, landscape.accuracy)[1]
    return " and ".join(
        f"{wall.path} = {mark:.6g} ({wall.quantity} is {cycle.quantity(wall.quantity)[0]:.6g})"
        for wall, mark in ((landscape.walls[i], _marks(landscape, rows)[i]) for i in broken)
    )
