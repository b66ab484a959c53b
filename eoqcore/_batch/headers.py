"""Which columns set which slots, and what each is called beside the results."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, islice, pairwise

import attrs

from eoqcore._batch.addresses import Addresses, folded
from eoqcore._batch.near_misses import (
    example_paths,
    meant_path,
    near_miss,
    why_foreign,
    why_no_piece,
)
from eoqcore._errors import Mistake, SpecError, nearest, shown
from eoqcore._sheets import Sheet, as_text, items_across
from eoqcore._spec.paths import dotted, is_within

_INPUT_TAG = re.compile(r" \(input\)$", re.IGNORECASE)
_PREVIOUS_TAG = re.compile(r" \(previous( [0-9]+)?\)$", re.IGNORECASE)
# A table that is turned on its side has a row for each input, and so no more than this.
_MOST_INPUTS = 40
_ONE_LETTER_APART = 0.95  # as a likeness of two paths, from 0 to 1


@attrs.frozen
class Link:
    """The column at `position` sets the slot at `path`."""

    position: int
    header: str
    path: str


@attrs.frozen
class Layout:
    """What the columns are for.

    Attributes:
        earlier: The positions of an earlier run's results.
        group: The position of the column that groups the items for joint orders.
    """

    headers: Sequence[str]
    links: Sequence[Link]
    earlier: Collection[int]
    group: int | None
    warnings: Sequence[str]

    def names_beside(self, results: Collection[str]) -> list[str]:
        """The headers, changed only where one would repeat a result's name or another header."""
        taken, used = {*results, *self.headers}, set(results)
        names = []
        for position, header in enumerate(self.headers):
            name = header
            if position in self.earlier:
                name = _free_name(header, "previous", taken)
            elif header in used:
                name = _free_name(header, "input" if header in results else "", taken)
            names.append(name)
            taken.add(name)
            used.add(name)
        return names


def _free_name(header: str, tag: str, taken: Collection[str]) -> str:
    name, count = f"{header} ({tag})" if tag else header, 1
    while name in taken:
        count += 1
        name = f"{header} ({f'{tag} {count}'.strip()})".strip()
    return name


