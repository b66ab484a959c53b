"""An item list, read: its inputs for every row, and the rows that need no solving."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eoqcore._batch.rows import SKIPPED
from eoqcore._errors import SpecError, shown
from eoqcore._plan.cells import read_cells
from eoqcore._plan.choosing import Chooser
from eoqcore._plan.columns import column_option, is_known, layout_of
from eoqcore._protocols import Mask
from eoqcore._sheets import DecimalMark, as_text, find_non_items, hidden_rows_note, open_sheet

INVALID = "invalid"


class ItemList:
    """The arguments are `plan`'s. `wanted` holds the inputs that other options need, and why.

    Attributes:
        settled: By row, the status and note of each that is not to be solved.
        unordered: Those among them that have no demand.
        solvable: Marks the other rows.
        supplier: The position of the column of suppliers, if deliveries are shared.
    """

    def __init__(
        self,
        source: Any,
        *,
        columns: Mapping[str, str],
        values: Mapping[str, object],
        wanted: Mapping[str, str],
        sheet: str | None,
        encoding: str | None,
        decimal: DecimalMark | None,
        skip_hidden: bool,
    ) -> None:
        self.sheet = open_sheet(source, lambda h: h in columns or is_known(h), sheet, encoding)
        if not len(self.sheet):
            raise SpecError("there are no items below the header.")
        self.layout = layout_of(self.sheet, {}, columns)
        cells = read_cells(self.sheet, self.layout.numeric_positions, decimal)
        numbers = {at: column.numbers for at, column in cells.items()}
        understood = {
            row for c in cells.values() for row in c.numbers.others if row not in c.problems
        }
        non_items = find_non_items(self.sheet, numbers, understood)
        self.has_units_row = bool(non_items.units)
        if self.has_units_row:
            self.layout = layout_of(self.sheet, non_items.units, columns)
            cells = read_cells(self.sheet, self.layout.numeric_positions, decimal)

        self.settled = {row: (INVALID, problem) for row, problem in self.sheet.problems.items()}
        self.settled |= {row: (SKIPPED, reason) for row, reason in non_items.reasons.items()}
        if skip_hidden:
            self.settled |= dict.fromkeys(self.sheet.hidden, (SKIPPED, "The row is hidden."))
        chooser = Chooser(self.sheet, self.layout, cells, self.solvable, values, wanted, decimal)
        self.readings = chooser.settle()
        self.numbers = {
            at: cells[at].numbers for r in self.readings.values() for at in r.offer.positions
        }
        if not self.numbers:
            raise SpecError(
                f"no column gives an input, so all items would be alike. {self.sheet.overview()}"
            )
        self.shares_deliveries = "delivery_cost" in self.readings
        self.supplier = self._supplier() if self.shares_deliveries else None
        self.unordered = np.flatnonzero(self.solvable & (self.readings["demand"].values == 0))
        for row in self.unordered.tolist():
            self.settled[row] = SKIPPED, "There is no demand, so order nothing."
        self._refuse_bad_cells()

        self.warnings = [*self.sheet.notes, *non_items.notes, *chooser.warnings]
        self.warnings += [column.note for column in self.numbers.values() if column.note]
        if self.sheet.hidden and not skip_hidden:
            self.warnings.append(
                f"{hidden_rows_note(self.sheet)} To skip such rows, use --skip-hidden."
            )

    @property
    def solvable(self) -> Mask:
        return ~np.isin(np.arange(len(self.sheet)), list(self.settled))

    def in_words(self) -> Iterator[str]:
        """How each column and option was read."""
        used = {at for reading in self.readings.values() for at in reading.offer.positions}
        for reading in sorted(self.readings.values(), key=lambda r: r.offer.positions or (np.inf,)):
            yield f"{reading.offer.title}: {reading.in_words()}"
        if self.supplier is not None:
            used.add(self.supplier)
            yield f"{shown(self.sheet.headers[self.supplier])}: supplier"
        rest = [
            shown(name)
            for at, name in enumerate(self.sheet.headers)
            if name and at not in used and at not in self.layout.earlier
        ]
        if rest:
            yield f"Copied, but not used as inputs: {', '.join(rest)}"

    def _supplier(self) -> int | None:
        """A supplier's code and its name are the same thing, so either will do."""
        offers = self.layout.offers.get("supplier", ())
        names = [list(map(as_text, self.sheet.columns[offer.positions[0]])) for offer in offers]
        for offer, other in zip(offers[1:], names[1:], strict=True):
            if (
                not len(set(other))
                == len(set(names[0]))
                == len(set(zip(other, names[0], strict=True)))
            ):
                raise SpecError(
                    f"{offers[0].title} and {offer.title} may both be the supplier. Say which, as "
                    f"with {column_option(offer.headers[0], 'supplier')}."
                )
        return offers[0].positions[0] if offers else None

    def _refuse_bad_cells(self) -> None:
        problems: dict[int, list[str]] = {}
        for reading in self.readings.values():
            for row, problem in reading.problems.items():
                problems.setdefault(row, []).append(problem)
        if self.supplier is not None:
            for row, cell in enumerate(self.sheet.columns[self.supplier]):
                if not as_text(cell).strip():
                    problems.setdefault(row, []).append(
                        f"{self.sheet.headers[self.supplier]}: is empty."
                    )
        for row, sentences in problems.items():
            self.settled.setdefault(row, (INVALID, " ".join(sentences)))
