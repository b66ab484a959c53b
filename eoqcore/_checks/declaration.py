"""Checks of what a component says about itself."""

from __future__ import annotations

import inspect

import numpy as np

from eoqcore._checks import samples
from eoqcore._checks.findings import Failed, Skipped, listed
from eoqcore._checks.specimen import Specimen, point, situation
from eoqcore._hookspecs import KINDS

_GIVE_EXAMPLES = "Declare its slots with param(example=...)."


def documented(specimen: Specimen) -> None:
    component = specimen.component
    # A dataclass with no docstring is given its signature for one.
    if not component.doc or component.doc.startswith(f"{component.cls.__name__}("):
        raise Failed(
            f"the class {component.cls.__name__} has no docstring.",
            "Add one that states the law. `eoq list` shows its first line.",
        )


def example(specimen: Specimen) -> None:
    component = specimen.component
    missing = [slot.name for slot in samples.unexemplified(component)]
    for slot in component.slots:
        for role, value in (("example", slot.example), ("default", slot.default)):
            if isinstance(value, int | float) and not slot.domain.holds(value):
                raise Failed(
                    f"the {role} of {slot.name} is {value:g}, but it must be {slot.domain}.",
                    f"Change the {role} or the domain.",
                )
    if missing:
        tried = f"The other checks try {specimen.example}." if is_usable(specimen) else ""
        raise Skipped(f"it has no example of {', '.join(missing)}. {tried or _GIVE_EXAMPLES}")
    try:
        specimen.read(specimen.slots)
    except ValueError as error:
        raise Failed(
            f"its example{situation(listed(specimen.slots))} is refused: "
            f"{' '.join(str(error).split())}",
            "Give each slot an example that a spec could hold.",
        ) from error


def is_usable(specimen: Specimen) -> bool:
    try:
        return bool(specimen.example)
    except (ValueError, Failed):
        return False


def protocol(specimen: Specimen) -> None:
    _check_signature(specimen)
    if not is_usable(specimen):
        raise Skipped("its signature is right, but it has no usable example to be called with.")
    # Whether it takes arrays is another check's question, so either kind of single value will do.
    inputs = specimen.bench.ordinary(1)
    single = point(inputs, (0,) * max(map(np.ndim, inputs.values())))
    remedy = f"Mend it, so that it returns what {_protocol_of(specimen).__name__} describes."
    try:
        specimen.call(specimen.example, single, remedy)
    except Failed:
        if specimen.bench.prop:
            raise
        specimen.call(specimen.example, {k: v.reshape(()) for k, v in single.items()}, remedy)


def _protocol_of(specimen: Specimen) -> type:
    return KINDS[specimen.kind].methods[specimen.bench.method]


def _check_signature(specimen: Specimen) -> None:
    cls, name = specimen.component.cls, specimen.bench.method
    forms = {
        method: list(inspect.signature(getattr(protocol, method)).parameters)
        for method, protocol in KINDS[specimen.kind].methods.items()
    }
    written = {method: f"{method}({', '.join(names)})" for method, names in forms.items()}
    if not callable(getattr(cls, name, None)):
        raise Failed(
            f"the class {cls.__name__} has no method {' or '.join(forms)}.",
            f"Define {' or '.join(written.values())}.",
        )
    # A plain function still wants its `self`; a static or class method does not.
    wanted = forms[name][0 if inspect.isfunction(inspect.getattr_static(cls, name)) else 1 :]
    signature = inspect.signature(getattr(cls, name))
    names = list(signature.parameters)
    swapped = any(own in wanted and own != due for own, due in zip(names, wanted, strict=False))
    try:
        signature.bind(*wanted)
    except TypeError:
        swapped = True
    if swapped:
        raise Failed(
            f"its method is {name}({', '.join(names)}).",
            f"Define {written[name]}. The arguments arrive in that order, used or not.",
        )
