"""One document solved for many sets of numbers, as arrays wherever its structure allows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._errors import EoqError, PluginError, SpecError
from eoqcore._protocols import Indices
from eoqcore._registry import Registry
from eoqcore._solution import Solution
from eoqcore._solving.prepare import prepare, tried_parts
from eoqcore._solving.solve import solve
from eoqcore._spec.document import Document, with_settings
from eoqcore._spec.model import Spec
from eoqcore._spec.validation import value_mistakes

Result = Solution | EoqError
CRISP_AT_ONCE = 1000
UNCERTAIN_AT_ONCE = 50


def solve_many(
    document: Document, registry: Registry, settings: Sequence[Mapping[str, Any]]
) -> list[Result]:
    """What `load(set=...).solve()` gives or raises for each of `settings`, less the spread."""
    results: dict[int, Result] = {}
    alike = defaultdict(list)
    for item, setting in enumerate(settings):
        # Items that differ only in plain numbers share a spec.
        alike[tuple((p, _is_number(v) or repr(v)) for p, v in setting.items())].append(item)
    for items in alike.values():
        results.update(_solve_alike(document, registry, settings, items))
    return [results[item] for item in range(len(settings))]


def _is_number(value: object) -> bool:
    return (isinstance(value, float) or type(value) is int) and abs(value) < 1e308


def _solve_alike(
    document: Document, registry: Registry, settings: Sequence[Mapping[str, Any]], items: list[int]
) -> Iterator[tuple[int, Result]]:
    for position, item in enumerate(items):
        try:
            spec = prepare(with_settings(document, settings[item], registry), registry)
        except EoqError as error:
            yield item, error
            continue
        paths = [path for path, value in settings[item].items() if _is_number(value)]
        variable = _variable_slots(spec)
        structural = [path for path in paths if path not in variable]
        groups = defaultdict(list)
        for other in items[position:]:
            groups[tuple(settings[other][path] for path in structural)].append(other)
        group, *others = groups.values()
        columns = {
            path: np.array([settings[i][path] for i in group], dtype=float)
            for path in paths
            if path not in structural
        }
        yield from _solve_columns(spec, columns, np.array(group))
        for group in others:
            yield from _solve_alike(document, registry, settings, group)
        return


def _variable_slots(spec: Spec) -> set[str]:
    """The slots that may differ between rows, which share what was learnt from the first."""
    shared = [*spec.random.values(), *tried_parts(spec)]
    roots = {root for part in shared for slot in part.inputs() for root in spec.roots(slot)}
    return spec.holding(float).keys() - roots


def _solve_columns(spec: Spec, columns: Rows, items: Indices) -> Iterator[tuple[int, Result]]:
    step = CRISP_AT_ONCE if spec.is_crisp else UNCERTAIN_AT_ONCE
    for start in range(0, len(items), step):
        chunk = np.arange(start, min(start + step, len(items)))
        refused = dict(_refusals(spec, columns, chunk))
        yield from ((int(items[index]), error) for index, error in refused.items())
        valid = chunk[~np.isin(chunk, list(refused))]
        if len(valid):
            yield from zip(items[valid].tolist(), _solve_valid(spec, columns, valid), strict=True)


def _refusals(spec: Spec, columns: Rows, chunk: Indices) -> Iterator[tuple[int, SpecError]]:
    """Halve a chunk until its mistakes are pinned to single rows."""
    if mistakes := value_mistakes(spec, take(columns, chunk)):
        if len(chunk) == 1:
            yield int(chunk[0]), SpecError(*mistakes)
        else:
            for half in np.array_split(chunk, 2):
                yield from _refusals(spec, columns, half)


def _solve_valid(spec: Spec, columns: Rows, chunk: Indices) -> list[Result]:
    """A plugin that raises for one row must not cost the others their answers."""
    try:
        return list(solve(spec, take(columns, chunk), len(chunk), spread=False))
    except PluginError as error:
        if len(chunk) == 1:
            return [error]
        return [r for half in np.array_split(chunk, 2) for r in _solve_valid(spec, columns, half)]
