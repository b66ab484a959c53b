"""The check that a component works with the defaults that its factories make."""

from __future__ import annotations

import attrs

from eoqcore._checks import behaviour, declaration, ranges
from eoqcore._checks.findings import Failed, Skipped, written
from eoqcore._checks.subject import Subject
from eoqcore._errors import SpecError
from eoqcore._registry import Component
from eoqcore._slots import slots_of


def has_factories(component: Component) -> bool:
    return any(slot.has_factory for slot in component.slots)


def factories_work(subject: Subject) -> None:
    component = subject.component
    for slot, again in zip(component.slots, slots_of(component.cls), strict=True):
        if slot.has_factory and slot.default != again.default:
            raise Failed(
                f"the default of {slot.name} was {written(slot.default)} and then "
                f"{written(again.default)}.",
                "Let its factory make the same value every time.",
            )
    left_out = {slot.name: None for slot in component.slots if slot.has_factory}
    bare = attrs.evolve(subject, slots={**subject.slots, **left_out})
    try:
        bare.read(bare.slots)
    except SpecError as error:
        raise Failed(
            f"a spec that leaves out {', '.join(left_out)} is refused: "
            f"{' '.join(str(error).split())}",
            "Let each factory make a value that its slot could hold.",
        ) from error
    except ValueError as error:
        raise Skipped(f"validate() refuses its defaults beside its examples: {error}") from error
    for check in (declaration.protocol, behaviour.broadcasts, ranges.in_range_at_example):
        check(bare)
