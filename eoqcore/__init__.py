"""Exact optima of perishable inventory models.

The names in `__all__`, `eoqcore.plots` and `eoqcore.testing` are the public surface.
"""

from eoqcore._errors import EoqError, PluginError, SpecError
from eoqcore._hookspecs import hookimpl
from eoqcore._model import Model, load
from eoqcore._output.table import Table
from eoqcore._protocols import (
    Array,
    Backlogging,
    Cost,
    Cuts,
    Cycle,
    Defuzzifier,
    Delivery,
    Demand,
    Deterioration,
    FuzzyNumber,
    Law,
    Mask,
    RandomNumber,
    Shelf,
    Supply,
)
from eoqcore._registry import Registry, register
from eoqcore._slots import param
from eoqcore._solution import Solution

__all__ = [
    "Array",
    "Backlogging",
    "Cost",
    "Cuts",
    "Cycle",
    "Defuzzifier",
    "Delivery",
    "Demand",
    "Deterioration",
    "EoqError",
    "FuzzyNumber",
    "Law",
    "Mask",
    "Model",
    "PluginError",
    "RandomNumber",
    "Registry",
    "Shelf",
    "Solution",
    "SpecError",
    "Supply",
    "Table",
    "hookimpl",
    "load",
    "param",
    "register",
]
