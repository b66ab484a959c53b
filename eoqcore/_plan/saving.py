"""Saving a plan's spec, with the batch command that gives the same answers."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from eoqcore._files import replacing
from eoqcore._output.toml import spec_text
from eoqcore._plan.inputs import NO_SHELF_LIFE
from eoqcore._plan.item_list import INVALID, ItemList
from eoqcore._plan.spec import PlanSpec, batch_columns
from eoqcore._sheets import check_place, write_sheet


def save(path: Path, spec: PlanSpec, items: ItemList, reading: Mapping[str, Any]) -> str:
    """Returns the command. `reading` holds the options with which the file was read."""
    words, headers = [items.sheet.file], {}
    if _batch_reads_alike(spec, items):
        headers = {p.name: items.sheet.headers[p.position] for p in spec.parameters}
        for name, given in reading.items():
            words += [f"--{name.replace('_', '-')}", *[given] * (given is not True)] * bool(given)
    else:
        words = [str(path.with_suffix(".items.csv"))]
        _write_tidy_copy(words[0], spec, items)
    for name, paths in spec.links.items():
        words += [word for at in paths for word in ("--column", f"{headers.get(name, name)}={at}")]
    command = shlex.join(["eoq", "batch", str(path), *words, "-o", "orders.csv"])
    heading = (
        "Written by eoq plan. Each parameter is a column of the items, in that column's unit.\n"
        f"To solve it again: {command}"
    )
    with replacing(path) as scratch:
        scratch.write_text(spec_text(spec.data, {**spec.comments, "": heading}), "utf-8")
    return command


def _batch_reads_alike(spec: PlanSpec, items: ItemList) -> bool:
    return (
        bool(items.sheet.file)
        and all(one.is_plain for one in items.readings.values() if one.offer.positions)
        and all(parameter.matches_header for parameter in spec.parameters)
        and not any(status == INVALID for status, _ in items.settled.values())
        and not (items.unordered.size or items.has_units_row)
    )


def _write_tidy_copy(file: str, spec: PlanSpec, items: ItemList) -> None:
    """The rows that were solved, with plain numbers under the parameters' names."""
    sheet, inputs = items.sheet, batch_columns(items, spec)
    check_place(file, sheet.file)
    used = {*items.numbers, items.supplier, *items.layout.earlier}
    others = [at for at in range(len(sheet.headers)) if at not in used]
    solvable = items.solvable.tolist()
    labels = [compress(sheet.columns[at], solvable) for at in others]
    for parameter in spec.parameters:
        if parameter.example == NO_SHELF_LIFE:
            lives = inputs[parameter.name]
            inputs[parameter.name] = np.where(lives == NO_SHELF_LIFE, np.nan, lives)
    headers = [*(sheet.headers[at] for at in others), *inputs]
    write_sheet(file, headers, zip(*labels, *inputs.values(), strict=True))
