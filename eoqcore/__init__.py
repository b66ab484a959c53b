"""Exact optima of perishable inventory models.

The names in `__all__`, `eoqcore.plots` and `eoqcore.testing` are the public surface. Each is
imported on first use, so that a command pays only for what it needs.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from eoqcore._analysis.audit import Audit as Audit
    from eoqcore._analysis.audit import audit as audit
    from eoqcore._analysis.compare import compare as compare
    from eoqcore._analysis.sweep import sweep as sweep
    from eoqcore._batch.api import batch as batch
    from eoqcore._checks.api import CheckResult as CheckResult
    from eoqcore._checks.api import check as check
    from eoqcore._discount import Discount as Discount
    from eoqcore._errors import EoqError as EoqError
    from eoqcore._errors import PluginError as PluginError
    from eoqcore._errors import SpecError as SpecError
    from eoqcore._fit.api import fit as fit
    from eoqcore._fit.result import Fit as Fit
    from eoqcore._hookspecs import hookimpl as hookimpl
    from eoqcore._model import Model as Model
    from eoqcore._model import load as load
    from eoqcore._output.table import Table as Table
    from eoqcore._plan.api import plan as plan
    from eoqcore._protocols import Array as Array
    from eoqcore._protocols import Backlogging as Backlogging
    from eoqcore._protocols import Cost as Cost
    from eoqcore._protocols import Cuts as Cuts
    from eoqcore._protocols import Cycle as Cycle
    from eoqcore._protocols import Defuzzifier as Defuzzifier
    from eoqcore._protocols import Delivery as Delivery
    from eoqcore._protocols import Demand as Demand
    from eoqcore._protocols import Deterioration as Deterioration
    from eoqcore._protocols import FedStretch as FedStretch
    from eoqcore._protocols import FuzzyNumber as FuzzyNumber
    from eoqcore._protocols import Inflow as Inflow
    from eoqcore._protocols import Law as Law
    from eoqcore._protocols import Mask as Mask
    from eoqcore._protocols import Pricing as Pricing
    from eoqcore._protocols import RandomNumber as RandomNumber
    from eoqcore._protocols import Shelf as Shelf
    from eoqcore._protocols import Storage as Storage
    from eoqcore._protocols import StorePhase as StorePhase
    from eoqcore._protocols import Stores as Stores
    from eoqcore._protocols import Supply as Supply
    from eoqcore._protocols import Timeline as Timeline
    from eoqcore._registry import Registry as Registry
    from eoqcore._registry import register as register
    from eoqcore._report.api import report as report
    from eoqcore._schema.api import schema as schema
    from eoqcore._slots import param as param
    from eoqcore._solution import Solution as Solution

_NAMES = {
    "_analysis.audit": "Audit audit",
    "_analysis.compare": "compare",
    "_analysis.sweep": "sweep",
    "_batch.api": "batch",
    "_checks.api": "CheckResult check",
    "_discount": "Discount",
    "_errors": "EoqError PluginError SpecError",
    "_fit.api": "fit",
    "_fit.result": "Fit",
    "_hookspecs": "hookimpl",
    "_model": "Model load",
    "_output.table": "Table",
    "_plan.api": "plan",
    "_protocols": (
        "Array Backlogging Cost Cuts Cycle Defuzzifier Delivery Demand Deterioration "
        "FedStretch FuzzyNumber Inflow Law Mask Pricing RandomNumber Shelf Storage StorePhase "
        "Stores Supply Timeline"
    ),
    "_registry": "Registry register",
    "_report.api": "report",
    "_schema.api": "schema",
    "_slots": "param",
    "_solution": "Solution",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

if not _TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module("eoqcore.plots")
        if name == "__version__":
            return _import_module("importlib.metadata").version("eoqcore")
        if name not in _HOMES:
            raise AttributeError(f"module 'eoqcore' has no attribute '{name}'")
        globals()[name] = getattr(_import_module(f"eoqcore.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "plots"]
