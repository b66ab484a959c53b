"""The timeline of a solution, as curves and named phases. All of it is read from the engine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import attrs
import numpy as np

from eoqcore._analysis.uncertain_inputs import nominal
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.engine import Engine
from eoqcore._engine.mesh import DENSE, GRADED, Mesh
from eoqcore._engine.phases import NOTHING, Phase, ShortagePhase, StockPhase
from eoqcore._engine.schedule import DELIVERY, OPENS, PREVIOUS, STOCKOUT
from eoqcore._protocols import Array
from eoqcore._solution import Solution
from eoqcore._spec.keys import CYCLE_NUMBER
from eoqcore._spec.model import Spec

# A phase shorter than this share of its cycle is the rounding of a switch time.
_INSTANT = 1e-9


@attrs.frozen
class Curve:
    """Values against time, both with the shape (point,). A jump has two points at one time."""

    t: Array
    values: Array


@attrs.frozen
class Level:
    """The stock in one store, or with no store the backlog, and what moves it in one phase."""

    store: str | None
    curve: Curve
    sells: bool = False
    decays: bool = False
    is_fed: bool = False


@attrs.frozen
class Period:
    """A phase of the cycle, with the level in each store that is in use meanwhile."""

    name: str
    start: float
    end: float
    cycle_length: float
    levels: Sequence[Level]
    price: Curve | None
    """What demand sees, if the model has a price and the phase meets demand."""

    @property
    def is_instant(self) -> bool:
        return self.end - self.start <= _INSTANT * self.cycle_length

    @property
    def meets_demand(self) -> bool:
        """Units that are set aside run beside the other phases, and meet none."""
        return any(level.sells or level.store is None for level in self.levels)


def periods_of(spec: Spec, solution: Solution) -> list[Period]:
    """The phases of one cycle in order or, over a horizon, those of every cycle by their dates."""
    given = {**solution.decisions, **nominal(spec, solution.decisions)}
    dates = _dates(solution)
    rows = {path: np.full(len(dates[DELIVERY]), value) for path, value in given.items()}
    with np.errstate(all="ignore"):
        mesh = Mesh(GRADED if spec.horizon else DENSE)
        cycle = Engine(spec).charged(rows | dates if spec.horizon else rows, mesh)[0]
        periods = [
            period
            for row in range(len(dates[DELIVERY]))
            for period in _periods(cycle, row, dates[DELIVERY][row], dates[PREVIOUS][row])
        ]
    return sorted(periods, key=lambda period: period.start)


def total(periods: Sequence[Period], stores: Sequence[str | None], stays: bool = False) -> Curve:
    """The sum of the levels in `stores`, from time 0 until the last of them ends.

    There it falls to zero, unless what is left `stays` for the next cycle.
    """
    curves = [level.curve for p in periods for level in p.levels if level.store in stores]
    t = np.unique(np.concatenate([[0.0], *(curve.t for curve in curves)]))
    before, after = np.zeros((2, len(t)))
    for curve in curves:
        first, last = np.searchsorted(t, curve.t[[0, -1]])
        values = np.interp(t[first : last + 1], curve.t, curve.values)
        values[[0, -1]] = curve.values[[0, -1]]
        before[first + 1 : last + 1] += values[1:]
        after[first:last] += values[:-1]
    kept = slice(1, -1 if stays else None)
    return Curve(np.repeat(t, 2)[kept], np.column_stack([before, after]).ravel()[kept])


def _dates(solution: Solution) -> dict[str, Array]:
    """The columns that place each cycle of a schedule. A cycle that repeats starts at 0."""
    schedule = solution.schedule or [{"delivery": 0.0, "stockout": 0.0}]
    delivery, stockout = (np.array([c[key] for c in schedule]) for key in ("delivery", "stockout"))
    return {
        PREVIOUS: np.concatenate([[0.0], delivery[:-1]]),
        OPENS: np.concatenate([[0.0], stockout[:-1]]),
        DELIVERY: delivery,
        STOCKOUT: stockout,
        CYCLE_NUMBER: np.arange(1.0, len(schedule) + 1),
    }


def _periods(cycle: Cycle, row: int, delivery: float, previous: float) -> Iterator[Period]:
    """A stock-out counts its time from the `previous` delivery."""
    for grid, group in groupby(cycle.phases, key=lambda phase: phase.grid):
        if not grid.length[row] > 0:
            continue
        phases = list(group)
        origin = previous if isinstance(phases[0], ShortagePhase) else delivery
        t = origin + _along(phases[0], row, grid.start, np.minimum(grid.t, grid.end), grid.end)
        levels, price = [], None
        for phase in phases:
            curve = Curve(t, _along(phase, row, phase.opening, phase.level, phase.closing))
            if isinstance(phase, StockPhase):
                levels += [_stock(phase, row, curve)] * bool(curve.values.any())
                price = price if phase.sales is NOTHING else phase.price
            else:
                levels.append(_backlog(phase, curve, _in_row(cycle.waiting_saved, row)))
                price = cycle.list_price
        prices = None
        if price is not None and cycle.has_price:
            prices = Curve(t, np.pad(_at_nodes(phases[0], row, price), 1, mode="edge"))
        length = float(cycle.cycle_length[row])
        yield Period(phases[0].name, float(t[0]), float(t[-1]), length, levels, prices)


def _stock(phase: StockPhase, row: int, curve: Curve) -> Level:
    decays, is_fed = (
        bool(_at_nodes(phase, row, f).any()) for f in (phase.decay_rate, phase.inflow)
    )
    return Level(phase.store, curve, phase.sales is not NOTHING, decays, is_fed)


def _backlog(phase: ShortagePhase, curve: Curve, waiting_saved: float) -> Level:
    """A supply that only says how much waiting it spares is shown filling the backlog steadily."""
    if not waiting_saved * curve.values[-1] > 0:
        return Level(None, curve, is_fed=phase.filled is not NOTHING)
    end, owed = curve.t[-1], curve.values[-1]
    restart = max(end - 2 * waiting_saved / owed, curve.t[0])
    t = np.union1d(curve.t, [restart])
    filled = np.interp(t, [restart, end], [0.0, owed])
    return Level(None, Curve(t, np.maximum(np.interp(t, curve.t, curve.values) - filled, 0.0)))


def _in_row(values: Array | float, row: int) -> float:
    """Of values with the shape (row,), or one for all rows."""
    flat = np.ravel(values)
    return float(flat[row if len(flat) > 1 else 0])


def _at_nodes(phase: Phase, row: int, values: Array) -> Array:
    return np.broadcast_to(values, phase.grid.t.shape)[..., row].ravel()


def _along(phase: Phase, row: int, first: Array, inner: Array, last: Array) -> Array:
    ends = [_in_row(first, row)], [_in_row(last, row)]
    return np.concatenate([ends[0], _at_nodes(phase, row, inner), ends[1]])
