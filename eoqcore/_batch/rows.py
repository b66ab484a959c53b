"""A run of rows, small enough to send to another process, and the settings that they make."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoqcore._batch.inputs import Input, Setting, entries_for
from eoqcore._batch.prerequisites import Prerequisite
from eoqcore._batch.tiers import Tiers

SKIPPED = "skipped"


class RowSettings(NamedTuple):
    """By row from 0: the settings to solve with, or else the status and message of the row.

    `remarks` says, of a row that has settings, where the spec stands in for an empty cell.
    """

    settings: dict[int, Setting]
    unsolved: dict[int, tuple[str, str]]
    remarks: dict[int, str]


@attrs.frozen
class Rows:
    """Some items' inputs. `unsolved` holds the status and message of rows that are settled."""

    size: int
    inputs: Sequence[Input]
    prerequisites: Sequence[Prerequisite]
    tiers: Sequence[Tiers]
    unsolved: Mapping[int, tuple[str, str]]
    refuses_blanks: bool

    def cut(self, rows: range) -> Rows:
        return attrs.evolve(
            self,
            size=len(rows),
            inputs=[one.cut(rows) for one in self.inputs],
            unsolved=entries_for(self.unsolved, rows),
        )

    def settings(self) -> RowSettings:
        paths = [one.path for one in self.inputs]
        cells = zip(*(one.numbers.tolist() for one in self.inputs), strict=True)
        settings: list[Setting] = [dict(zip(paths, row, strict=True)) for row in cells]
        settings = settings or [{} for _ in range(self.size)]
        problems: dict[int, list[str]] = defaultdict(list)
        blanks: dict[int, dict[str, Input]] = defaultdict(dict)
        for one in self.inputs:
            for row in np.flatnonzero(np.isnan(one.numbers)).tolist():
                if row in one.problems:
                    problems[row].append(f"{one.header}: {one.problems[row]}")
                elif row in one.others:
                    settings[row].update(_spread(one.path, one.others[row]))
                else:
                    blanks[row][one.path] = one
                    if one.filler is None:
                        del settings[row][one.path]
                    else:
                        settings[row][one.path] = one.filler
        if self.prerequisites or self.tiers:
            for row, setting in enumerate(settings):
                first, faults = self._set_first(setting, blanks.get(row, {}))
                settings[row] = first | setting
                if faults:
                    problems[row] += faults
        remarks = {}
        for row, empty in blanks.items():
            if self.refuses_blanks and empty:
                problems[row] += [f"{one.header}: is empty." for one in empty.values()]
            elif empty:
                remarks[row] = " ".join(dict.fromkeys(one.if_empty for one in empty.values()))
        unsolved = {row: ("invalid", " ".join(dict.fromkeys(why))) for row, why in problems.items()}
        unsolved.update(self.unsolved)
        usable = {row: setting for row, setting in enumerate(settings) if row not in unsolved}
        return RowSettings(usable, unsolved, remarks)

    def _set_first(self, setting: Setting, blanks: dict[str, Input]) -> tuple[Setting, list[str]]:
        """What a row sets before its cells, and its faults. Unused tiers are removed."""
        first: Setting = {}
        needed: list[str] = []
        for step in self.prerequisites:
            if any(path not in blanks for path in step.paths):
                first |= step.setting
                needed += step.paths if step.needs_all else ()
        for tiers in self.tiers:
            lists, past_end, required = tiers.for_row(blanks.keys())
            first |= lists
            needed += required
            for path in past_end:
                del blanks[path]
                setting.pop(path, None)
        empty = [
            blanks[p].header if p in blanks else p
            for p in needed
            if p in blanks or p not in setting
        ]
        return first, [
            f"{name}: is empty, though the cells that go with it are not." for name in empty
        ]


def _spread(path: str, value: Any) -> Setting:
    """A table or list as its shape, and a setting for each number, so that rows share arrays."""
    numbers: Setting = {}

    def shape(at: str, inner: Any) -> Any:
        if isinstance(inner, list):
            return [shape(f"{at}.{position}", piece) for position, piece in enumerate(inner)]
        if isinstance(inner, dict) and all(key.isidentifier() for key in inner):
            return {key: shape(f"{at}.{key}", piece) for key, piece in inner.items()}
        if type(inner) not in (int, float) or abs(inner) == math.inf:
            return inner
        numbers[at] = inner
        return 0

    return {path: shape(path, value), **numbers}
