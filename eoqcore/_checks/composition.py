"""The check that a component works in a model: first among stand-ins, then among its peers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._checks import stand_ins
from eoqcore._checks.benches import FUZZY, RANDOM
from eoqcore._checks.findings import Failed, Skipped, listed, raised
from eoqcore._checks.reference import Infeasible, Parts, mean_of, solve_cycle
from eoqcore._checks.samples import Sample, read_sample
from eoqcore._checks.specimen import Specimen, situation
from eoqcore._errors import SpecError
from eoqcore._model import load
from eoqcore._protocols import QUANTITIES, Array, optional
from eoqcore._registry import Registry, find_component
from eoqcore._solution import Solution
from eoqcore._spec.keys import LAWS
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts

Peers: TypeAlias = Callable[[str, int], Sample | None]
"""Gives the n-th sound component of a kind, going round."""

TOLERANCE = 1e-7
_UNCERTAIN = ("number", "defuzzifier")
_PEER_MODELS = 3
_PEER_COSTS = 2
# The cycle's length and the stand-in demand's size, tried in turn until the policy is feasible.
_SCALES = ((1.3, 300.0), (0.13, 30.0), (0.013, 0.003))
_PRICE = 7.0
_UNITS = ("lot_size", "initial_stock", "sold", "backlogged", "lost", "deteriorated", "defective")


@attrs.frozen
class _Scene:
    """A model. The stand-in cost is always there, and its slot holds the `number`, if any."""

    registry: Registry
    chosen: Mapping[str, Sample]
    costs: Mapping[str, Sample]
    cycle_length: float = _SCALES[0][0]
    demand_size: float = _SCALES[0][1]

    def sample(self, kind: str) -> Sample:
        if kind in self.chosen:
            return self.chosen[kind]
        all_wait = _needs_all_or_none(self.chosen.get("supply"))
        slots = {"size": self.demand_size, "impatience": 0 if all_wait else 0.8, "unit": 1}
        return _stand_in(self.registry, kind, slots)

    @property
    def is_uncertain(self) -> bool:
        return bool(self.chosen.keys() & set(_UNCERTAIN))

    @property
    def policy(self) -> dict[str, float]:
        length = self.cycle_length
        return {"cycle_length": length, "stockout_time": 0.7 * length, "price": _PRICE}

    def spec(self) -> dict[str, Any]:
        def table(sample: Sample) -> dict[str, Any]:
            return {"type": sample.part.component.name, **sample.table}

        costs = {"stand_in": self.sample("cost"), **self.costs}
        spec: dict[str, Any] = {kind: table(self.sample(kind)) for kind in LAWS}
        spec["costs"] = {name: table(cost) for name, cost in costs.items()}
        if self.is_uncertain:
            number = self.sample("number")
            spec["costs"]["stand_in"]["unit"] = {number.part.component.name: dict(number.table)}
            spec["fuzzy"] = {"defuzzifier": table(self.sample("defuzzifier"))}
        return spec | {"objective": "profit", "policy": self.policy}

    def parts(self) -> Parts:
        costs = {"stand_in": self.sample("cost"), **self.costs}
        return Parts(
            **{kind: self.sample(kind).build() for kind in LAWS},
            costs={name: cost.build() for name, cost in costs.items()},
            **self.policy,
        )

    def __str__(self) -> str:
        named = [
            f"{sample.part.component}" + (f" ({sample})" if sample.table else "")
            for sample in (*self.chosen.values(), *self.costs.values())
            if sample.part.component.name != stand_ins.NAME
        ]
        return f"in a model with {', '.join(named)} at {listed(self.policy)}"


def _stand_in(registry: Registry, kind: str, slots: Mapping[str, float]) -> Sample:
    return read_sample(find_component(registry, kind, stand_ins.NAME), registry, slots)


def reads_terms(specimen: Specimen) -> list[str]:
    """The earlier terms that a cost asks for by name, and that its model must therefore have."""
    if specimen.kind != "cost":
        return []
    (cycle,) = arguments = specimen.bench.arguments(specimen.bench.ordinary(1))
    specimen.bench.apply(specimen.example.build(), arguments)
    return list(cycle.terms.asked)


def _alone(specimen: Specimen) -> _Scene:
    sample, registry = specimen.example, specimen.registry
    if specimen.kind != "cost":
        return _Scene(registry, {specimen.kind: sample}, {})
    earlier = dict.fromkeys(reads_terms(specimen), _stand_in(registry, "cost", {"unit": 0.3}))
    return _Scene(registry, {}, earlier | {"tested": sample})


def composes_alone(specimen: Specimen) -> None:
    try:
        _try(specimen, _alone(specimen))
    except Infeasible as error:
        finding = f"no policy that was tried is feasible{situation(specimen.example)}: {error}."
        if specimen.kind == "supply":  # it may set conditions of its own
            raise Skipped(finding) from None
        raise Failed(finding, "Mend the law, or give an example that suits a cycle of 1.") from None
    except SpecError as error:
        raise Failed(
            f"a model{situation(specimen.example)} is refused: {' '.join(str(error).split())}",
            "Choose an example that a model can hold.",
        ) from error


def composes_with_peers(specimen: Specimen, peers: Peers) -> None:
    for scene in _with_peers(specimen, peers):
        try:
            _try(specimen, scene)
        except (Infeasible, SpecError):
            # Sound parts need not suit each other, as when production is slower than demand.
            continue


def _with_peers(specimen: Specimen, peers: Peers) -> Iterator[_Scene]:
    if specimen.bench is RANDOM:  # it meets no other component
        return
    alone = _alone(specimen)
    for model in range(_PEER_MODELS):
        # Numbers and defuzzifiers meet only each other: neither ever sees a law.
        kinds = _UNCERTAIN if alone.is_uncertain else LAWS
        found = {kind: peers(kind, model) for kind in kinds if kind != specimen.kind}
        chosen = {kind: peer for kind, peer in found.items() if peer} | dict(alone.chosen)
        if _needs_all_or_none(chosen.get("supply")) and specimen.kind != "backlogging":
            chosen.pop("backlogging", None)
        if specimen.kind == "defuzzifier" and not _is_fuzzy(chosen.get("number")):
            chosen.pop("number", None)
        costs = {}
        for place in range(0 if alone.is_uncertain else _PEER_COSTS):
            if cost := peers("cost", model * _PEER_COSTS + place):
                costs[f"peer_{place}"] = cost
        yield _Scene(alone.registry, chosen, costs | dict(alone.costs))


def _needs_all_or_none(supply: Sample | None) -> bool:
    return supply is not None and getattr(supply.part.component.cls, "all_or_no_backlog", False)


def _is_fuzzy(number: Sample | None) -> bool:
    return number is not None and hasattr(number.part.component.cls, FUZZY.method)


def _try(specimen: Specimen, scene: _Scene) -> None:
    """Compare the two solvers at the first feasible scale."""
    for length, size in _SCALES:
        scene = attrs.evolve(scene, cycle_length=length, demand_size=size)
        try:
            model = load(scene.spec(), registry=scene.registry)
            expected = _reference(scene)
            solution = model.solve()
        except Infeasible:
            if (length, size) == _SCALES[-1]:
                raise
        except SpecError:
            raise
        except Exception as error:
            cause = error.__cause__ or error
            raise Failed(
                f"solving {raised(cause, specimen.component.cls)}, {scene}.",
                "Use only what the protocol offers, for arrays of any shape.",
            ) from error
        else:
            return _compare(scene, solution, expected)


def _reference(scene: _Scene) -> dict[str, float]:
    cycle = solve_cycle(scene.parts())
    figures = {name: getattr(cycle, name).item() for name in QUANTITIES}
    terms = {f"the term {name}": amount.item() for name, amount in cycle.terms.items()}
    length, profit = scene.cycle_length, -sum(terms.values())
    if not scene.is_uncertain:
        return figures | terms | {"the objective": profit / length}
    # The profit is linear in the stand-in's slot, which was 1 above.
    exposure = cycle.terms["stand_in"].item()

    def objective(unit: Array) -> Array:
        return np.asarray((profit + exposure * (1 - unit)) / length)

    number = scene.sample("number").build()
    if _is_fuzzy(scene.sample("number")):
        edges = _graded(optional(number, "levels"))
        alpha = panels.rule(edges)[0][:, None]
        lower, upper = (end + 0 * alpha for end in number.cut(alpha, np.float64(length)))
        cuts = Cuts.on(edges, objective(upper), objective(lower))
        value = scene.sample("defuzzifier").build().value(cuts)
    else:
        value = objective(np.array(mean_of(number)))
    return figures | {"the objective": np.asarray(value).item()}


def _graded(levels: Sequence[float]) -> Array:
    """Panels from 0 to 1 that crowd towards both ends, where a number's sides may be steep."""
    near = np.geomspace(1e-14, 0.5, 40)
    return np.unique([0.0, 1.0, *near, *(1 - near), *levels])


