"""A component under test, with the samples on which it is tried."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eoqcore._checks import samples
from eoqcore._checks.callers import Arrays, Caller, WrongResult, caller_for
from eoqcore._checks.findings import Failed, listed, raised
from eoqcore._checks.samples import Sample
from eoqcore._protocols import Array, Mask
from eoqcore._registry import Component, Registry

ROWS = 3


@attrs.frozen(slots=False, eq=False)
class Subject:
    """`slots` are its example, or a guess at one."""

    component: Component
    registry: Registry
    slots: Mapping[str, Any]
    caller: Caller = attrs.field()

    @caller.default
    def _usual_caller(self) -> Caller:
        return caller_for(self.component)

    @property
    def kind(self) -> str:
        return self.component.kind

    def called_by(self, caller: Caller) -> Subject:
        return attrs.evolve(self, caller=caller)

    @functools.cached_property
    def example(self) -> Sample:
        return self.read(self.slots)

    @functools.cached_property
    def domain(self) -> list[Sample]:
        """Samples across the declared domain, less those that the component's own rules refuse."""
        found = []
        for slots in samples.across_domain(self.component, self.slots):
            with contextlib.suppress(ValueError):
                found.append(self.read(slots))
        return found

    @property
    def all_samples(self) -> list[Sample]:
        return [self.example, *self.domain]

    @functools.cached_property
    def neighbours(self) -> list[Sample]:
        """`ROWS` samples near the example, to stand side by side in arrays."""
        found = [self.example] * ROWS
        for row, factor in ((1, 0.93), (2, 1.04)):
            with contextlib.suppress(ValueError):
                found[row] = self.read(samples.nudged(self.component, self.slots, factor))
        return found

    def read(self, slots: Mapping[str, Any]) -> Sample:
        try:
            return samples.read_sample(self.component, self.registry, slots)
        except ValueError:
            raise
        except Exception as error:
            raise Failed(
                f"building and validating it {raised(error, self.component.cls)}"
                f"{situation(listed(slots))}.",
                "Refuse bad slots with ValueError, and let every other value through.",
            ) from error

    @contextlib.contextmanager
    def calling(self, member: str, where: str, remedy: str) -> Iterator[None]:
        """Turn whatever the component raises in the block into a failure."""
        try:
            yield
        except WrongResult as error:
            raise Failed(f"{error.method or member} {error}{where}.", remedy) from error
        except (Exception, SystemExit) as error:
            if isinstance(error, Failed):
                raise
            # A storage has three methods, and the line that is named tells which it was.
            what = "it" if member == "run_down" else member
            raise Failed(f"{what} {raised(error, self.component.cls)}{where}.", remedy) from error

    def call(self, sample: Sample, inputs: Mapping[str, Array], remedy: str = "") -> Arrays:
        """The results, each in the shape that the inputs have together."""
        remedy = remedy or "Narrow the domain in param(...), or make the law hold here too."
        shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
        with self.calling(self.caller.method, situation(sample, inputs), remedy):
            results = self.caller.call(sample.build(), inputs)
            try:
                return {name: np.broadcast_to(array, shape) for name, array in results.items()}
            except ValueError:
                found = " and ".join(str(array.shape) for array in results.values())
                raise WrongResult(f"returned the shape {found}, not {shape}") from None


def situation(slots: object, inputs: Mapping[str, Any] | None = None) -> str:
    """The clause that ends a finding: " for t = 2 (slots: base = 100)"."""
    arguments = f" for {listed(inputs)}" if inputs else ""
    return arguments + (f" (slots: {slots})" if str(slots) else "")


def first_index(where: Mask) -> tuple[int, ...]:
    return tuple(map(int, np.argwhere(where)[0]))


def point(inputs: Mapping[str, Array], index: tuple[int, ...]) -> Arrays:
    """The inputs at one place of their common shape, each as an array of one number."""
    spread = np.broadcast_arrays(*inputs.values())
    return {name: np.full(1, array[index]) for name, array in zip(inputs, spread, strict=True)}
