"""The items that nobody buys. No cycle describes them, and the answer is to order nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from eoqcore._batch.headers import Link
from eoqcore._batch.inputs import Input
from eoqcore._sheets import Numbers, is_dash
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Formula

# Demand counts as none if it is 0 at each of these times, prices and levels of stock.
_PROBES = np.geomspace(1e-6, 1e6, 13)


def rows_without_demand(
    spec: Spec, links: Sequence[Link], inputs: Sequence[Input], numbers: Mapping[int, Numbers]
) -> dict[int, str]:
    """By row, the header of a cell that makes the demand 0. It holds 0, or an accountant's dash."""
    if any(one.path == "demand.type" for one in inputs):
        return {}
    slots = {path for path in spec.slots if path.startswith("demand.")}
    sources = slots.union(*map(spec.roots, slots))
    cells: dict[str, tuple[Input, np.ndarray]] = {}
    for link, one in zip(links, inputs, strict=True):
        if one.path in sources:
            values = one.numbers.copy()
            values[[row for row, x in numbers[link.position].others.items() if is_dash(x)]] = 0
            cells[one.path] = one, values
    zeros = {
        row: one.header for one, values in cells.values() for row in np.flatnonzero(values == 0)
    }
    # Whatever the spec leaves open, such as the price, may be anything but 0.
    given = {
        path: np.ones(1)
        for path, held in spec.slots.items()
        if not isinstance(held, float | Formula)
    }
    rows = np.array(list(zeros), dtype=int)
    for path, (one, values) in cells.items():
        column = values.copy()
        is_blank = np.isnan(column)
        is_blank[[*one.others, *one.problems]] = False
        column[is_blank] = np.nan if one.filler is None else one.filler
        given[path] = column[rows, None]
    if not len(rows):
        return {}
    return {int(row): zeros[row] for row in rows[_is_zero(spec, given, len(rows))]}


def _is_zero(spec: Spec, given: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    """Whether each row's demand is 0 wherever it is probed. `given` has the shape (rows, 1)."""
    try:
        with np.errstate(all="ignore"):
            demand = spec.demand.build(spec.with_any_cycle(spec.resolve(given)))
            rates = [demand.rate(_PROBES, price, _PROBES) for price in (_PROBES, _PROBES[::-1])]
        is_zero = np.broadcast_to((rates[0] == 0) & (rates[1] == 0), (count, len(_PROBES)))
    except Exception:  # the solver reports a component that fails, row by row
        return np.zeros(count, bool)
    return np.asarray(is_zero.all(axis=1))
