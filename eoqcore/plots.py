"""Figures of a model, fit for a journal.

Each function takes whatever `eoqcore.load` takes, draws on the Matplotlib axes `ax` or on new ones,
and returns the axes. None needs a display, or changes Matplotlib's settings.
"""

from eoqcore._plots.costs import costs
from eoqcore._plots.files import save
from eoqcore._plots.landscape import objective
from eoqcore._plots.membership import membership
from eoqcore._plots.sensitivity import sweep, tornado
from eoqcore._plots.stock import stock

__all__ = ["costs", "membership", "objective", "save", "stock", "sweep", "tornado"]
