"""One way to call every kind of component: named arrays in, named arrays out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._checks import props
from eoqcore._errors import shown
from eoqcore._protocols import Array, Delivery
from eoqcore._registry import Component

Arrays: TypeAlias = dict[str, Array]


class WrongResult(Exception):
    """A method returned something other than what its protocol names."""


def numbers(result: Any) -> Array:
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise WrongResult(f"returned {shown(result)}, not real numbers")
    return array.astype(float)


def _ends(result: Any, *_: Any) -> Arrays:
    if not isinstance(result, Sequence | np.ndarray) or len(result) != 2:
        raise WrongResult(f"returned {shown(result)}, not a pair (lower, upper)")
    return {"lower": numbers(result[0]), "upper": numbers(result[1])}


def _delivered(result: Any, shelf: props.PlainShelf) -> Arrays:
    if not isinstance(result, Delivery):
        raise WrongResult(f"returned {shown(result)}, not an eoqcore.Delivery")
    stretches = result.stretches
    if not isinstance(stretches, Sequence) or not all(
        isinstance(stretch, props.Stretch) for stretch in stretches
    ):
        raise WrongResult("returned `stretches` that are not a list of what the shelf gave")
    names = ("lot_size", "initial_stock", "defective", "waiting_saved")
    return {name: shelf.where_feasible(numbers(getattr(result, name))) for name in names}


@attrs.frozen
class Bench:
    """How to call one protocol's method.

    Attributes:
        spans: for each input, the least and the greatest of its ordinary values.
        gridded: the inputs that have the axes `grid` before the axis of the rows.
        prop: makes the method's one argument, where the inputs are not its arguments.
        reader: names the parts of a result that is not one array.
    """

    method: str
    spans: Mapping[str, tuple[float, float]]
    gridded: tuple[str, ...] = ()
    grid: tuple[int, ...] = (2, 4)
    prop: Callable[..., Any] | None = None
    reader: Callable[..., Arrays] | None = None

    def arguments(self, inputs: Mapping[str, Array]) -> list[Any]:
        """Made afresh, so that a component which writes to them spoils no other call."""
        copies = [inputs[name].copy() for name in self.spans]
        return [self.prop(*copies)] if self.prop else copies

    def apply(self, instance: object, arguments: Sequence[Any]) -> Arrays:
        result = getattr(instance, self.method)(*arguments)
        return self.reader(result, *arguments) if self.reader else {self.method: numbers(result)}

    def call(self, instance: object, inputs: Mapping[str, Array]) -> Arrays:
        return self.apply(instance, self.arguments(inputs))

    def ordinary(self, rows: int) -> Arrays:
        """Inputs with the shapes that the engine gives them, and the same values every time."""
        generator = np.random.default_rng(0)
        return {
            name: generator.uniform(*span, (*self.grid, rows) if name in self.gridded else rows)
            for name, span in self.spans.items()
        }


_POLICY = {"cycle_length": (0.2, 2.0), "stock_fraction": (0.5, 0.9), "demand": (20.0, 900.0)}
_BENCHES = {
    "demand": Bench(
        "rate", {"t": (0.01, 2.0), "price": (2.0, 9.0), "stock": (1.0, 90.0)}, ("t", "stock")
    ),
    "deterioration": Bench("rate", {"age": (0.01, 2.0)}, ("age",)),
    "backlogging": Bench("fraction", {"wait": (0.01, 1.0), "t": (1.0, 2.0)}, ("wait", "t")),
    "supply": Bench("deliver", _POLICY, prop=props.plain_shelf, reader=_delivered),
    "cost": Bench("amount", _POLICY | {"price": (2.0, 9.0)}, prop=props.plain_cycle),
    "defuzzifier": Bench(
        "value",
        {"a": (1.0, 4.0), "b": (4.0, 5.0), "c": (5.0, 6.0), "d": (6.0, 12.0), "bend": (0.0, 0.9)},
        ("a", "b", "c", "d"),
        grid=(2,),
        prop=props.plain_cuts,
    ),
}
FUZZY = Bench(
    "cut", {"alpha": (0.0, 1.0), "cycle_length": (0.2, 2.0)}, ("alpha",), (8,), reader=_ends
)
RANDOM = Bench("quantile", {"probability": (0.01, 0.99)}, ("probability",), (8,))


def bench_for(component: Component) -> Bench:
    return _BENCHES.get(component.kind) or (FUZZY if hasattr(component.cls, "cut") else RANDOM)
