"""How a component declares its slots, and how they are read back from its class."""

from __future__ import annotations

import dataclasses
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from eoqcore._errors import described

REQUIRED: Any = attrs.NOTHING
_METADATA_KEY = "eoqcore"


@attrs.frozen
class Domain:
    """An interval of allowed values."""

    lower: float = -math.inf
    upper: float = math.inf
    lower_open: bool = True
    upper_open: bool = True

    def holds(self, value: ArrayLike) -> NDArray[np.bool_]:
        above = np.greater if self.lower_open else np.greater_equal
        below = np.less if self.upper_open else np.less_equal
        return np.asarray(above(value, self.lower) & below(value, self.upper))

    def closure(self) -> Domain:
        return Domain(self.lower, self.upper, lower_open=False, upper_open=False)

    def __str__(self) -> str:
        parts = []
        if self.lower > -math.inf:
            parts.append(f"{'>' if self.lower_open else '>='} {self.lower:g}")
        if self.upper < math.inf:
            parts.append(f"{'<' if self.upper_open else '<='} {self.upper:g}")
        return " and ".join(parts) or f"any {'finite ' * self.upper_open}number"


POSITIVE = Domain(0.0)
NOT_NEGATIVE = Domain(0.0, lower_open=False)
SHARE = Domain(0.0, 1.0, lower_open=False, upper_open=False)


@attrs.frozen(kw_only=True)
class Slot:
    """One input of a component: `name` in a spec, `argument` to the class."""

    name: str = ""
    argument: str = ""
    form: Literal["number", "list", "choice", "law", "keywords", "decay"] = "number"
    domain: Domain = Domain()
    default: Any
    example: Any = None
    doc: str = ""
    choices: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    has_factory: bool = False
    """The default is what a factory made, or None if the class must be left to make it."""

    @property
    def required(self) -> bool:
        return self.default is REQUIRED


def param(
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    default: Any = REQUIRED,
    example: Any = None,
    doc: str = "",
    many: bool = False,
    choices: Sequence[str] | None = None,
    variables: Sequence[str] = (),
    keywords: bool = False,
    decay: bool = False,
) -> Any:
    """Declare a slot of an attrs component. By default it holds one number.

    A trailing underscore is dropped from the slot's name, so a field `rate_` can stand
    beside the method `rate`.

    Args:
        gt, ge, lt, le: the domain.
        default: the value when a spec leaves the slot out; `None` makes it optional.
        example: a typical value, for the conformance checks and the reference.
        doc: the meaning, textbook symbol and unit.
        many: the slot holds a list of numbers, and arrives as a tuple.
        choices: the slot holds one of these words, or any word if there are none.
        variables: the slot holds a formula in these variables, and arrives as a `Law`.
        keywords: the field gathers all undeclared keys, and arrives as a dict of numbers.
        decay: the slot holds a table like [deterioration], and arrives as that law.
    """
    if (gt is not None and ge is not None) or (lt is not None and le is not None):
        raise TypeError("param() takes one of gt and ge, and one of lt and le")
    lower = next((end for end in (gt, ge) if end is not None), -math.inf)
    upper = next((end for end in (lt, le) if end is not None), math.inf)
    slot = Slot(
        form="choice" if choices is not None
        else "law" if variables
        else "list" if many
        else "keywords" if keywords
        else "decay" if decay
        else "number",
        domain=Domain(float(lower), float(upper), ge is None, le is None),
        default=default,
        example=example,
        doc=doc,
        choices=tuple(choices or ()),
        variables=tuple(variables),
    )  # fmt: skip
    return attrs.field(default=default, metadata={_METADATA_KEY: slot})


def slots_of(component: type) -> tuple[Slot, ...]:
    """The slots of a class. An argument declared without `param` is a number of any size."""
    declared = {}
    if attrs.has(component):
        declared = {f.alias: f.metadata.get(_METADATA_KEY) for f in attrs.fields(component)}
    slots, factories = [], _factories(component)
    for argument in inspect.signature(component).parameters.values():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        name, slot = argument.name.removesuffix("_"), declared.get(argument.name)
        default = REQUIRED if argument.default is argument.empty else argument.default
        if argument.name in factories:
            default = _made_by(factories[argument.name], name)
            slot = attrs.evolve(slot or _undeclared(default), default=default, has_factory=True)
        slots.append(attrs.evolve(slot or _undeclared(default), name=name, argument=argument.name))
    return tuple(slots)


def stray_params(component: type) -> list[str]:
    """The attributes made by `param` that no attrs decorator turned into fields."""
    fields = attrs.fields_dict(component) if attrs.has(component) else {}
    unused = type(attrs.field())
    members = {name: v for base in reversed(component.__mro__) for name, v in vars(base).items()}
    return sorted(name for name, v in members.items() if type(v) is unused and name not in fields)


def _factories(component: type) -> dict[str, Callable[[], Any] | None]:
    """By argument. It is None for a factory that needs the instance."""
    if attrs.has(component):
        defaults = {field.alias: field.default for field in attrs.fields(component)}
        return {
            argument: None if default.takes_self else default.factory
            for argument, default in defaults.items()
            if isinstance(default, attrs.Factory)  # type: ignore[arg-type]  # typed as a function
        }
    fields = dataclasses.fields(component) if dataclasses.is_dataclass(component) else ()
    return {
        f.name: f.default_factory for f in fields if f.default_factory is not dataclasses.MISSING
    }


def _made_by(factory: Callable[[], Any] | None, name: str) -> Any:
    """What the factory makes, if a spec could have said the same."""
    try:
        value = factory() if factory else None
    except Exception as error:
        raise ValueError(
            f"the factory of '{name}' raised {described(error).rstrip('.')}"
        ) from error
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple) and all(isinstance(each, int | float) for each in value):
        return tuple(value)
    return value if isinstance(value, int | float | str) else None


def _undeclared(default: Any) -> Slot:
    if isinstance(default, str):
        return Slot(form="choice", default=default)
    return Slot(form="list" if isinstance(default, tuple | list) else "number", default=default)
