"""Checks of what a component says about itself."""

from __future__ import annotations

import inspect
from collections.abc import Callable

import numpy as np

from eoqcore._checks import samples
from eoqcore._checks.findings import Failed, Skipped, listed
from eoqcore._checks.subject import Subject, point, situation
from eoqcore._hookspecs import KINDS
from eoqcore._members import members_of

_GIVE_EXAMPLES = "Declare its slots with param(example=...)."


def documented(subject: Subject) -> None:
    component = subject.component
    # A dataclass with no docstring is given its signature for one.
    if not component.doc or component.doc.startswith(f"{component.cls.__name__}("):
        raise Failed(
            f"the class {component.cls.__name__} has no docstring.",
            "Add one that states the law. `eoq list` shows its first line.",
        )


def example(subject: Subject) -> None:
    component = subject.component
    missing = [slot.name for slot in samples.unexemplified(component)]
    for slot in component.slots:
        for role, value in (("example", slot.example), ("default", slot.default)):
            if isinstance(value, int | float) and not slot.domain.holds(value):
                raise Failed(
                    f"the {role} of {slot.name} is {value:g}, but it must be {slot.domain}.",
                    f"Change the {role} or the domain.",
                )
    if missing:
        tried = f"The other checks try {subject.example}." if is_usable(subject) else ""
        raise Skipped(f"it has no example of {', '.join(missing)}. {tried or _GIVE_EXAMPLES}")
    try:
        subject.read(subject.slots)
    except ValueError as error:
        raise Failed(
            f"its example{situation(listed(subject.slots))} is refused: "
            f"{' '.join(str(error).split())}",
            "Give each slot an example that a spec could hold.",
        ) from error


def is_usable(subject: Subject) -> bool:
    try:
        return bool(subject.example)
    except (ValueError, Failed):
        return False


def protocol(subject: Subject) -> None:
    _check_members(subject)
    if not is_usable(subject):
        raise Skipped("its signature is right, but it has no usable example to be called with.")
    # Whether it takes arrays is another check's question, so either kind of single value will do.
    inputs = subject.caller.ordinary(1)
    single = point(inputs, (0,) * max(map(np.ndim, inputs.values())))
    remedy = f"Mend it, so that it returns what {_protocol_of(subject).__name__} describes."
    try:
        subject.call(subject.example, single, remedy)
    except Failed:
        if subject.caller.double:
            raise
        subject.call(subject.example, {k: v.reshape(()) for k, v in single.items()}, remedy)


def _protocol_of(subject: Subject) -> type:
    return KINDS[subject.kind].methods[subject.caller.method]


def _check_members(subject: Subject) -> None:
    cls, choices = subject.component.cls, KINDS[subject.kind].methods
    if not callable(getattr(cls, subject.caller.method, None)):
        forms = " or ".join(_written(getattr(p, method)) for method, p in choices.items())
        raise Failed(
            f"the class {cls.__name__} has no method {' or '.join(choices)}.", f"Define {forms}."
        )
    for name, method in inspect.getmembers(_protocol_of(subject), inspect.isfunction):
        if not name.startswith("_"):
            _check_signature(cls, method)
    stores = subject.component.members.stores
    named = bool(stores) and all(isinstance(store, str) for store in stores)
    if subject.kind == "storage" and not (named and len(set(stores)) == len(stores)):
        raise Failed(
            f"the class {cls.__name__} does not name each of its stores once.",
            'Declare them on the class, as stores: ClassVar[tuple[str, ...]] = ("shop", "cellar").',
        )


def _written(method: Callable[..., object]) -> str:
    return f"{method.__name__}({', '.join(inspect.signature(method).parameters)})"


def _check_signature(cls: type, method: Callable[..., object]) -> None:
    name = method.__name__
    if not callable(getattr(cls, name, None)):
        raise Failed(
            f"the class {cls.__name__} has no method {name}.", f"Define {_written(method)}."
        )
    # A plain function still wants its `self`; a static or class method does not.
    wants_self = inspect.isfunction(inspect.getattr_static(cls, name))
    wanted = list(inspect.signature(method).parameters)[0 if wants_self else 1 :]
    signature = inspect.signature(getattr(cls, name))
    names = list(signature.parameters)
    swapped = any(own in wanted and own != due for own, due in zip(names, wanted, strict=False))
    try:
        signature.bind(*wanted, **({"age": None} if members_of(cls).takes_age else {}))
    except TypeError:
        swapped = True
    if swapped:
        raise Failed(
            f"its method is {name}({', '.join(names)}).",
            f"Define {_written(method)}. The arguments arrive in that order, used or not.",
        )
