"""The spec that some rows have in common, in the form that planning them together needs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from eoqcore._engine.engine import Rows
from eoqcore._loading import prepare
from eoqcore._model import Model, document_of, registry_of
from eoqcore._slots import POSITIVE
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.objective import Accuracy
from eoqcore._spec.document import with_settings
from eoqcore._spec.model import Limit, Shared, Spec
from eoqcore._spec.parts import Decision

CYCLE_LENGTH, LOT_SIZE = "policy.cycle_length", "policy.lot_size"
# Stands for a cycle of no length, which is best for a row that pays nothing for its own orders.
SHORTEST_CYCLE = 1e-9


@attrs.define(eq=False, slots=False)
class Variant:
    """A spec cannot be sent to a worker, so this holds the settings from which it is made again."""

    setting: Mapping[str, Any]
    caps: Mapping[str, float] | None = None
    """For rows with no optimum of their own, the most that one may use of each shared limit."""
    accuracy: Accuracy | None = None
    """One that was enough for the optimum of every row."""
    _stated: Spec | None = attrs.field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_stated": None}

    def stated(self, model: Model) -> Spec:
        """The spec as the user gave it."""
        if self._stated is None:
            registry = registry_of(model)
            document = with_settings(document_of(model), self.setting, registry)
            self._stated = prepare(document, registry)
        return self._stated

    def spec(self, model: Model) -> Spec:
        """The spec that is solved. In a joint order, the cycle's length is its free decision."""
        spec = self.stated(model)
        if shared_of(spec).ordering:
            spec = _by_length(spec, may_vanish=self.caps is not None)
        for limit in shared_of(spec).limits:
            if self.caps and limit.path in self.caps:
                cap = attrs.evolve(limit, path=f"{limit.path}.cap")
                spec = with_limit(spec, cap, self.caps[limit.path])
        return spec


def shared_of(spec: Spec) -> Shared:
    assert spec.shared
    return spec.shared


def decision_range(spec: Spec, columns: Rows, path: str) -> tuple[Any, Any]:
    """The bounds of a decision, for all rows or for each."""
    (lower, upper), domain = bound_columns(path), spec.decisions[path].domain
    return columns.get(lower, domain.lower), columns.get(upper, domain.upper)


def with_limit(spec: Spec, limit: Limit, mark: float) -> Spec:
    """The spec with one more limit for each row. A column at its path replaces the `mark`."""
    slots = {**spec.slots, limit.path: float(mark)}
    return attrs.evolve(spec, slots=slots, limits=(*spec.limits, limit))


def _by_length(spec: Spec, may_vanish: bool) -> Spec:
    """Bounds on the lot become limits, and steps are left to the joint order."""
    decision = spec.decisions[f"policy.{spec.cycle_key}"]
    domain = decision.domain if spec.cycle_key == "cycle_length" else POSITIVE
    if may_vanish and domain.lower == 0:
        domain = attrs.evolve(domain, lower=SHORTEST_CYCLE, lower_open=False)
    slots = {path: value for path, value in spec.slots.items() if path != LOT_SIZE}
    timed = attrs.evolve(
        spec, slots=slots | {CYCLE_LENGTH: Decision(domain)}, cycle_key="cycle_length"
    )
    if spec.cycle_key == "cycle_length":
        return timed
    if decision.step:
        timed = attrs.evolve(timed, quantities=(*spec.quantities, "cleared_stock"))
    ends = decision.domain.lower, decision.domain.upper
    for column, mark, is_upper in zip(bound_columns(LOT_SIZE), ends, (False, True), strict=True):
        if 0 < mark < math.inf:
            timed = with_limit(timed, Limit(column, "lot_size", is_upper), mark)
    return timed
