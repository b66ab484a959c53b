"""Policies around a plan of a few items, from which the repair picks one for each."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._shared.curves import fit
from eoqcore._shared.orders import Members
from eoqcore._shared.plan import Plan, Problem
from eoqcore._shared.policies import Policies

# How far the grid of cycles reaches beyond those of the plans, and of base periods, whose local
# optima lie further apart.
_REACH, _PERIOD_REACH = 1.5, 2.2
# How far price breaks and other edges are sought, as a logarithm, and to what relative accuracy.
_EDGE_REACH, _EDGE_TOLERANCE = 2.0, 1e-5
_FEWEST_NODES, _MOST_NODES = 9, 81
# How many policies may be tried: with nothing else to decide, with more, and with uncertain inputs.
_EVALUATIONS, _SEARCHES, _UNCERTAIN_SEARCHES = 12_000, 6000, 400
# Nodes nearer than this share would show a bend in mere rounding.
_APART = 1e-3
# A cost above its neighbours' chord by this share is not convex there.
_BEND = 1e-9
_BESIDE = np.array([-1, 0, 1])
# The other decisions are also tried as they are best at these multiples of the prices.
_PRICE_FACTORS = (1.0, 0.7, 1.4)


@attrs.frozen(eq=False)
class Candidates:
    """A node is one period of one group. A candidate is one item's policy at one node.

    An option gathers an item's candidates between which it can move smoothly: they have the same
    multiple and steps, and lie where the cost is convex.
    """

    node_group: Indices
    node_period: Array
    item: Indices
    node: Indices
    multiple: Indices
    option: Indices
    policies: Policies
    windows: Array
    """(end, option): the periods that the option spans."""


def candidates_around(problem: Problem, plans: list[Plan], prices: Array) -> Candidates:
    """The first of the plans gives the multiples."""
    catalogue, orders = problem.catalogue, problem.orders
    factors = _PRICE_FACTORS if catalogue.decides_more else _PRICE_FACTORS[:1]
    offsets = _BESIDE if problem.is_joint else np.array([0])
    budget = _SEARCHES if catalogue.decides_more else _EVALUATIONS
    if not catalogue.each(lambda family: family.spec.is_crisp).all():
        budget = _UNCERTAIN_SEARCHES
    count = budget // (len(catalogue) * len(offsets) * len(factors))
    node_group, node_period = _nodes(
        problem, plans, prices, min(max(count, _FEWEST_NODES), _MOST_NODES)
    )

    item, node = Members(node_group, len(orders)).of(orders.group)
    nearest = np.round(problem.cycles(plans[0].policies)[item] / node_period[node]).astype(np.intp)
    shares_order = orders.amount[orders.group[item]] > 0
    multiple = (np.where(shares_order, np.maximum(nearest, 2), 1) + offsets[:, None]).ravel()
    item, node = np.tile(item, len(offsets)), np.tile(node, len(offsets))
    wanted = np.flatnonzero(np.tile(shares_order, len(offsets)) | (multiple == 1))
    wanted = wanted[np.lexsort((node[wanted], multiple[wanted], item[wanted]))]
    item, node, multiple = item[wanted], node[wanted], multiple[wanted]

    cycles = node_period[node] * multiple
    tried = [problem.at_cycles(item, cycles, factor * prices) for factor in factors]
    run, windows = _convex_runs(
        problem, item, multiple, node_period[node], tried[0].charged(prices)
    )
    policies = Policies.none(len(prices), len(item) * len(tried))
    for index, some in enumerate(tried):
        policies.put(index * len(item) + np.arange(len(item)), some)
    found = np.flatnonzero(policies.found)
    policies, origin = policies.take(found), found % len(item)
    steps = [
        np.where(items[item[origin]], policies.decisions[path], 0.0)
        for path, items in catalogue.stepped.items()
    ]
    keys, option = np.unique(np.column_stack([run[origin], *steps]), axis=0, return_inverse=True)
    return Candidates(
        node_group,
        node_period,
        item[origin],
        node[origin],
        multiple[origin],
        option.ravel(),
        policies,
        windows[:, keys[:, 0].astype(np.intp)],
    )


def _nodes(problem: Problem, plans: list[Plan], prices: Array, count: int) -> tuple[Indices, Array]:
    reach = _PERIOD_REACH if problem.is_joint else _REACH
    is_free = np.any(
        [*problem.catalogue.cycle_decisions.values(), 0 * problem.orders.group], axis=0
    )
    is_free, grids = problem.orders.totals(is_free) > 0, []
    edge_group, edge_period = _edges(problem, plans[0], prices)
    for group, step in enumerate(problem.orders.step.tolist()):
        known = np.array([plan.periods[group] for plan in plans])
        known, edges = known[np.isfinite(known)], edge_period[edge_group == group]
        grid = np.geomspace(known.min() / reach, known.max() * reach, count)
        if not is_free[group]:
            grid = known[:1]
        elif step:
            around = np.round(known[0] / step) + np.arange(-(count // 4), count // 4 + 1)
            beside = np.floor(edges / step), np.ceil(edges / step)
            counts = np.concatenate([np.round(np.append(grid, known) / step), around, *beside])
            grid = np.array([float(f"{n * step:.15g}") for n in np.unique(counts[counts >= 1])])
        else:
            every = np.concatenate([edges, known, grid])
            near = np.abs(np.log(every / every[:, None])) < _APART
            grid = np.sort(every[~np.tril(near, -1).any(axis=1)])
        grids.append(grid)
    return np.repeat(np.arange(len(grids)), [len(grid) for grid in grids]), np.concatenate(grids)


def _edges(problem: Problem, plan: Plan, prices: Array) -> tuple[Indices, Array]:
    """The groups and periods at which an item's cost jumps or ends, the cheaper side first."""
    catalogue = problem.catalogue
    items = np.flatnonzero((catalogue.has_breaks | catalogue.has_limits) & (catalogue.packs == 0))
    centres = np.log(problem.cycles(plan.policies))

    def costs(some: Indices, positions: Array) -> Array:
        return problem.at_cycles(some, np.exp(positions), prices).charged(prices)

    ends = centres[items] - _EDGE_REACH, centres[items] + _EDGE_REACH
    panels = fit(costs, items, *ends, _EDGE_TOLERANCE)
    item, at = np.tile(panels.item, 2), np.append(panels.start, panels.end)
    keys = item + 1j * at
    is_edge = ~np.isin(keys, np.intersect1d(keys[: len(panels.item)], keys[len(panels.item) :]))
    is_edge &= ~np.isclose(np.abs(at - centres[item]), _EDGE_REACH)
    edges = np.flatnonzero(is_edge)[np.argsort(panels.values[[0, -1]].ravel()[is_edge])]
    item, cycles = item[edges], np.exp(at[edges])
    group = problem.orders.group[item]
    nearest = np.maximum(np.round(cycles / plan.periods[group]), 1)
    multiples = np.where(problem.orders.amount[group] > 0, nearest + _BESIDE[:, None], 1).clip(
        min=1
    )
    return np.tile(group, len(multiples)), np.ravel(cycles / multiples)