class Matcher:
    """Matches headers to paths: by the user's `columns` first, and then by their own names."""

    def __init__(
        self, addresses: Addresses, columns: Mapping[str, str | Sequence[str]], group: str = ""
    ) -> None:
        """`group` is the header that a spec's shared.by names."""
        self.addresses, self._group = addresses, group
        self._wanted = {
            str(header).strip(): [self._path(header, name) for name in _listed(names)]
            for header, names in columns.items()
        }
        self._wanted_keys = {folded(header) for header in self._wanted}

    def _path(self, header: str, name: str) -> str:
        name = dotted(str(name))
        paths = self.addresses.named_by(name)
        if len(paths) != 1:
            near = " or ".join(paths) or meant_path(self.addresses, name)
            advice = f"Did you mean {near}?" if near else f"It has {example_paths(self.addresses)}."
            if reason := not paths and why_no_piece(self.addresses, name):
                raise SpecError(f"the column {shown(header)} cannot set {shown(name)}: {reason}")
            raise SpecError(
                f"the column {shown(header)} cannot set {shown(name)}: the spec has no such slot "
                f"or parameter. {advice}"
            )
        return paths[0]

    def is_known(self, header: str) -> bool:
        name = _INPUT_TAG.sub("", header)
        return folded(name) in self._wanted_keys or bool(self.addresses.named_by(name))

    def layout(self, sheet: Sheet) -> Layout:
        headers = sheet.headers
        earlier = self._earlier_results(headers)
        names = [_INPUT_TAG.sub("", header.strip()) for header in headers]
        links = [
            Link(position, headers[position], path)
            for wanted, paths in self._wanted.items()
            for position in [self._position(wanted, sheet, names, earlier)]
            for path in dict.fromkeys(paths)
        ]
        group = self._group_position(sheet, names, earlier)
        asked = {link.position for link in links}
        free = [i for i in range(len(headers)) if i not in asked and i not in earlier]
        spelt = [i for i in free if self.addresses.spelt_by(names[i])]
        links += [link for i in spelt for link in self._by_name(i, headers[i], names[i])]
        # "demand (per week)" gives way to a column that is called "demand".
        taken = {link.path for link in links}
        described = [
            i
            for i in free
            if i not in spelt and not taken.issuperset(self.addresses.named_by(names[i]))
        ]
        links += [link for i in described for link in self._by_name(i, headers[i], names[i])]
        links, warnings = self._without_foreign(sorted(links, key=lambda k: k.position), asked)
        _refuse_overlaps(links)
        taken = {link.path for link in links}
        for position in sorted({*free} - {*spelt, *described, group}):
            if not _PREVIOUS_TAG.search(headers[position]):
                warnings += filter(None, [near_miss(self.addresses, headers[position], taken)])
        if not links:
            self._refuse_items_across(sheet)
            raise SpecError(
                f"no column sets a slot, so every row would be the same. {sheet.overview()} "
                f"Name a column by a path ({example_paths(self.addresses)}), or map it with "
                '--column "HEADER=PATH".',
                *warnings,
            )
        return Layout(headers, links, earlier, group, warnings)

    def _group_position(
        self, sheet: Sheet, names: Sequence[str], earlier: Collection[int]
    ) -> int | None:
        try:
            return self._position(self._group, sheet, names, earlier) if self._group else None
        except SpecError as error:
            raise SpecError(Mistake(str(error), "shared.by")) from None

    def _position(
        self, wanted: str, sheet: Sheet, names: Sequence[str], earlier: Collection[int]
    ) -> int:
        """The column that is meant: the closest spelling, and an input before an old result."""
        ranks = {
            position: (position in earlier, wanted not in (header.strip(), name))
            for position, (header, name) in enumerate(zip(sheet.headers, names, strict=True))
            if folded(wanted) in (folded(header), folded(name))
        }
        if not ranks:
            self._refuse_items_across(sheet)
            near = nearest(wanted, sheet.headers)
            advice = f" Did you mean {shown(near)}?" if near else ""
            raise SpecError(f"there is no column {shown(wanted)}.{advice} {sheet.overview()}")
        best = [position for position, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            raise SpecError(f"two columns are named {shown(wanted)}. Rename or remove one.")
        return best[0]

    def _refuse_items_across(self, sheet: Sheet) -> None:
        first = [as_text(cell) for cell in islice(next(iter(sheet.columns), ()), _MOST_INPUTS)]
        names = [name for name in first if self.is_known(name) or meant_path(self.addresses, name)]
        if names and len(names) >= min(2, len(first) / 2):
            raise SpecError(f"{items_across(names)} {sheet.overview()}")

    def _earlier_results(self, headers: Sequence[str]) -> set[int]:
        """Left to set slots, an earlier run's decisions would freeze the policy unnoticed."""
        keys = [folded(header) for header in headers]
        results = {"multiple", "message", *map(folded, self.addresses.quantities)}
        for start, pair in enumerate(pairwise(keys)):
            if pair != ("status", "objective") or results.isdisjoint(keys[start:]):
                continue
            is_whole = "message" in keys[start:]
            stop = keys.index("message", start) + 1 if is_whole else len(keys)
            return {
                position
                for position in range(start, stop)
                if keys[position] in ("status", "objective", *results)
                or self._may_be_decided(headers[position], is_whole)
            }
        return set()

    def _may_be_decided(self, header: str, is_among_results: bool) -> bool:
        paths = self.addresses.named_by(header.strip())
        return any(is_among_results or path in self.addresses.decisions for path in paths)

    def _by_name(self, position: int, header: str, name: str) -> Iterator[Link]:
        paths = self.addresses.named_by(name)
        if len(paths) > 1:
            raise SpecError(
                f"the column {shown(header)} may mean {' or '.join(paths)}. "
                f'Say which with --column "{header}={paths[0]}".'
            )
        return (Link(position, header, path) for path in paths)

    def _without_foreign(self, links: list[Link], asked: set[int]) -> tuple[list[Link], list[str]]:
        """A slot that the spec's type lacks can be set only beside a column for the type."""
        kept, warnings = [], []
        paths = {link.path for link in links}
        for link in links:
            slot, _ = self.addresses.form_of(link.path) or (link.path, "")
            if (parent := slot.rpartition(".")[0]) in self.addresses.lists:
                slot = parent
            table = self.addresses.foreign.get(slot)
            if table is None or f"{table}.type" in paths:
                kept.append(link)
                continue
            problem = (
                f"the column {shown(link.header)} sets nothing: {why_foreign(self.addresses, slot)}"
            )
            if link.position in asked:
                raise SpecError(problem)
            if near := nearest(slot, paths - {link.path}, cutoff=_ONE_LETTER_APART):
                problem += f" It is close to {near}, which another column sets."
            warnings.append(problem)
        return kept, warnings


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return names if isinstance(names, list | tuple) else [str(names)]


def _refuse_overlaps(links: Sequence[Link]) -> None:
    for one, other in combinations(links, 2):
        outer, inner = sorted((one.path, other.path), key=len)
        if is_within(inner, outer):
            raise SpecError(
                f"the columns {shown(one.header)} and {shown(other.header)} both set {outer}. "
                "Rename or remove one."
            )
