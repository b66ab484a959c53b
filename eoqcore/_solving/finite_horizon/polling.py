"""Trying the plans around a plan, without derivatives: a test of optima, and the last resort."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from eoqcore._protocols import Array
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.descent import decision_units
from eoqcore._solving.finite_horizon.grid import penalised
from eoqcore._solving.finite_horizon.plan import (
    DATES,
    PREVIOUS,
    STOCKOUT,
    Cycles,
    Plan,
    best_of,
    points,
)

# The moves that are tried, as shares of a mean cycle or of a decision.
_CHECKS = (0.2, 1e-2, 1e-4)
_TO_THE_END = 0.3 * 0.4 ** np.arange(26)
_MOST_REPEATS = 6
# An edge shows as a rise by this share of a cycle's scale, within a nudge in one of the directions.
_JUMP, _NUDGE, _DIRECTIONS = 1e-5, 1e-7, 400
# A direction that heads for an edge by less than this may not reach it.
_GRAZING = 1e-2
# To stay is first, so that it wins a tie.
_MOVES = np.array([0.0, -1.0, 1.0])


def poll(costing: Costing, plan: Plan) -> Plan:
    """A better plan nearby, or else `plan`. Where Newton's method failed, the best there is."""
    thorough = plan.feasible and not (plan.converged or costing.has_moving_breaks(plan))
    for share in _TO_THE_END if thorough else _CHECKS:
        for _ in range(_MOST_REPEATS if thorough else 1):
            moved = _moves_of_shared(costing, plan, share)
            if not costing.spacing.equal:
                moved.append(_best_move_of_dates(costing, plan, share))
            costing.rate(moved := [each for each in moved if (each.x != plan.x).any()])
            if (best := best_of([plan, *moved])) is plan:
                break
            plan = best
    return plan


def is_plain_corner(costing: Costing, plan: Plan) -> bool:
    """Whether only single dates, single decisions and the spans between dates hold a plan back.

    A poll can follow such edges to the end. It stalls on any other, short of the optimum.
    """
    size = len(costing.axes)
    axes, dates = np.eye(size), size - len(costing.paths)
    normals = np.array([*axes, *(a - b for a, b in combinations(axes[:dates], 2))])
    normals = np.vstack([normals, -normals])
    units = np.full(size, plan.ends[-1] / plan.count)
    units[dates:] = decision_units(plan.decisions, costing.bounds[plan.item].T)
    free = np.ones(plan.x.shape)
    free[:, :DATES] = costing.spacing.variables(plan.count).sign != 0
    # (direction, cycle, axis)
    directions = (
        np.random.default_rng(0).normal(size=(_DIRECTIONS, 1, size)) * free[:, costing.axes]
    )
    x = np.tile(plan.x, (_DIRECTIONS, 1, 1))
    x[..., costing.axes] += _NUDGE * units * directions
    x[..., DATES:] = x[..., DATES:].clip(*costing.bounds[plan.item].T)
    here, around = costing.costs(Cycles.of([plan])), _costs(costing, plan, x.swapaxes(0, 1)).T
    blocked = around - here.value > _JUMP * plan.scale / plan.count
    heading = directions @ normals.T
    edges = (blocked[..., None] | (heading < _GRAZING)).all(axis=0)
    return bool((~blocked | ((heading > 0) & edges).any(axis=2)).all())


def _moves_of_shared(costing: Costing, plan: Plan, share: float) -> list[Plan]:
    bounds, spacing = costing.bounds[plan.item].T, costing.spacing
    steps = np.diag(share * decision_units(plan.decisions, bounds))
    moved = [plan.deciding((plan.decisions + step).clip(*bounds)) for step in (*steps, *-steps)]
    if spacing.equal and spacing.shortages:
        shortages = (spacing.shortage_share(plan) + share * _MOVES[1:]).clip(0, 1)
        length = plan.ends[-1]
        moved += [
            spacing.evenly(plan.item, length, plan.count, s, plan.decisions) for s in shortages
        ]
    return moved


def _best_move_of_dates(costing: Costing, plan: Plan, share: float) -> Plan:
    """The best way for every date at once to stay or move a step, by dynamic programming."""
    length, shortages = plan.ends[-1], costing.spacing.shortages
    free = costing.spacing.variables(plan.count).sign
    # (date, cycle, move)
    dates = (plan.x[:, :DATES] + free * share * length / plan.count * _MOVES[:, None, None]).T
    previous, opens, delivery, stockout = dates.clip(0, length)
    previous = previous if PREVIOUS in costing.axes else previous[:, :1]
    x = points(
        previous[:, :, None, None, None],
        opens[:, None, :, None, None],
        delivery[:, None, None, :, None] if shortages else opens[:, None, :, None, None],
        stockout[:, None, None, None, :],
        plan.decisions,
    )
    choices = _cheapest_chain(_costs(costing, plan, x))
    each = np.arange(plan.count)
    ends = np.append(0.0, stockout[each, choices[:, 1]])
    deliveries = delivery[each, choices[:, 0]] if shortages else ends[:-1]
    return Plan.dated(plan.item, ends, deliveries, plan.decisions)


def _costs(costing: Costing, plan: Plan, x: Array) -> Array:
    """Dates that are out of order are not put to the engine."""
    first = PREVIOUS if PREVIOUS in costing.axes else PREVIOUS + 1
    in_order = np.diff(x[..., first : STOCKOUT + 1]).min(axis=-1) >= 0
    cycles = Cycles.spread(plan.item, in_order.nonzero()[0] + 1, x[in_order])
    costs = np.full(in_order.shape, np.inf)
    costs[in_order] = penalised(costing.costs(cycles), plan)
    return costs


def _cheapest_chain(costs: Array) -> Array:
    """From costs (cycle, previous, opens, delivery, stockout), each cycle's last two moves."""
    reached = [np.zeros(costs.shape[3:])]
    for cost in costs:
        reached.append((reached[-1][:, :, None, None] + cost).min(axis=(0, 1)))
    choices = [divmod(int(reached[-1].argmin()), len(_MOVES))]
    for before, cost in zip(reached[-2:0:-1], costs[:0:-1], strict=True):
        total = before + cost[:, :, choices[-1][0], choices[-1][1]]
        choices.append(divmod(int(total.argmin()), len(_MOVES)))
    return np.array(choices[::-1])
