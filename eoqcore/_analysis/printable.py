"""Every figure that a paper may print of a model, by name."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from eoqcore._analysis import results
from eoqcore._analysis.uncertain_inputs import cut
from eoqcore._errors import suggestion
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import short_name

_ENDS = ("lower", "upper")
_OF_SCHEDULE = re.compile(r"schedule\.(?:0|[1-9][0-9]{0,8})\.(.+)")


def printable(spec: Spec, solution: Solution | None) -> dict[str, float | None]:
    """What needs a solution is None without one. A schedule has only the cycles that it has."""
    found = results.figures(solution) if solution else {}
    decided = {path: found.get(short_name(path), math.nan) for path in spec.decisions}
    with np.errstate(all="ignore"):
        slots = spec.resolve({path: np.array(value) for path, value in decided.items()})
    figures: dict[str, Any] = dict.fromkeys(results.figure_names(spec))
    figures |= {f"terms.{name}": solution and solution.terms.get(name) for name in spec.term_names}
    figures |= {results.figure_name(spec, path): float(v) for path, v in slots.items()} | found
    figures["stock_fraction"] = results.value_at("policy.stock_fraction", found)
    for index, cycle in enumerate((solution and solution.schedule) or ()):
        figures |= {f"schedule.{index}.{key}": value for key, value in cycle.items()}
    alpha = spec.compromise.alpha if spec.compromise else 0.0
    for path in spec.fuzzy:
        ends = cut(spec, path, alpha, found.get("cycle_length", math.nan))
        figures |= {f"{path}.{end}": value for end, value in zip(_ENDS, ends, strict=True)}
    if spec.compromise and spec.fuzzy:
        interval = (solution and solution.interval) or (None, None)
        figures |= {f"interval.{end}": value for end, value in zip(_ENDS, interval, strict=True)}
    return {k: v if v is not None and math.isfinite(v) else None for k, v in figures.items()}


def in_schedule(spec: Spec, name: str) -> bool:
    """Whether it names an entry of a schedule. Only solving tells how many cycles there are."""
    match = _OF_SCHEDULE.fullmatch(name)
    return bool(spec.horizon and match and match[1] in _schedule_keys(spec))


def advice(spec: Spec, name: str) -> str:
    """What to write in place of a name that is not printable."""
    if name.startswith("interval."):
        return " Only a fuzzy model with fuzzy.compromise has an interval."
    if name.startswith("schedule") and spec.horizon:
        keys = ", ".join(_schedule_keys(spec))
        return f" Write schedule.N.KEY, with N counted from 0 and KEY one of {keys}."
    if (name.startswith("schedule") or name == "cycles") and not spec.horizon:
        return " Only a model with a [horizon] has a schedule of cycles."
    return suggestion(name, printable(spec, None)) or (
        f" Use terms.NAME, a slot's path, or {', '.join(results.figure_names(spec))}."
    )


def _schedule_keys(spec: Spec) -> list[str]:
    known = results.figure_names(spec)
    quantities = (name for name in spec.quantities if name in known and name != "cycles")
    return ["delivery", "stockout", *quantities, *spec.measures]