def _compare(scene: _Scene, solution: Solution, expected: Mapping[str, float]) -> None:
    if solution.objective is None:
        raise Failed(
            f"the status is {solution.status} {scene}, which solve_ivp can follow. "
            f"{solution.message}",
            "Keep the law in range and declare its kinks.",
        )
    units = solution.quantities
    used = units["sold"] + units["deteriorated"] + units["defective"]
    if not abs(used - units["lot_size"]) <= TOLERANCE * abs(units["lot_size"]):
        raise Failed(
            f"units do not balance: lot_size is {units['lot_size']:.10g}, but sold + deteriorated "
            f"+ defective is {used:.10g}, {scene}.",
            "Count in lot_size the backlog and every unit on hand, and list every stretch in "
            "the Delivery.",
        )
    terms = {f"the term {name}": amount for name, amount in solution.terms.items()}
    found = {**units, **terms, "the objective": solution.objective}
    money = sum(map(abs, terms.values()))
    for name, due in expected.items():
        # A figure that is all but zero is held to the size of its fellows instead.
        floor = 1e-3 * (units["lot_size"] if name in _UNITS else money if name in terms else 0)
        size = money / scene.cycle_length if name == "the objective" else max(abs(due), floor)
        if not abs(found.get(name, np.nan) - due) <= TOLERANCE * size:
            raise Failed(
                f"{name} is {found.get(name, np.nan):.10g} by the engine but {due:.10g} by "
                f"solve_ivp, {scene}.",
                "Let each result depend on its own arguments alone, and declare any kink or "
                "narrow peak in kinks(). If that is so, report this as a bug in eoqcore.",
            )
