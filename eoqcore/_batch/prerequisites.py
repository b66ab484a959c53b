"""What a row must change in the spec before its cells have a place to go."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from eoqcore._batch.addresses import Addresses
from eoqcore._batch.inputs import Input, Setting, rivals
from eoqcore._errors import SpecError, shown
from eoqcore._spec.keys import CYCLE_KEYS, LIMIT_KEYS, POLICY_KEYS, SAFETY_KEYS
from eoqcore._spec.paths import full_path, is_within, lookup, short_name


@attrs.frozen
class Prerequisite:
    """What a row sets first if it fills any of `paths`. With `needs_all`, it must fill them all."""

    paths: tuple[str, ...]
    setting: Setting
    needs_all: bool = False


def prerequisites(
    inputs: Sequence[Input], data: Mapping[str, Any], addresses: Addresses
) -> list[Prerequisite]:
    return [*_for_policy(inputs, data), *_for_new_forms(inputs, data, addresses)]


def _for_policy(inputs: Sequence[Input], data: Mapping[str, Any]) -> Iterator[Prerequisite]:
    """For columns that fix the policy by another key than the spec's, or give that key a step."""
    for held in (*map(full_path, POLICY_KEYS), *(f"lead_time.{key}" for key in SAFETY_KEYS)):
        paths = [one.path for one in inputs if any(is_within(one.path, r) for r in rivals(held))]
        if paths and lookup(data, held) is not None:
            yield Prerequisite(tuple(paths), {held: None})
            if steps := tuple(path for path in paths if path.endswith(".step")):
                yield Prerequisite(steps, _range_as_limits(held, data))
    given = {one.path for one in inputs}
    for path in sorted(given & {f"{full_path(key)}.step" for key in CYCLE_KEYS}):
        slot = path.removesuffix(".step")
        if lookup(data, f"{slot}.optimize") is None:
            yield Prerequisite((path,), {slot: {"optimize": [0, math.inf]}})


def _range_as_limits(decision: str, data: Mapping[str, Any]) -> Setting:
    """A decision's range must still hold when a lot in packs is decided in its place."""
    paths = (f"limits.{short_name(decision)}.{end}" for end in LIMIT_KEYS)
    ends = zip(paths, lookup(data, f"{decision}.optimize") or (), strict=False)
    return {path: end for path, end in ends if end not in (0, math.inf) and not lookup(data, path)}


def _for_new_forms(
    inputs: Sequence[Input], data: Mapping[str, Any], addresses: Addresses
) -> Iterator[Prerequisite]:
    """For columns that make a slot a decision or an uncertain number."""
    pieces = defaultdict(list)
    for one in inputs:
        if form := addresses.form_of(one.path):
            pieces[form].append(one)
    for (slot, name), columns in pieces.items():
        paths = [column.path for column in columns]
        if any(other[0] == slot and other[1] != name for other in pieces):
            raise SpecError(f"the columns give {slot} in two forms. Keep those of one.")
        last_keys = [path.rpartition(".")[2] for path in paths]
        if not last_keys[0].isdigit():
            if lookup(data, f"{slot}.{name}") is None:
                yield Prerequisite(tuple(paths), {slot: {name: {}}}, needs_all=True)
        elif any(lookup(data, path) is None for path in paths):
            count = max(2, max(map(int, last_keys)) + 1)
            if missing := [str(place) for place in range(count) if str(place) not in last_keys]:
                raise SpecError(
                    f"the column {shown(columns[0].header)} needs one for {slot}.{name}."
                    f"{missing[0]} beside it. The points are counted from 0."
                )
            yield Prerequisite(tuple(paths), {slot: {name: [0] * count}}, needs_all=True)
