"""One document solved for many sets of numbers, as arrays wherever its structure allows."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._errors import EoqError, PluginError, SpecError
from eoqcore._halving import isolating_failures
from eoqcore._loading import prepare
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._registry import Registry
from eoqcore._solution import Solution
from eoqcore._solving.coordinates import bound_columns
from eoqcore._solving.lattice import multiples, step_column
from eoqcore._solving.solve import solve
from eoqcore._spec.document import Document, with_settings
from eoqcore._spec.model import Spec
from eoqcore._spec.validation import value_mistakes
from eoqcore._uncertainty.distribution import affine_map, own_columns

Result = Solution | EoqError
Settings = Sequence[Mapping[str, Any]]
CRISP_AT_ONCE = 1000
UNCERTAIN_AT_ONCE = 200


class Alike(NamedTuple):
    """Valid items that share a spec, and differ only in the numbers of their `columns`."""

    spec: Spec
    columns: Rows
    items: Indices
    """Their places among the settings."""


def solve_many(document: Document, registry: Registry, settings: Settings) -> list[Result]:
    """What `load(set=...).solve()` gives or raises for each of `settings`, less the spread."""
    results: dict[int, Result] = {}
    for found in alike(document, registry, settings):
        if isinstance(found, Alike):
            work = functools.partial(_solve_some, found)
            solved = isolating_failures(work, range(len(found.items)), PluginError)
            results.update(zip(found.items.tolist(), solved, strict=True))
        else:
            results[found[0]] = found[1]
    return [results[item] for item in range(len(settings))]


def _solve_some(group: Alike, rows: Sequence[int]) -> list[Solution]:
    return solve(group.spec, take(group.columns, np.array(rows)), len(rows), spread=False)


def alike(
    document: Document, registry: Registry, settings: Settings
) -> Iterator[Alike | tuple[int, EoqError]]:
    """The settings in groups that can be solved together, and the error of each that is invalid."""
    shapes, spellings = defaultdict(list), {}

    def shape(value: object) -> object:
        if _is_number(value):
            return True
        # Rows mostly share the very same tables, which need then be spelt out only once.
        if id(value) not in spellings:
            spellings[id(value)] = repr(value)
        return spellings[id(value)]

    for item, setting in enumerate(settings):
        shapes[(*setting, *map(shape, setting.values()))].append(item)
    for items in shapes.values():
        yield from _by_spec(document, registry, settings, items)


def _is_number(value: object) -> bool:
    return (isinstance(value, float) or type(value) is int) and abs(value) < 1e308


def _by_spec(
    document: Document, registry: Registry, settings: Settings, items: list[int]
) -> Iterator[Alike | tuple[int, EoqError]]:
    """Items of one shape share the first one's spec, unless their numbers change its structure."""
    for position, first in enumerate(items):
        try:
            spec = prepare(with_settings(document, settings[first], registry), registry)
        except EoqError as error:
            yield first, error
            continue
        rest = np.array(items[position:])
        columns = {
            path: np.array([settings[item][path] for item in items[position:]], dtype=float)
            for path, value in settings[first].items()
            if _is_number(value)
        }
        with np.errstate(all="ignore"):
            free = _free_to_vary(spec, columns, len(rest))
            maps = _share_distributions(spec, columns, free)
        groups = defaultdict(list)
        own = [np.where(free[path], np.inf, column).tolist() for path, column in columns.items()]
        for place, key in enumerate(zip(rest * 0, *own, strict=True)):
            groups[key].append(place)
        group, *others = groups.values()
        varying = {path: column[group] for path, column in columns.items() if free[path][0]}
        varying |= {name: column[group] for name, column in maps.items()}
        yield from _valid_chunks(spec, varying, rest[group])
        for group in others:
            yield from _by_spec(document, registry, settings, rest[group].tolist())
        return


def _free_to_vary(spec: Spec, columns: Mapping[str, Array], count: int) -> dict[str, Mask]:
    """For each column, the rows whose number leaves the spec's structure as it is."""
    fixed = {
        root for part in spec.random.values() for slot in part.inputs() for root in spec.roots(slot)
    }
    plain = spec.holding(float).keys() - fixed
    free = {path: np.full(count, path in plain) for path in columns}
    for path, decision in spec.decisions.items():
        lower, upper = bound_columns(path)
        if not (own := [c for c in (lower, upper, step_column(path)) if c in columns]):
            continue
        ends = columns.get(lower, decision.domain.lower), columns.get(upper, decision.domain.upper)
        valid = np.full(count, True) & (ends[0] < ends[1])
        if decision.step:
            valid &= columns.get(step_column(path), decision.step) > 0
            valid &= [own.first <= own.last for own in multiples(path, decision, columns, count)]
        domain = spec.domains[path]
        for column in own:
            if column != step_column(path):
                # An end at the edge of the slot's own range may be open, or narrow another's range.
                free[column] = (columns[column] > domain.lower) & (columns[column] < domain.upper)
                valid &= domain.closure().holds(columns[column])
        for column in own:
            free[column] = valid & (free[column] | (column == step_column(path)))
    return free


def _share_distributions(
    spec: Spec, columns: Mapping[str, Array], free: dict[str, Mask]
) -> dict[str, Array]:
    """Free the rows whose distributions are the spec's, shifted and stretched, and say by what."""
    roots = {
        path: {root for slot in part.inputs() for root in spec.roots(slot)} & columns.keys()
        for path, part in spec.random.items()
    }
    own = set().union(*roots.values())
    if spec.horizon or not own:
        return {}
    maps: dict[str, Array] = {}
    values = spec.resolve(columns)
    try:
        for path in filter(roots.get, roots):
            found = affine_map(spec.random[path], spec.resolve({}), values)
            maps |= dict(zip(own_columns(path), found, strict=True))
    except PluginError:
        # Some row's numbers are not valid, which is found when each is loaded by itself.
        return {}
    fits = np.asarray(np.isfinite(list(maps.values())).all(axis=0))
    if not fits[0]:
        return {}
    free |= dict.fromkeys(own, fits)
    return maps


def _valid_chunks(
    spec: Spec, columns: Rows, items: Indices
) -> Iterator[Alike | tuple[int, EoqError]]:
    slots = {path: column for path, column in columns.items() if path in spec.slots}

    def validated(rows: Sequence[int]) -> Sequence[int]:
        if mistakes := value_mistakes(spec, take(slots, np.array(rows))):
            raise SpecError(*mistakes)
        return rows

    size = CRISP_AT_ONCE if spec.is_crisp else UNCERTAIN_AT_ONCE
    for start in range(0, len(items), size):
        chunk, valid = range(start, min(start + size, len(items))), []
        for row, result in zip(chunk, isolating_failures(validated, chunk, SpecError), strict=True):
            if isinstance(result, SpecError):
                yield int(items[row]), result
            else:
                valid.append(row)
        if valid:
            yield Alike(spec, take(columns, np.array(valid)), items[valid])
