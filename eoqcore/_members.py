"""The optional members of a component. This is the only place that asks for them by name."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from eoqcore._protocols import Array, Cycle, Deterioration, Mask


@attrs.frozen(kw_only=True)
class Members:
    """What a component's class offers beyond its protocol. docs/plugins.md gives the meanings."""

    has_kinks: bool
    has_thresholds: bool
    has_max_age: bool
    has_warnings: bool
    states_dates: bool
    """A cost with `present_value`."""
    takes_age: bool
    """A demand whose `rate` has the keyword `age`."""
    is_fuzzy: bool
    last: bool
    plans_stockouts: bool
    all_or_no_backlog: bool
    pays_for: str
    ignores_shortage: bool
    stores: tuple[str, ...]


def members_of(cls: type) -> Members:
    def has(method: str) -> bool:
        return callable(getattr(cls, method, None))

    def setting(name: str, default: Any, kind: Any) -> Any:
        # A slot of the same name is the component's own affair.
        value = getattr(cls, name, default)
        return value if isinstance(value, kind) else default

    return Members(
        has_kinks=has("kinks"),
        has_thresholds=has("thresholds"),
        has_max_age=has("max_age"),
        has_warnings=has("warnings"),
        states_dates=has("present_value") and not _overrides_amount(cls),
        takes_age="age" in _keywords(getattr(cls, "rate", None)),
        is_fuzzy=hasattr(cls, "cut"),
        last=bool(setting("last", False, int)),
        plans_stockouts=bool(setting("plans_stockouts", True, int)),
        all_or_no_backlog=bool(setting("all_or_no_backlog", False, int)),
        pays_for=setting("pays_for", "", str),
        ignores_shortage=bool(setting("ignores_shortage", False, int)),
        stores=tuple(setting("stores", (), tuple | list)),
    )


def _overrides_amount(cls: type) -> bool:
    """Inherited dates say nothing about an amount that a subclass has changed."""
    nearest = next(c for c in cls.__mro__ if {"amount", "present_value"} & vars(c).keys())
    return "present_value" not in vars(nearest)


def _keywords(method: object) -> Sequence[str]:
    return inspect.getfullargspec(method).kwonlyargs if inspect.isfunction(method) else ()


def _call(component: object, member: str, *arguments: Any, absent: Any) -> Any:
    method = getattr(component, member, None)
    return method(*arguments) if callable(method) else absent


def kinks(component: object) -> list[Array]:
    return list(_call(component, "kinks", absent=()))


def age_kinks(demand: object) -> list[Array]:
    return list(_call(demand, "age_kinks", absent=()))


def wait_kinks(backlogging: object) -> list[Array]:
    return list(_call(backlogging, "wait_kinks", absent=()))


def max_age(deterioration: object) -> Array | None:
    age: Array | None = _call(deterioration, "max_age", absent=None)
    return age


def decay_in(storage: object, store: str) -> Deterioration | None:
    law: Deterioration | None = _call(storage, "decay_in", store, absent=None)
    return law


def thresholds(component: object) -> Mapping[str, Sequence[Array]]:
    return dict(_call(component, "thresholds", absent={}))


def levels(number: object) -> list[float]:
    return [float(level) for level in _call(number, "levels", absent=())]


def warnings(component: object, cycle: Cycle) -> Mapping[str, Mask]:
    return dict(_call(component, "warnings", cycle, absent={}))


def validate(component: object) -> None:
    _call(component, "validate", absent=None)


def range_advice(number: object, lower: float, upper: float) -> str:
    return str(_call(number, "range_advice", lower, upper, absent=""))


def doubts(number: object) -> list[str]:
    return list(_call(number, "doubts", absent=()))
