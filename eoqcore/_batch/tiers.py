"""Columns that give a component's lists piece by piece, where rows differ in how many they fill."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs

from eoqcore._batch.inputs import Setting
from eoqcore._spec.paths import lookup


@attrs.frozen
class Tiers:
    """The lists of one table that run side by side, such as a discount's breaks and prices.

    Attributes:
        lists: The spec's, by path. One that is a piece shorter than the longest starts at tier 1.
        tier_of: The tier that each column gives a piece of, by the column's path.
        has_every_list: Whether the columns give whole tiers, of several pieces.
        starts_list: Whether the columns give a list from its first piece on.
    """

    lists: Mapping[str, Sequence[Any]]
    tier_of: Mapping[str, int]
    has_every_list: bool
    starts_list: bool

    def for_row(self, blanks: Collection[str]) -> tuple[Setting, list[str], list[str]]:
        """The lists at the row's length, its empty cells past their end, and what it must fill."""
        held = max(map(len, self.lists.values()))
        count = self._count(held, [tier for p, tier in self.tier_of.items() if p not in blanks])
        lists, required = {}, []
        for path, pieces in self.lists.items():
            length = count - (held - len(pieces))
            if length != len(pieces):
                lists[path] = [*pieces, *[0] * length][:length]
            required += [f"{path}.{position}" for position in range(len(pieces), length)]
        if self.has_every_list and any(path not in blanks for path in self.tier_of):
            # A tier made of a row's break and the spec's price would be nobody's.
            required += [path for path, tier in self.tier_of.items() if 0 < tier < count]
        past_end = [path for path, tier in self.tier_of.items() if tier >= count]
        return lists, past_end, required

    def _count(self, held: int, filled: Sequence[int]) -> int:
        """A list ends at its last filled cell, unless the columns only amend the spec's."""
        first, last = min(self.tier_of.values()), max(self.tier_of.values())
        end = max(filled, default=first - 1) + 1
        if self.has_every_list:
            is_own = self.starts_list or last >= held - 1
        else:
            is_own = self.starts_list and end <= last
        return end if is_own and end > 0 else max(held, end if filled else 0)


def find_tiers(
    paths: Collection[str], list_paths: Collection[str], data: Mapping[str, Any]
) -> Iterator[Tiers]:
    """The tiers that the columns at `paths` give. `list_paths` are the slots that hold lists."""
    positions: dict[str, list[int]] = defaultdict(list)
    for path in paths:
        slot, _, position = path.rpartition(".")
        if slot in list_paths:
            positions[slot].append(int(position))
    for table in dict.fromkeys(slot.rpartition(".")[0] for slot in positions):
        lists = {
            slot: lookup(data, slot) or []
            for slot in sorted(list_paths)
            if slot.rpartition(".")[0] == table and (slot in positions or lookup(data, slot))
        }
        held = max(map(len, lists.values()))
        if any(len(pieces) < held - 1 for pieces in lists.values()):
            groups = [{slot: pieces} for slot, pieces in lists.items() if slot in positions]
        else:
            groups = [lists]
        for group in groups:
            longest = max(map(len, group.values()))
            yield Tiers(
                group,
                tier_of={
                    f"{slot}.{position}": position + longest - len(pieces)
                    for slot, pieces in group.items()
                    for position in positions.get(slot, ())
                },
                has_every_list=len(group) > 1 and group.keys() <= positions.keys(),
                starts_list=any({0, 1} <= set(positions.get(slot, ())) for slot in group),
            )