def _convex_runs(
    problem: Problem, item: Indices, multiple: Indices, period: Array, cost: Array
) -> tuple[Indices, Array]:
    """The run of each point in a sorted series, and the periods that each run spans."""
    follows = (np.diff(item) == 0) & (np.diff(multiple) == 0)
    follows &= ~problem.has_stepped_period[problem.orders.group[item[1:]]]
    share = (period[1:-1] - period[:-2]) / (period[2:] - period[:-2])
    chord = cost[:-2] + share * (cost[2:] - cost[:-2])
    bent = follows[:-1] & follows[1:] & (cost[1:-1] > chord + _BEND * np.abs(chord))
    apart = ~np.isfinite(cost)
    apart[1:-1] |= bent
    joined = follows & ~apart[:-1] & ~apart[1:]
    firsts, lasts = (
        np.flatnonzero(np.append(True, ~joined)),
        np.flatnonzero(np.append(~joined, True)),
    )
    # A run reaches towards a dearer neighbour, since the break or the edge lies between the two.
    before = np.append(False, follows & (cost[:-1] > cost[1:]))
    after = np.append(follows & (cost[1:] > cost[:-1]), False)
    windows = np.array([period[firsts - before[firsts]], period[lasts + after[lasts]]])
    return np.append(0, np.cumsum(~joined)), windows
