"""Warnings about models that are legal but surely a mistake."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore._engine.engine import Engine, Rows
from eoqcore._engine.mesh import COARSE, Mesh
from eoqcore._protocols import QUANTITIES, Mask, optional
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec

_AMOUNTS = ("waiting", *(name for name in QUANTITIES if name != "price"))


def unused_parameters(spec: Spec) -> Iterator[str]:
    used = {source for formula in spec.formulas.values() for source in formula.parameters.values()}
    printed = {name for claim in spec.published if claim.formula for name in claim.formula.names}
    for path in spec.slots:
        name = path.removeprefix("parameters.")
        if name != path and "." not in name and path not in used and name not in printed:
            yield f"{path}: is unused, as no formula names it."


def remarks(engine: Engine, rows: Rows) -> Iterator[tuple[str, Mask]]:
    """Each warning, with the crisp rows to which it applies."""
    spec = engine.spec
    cycle, trouble, values = engine.cycle(rows, Mesh(COARSE))
    for part in spec.parts:
        if hasattr(part.component.cls, "warnings"):
            with blaming(part):
                found = optional(part.build(values, cycle.outcome), "warnings", cycle)
                for message, where in found.items():
                    yield f"{part.path}: {message}", np.broadcast_to(where, trouble.codes.shape)

    # Any sound numbers will do for asking the terms what they respond to.
    one = np.ones(len(trouble.codes))
    plain = attrs.evolve(cycle, stretches=(), **dict.fromkeys(_AMOUNTS, one))  # type: ignore[arg-type]
    engine.charge(plain, values, trouble.fresh())

    def charging(*names: str) -> dict[str, Mask]:
        more = attrs.evolve(plain, **dict.fromkeys(names, 2 * one))  # type: ignore[arg-type]
        engine.charge(more, values, trouble.fresh())
        return {name: np.abs(more.terms[name] - plain.terms[name]) > 0 for name in spec.costs}

    if spec.stock_key is None:
        for name, where in charging("waiting", "backlogged", "lost").items():
            if not getattr(spec.costs[name].component.cls, "last", False):
                problem = "charges for shortages, but with no backlogging there are none."
                yield f"costs.{name}: {problem}", where
    elif spec.backlogging and getattr(spec.backlogging.component.cls, "plans_stockouts", True):
        charged = sum(charging("waiting", "backlogged").values(), 0 * one)
        if not spec.maximises:
            free = (sum(charging("lost").values(), 0 * one) == 0) & (cycle.lost > 1e-9 * cycle.sold)
            yield "backlogging: lost demand costs nothing, so losing it counts as a saving.", free
        yield "backlogging: customers wait for free, as there is no shortage cost.", charged == 0
