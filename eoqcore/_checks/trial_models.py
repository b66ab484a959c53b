"""The models in which a component is tried: among stand-ins, and among registered components."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from eoqcore._checks import stand_ins
from eoqcore._checks.callers import RANDOM
from eoqcore._checks.dates import states_dates
from eoqcore._checks.findings import listed
from eoqcore._checks.samples import Sample, read_sample
from eoqcore._checks.subject import Subject
from eoqcore._protocols import FLOWS, MAIN_STORE, Array, Shelf, Weight
from eoqcore._registry import Registry, find_component
from eoqcore._spec.keys import LAWS, SHAPES

Peers: TypeAlias = Callable[[str, int], Sample | None]
"""Gives the n-th sound component of a kind, going round."""

# The cycle's length and the stand-in demand's size, tried in turn until the policy is feasible.
SCALES = ((1.3, 300.0), (0.13, 30.0), (0.013, 0.003))
_UNCERTAIN = ("number", "defuzzifier")
_PEER_COSTS = 2
_DISCOUNT_RATE = 0.3
_SHELF_MEMBERS = {*vars(Shelf), *inspect.get_annotations(Shelf)}


@attrs.frozen
class TrialModel:
    """The stand-in cost is always there, and its slot holds the `number`, if there is one.

    Attributes:
        left_over: the key of the stock that is left at the end, in place of a stock-out.
    """

    registry: Registry
    chosen: Mapping[str, Sample]
    costs: Mapping[str, Sample] = attrs.field(factory=dict)
    left_over: str = ""
    discount_rate: float | None = None
    produces: bool = False
    cycle_length: float = SCALES[0][0]
    demand_size: float = SCALES[0][1]

    def sample(self, kind: str) -> Sample:
        if kind in self.chosen:
            return self.chosen[kind]
        slots = {
            "size": self.demand_size,
            "aversion": 0.01 if "pricing" in self.chosen else 0,
            "impatience": 0 if _needs_all_or_none(self.chosen.get("supply")) else 0.8,
            "rate": 5 * self.demand_size,
            "unit": 1,
        }
        name = stand_ins.PRODUCTION if kind == "supply" and self.produces else stand_ins.NAME
        return _stand_in(self.registry, kind, slots, name)

    @property
    def parts(self) -> dict[str, Sample]:
        laws = [kind for kind in LAWS if not (kind == "backlogging" and self.left_over)]
        return {kind: self.sample(kind) for kind in (*laws, *(self.chosen.keys() & set(SHAPES)))}

    @property
    def terms(self) -> dict[str, Sample]:
        return {"stand_in": self.sample("cost"), **self.costs}

    @property
    def is_uncertain(self) -> bool:
        return bool(self.chosen.keys() & set(_UNCERTAIN))

    @property
    def policy(self) -> dict[str, float]:
        length = self.cycle_length
        ending = {"stockout_time": 0.7 * length}
        if self.left_over:
            ending = {self.left_over: 0.1 * self.demand_size * length}
        return {
            "cycle_length": length,
            **ending,
            "price": 100.0 if "pricing" in self.chosen else 7.0,
        }

    def spec(self) -> dict[str, Any]:
        def table(sample: Sample) -> dict[str, Any]:
            return {"type": sample.part.component.name, **sample.table}

        spec: dict[str, Any] = {kind: table(part) for kind, part in self.parts.items()}
        spec["costs"] = {name: table(cost) for name, cost in self.terms.items()}
        if self.is_uncertain:
            number = self.sample("number")
            spec["costs"]["stand_in"]["unit"] = {number.part.component.name: dict(number.table)}
            spec["fuzzy"] = {"defuzzifier": table(self.sample("defuzzifier"))}
        if self.discount_rate is not None:
            spec["discounting"] = {"rate": self.discount_rate}
        return spec | {"objective": "profit", "policy": self.policy}

    def __str__(self) -> str:
        named = [
            f"{sample.part.component}" + (f" ({sample})" if sample.table else "")
            for sample in (*self.chosen.values(), *self.costs.values())
            if sample.part.component.name not in (stand_ins.NAME, stand_ins.FLOW)
        ]
        named += ["production"] * self.produces + ["discounting"] * bool(self.discount_rate)
        return f"in a model with {', '.join(named)} at {listed(self.policy)}"


def plainest(subject: Subject) -> TrialModel:
    """The component, with stand-ins for all else that a model needs."""
    sample, registry = subject.example, subject.registry
    if subject.kind != "cost":
        return TrialModel(registry, {subject.kind: sample})
    terms, stores = asked_for(subject)
    earlier = dict.fromkeys(terms, _stand_in(registry, "cost", {"unit": 0.3}))
    chosen = {}
    if stores:
        registry.register("storage", stand_ins.NAME, stand_ins.storage_with([MAIN_STORE, *stores]))
        chosen["storage"] = _stand_in(registry, "storage", {})
    return TrialModel(registry, chosen, earlier | {"tested": sample})


def variants(subject: Subject) -> Iterator[TrialModel]:
    """The plainest model, with each further thing that the component must work with."""
    plain = plainest(subject)
    if subject.kind == "cost" and states_dates(subject):
        yield attrs.evolve(plain, discount_rate=_DISCOUNT_RATE)
    elif subject.kind in SHAPES or (subject.kind == "supply" and _uses_timeline(subject)):
        stores = subject.component.members.stores if subject.kind == "storage" else ()
        flows = {f"all_{flow}": {"flow": flow} for flow in FLOWS}
        flows |= {
            f"{flow}_in_store_{number}": {"flow": flow, "store": store}
            for number, store in enumerate(stores, start=1)
            for flow in ("stock", "inflow", "defective", "cleared")
        }
        costs = {n: _stand_in(plain.registry, "cost", s, stand_ins.FLOW) for n, s in flows.items()}
        dated = attrs.evolve(plain, costs=costs, discount_rate=_DISCOUNT_RATE)
        yield dated
        if subject.kind != "pricing":
            yield attrs.evolve(dated, left_over="cleared_stock")
            yield attrs.evolve(dated, left_over="carried_stock", produces=subject.kind == "storage")


def with_peers(subject: Subject, peers: Peers, count: int) -> Iterator[TrialModel]:
    if subject.caller is RANDOM:  # it meets no other component
        return
    plain = plainest(subject)
    for model in range(count):
        # Numbers and defuzzifiers meet only each other: neither ever sees a law.
        kinds = _UNCERTAIN if plain.is_uncertain else LAWS
        found = {kind: peers(kind, model) for kind in kinds if kind != subject.kind}
        chosen = {kind: peer for kind, peer in found.items() if peer} | dict(plain.chosen)
        if _needs_all_or_none(chosen.get("supply")) and subject.kind != "backlogging":
            chosen.pop("backlogging", None)
        if subject.kind == "defuzzifier" and not is_fuzzy(chosen.get("number")):
            chosen.pop("number", None)
        costs = {}
        for place in range(0 if plain.is_uncertain else _PEER_COSTS):
            if cost := peers("cost", model * _PEER_COSTS + place):
                costs[f"peer_{place}"] = cost
        yield TrialModel(plain.registry, chosen, costs | dict(plain.costs))


def asked_for(subject: Subject) -> tuple[Sequence[str], Sequence[str]]:
    """The earlier terms and the further stores that a cost names, and that its model must have."""
    if subject.kind != "cost":
        return (), ()
    (cycle,) = subject.caller.arguments(subject.caller.ordinary(1))
    stores = set()

    def integrate(flow: str, weight: Weight, store: str | None) -> Array:
        stores.add(store or MAIN_STORE)
        found: Array = cycle.integrate(flow, weight, store)
        return found

    subject.example.build().amount(attrs.evolve(cycle, integrate=integrate))
    return cycle.terms.asked, sorted(stores - {MAIN_STORE})


def is_fuzzy(number: Sample | None) -> bool:
    return number is not None and number.part.component.members.is_fuzzy


def _uses_timeline(subject: Subject) -> bool:
    """Whether a supply asks for more than a Shelf has. If not, the engine sees to the rest."""
    (timeline,) = subject.caller.arguments(subject.caller.ordinary(1))
    asked = set()

    class Watched:
        def __getattr__(self, name: str) -> Any:
            asked.add(name)
            return getattr(timeline, name)

    subject.example.build().deliver(Watched())
    return not asked <= _SHELF_MEMBERS


def _stand_in(
    registry: Registry, kind: str, slots: Mapping[str, Any], name: str = stand_ins.NAME
) -> Sample:
    return read_sample(find_component(registry, kind, name), registry, slots)


def _needs_all_or_none(supply: Sample | None) -> bool:
    return supply is not None and supply.part.component.members.all_or_no_backlog
