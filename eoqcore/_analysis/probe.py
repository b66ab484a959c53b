"""What the analyses need beyond a solution. This is their only contact with the engine."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._engine.engine import Engine
from eoqcore._engine.laws import Laws
from eoqcore._engine.mesh import DENSE, Mesh
from eoqcore._protocols import Array
from eoqcore._solving.objective import Objective
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec


@attrs.frozen
class Curve:
    """Units against time."""

    t: Array
    units: Array


def cut(spec: Spec, path: str, alpha: float, cycle_length: float = 1.0) -> tuple[float, float]:
    """The ends of a fuzzy slot's cut."""
    part = spec.fuzzy[path]
    with blaming(part), np.errstate(all="ignore"):
        ends = part.build(spec.resolve({})).cut(np.float64(alpha), np.float64(cycle_length))
        return float(ends[0]), float(ends[1])


def centres(spec: Spec) -> dict[str, float]:
    """The middle of each fuzzy slot's core, and the mean of each random slot."""
    with np.errstate(all="ignore"):
        laws = Objective(Engine(spec)).distributions
        means = {path: float(law.mean) for path, law in laws.items()}
    return {path: sum(cut(spec, path, 1.0)) / 2 for path in spec.fuzzy} | means


def nominal(spec: Spec, decisions: Mapping[str, float]) -> dict[str, float]:
    """The value of each uncertain slot at which a solution reports its quantities."""
    rows = {path: np.full(1, value) for path, value in decisions.items()}
    with np.errstate(all="ignore"):
        values = Objective(Engine(spec)).nominal(rows)
    return {path: float(values[path][0]) for path in (*spec.fuzzy, *spec.random)}


def stock_curves(spec: Spec, decisions: Mapping[str, float]) -> tuple[list[Curve], Curve | None]:
    """Each stretch of stock at the engine's own nodes, and the backlog if there is a stock-out."""
    rows = {p: np.full(1, v) for p, v in {**decisions, **nominal(spec, decisions)}.items()}
    mesh = Mesh(DENSE)
    with np.errstate(all="ignore"):
        cycle, _, values = Engine(spec).cycle(rows, mesh)
        stretches = [
            Curve(_ends(s.start, s.grid.t, s.end), _ends(s.opening, s.level, s.closing))
            for s in cycle.stretches
        ]
        start, end, backlogged = cycle.stockout_time, cycle.cycle_length, cycle.backlogged
        if end[0] <= start[0]:
            return stretches, None
        laws = Laws(spec, values)
        grid = mesh.grid("shortage", start, end, laws.shortage_kinks(end))
        joining = laws.demand(grid.t) * laws.waiting_share(grid, grid.time_left())
        backlog = Curve(
            _ends(start, grid.t, end), _ends(0.0, grid.since_start(joining)[0], backlogged)
        )
        unserved = grid.total(joining * grid.time_left())[0]
    # A supply that spares waiting does so by filling the backlog steadily, up to the cycle's end.
    saved = unserved - cycle.waiting[0]
    if saved > 1e-9 * unserved:
        restart = end[0] - 2 * saved / backlogged[0]
        t = np.union1d(backlog.t, [restart])
        filled = np.interp(t, [restart, end[0]], [0.0, backlogged[0]])
        backlog = Curve(t, np.interp(t, backlog.t, backlog.units) - filled)
    return stretches, backlog


def _ends(first: Array | float, inner: Array, last: Array) -> Array:
    return np.concatenate([np.ravel(first), np.ravel(inner), np.ravel(last)])
