"""A run of rows, small enough to send to another process, and the settings that they make."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eoqcore._batch.addresses import Addresses
from eoqcore._batch.inputs import Input, entries_for
from eoqcore._errors import SpecError, shown
from eoqcore._spec.keys import POLICY_KEYS
from eoqcore._spec.paths import full_path, is_within, lookup, policy_rivals

Setting = dict[str, Any]


@attrs.frozen
class Groundwork:
    """What a row must set first if it sets any of `paths`. With `whole`, it must set them all."""

    paths: tuple[str, ...]
    setting: Setting
    whole: bool = False


def groundwork(
    inputs: Sequence[Input], data: Mapping[str, Any], addresses: Addresses
) -> Iterator[Groundwork]:
    """Make room for columns that give a slot another form, or fix the policy by another key."""
    for held in map(full_path, POLICY_KEYS):
        rivals = policy_rivals(held)
        paths = [one.path for one in inputs if any(is_within(one.path, r) for r in rivals)]
        if paths and lookup(data, held) is not None:
            yield Groundwork(tuple(paths), {held: None})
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
                yield Groundwork(tuple(paths), {slot: {name: {}}}, whole=True)
        elif any(lookup(data, path) is None for path in paths):
            count = max(2, max(map(int, last_keys)) + 1)
            if missing := [str(place) for place in range(count) if str(place) not in last_keys]:
                raise SpecError(
                    f"the column {shown(columns[0].header)} needs one for {slot}.{name}."
                    f"{missing[0]} beside it. The points are counted from 0."
                )
            yield Groundwork(tuple(paths), {slot: {name: [0] * count}}, whole=True)


@attrs.frozen
class Chunk:
    """`problems` holds what is wrong with whole rows."""

    size: int
    inputs: Sequence[Input]
    groundwork: Sequence[Groundwork]
    problems: dict[int, str]

    def cut(self, rows: range) -> Chunk:
        inputs = [one.cut(rows) for one in self.inputs]
        return Chunk(len(rows), inputs, self.groundwork, entries_for(self.problems, rows))

    def settings(self) -> tuple[list[Setting], dict[int, list[str]], dict[int, list[str]]]:
        """Each row's setting; by row, why it cannot be solved; and by row, what it should say."""
        paths = [one.path for one in self.inputs]
        cells = zip(*(one.numbers.tolist() for one in self.inputs), strict=True)
        settings: list[Setting] = [dict(zip(paths, row, strict=True)) for row in cells]
        problems: dict[int, list[str]] = defaultdict(list)
        remarks: dict[int, list[str]] = defaultdict(list)
        for one in self.inputs:
            for row in np.flatnonzero(np.isnan(one.numbers)).tolist():
                if row in one.problems:
                    problems[row].append(f"{one.header}: {one.problems[row]}")
                elif row in one.others:
                    settings[row].update(_spread(one.path, one.others[row]))
                else:
                    remarks[row].append(one.if_empty)
                    if one.filler is None:
                        del settings[row][one.path]
                    else:
                        settings[row][one.path] = one.filler
        for work in self.groundwork:
            for row, setting in enumerate(settings):
                empty = [i for i in self.inputs if i.path in work.paths and i.path not in setting]
                if len(empty) == len(work.paths):
                    continue
                settings[row] = work.setting | setting
                for one in empty if work.whole else ():
                    problems[row].append(f"{one.header}: is empty, and the spec has no such value.")
        # Cells that may be under the wrong headers are not worth a word each.
        problems.update({row: [problem] for row, problem in self.problems.items()})
        return settings, problems, remarks


def _spread(path: str, value: Any) -> Setting:
    """A list of numbers as one setting for each, so that rows of the same shape share arrays."""
    at, points = path, value
    if isinstance(value, dict) and len(value) == 1:
        ((name, points),) = value.items()
        at = f"{path}.{name}"
    is_list = isinstance(points, list) and all(type(point) in (int, float) for point in points)
    if not is_list or at == path or not name.isidentifier() or name == "optimize":
        return {path: value}
    return {path: {name: [0] * len(points)}} | {f"{at}.{i}": p for i, p in enumerate(points)}
