"""One plan from start to end: the items are read, a spec is built, and the batch solves it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoqcore._batch.run import Batch
from eoqcore._errors import SpecError, shown
from eoqcore._model import load
from eoqcore._plan.inputs import INPUTS
from eoqcore._plan.item_list import INVALID, ItemList
from eoqcore._plan.orders import FORMATS, figures_of, notes_of
from eoqcore._plan.saving import save
from eoqcore._plan.spec import batch_columns, spec_for
from eoqcore._sheets import check_place, check_writable, echoed, parse_numbers, write_sheet

if TYPE_CHECKING:
    from eoqcore._shared.summary import Summary

FileName = str | os.PathLike[str]
# What the items share.
TOTALS = ("budget", "space")


@attrs.frozen
class Orders:
    """The items beside their orders, by column."""

    headers: list[str]
    columns: list[list[Any]]
    formats: Mapping[str, str]
    summary: Summary | None
    """The totals, if the items share something."""

    def column(self, name: str) -> list[Any]:
        return self.columns[self.headers.index(name)]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns, strict=True)


class Planner:
    """Items that are read and ready to solve. The arguments are `plan`'s.

    `options` has those that give an input for all items, or one of the TOTALS, among any others.
    """

    def __init__(
        self,
        items: Any,
        *,
        columns: Mapping[str, str],
        options: Mapping[str, object],
        output: FileName | None,
        save_spec: FileName | None,
        **reading: Any,
    ) -> None:
        if output is not None:
            check_writable(output, items)
        if save_spec is not None:
            if Path(save_spec).suffix.lower() != ".toml":
                raise SpecError(f"cannot write {save_spec}: a spec's name must end in .toml.")
            check_place(save_spec, items)
        self._output, self._save_spec, self._reading = output, save_spec, reading
        self.totals = {
            name: _total(name, given, reading["decimal"])
            for name in TOTALS
            if (given := options.get(name)) is not None
        }
        wanted = {"unit_cost": "for the budget"} if "budget" in self.totals else {}
        wanted |= {"unit_space": "to share the space"} if "space" in self.totals else {}
        self.items = items = ItemList(
            items,
            columns=columns,
            values={name: value for name in INPUTS if (value := options.get(name)) is not None},
            wanted=wanted,
            **reading,
        )
        self._rows = np.flatnonzero(items.solvable)
        self._spec = spec_for(items, self.totals)
        self._model = load(self._spec.data)

    def solve(self, jobs: int = 1, executor: Executor | None = None) -> Orders:
        """Solve every row, and write the output."""
        items, count = self.items, len(self.items.sheet)
        figures = {name: np.full(count, np.nan) for name in FORMATS}
        verdicts, summary = dict(items.settled), None
        if self._rows.size:
            results = Batch(
                self._model, batch_columns(items, self._spec), columns=self._spec.links
            ).solve(jobs, executor)
            for name, column in figures_of(results).items():
                figures.setdefault(name, np.full(count, np.nan))[self._rows] = column
            if summary := results.summary:
                refused = sum(status == INVALID for status, _ in items.settled.values())
                summary = attrs.evolve(summary, left_out=summary.left_out + refused)
            inputs = {name: reading.values[self._rows] for name, reading in items.readings.items()}
            if (least := items.readings.get("minimum_order")) and least.offer.wording.in_packs:
                inputs["minimum_order"] = inputs["minimum_order"] * inputs["pack_size"]
            notes = zip(results.statuses(), notes_of(results, inputs), strict=True)
            verdicts |= dict(zip(self._rows.tolist(), notes, strict=True))
        figures["order_quantity"][items.unordered] = 0

        added: dict[str, list[Any]]
        added = {name: list(map(_plain, column.tolist())) for name, column in figures.items()}
        added["status"] = [verdicts[row][0] for row in range(count)]
        added["note"] = [verdicts[row][1] or None for row in range(count)]
        kept = [at for at in range(len(items.sheet.headers)) if at not in items.layout.earlier]
        is_whole = not np.any(figures["order_quantity"] % 1 > 0)
        orders = Orders(
            [*_beside([items.sheet.headers[at] for at in kept], added), *added],
            [*map(self._echo, kept), *added.values()],
            FORMATS | ({} if is_whole else {"order_quantity": "General"}),
            summary,
        )
        if self._output is not None:
            write_sheet(
                self._output, orders.headers, orders.rows(), formats=orders.formats, title="Plan"
            )
        return orders

    def save_spec(self) -> str:
        """Write the spec, if one was asked for. Returns the batch command that goes on from it."""
        if self._save_spec is None:
            return ""
        spec = spec_for(self.items, self.totals, stands_alone=not self.items.shares_deliveries)
        return save(Path(self._save_spec), spec, self.items, self._reading)

    def _echo(self, position: int) -> list[Any]:
        sheet, numbers = self.items.sheet, self.items.numbers.get(position)
        cells = sheet.columns[position]
        if not (numbers and sheet.file):
            return list(cells)
        # 25% stays as it is written, since 0.25 under a header with % would be unclear.
        return list(echoed(cells, np.where(numbers.percent, np.nan, numbers.values)))


def _total(name: str, given: object, decimal: Any) -> float:
    option = f"--{name.replace('_', '-')}"
    numbers = parse_numbers({option: [given]}, decimal=decimal)[option]
    if not numbers.values[0] >= 0 or numbers.percent[0]:
        why = numbers.problems.get(0, f"must be a number, 0 or more, not {shown(given)}.")
        raise SpecError(f"{option}: {why}")
    return float(numbers.values[0])


def _plain(number: float) -> float | None:
    if math.isnan(number):
        return None
    return int(number) if number.is_integer() else number


def _beside(headers: list[str], added: Mapping[str, object]) -> Iterator[str]:
    """The headers, changed only where one would repeat another, or a result's name."""
    taken = set(added)
    for header in headers:
        name = header
        while name in taken:
            name = f"{name} (input)".strip()
        taken.add(name)
        yield name
