"""One way to call every kind of component: named arrays in, named arrays out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias, cast

import attrs
import numpy as np

from eoqcore._checks import doubles
from eoqcore._checks.timeline import Phase, Stores, Timeline
from eoqcore._discount import Discount
from eoqcore._errors import shown
from eoqcore._protocols import Array, Delivery, Mask
from eoqcore._registry import Component

Arrays: TypeAlias = dict[str, Array]


class WrongResult(Exception):
    """A method returned something other than what its protocol names."""

    def __init__(self, finding: str, method: str = "") -> None:
        super().__init__(finding)
        self.method = method
        """Given where the protocol has several."""


def numbers(result: Any) -> Array:
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise WrongResult(f"returned {shown(result)}, not real numbers")
    return array.astype(float)


def _cut(number: Any, alpha: Array, cycle_length: Array) -> Arrays:
    result = number.cut(alpha, cycle_length)
    if not isinstance(result, Sequence | np.ndarray) or len(result) != 2:
        raise WrongResult(f"returned {shown(result)}, not a pair (lower, upper)")
    return {"lower": numbers(result[0]), "upper": numbers(result[1])}


def _rate_by_age(demand: Any, t: Array, price: Array, stock: Array, age: Array) -> Arrays:
    return {"rate": numbers(demand.rate(t, price, stock, age=age))}


def _deliver(supply: Any, timeline: Timeline) -> Arrays:
    result = supply.deliver(timeline)
    if not isinstance(result, Delivery):
        raise WrongResult(f"returned {shown(result)}, not an eoqcore.Delivery")
    members = ("start", "end", "opening", "closing")
    if not isinstance(result.stretches, Sequence) or not all(
        hasattr(stretch, member) for stretch in result.stretches for member in members
    ):
        raise WrongResult(f"returned `stretches` that do not each have {', '.join(members)}")
    steady = cast("doubles.SteadyIntegrator", timeline.integrator)
    names = ("lot_size", "initial_stock", "defective", "waiting_saved")
    return {name: steady.where_feasible(numbers(getattr(result, name))) for name in names}


@attrs.frozen
class StorageCall:
    """One span of time to run down and to build up, under steady demand."""

    start: Array
    end: Array
    demand: Array
    units: Array
    """Left after running down, there before building up, and to be placed."""

    @classmethod
    def of(cls, length: Array, start_share: Array, demand: Array, units_share: Array) -> Self:
        length, start_share, demand = np.broadcast_arrays(length, start_share, demand, units_share)[
            :3
        ]
        start = start_share * length
        return cls(start, start + length, demand.copy(), units_share * demand * length)

    def phases(self, storage: Any, method: str) -> tuple[Sequence[Phase], Mask]:
        """What `run_down` or `build_up` lays, and where the storage accepts the span."""
        steady = doubles.SteadyIntegrator(self.demand, doubles.DECAY)
        inflow = 2 * self.demand if method == "build_up" else None
        stores = Stores(steady, 0 * self.end, inflow)
        phases = getattr(storage, method)(stores, self.start, self.end, self.units)
        if not (
            isinstance(phases, Sequence) and phases and all(isinstance(p, Phase) for p in phases)
        ):
            raise WrongResult(f"returned {shown(phases)}, not a list of phases", method)
        for phase in phases:
            _require_known(phase.opening, storage, method)
        return phases, steady.where_feasible(1 + 0 * self.end) > 0

    def placed(self, storage: Any) -> Arrays:
        held = {store: self.units / len(storage.stores) for store in storage.stores}
        placed = storage.place(self.units, held)
        if not isinstance(placed, Mapping):
            raise WrongResult(f"returned {shown(placed)}, not a dict of units by store", "place")
        _require_known(placed, storage, "place")
        return {store: numbers(units) for store, units in placed.items()}


def _require_known(used: Iterable[str], storage: Any, method: str) -> None:
    for store in used:
        if store not in storage.stores:
            raise WrongResult(f"uses the store {shown(store)}, which is not in `stores`", method)


def _lay_out(storage: Any, call: StorageCall) -> Arrays:
    found, placed = {}, call.placed(storage)
    for method, side, index in (("run_down", "opening", 0), ("build_up", "closing", -1)):
        phases, accepted = call.phases(storage, method)
        for store in storage.stores:
            units = getattr(phases[index], side).get(store, 0.0)
            found[f"the {side} {store} stock of {method}"] = np.where(accepted, units, 0.0)
    return found | {f"the units placed in {s}": placed.get(s, np.zeros(())) for s in storage.stores}


@attrs.frozen
class Caller:
    """How to call one protocol's method.

    Attributes:
        spans: for each input, the least and the greatest of its ordinary values.
        gridded: the inputs that have the axes `grid` before the axis of the rows.
        double: makes the method's one argument, where the inputs are not its arguments.
        invoke: calls the instance, where the result is not one array or the call not a plain one.
    """

    method: str
    spans: dict[str, tuple[float, float]]
    gridded: tuple[str, ...] = ()
    grid: tuple[int, ...] = (2, 4)
    double: Callable[..., Any] | None = None
    invoke: Callable[..., Arrays] | None = None

    def arguments(self, inputs: Mapping[str, Array]) -> list[Any]:
        """Made afresh, so that a component which writes to them spoils no other call."""
        # In a cycle that repeats, the age of a delivery is the time.
        given = {"age": inputs["t"], **inputs} if "t" in inputs else inputs
        copies = [given[name].copy() for name in self.spans]
        return [self.double(*copies)] if self.double else copies

    def apply(self, instance: object, arguments: Sequence[Any]) -> Arrays:
        if self.invoke:
            return self.invoke(instance, *arguments)
        return {self.method: numbers(getattr(instance, self.method)(*arguments))}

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
_DEMAND = {"t": (0.01, 2.0), "price": (2.0, 9.0), "stock": (1.0, 90.0)}
_BY_AGE = Caller(
    "rate",
    _DEMAND | {"t": (1.0, 2.0), "age": (0.01, 1.0)},
    ("t", "stock", "age"),
    invoke=_rate_by_age,
)
_CALLERS = {
    "demand": Caller("rate", _DEMAND, ("t", "stock")),
    "deterioration": Caller("rate", {"age": (0.01, 2.0)}, ("age",)),
    "backlogging": Caller("fraction", {"wait": (0.01, 1.0), "t": (1.0, 2.0)}, ("wait", "t")),
    "supply": Caller("deliver", _POLICY, double=doubles.plain_timeline, invoke=_deliver),
    "storage": Caller(
        "run_down",
        {
            "length": (0.2, 2.0),
            "start_share": (0, 0.5),
            "demand": (20, 900),
            "units_share": (0, 0.3),
        },
        double=StorageCall.of,
        invoke=_lay_out,
    ),
    "pricing": Caller("price", {"t": (0.01, 2.0), "list_price": (80.0, 120.0)}, ("t",)),
    "cost": Caller("amount", _POLICY | {"price": (2.0, 9.0)}, double=doubles.plain_cycle),
    "defuzzifier": Caller(
        "value",
        {"a": (1.0, 4.0), "b": (4.0, 5.0), "c": (5.0, 6.0), "d": (6.0, 12.0), "bend": (0.0, 0.9)},
        ("a", "b", "c", "d"),
        grid=(2,),
        double=doubles.plain_cuts,
    ),
}
DISCOUNTED = Caller(
    "present_value",
    _CALLERS["cost"].spans | {"rate": (-0.1, 0.4)},
    double=lambda *inputs: {
        "cycle": doubles.plain_cycle(*np.broadcast_arrays(*inputs)[:-1]),
        "discount": Discount(inputs[-1]),
    },
    invoke=lambda cost, given: {"present_value": numbers(cost.present_value(*given.values()))},
)
FUZZY = Caller(
    "cut", {"alpha": (0.0, 1.0), "cycle_length": (0.2, 2.0)}, ("alpha",), (8,), invoke=_cut
)
RANDOM = Caller("quantile", {"probability": (0.01, 0.99)}, ("probability",), (8,))


def caller_for(component: Component) -> Caller:
    if component.kind == "demand" and component.members.takes_age:
        return _BY_AGE
    return _CALLERS.get(component.kind) or (FUZZY if component.members.is_fuzzy else RANDOM)
