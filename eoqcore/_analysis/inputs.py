"""The inputs that a sweep can move, and the settings that move each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from eoqcore._analysis.policy import fixing
from eoqcore._analysis.results import COUNT, value_at
from eoqcore._analysis.uncertain_inputs import centres
from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._model import Model, document_of, load, spec_of
from eoqcore._spec.formula import plain_name
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Decision, Formula, Uncertain
from eoqcore._spec.paths import dotted, full_path, is_within, lookup, short_name

# One of these lies in the domain of nearly any slot.
_TRIAL_VALUES = (1.0, 1e-9, 1e9, 0.0)


@attrs.frozen
class Move:
    """One input at one new value. Either of `value` and `percent` may have no meaning."""

    path: str
    value: float | None
    percent: float | None
    settings: Mapping[str, Any]


@attrs.frozen
class Input:
    """A slot, and its value `base` in the base case.

    An uncertain number or a formula is moved by a formula around it, with a parameter at `set_at`.
    So any plugin's number moves alike, and all the points share one spec and are solved together.
    `preparation` holds the settings that this takes, whatever the value.
    """

    path: str
    base: float | None
    set_at: str
    how: Literal["set", "shift", "scale"] = "set"
    preparation: Mapping[str, Any] = attrs.field(factory=dict)

    def by(self, percent: float) -> Move:
        factor = 1 + percent / 100
        if self.how == "scale":
            value = None if self.base is None else _tidy(self.base * factor)
            return self._move(value, percent, factor)
        if not self.base:
            why = "is zero" if self.base == 0 else "has no value in the base case"
            raise SpecError(f"{self.path} {why}, so a percentage cannot move it. Give it values.")
        return attrs.evolve(self.to(_tidy(self.base * factor)), percent=percent)

    def to(self, value: float) -> Move:
        percent = _tidy(100 * (value / self.base - 1), 12) if self.base else None
        if self.how == "shift":
            return self._move(value, percent, value - (self.base or 0.0))
        if self.how == "scale" and self.base:
            return self._move(value, percent, value / self.base)
        if self.how == "scale":
            what = "is centred on zero" if self.base == 0 else "is a formula with no one value"
            raise SpecError(f"{self.path} {what}, so only a percentage can scale it.")
        return self._move(value, percent, value)

    def _move(self, value: float | None, percent: float | None, setting: float) -> Move:
        return Move(self.path, value, percent, {**self.preparation, self.set_at: setting})


def _tidy(value: float, digits: int = 14) -> float:
    """0.08 less 10% is 0.072, not 0.07200000000000001."""
    return float(f"{value:.{digits}g}") + 0.0


def default_paths(spec: Spec) -> list[str]:
    """Every input that the spec states and a percentage can move."""
    # The count is whole, and what items share has no effect on one of them alone.
    apart = [COUNT, "shared", "fuzzy", *(n.part.path for n in spec.holding(Uncertain).values())]
    sizes = spec.resolve({}) | centres(spec)

    def is_input(path: str) -> bool:
        value = spec.slots[path]
        if any(is_within(path, table) for table in (*apart, *spec.defaulted)):
            return False
        if isinstance(value, Formula):
            # One that rests on other inputs moves with them. A limit's only says what is limited.
            rests_on = spec.roots(path) & spec.slots.keys() - spec.decisions.keys()
            return not rests_on and not (path.startswith("limits.") and value.outcomes)
        return not isinstance(value, Decision) and bool(sizes[path])

    return list(filter(is_input, spec.slots))


class Inputs:
    """Finds inputs by path. `optimum` holds the base case's figures by name."""

    def __init__(self, model: Model, optimum: Mapping[str, float], scale: bool) -> None:
        self._model, self._spec = model, spec_of(model)
        self._optimum, self._scale = optimum, scale
        self._centres = centres(self._spec)
        parameters = (p for p in self._spec.slots if p.startswith("parameters."))
        self._taken = {
            *self._spec.costs,
            *self._spec.measures,
            *(plain_name(p.partition(".")[2]) for p in parameters),
        }

    def find(self, name: str) -> Input:
        spec, path = self._spec, full_path(dotted(name))
        if path not in spec.slots and f"parameters.{path}" in spec.slots:
            path = f"parameters.{path}"
        elif path == "cycles" and spec.horizon:
            path = COUNT
        value = spec.slots.get(path)
        if isinstance(value, float):
            return Input(path, value, path)
        if isinstance(value, Uncertain | Formula):
            return self._wrapped(path, value)
        preparation = fixing(spec, {path: 1.0})
        if value is None:
            self._require_slot(path, preparation)
        return Input(path, value_at(path, self._optimum), path, preparation=preparation)

    def _require_slot(self, path: str, preparation: Mapping[str, Any]) -> None:
        """A slot that the spec leaves out will do, if the spec could have it and would use it."""
        problem = None
        for trial in _TRIAL_VALUES:
            try:
                spec = spec_of(load(self._model, {**preparation, path: trial}))
            except SpecError as error:
                problem = error
            else:
                if path in spec.slots and not path.startswith("parameters."):
                    return
        if problem and path.startswith("policy.") and full_path(short_name(path)) == path:
            raise problem
        known = [*default_paths(self._spec), *self._spec.decisions]
        raise SpecError(f"cannot vary {shown(path)}: it is not a slot.{suggestion(path, known)}")

    def _wrapped(self, path: str, value: Uncertain | Formula) -> Input:
        shifts = isinstance(value, Uncertain) and value.is_fuzzy and not self._scale
        name = self._new_name("shift" if shifts else "factor")
        if isinstance(value, Formula):
            known = self._spec.resolve({p: np.array(v) for p, v in self._centres.items()})
            base = float(known[path]) if path in known else None
            preparation: dict[str, Any] = {path: f"({value.expression.text}) * {name}"}
        else:
            base = _tidy(self._centres[path], 12)
            original = self._new_name("unshifted" if shifts else "unscaled")
            preparation = {
                f"parameters.{original}": lookup(document_of(self._model).data, path),
                path: f"{original} {'+' if shifts else '*'} {name}",
            }
        base = base if base is None or math.isfinite(base) else None
        return Input(path, base, f"parameters.{name}", "shift" if shifts else "scale", preparation)

    def _new_name(self, name: str) -> str:
        numbered = (f"{name}_{number}" for number in range(2, len(self._taken) + 3))
        free = next(n for n in (name, *numbered) if n not in self._taken)
        self._taken.add(free)
        return free
