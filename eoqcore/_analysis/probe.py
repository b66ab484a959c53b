"""What the analyses need beyond a solution. This is their only contact with the engine."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from eoqcore._engine.engine import Engine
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
        cycle, _, _ = Engine(spec).cycle(rows, mesh)
        stock = [
            Curve(_ends(p.grid.start, p.grid.t, p.grid.end), _ends(p.opening, p.level, p.closing))
            for p in cycle.stock_phases
        ]
        waits = [
            Curve(_ends(p.grid.start, p.grid.t, p.grid.end), _ends(p.opening, p.level, p.closing))
            for p in cycle.shortage_phases
        ]
    if cycle.cycle_length[0] <= cycle.stockout_time[0]:
        return stock, None
    t, units = np.concatenate([w.t for w in waits]), np.concatenate([w.units for w in waits])
    return stock, Curve(t, units)


def _ends(first: Array | float, inner: Array, last: Array) -> Array:
    return np.concatenate([np.ravel(first), np.ravel(inner), np.ravel(last)])
