"""The objective around a model's policy, and the range of each decision in which to look."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from eoqcore import _limits
from eoqcore._analysis import results
from eoqcore._analysis.policy import displaced, fixing
from eoqcore._errors import EoqError, SpecError, shown, suggestion
from eoqcore._model import Model, solve_variants, spec_of
from eoqcore._protocols import Array
from eoqcore._slots import Domain
from eoqcore._solution import Solution
from eoqcore._spec.keys import CYCLE_KEYS, LEFT_OVER_KEYS, POLICY_KEYS, STOCK_KEYS
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import full_path, short_name

Span = tuple[float, float]
# How far to look on each side of a decision, as shares of its value, widest first.
_REACHES = (0.7, 0.5, 0.35, 0.25, 0.17, 0.12, 0.08, 0.05, 0.03, 0.015)
# A point this close to the policy's own gives way to it.
_SAME_POINT = 1e-9
# With no optimum to go by, a decision is drawn on a log scale from here, over this ratio.
_LOG_START, _LOG_RATIO = 0.01, 1e4
# With a local optimum, the scale starts at this share of it instead.
_BELOW_LOCAL = 0.1
# Values beyond this multiple of the median would flatten all the rest.
_EXPLODED = 1e3


@attrs.frozen
class Axis:
    """A decision. `at` is its value in the model's policy, if there is one.

    `local` is the same or, if there is no optimum, its value at the best local one.
    """

    path: str
    at: float | None
    domain: Domain
    step: float | None
    local: float | None = None

    def span(self, reach: float, upwards: float = 1.0) -> Span:
        lower, upper = self.domain.lower, self.domain.upper
        width = upper - lower if math.isfinite(upper - lower) else 1.0
        size = max(abs(self.at or 0.0) or width / 4, 6 * (self.step or 0.0))
        centre = self.at or 0.0
        return max(centre - reach * size, lower), min(centre + upwards * reach * size, upper)

    def points(self, span: Span, count: int, logarithmic: bool = False) -> Array:
        spaced = np.geomspace(*span, count) if logarithmic else np.linspace(*span, count)
        if self.step:
            spaced = np.round(spaced / self.step) * self.step
        if self.at is not None and span[0] <= self.at <= span[1]:
            spaced = np.append(spaced[~np.isclose(spaced, self.at, _SAME_POINT, 0)], self.at)
        return np.unique(spaced[self.domain.holds(spaced)])


def axis_of(spec: Spec, name: str, solution: Solution) -> Axis:
    """The axis of a decision, or of anything else that a spec could hold fixed."""
    path = f"parameters.{name}" if f"parameters.{name}" in spec.decisions else full_path(name)
    keys = [*CYCLE_KEYS, *(STOCK_KEYS if spec.stock_key else ())]
    if spec.horizon:
        keys, path = ["cycles"], results.COUNT if path == "cycles" else path
    keys += [key for key in ("price", *LEFT_OVER_KEYS) if full_path(key) in spec.slots]
    at = results.value_at(path, results.figures(solution))
    local = results.value_at(path, results.figures(results.local_optimum(solution) or solution))
    if spec.horizon and path == results.COUNT:
        return Axis(path, at, Domain(1, _limits.CYCLES).closure(), 1.0, local)
    known = list(dict.fromkeys([*map(short_name, spec.decisions), *keys]))
    if short_name(path) not in known:
        raise SpecError(f"{shown(name)} is not a decision.{suggestion(name, known)}")
    if decision := spec.decisions.get(path):
        return Axis(path, at, decision.domain, decision.step, local)
    return Axis(path, at, POLICY_KEYS[short_name(path)], None, local)


def open_paths(spec: Spec) -> list[str]:
    """What a solve decides and a spec could hold: the decisions, and a horizon's count."""
    counted = spec.horizon is not None and results.COUNT not in spec.slots
    return [*[results.COUNT] * counted, *spec.decisions]


def require_distinct(spec: Spec, axes: Sequence[Axis]) -> None:
    if len({displaced(spec, axis.path) or axis.path for axis in axes}) < len(axes):
        raise SpecError(f"{axes[0].path} and {axes[1].path} fix one thing. Choose another pair.")


def objective_at(model: Model, held: Mapping[str, Array]) -> Array:
    """With these decisions held and the others optimised; NaN where that has no value."""
    spec, columns = spec_of(model), np.broadcast_arrays(*held.values())
    points = zip(*(column.ravel().tolist() for column in columns), strict=True)
    solved = solve_variants(model, [fixing(spec, dict(zip(held, p, strict=True))) for p in points])
    if solved and all(isinstance(result, EoqError) for result in solved):
        raise SpecError(results.message(solved[0]))
    values = [results.figures(result).get("objective", np.nan) for result in solved]
    return np.reshape(values, columns[0].shape)


def profile(model: Model, axis: Axis, span: Span | None, count: int) -> tuple[Array, Array, bool]:
    """The objective along one decision, and whether the points are spaced on a log scale."""
    lower, upper = axis.domain.lower, axis.domain.upper
    logarithmic = span is None and axis.at is None and upper == math.inf
    if logarithmic:
        start = max(lower, axis.local * _BELOW_LOCAL if axis.local else _LOG_START)
        ends, count = (start, _LOG_RATIO * start), min(count, 61)
    elif axis.at is None and axis.path == results.COUNT:
        ends = (1, count)
    elif axis.at is None:
        ends = (lower if math.isfinite(lower) else upper - 100, upper)
    else:
        ends = axis.span(_REACHES[0], upwards=2)
    x = axis.points(span or ends, count, logarithmic)
    y = objective_at(model, {axis.path: x})
    if span or np.isnan(y).all():
        return x, y, logarithmic
    # A sliver of the range with no solutions is enough to show where it starts.
    first, last = np.flatnonzero(~np.isnan(y))[[0, -1]]
    margin = 1 + (last - first) // 12
    kept = np.abs(np.arange(len(x)) - (first + last) / 2) <= (last - first) / 2 + margin
    if logarithmic:
        kept &= ~(np.abs(y) > _EXPLODED * np.nanmedian(np.abs(y)))
    return x[kept], y[kept], logarithmic


def balanced_spans(model: Model, axes: Sequence[Axis], best: float) -> list[Span]:
    """A range for each decision, such that the objective changes about as much over both."""
    spans = [[axis.span(reach) for reach in _REACHES] for axis in axes]
    changes = []
    for axis, own in zip(axes, spans, strict=True):
        held = {other.path: np.array(other.at) for other in axes} | {axis.path: np.array(own)}
        change = np.abs(objective_at(model, held) - best)
        changes.append(np.nan_to_num(np.fmax(change[:, 0], change[:, 1]), nan=np.inf))
    # The flatter decision gets a wide range, and sets the change that the other may reach.
    allowed = 1.3 * min(change[1] for change in changes)
    return [
        own[next((i for i in range(1, len(own)) if change[i] <= allowed), -1)]
        for own, change in zip(spans, changes, strict=True)
    ]
