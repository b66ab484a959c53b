"""Sensitivity: the optimum found again as inputs move."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice, product
from typing import Any, TypeAlias

from eoqcore import _limits
from eoqcore._analysis import results
from eoqcore._analysis.digest import Digest, readable, readable_change, rounded, table_of
from eoqcore._analysis.inputs import Input, Inputs, Move, default_paths
from eoqcore._analysis.policy import displaced
from eoqcore._errors import EoqError, SpecError, require, shown
from eoqcore._model import Model, ModelSource, load, solve_variants, spec_of
from eoqcore._output.table import Table
from eoqcore._solution import Solution, status_of
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import is_within, short_name

Numbers: TypeAlias = Iterable[float] | float
Vary: TypeAlias = str | Iterable[str] | Mapping[str, Numbers] | None
PERCENTAGES = (-20.0, -10.0, 10.0, 20.0)
_Record = dict[str, Any]


def sweep(
    model: ModelSource,
    vary: Vary = None,
    *,
    percent: Numbers | None = None,
    values: Numbers | None = None,
    grid: bool = False,
    scale: bool = False,
) -> Table:
    """Move inputs and optimise again, one row for each point.

    Args:
        model: whatever `load` takes.
        vary: a slot's path, several, or a dict from each path to its own values. By default,
            every input that the spec states and that is not zero. A decision is held at each value.
        percent: the changes to make; by default −20, −10, 10 and 20.
        values: the values to take instead. For an uncertain number, they are those of its centre.
        grid: solve every combination, rather than move one input at a time.
        scale: multiply a fuzzy number, rather than shift it and keep its spread.

    Returns:
        A table with each figure under its name in a `Solution`, and its change from the base case
        under `NAME_percent`. As text, Markdown, LaTeX or HTML it shows the main columns only.
    """
    model = results.without_claims(load(model))
    spec = spec_of(model)
    plan, relative = _plan(spec, vary, percent, values, grid)
    (base,) = solve_variants(model, [{}])
    if isinstance(base, EoqError):
        raise base
    finder = Inputs(model, results.figures(base), scale)
    inputs = [finder.find(path) for path, _ in plan]
    if grid:
        _require_independent(spec, [found.path for found in inputs])
    moves = [
        [found.by(number) if relative else found.to(number) for number in numbers]
        for found, (_, numbers) in zip(inputs, plan, strict=True)
    ]
    points = list(product(*moves) if grid else product(chain(*moves)))
    settings = [{p: v for move in point for p, v in move.settings.items()} for point in points]
    solved = solve_variants(model, settings)
    return _Layout(model, inputs, base, grid).table(points, solved)


def _plan(
    spec: Spec, vary: Vary, percent: Numbers | None, values: Numbers | None, grid: bool
) -> tuple[list[tuple[str, list[float]]], bool]:
    """Each path with its numbers, and whether those are percentages."""
    require(vary, Iterable | None, "vary", 'a path such as "demand.rate", or a list of them')
    if (percent is not None) + (values is not None) + isinstance(vary, Mapping) > 1:
        raise SpecError("give either percentages or values, and give them once.")
    if isinstance(vary, Mapping):
        plan = [(str(path), numbers_in(own, f"the values of {path}")) for path, own in vary.items()]
    else:
        paths = list(dict.fromkeys([vary] if isinstance(vary, str) else vary or ()))
        if not paths and (grid or values is not None):
            raise SpecError("name the inputs to vary: values and grids have no default inputs.")
        common = list(PERCENTAGES) if percent is None else numbers_in(percent, "the percentages")
        common = common if values is None else numbers_in(values, "the values")
        plan = [(str(path), common) for path in paths or default_paths(spec)]
    if not plan:
        raise SpecError("there is no input to vary.")
    sizes = [len(numbers) for _, numbers in plan]
    require_few(math.prod(sizes) if grid else sum(sizes))
    return plan, values is None and not isinstance(vary, Mapping)


def require_few(points: int) -> None:
    if points > _limits.SWEEP_POINTS:
        raise SpecError(
            f"the sweep has more points than the limit of {_limits.SWEEP_POINTS}. "
            "Use fewer inputs or values."
        )


def numbers_in(given: Numbers, what: str) -> list[float]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    numbers = []
    for item in islice(listed, _limits.SWEEP_POINTS + 1):
        try:
            number = math.nan if isinstance(item, str | bool) else float(item)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise SpecError(f"{what} must be finite numbers, not {shown(item)}.")
        numbers.append(number)
    if not numbers:
        raise SpecError(f"{what} are empty. Give at least one number.")
    return numbers


def _require_independent(spec: Spec, paths: list[str]) -> None:
    slots = [displaced(spec, path) or path for path in paths]
    for (i, first), (j, second) in product(enumerate(slots), repeat=2):
        if i != j and is_within(first, second):
            raise SpecError(f"a grid cannot cross {paths[i]} with {paths[j]}: they fix one thing.")


class _Layout:
    def __init__(self, model: Model, inputs: list[Input], base: Solution, grid: bool) -> None:
        self.inputs, self.base, self.grid = inputs, base, grid
        self.names = results.figure_names(spec_of(model))
        self.headlines = results.headline_names(spec_of(model))
        self.before = results.figures(base)
        self.title = model.title

    def table(self, points: list[tuple[Move, ...]], solved: Sequence[Solution | EoqError]) -> Table:
        records = [self._record(*pair) for pair in zip(points, solved, strict=True)]
        lead = ["input", "percent", "value"]
        if self.grid:
            lead = [found.path + end for found in self.inputs for end in ("", "_percent")]
        changes = [f"{name}_percent" for name in self.names]
        tail = [*["elasticity"] * (not self.grid), "message"]
        columns = [*lead, "status", *self.names, *changes, *tail]
        return table_of(columns, records, self._digest(records), self.title)

    def _record(self, point: tuple[Move, ...], result: Solution | EoqError) -> _Record:
        record: _Record = results.figures(result)
        for name in self.names:
            record[f"{name}_percent"] = results.change(record.get(name), self.before.get(name))
        for move in point:
            keys = (move.path, f"{move.path}_percent") if self.grid else ("value", "percent")
            record |= dict(zip(keys, (move.value, move.percent), strict=True))
            if short_name(move.path) in self.names and record.get("objective") is not None:
                self._hold(record, short_name(move.path), move.value)
        if not self.grid:
            response, percent = record["objective_percent"], point[0].percent
            record["input"] = point[0].path
            record["elasticity"] = response / percent if percent and response is not None else None
        return record | {"status": status_of(result), "message": results.message(result)}

    def _hold(self, record: _Record, name: str, value: float | None) -> None:
        """A decision that is held is no longer among a solution's decisions."""
        if name not in record:
            record[name] = value
            record[f"{name}_percent"] = results.change(value, self.before.get(name))

    def _digest(self, records: list[_Record]) -> Table:
        first: _Record = {"input": "base case", "status": self.base.status, **self.before}
        lead = {"input": "input", "percent": "change %", "value": "value"}
        if self.grid:
            lead = {found.path: found.path for found in self.inputs}
            first |= {found.path: found.base for found in self.inputs}
        records = [first, *records]

        def cells(record: _Record) -> Iterable[Any]:
            for key in lead:
                cell = record.get(key)
                yield rounded(cell, 4) if key == "percent" else cell
            for name in self.headlines:
                unsolved = name == "objective" and name not in record
                yield record["status"] if unsolved else readable(name, record.get(name))
                yield readable_change(record.get(f"{name}_percent"))
            if not self.grid:
                flat = readable_change(record.get("objective_percent")) == 0
                elasticity = record.get("elasticity")
                yield 0.0 if flat and elasticity else rounded(elasticity, 3)

        heads = [head for name in self.headlines for head in (name, "%")]
        columns = [*lead.values(), *heads, *["elasticity"] * (not self.grid)]
        title = f"{self.title} (the first row is the base case)" if self.grid else self.title
        return Digest(columns, [tuple(cells(record)) for record in records], title.lstrip())
