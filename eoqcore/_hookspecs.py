"""The hooks through which plugins contribute, and the kinds of component that they return."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike

import attrs
import pluggy

from eoqcore import _protocols as protocols

PROJECT = "eoqcore"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@attrs.frozen
class Kind:
    """A kind of component: its hook, and the protocols of which it follows one."""

    hook: str
    methods: Mapping[str, type]


KINDS = {
    "demand": Kind("eoq_demands", {"rate": protocols.Demand}),
    "deterioration": Kind("eoq_deteriorations", {"rate": protocols.Deterioration}),
    "backlogging": Kind("eoq_backloggings", {"fraction": protocols.Backlogging}),
    "supply": Kind("eoq_supplies", {"deliver": protocols.Supply}),
    "storage": Kind("eoq_storages", {"run_down": protocols.Storage}),
    "pricing": Kind("eoq_pricings", {"price": protocols.Pricing}),
    "cost": Kind("eoq_costs", {"amount": protocols.Cost}),
    "defuzzifier": Kind("eoq_defuzzifiers", {"value": protocols.Defuzzifier}),
    "number": Kind(
        "eoq_numbers", {"cut": protocols.FuzzyNumber, "quantile": protocols.RandomNumber}
    ),
}


@_hookspec
def eoq_demands() -> Mapping[str, type[protocols.Demand]] | None:
    """Demand laws by name."""


@_hookspec
def eoq_deteriorations() -> Mapping[str, type[protocols.Deterioration]] | None:
    """Decay laws by name."""


@_hookspec
def eoq_backloggings() -> Mapping[str, type[protocols.Backlogging]] | None:
    """Backlogging laws by name."""


@_hookspec
def eoq_supplies() -> Mapping[str, type[protocols.Supply | protocols.TimelineSupply]] | None:
    """Ways in which a lot arrives, by name."""


@_hookspec
def eoq_storages() -> Mapping[str, type[protocols.Storage]] | None:
    """Ways in which the stock is shared among stores, by name."""


@_hookspec
def eoq_pricings() -> Mapping[str, type[protocols.Pricing]] | None:
    """Ways in which the price changes within a cycle, by name."""


@_hookspec
def eoq_costs() -> Mapping[str, type[protocols.Cost]] | None:
    """Cost and income terms by name."""


@_hookspec
def eoq_defuzzifiers() -> Mapping[str, type[protocols.Defuzzifier]] | None:
    """Defuzzifiers by name."""


@_hookspec
def eoq_numbers() -> Mapping[str, type[protocols.FuzzyNumber | protocols.RandomNumber]] | None:
    """Kinds of fuzzy and random number, by name."""


@_hookspec
def eoq_specs() -> Mapping[str, str | PathLike[str]] | None:
    """Paths of spec files, by the name under which they are loaded."""
