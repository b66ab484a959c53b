"""The table that a file, or data in memory, is read into."""

from __future__ import annotations

import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain

import attrs

from eoqcore._errors import shown
from eoqcore._sheets.cells import is_blank
from eoqcore._sheets.numbers import DecimalMark, Numbers, parse_numbers


class Column(Collection[object]):
    """The cells under one header. It can be iterated any number of times, but not indexed.

    Cells are kept pickled in blocks: as separate objects they take six times the memory.
    """

    def __init__(self) -> None:
        self._blocks: list[bytes] = []
        self._length = 0
        self.has_content = False

    def extend(self, cells: Sequence[object]) -> None:
        self._blocks.append(pickle.dumps(cells))
        self._length += len(cells)
        self.has_content = self.has_content or not all(map(is_blank, cells))

    def __iter__(self) -> Iterator[object]:
        return chain.from_iterable(map(pickle.loads, self._blocks))

    def __len__(self) -> int:
        return self._length

    def __contains__(self, cell: object) -> bool:
        return cell in iter(self)


@attrs.frozen
class Sheet:
    """The non-empty rows below the header, counted from 0, with their cells untouched.

    Attributes:
        headers: Each column's name, trimmed. Unknown names may repeat. Cells with no header above
            them, such as the surplus of a long row, are in columns named "".
        columns: One for each header, all of the same length. Short rows are filled with `None`.
        lines: Each row's line in the file, or its row in the worksheet, from 1.
        problems: By row, why its cells cannot be trusted to be under the right headers.
        notes: What to tell the user, such as a guessed code page or a choice of worksheet.
        delimiter: What parts the cells of a text file.
        file: The file's name. Data in memory has none, and no `lines`.
        hidden: The rows that a worksheet does not show.
        other_sheets: The worksheets that were not read.
    """

    headers: tuple[str, ...]
    columns: tuple[Collection[object], ...]
    lines: Sequence[int] = ()
    problems: Mapping[int, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    delimiter: str = ""
    file: str = ""
    hidden: Set[int] = frozenset()
    other_sheets: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def numbers(
        self, positions: Iterable[int], decimal: DecimalMark | None = None
    ) -> dict[int, Numbers]:
        """The columns at `positions` as numbers. Ask for all at once: they inform each other."""
        names: dict[int, str] = {}
        for position in dict.fromkeys(positions):
            name = self.headers[position]
            names[position] = f"{name} ({position + 1})" if name in names.values() else name
        parsed = parse_numbers(
            {name: self.columns[position] for position, name in names.items()},
            decimal=decimal,
            delimiter=self.delimiter,
            assume_point=self.delimiter == "," or not self.file,
        )
        return {position: parsed[name] for position, name in names.items()}

    def overview(self) -> str:
        """What there is to choose from, for an error about columns."""
        columns = ", ".join(shown(header) for header in self.headers if header) or "missing"
        text = f"The columns are {columns}."
        if self.other_sheets:
            others = ", ".join(map(shown, self.other_sheets))
            text += f" The other worksheets are {others}; choose one with --sheet."
        return text
