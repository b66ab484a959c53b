"""From the settings of a batch's rows to the problem of planning those that have an answer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._model import document_of, registry_of, spec_of
from eoqcore._protocols import Array, Indices
from eoqcore._shared.catalogue import Catalogue, Family, Solver
from eoqcore._shared.orders import Orders
from eoqcore._shared.plan import Problem
from eoqcore._shared.policies import Failure, Policies, signs_of
from eoqcore._shared.variant import Variant
from eoqcore._solution import Solution
from eoqcore._solving.many import Alike, alike
from eoqcore._spec.model import Spec

Settings = Mapping[int, Mapping[str, Any]]
# A row with no optimum of its own is held to this multiple of each limit. That is more than any
# plan can give it, so it never binds in the end.
_CAP = 2.0
# No use is exact, so a min and a max that are nearer than this share are moved apart by as much.
_EQUALITY = 5e-10


def read_catalogue(
    solver: Solver, chunks: Iterable[Settings], failures: dict[int, Failure]
) -> tuple[Catalogue, list[Indices]]:
    """The valid rows, numbered through the whole batch, and each chunk's own row numbers."""
    model, families, members, numbers, first = solver.model, [], [], [], 0
    for chunk in chunks:
        settings = list(chunk.values())
        for found in alike(document_of(model), registry_of(model), settings):
            if not isinstance(found, Alike):
                failures[first + found[0]] = found[1]
                continue
            _require_same_plan(found.spec, spec_of(model))
            families.append(Family.of(Variant(settings[found.items[0]]), model, found.columns))
            members.append(first + found.items)
        numbers.append(np.array(list(chunk), dtype=np.intp))
        first += len(chunk)
    none = np.zeros(0, dtype=np.intp)
    family = np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    place = np.concatenate([none, *(np.arange(len(rows)) for rows in members)])
    catalogue = Catalogue(solver, families, family, place, np.concatenate([none, *members]))
    return catalogue.of(np.argsort(catalogue.row)), numbers


def _require_same_plan(spec: Spec, whole: Spec) -> None:
    for key, name in (("objective", "maximises"), ("per", "per"), ("shared", "shared")):
        if getattr(spec, name) != getattr(whole, name):
            raise SpecError(Mistake("cannot differ by row, as [shared] adds up the rows.", key))


def admitted(
    catalogue: Catalogue, names: Sequence[str], failures: dict[int, Failure]
) -> Problem | None:
    """The problem of the items that have an answer. `names` has the group of every row."""
    room = _room(catalogue)
    alone = _alone(catalogue, catalogue.everyone, len(room), failures)
    # A shared limit or order can give an optimum to a row that has none of its own.
    endless = [
        item
        for item in np.flatnonzero(~alone.found).tolist()
        if isinstance(failure := failures[catalogue.row[item]], Solution)
        and failure.status == "no_optimum"
    ]
    if endless:
        catalogue = _capped(catalogue, np.array(endless), room)
        alone.put(np.array(endless), _alone(catalogue, np.array(endless), len(room), {}))
    items = np.flatnonzero(alone.found)
    for row in catalogue.row[items].tolist():
        failures.pop(row, None)
    if not len(items):
        return None
    catalogue = catalogue.of(items)
    is_joint = catalogue.shared.ordering is not None
    return Problem(catalogue, _orders(catalogue, names), is_joint, room, alone.take(items))


def _alone(
    catalogue: Catalogue, items: Indices, limits: int, failures: dict[int, Failure]
) -> Policies:
    policies = Policies.none(limits, len(items))
    for positions, variant, reply in catalogue.replies(items, np.zeros(limits)):
        policies.put(positions, reply.policies)
        variant.accuracy = variant.accuracy or reply.accuracy
        rows = catalogue.row[items[positions]].tolist()
        failures.update((rows[position], why) for position, why in reply.failures.items())
    return policies


def _capped(catalogue: Catalogue, items: Indices, room: Array) -> Catalogue:
    model = catalogue.solver.model
    limits = zip(catalogue.shared.limits, room.tolist(), strict=True)
    caps = {limit.path: _CAP * most for limit, most in limits if limit.is_upper and most > 0}
    families, family = list(catalogue.families), catalogue.family.copy()
    for original, positions in catalogue.by_family(items):
        variant = Variant(original.variant.setting, caps)
        family[items[positions]] = len(families)
        families.append(Family.of(variant, model, original.columns))
    return attrs.evolve(catalogue, families=families, family=family)


def marks(catalogue: Catalogue) -> Array:
    """The min or max of each shared limit, as it is stated."""
    limits = catalogue.shared.limits
    one_group = np.zeros(len(catalogue), dtype=np.intp)
    found = [_agreed(catalogue.slot(limit.path), one_group, limit.path, [""]) for limit in limits]
    return np.ravel(found)


def _room(catalogue: Catalogue) -> Array:
    limits = catalogue.shared.limits
    room = signs_of(limits) * marks(catalogue)
    names = np.array([limit.quantity for limit in limits])
    pinched = (names == names[:, None]) & (np.abs(room + room[:, None]) < _EQUALITY * np.abs(room))
    return np.asarray(room + pinched.any(axis=0) * _EQUALITY * np.abs(room))


def _orders(catalogue: Catalogue, names: Sequence[str]) -> Orders:
    model, everyone = catalogue.solver.model, catalogue.everyone
    spec, zeros = spec_of(model), np.zeros(len(catalogue))
    # Where a joint order sets the cycles, a step of the lot is a pack and not counted here.
    steps = catalogue.each(lambda family: family.step(f"policy.{family.spec.cycle_key}"))
    if not (path := catalogue.shared.ordering):
        return Orders(everyone, zeros, zeros, steps)
    numbered: dict[str, int] = {}
    group = np.array([numbered.setdefault(names[row], len(numbered)) for row in catalogue.row])
    labels, rates = list(numbered), zeros
    if spec.per == "forever":
        rates = catalogue.slot("discounting.rate") - catalogue.slot("discounting.inflation")
    amounts = _agreed(catalogue.slot(path), group, path, labels)[group]
    group = np.where(amounts > 0, group, len(labels) + everyone)
    _, firsts, group = np.unique(group, return_index=True, return_inverse=True)
    labels = [names[row] for row in catalogue.row[firsts]]
    return Orders(
        group,
        amounts[firsts],
        _agreed(rates, group, "discounting.rate", labels),
        _agreed(steps, group, "policy.cycle_length.step", labels),
    )


def _agreed(values: Array, group: Indices, path: str, names: Sequence[str]) -> Array:
    """Each group's one value of something that its rows could state differently."""
    agreed = values[np.unique(group, return_index=True)[1]]
    if np.isnan(values).any():
        raise SpecError(Mistake("must be a plain number for rows to share it.", path))
    for item in np.flatnonzero(values != agreed[group])[:1]:
        whose = f"the rows of {shown(name)}" if (name := names[group[item]]) else "all rows"
        both = f"{agreed[group[item]]:g} in one and {values[item]:g} in another"
        raise SpecError(Mistake(f"must be the same for {whose}, but is {both}.", path))
    return agreed
