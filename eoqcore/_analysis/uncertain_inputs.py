"""Crisp values that stand for a model's fuzzy and random slots."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from eoqcore._engine.engine import Engine
from eoqcore._solving.objective import Objective
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec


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
