"""The inputs that a sweep can move, and the settings that move each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from eoqcore._analysis.policy import fixing
from eoqcore._analysis.probe import centres
from eoqcore._analysis.results import stock_fraction
from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._model import Model, document_of, load, spec_of
from eoqcore._spec.formula import plain_name
from eoqcore._spec.model import Decision, Formula, Spec, Uncertain
from eoqcore._spec.paths import dotted, full_path, is_within, lookup, short_name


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

    An uncertain number or a formula is moved by a formula around it, whose parameter is `handle`.
    So any plugin's number moves alike, and all the points share one spec and are solved together.
    """

    path: str
    base: float | None
    handle: str
    how: Literal["set", "shift", "scale"] = "set"
    scaffold: Mapping[str, Any] = attrs.field(factory=dict)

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
        return Move(self.path, value, percent, {**self.scaffold, self.handle: setting})


def _tidy(value: float, digits: int = 14) -> float:
    """0.08 less 10% is 0.072, not 0.07200000000000001."""
    return float(f"{value:.{digits}g}") + 0.0


def default_paths(spec: Spec) -> list[str]:
    """Every input that the spec states and a percentage can move."""
    apart = ["fuzzy", *(number.part.path for number in spec.holding(Uncertain).values())]
    sizes = spec.resolve({}) | centres(spec)

    def is_input(path: str) -> bool:
        value = spec.slots[path]
        if any(is_within(path, table) for table in (*apart, *spec.defaulted)):
            return False
        if isinstance(value, Formula):  # one that rests on other inputs moves with them
            return spec.roots(path) <= spec.decisions.keys()
        return not isinstance(value, Decision) and bool(sizes[path])

    return list(filter(is_input, spec.slots))


class Inputs:
    """Finds inputs by path. `optimum` holds the base case's figures by name."""

    def __init__(self, model: Model, optimum: Mapping[str, float], scale: bool) -> None:
        self._model, self._spec = model, spec_of(model)
        self._optimum, self._scale = optimum, scale
        self._centres = centres(self._spec)
        parameters = (p for p in self._spec.slots if p.startswith("parameters."))
        self._taken = {*self._spec.costs, *(plain_name(p.partition(".")[2]) for p in parameters)}

    def find(self, name: str) -> Input:
        spec, path = self._spec, full_path(dotted(name))
        if path not in spec.slots and f"parameters.{path}" in spec.slots:
            path = f"parameters.{path}"
        value = spec.slots.get(path)
        if isinstance(value, float):
            return Input(path, value, path)
        if isinstance(value, Uncertain | Formula):
            return self._wrapped(path, value)
        scaffold = fixing(spec, {path: 1.0})
        if value is None:
            self._require_room(path, scaffold)
        base = self._optimum.get(short_name(path))
        if path == "policy.stock_fraction" and self._optimum:
            base = stock_fraction(self._optimum)
        return Input(path, base, path, scaffold=scaffold)

    def _require_room(self, path: str, scaffold: Mapping[str, Any]) -> None:
        """A slot that the spec leaves out will do, if the spec could have it and would use it."""
        problem = None
        for trial in (1.0, 1e-9, 1e9, 0.0):
            try:
                spec = spec_of(load(self._model, {**scaffold, path: trial}))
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
        handle = self._new_name("shift" if shifts else "factor")
        if isinstance(value, Formula):
            known = self._spec.resolve({p: np.array(v) for p, v in self._centres.items()})
            base = float(known[path]) if path in known else None
            scaffold: dict[str, Any] = {path: f"({value.expression.text}) * {handle}"}
        else:
            base = _tidy(self._centres[path], 12)
            original = self._new_name("unshifted" if shifts else "unscaled")
            scaffold = {
                f"parameters.{original}": lookup(document_of(self._model).data, path),
                path: f"{original} {'+' if shifts else '*'} {handle}",
            }
        base = base if base is None or math.isfinite(base) else None
        return Input(path, base, f"parameters.{handle}", "shift" if shifts else "scale", scaffold)

    def _new_name(self, name: str) -> str:
        numbered = (f"{name}_{number}" for number in range(2, len(self._taken) + 3))
        free = next(n for n in (name, *numbered) if n not in self._taken)
        self._taken.add(free)
        return free
