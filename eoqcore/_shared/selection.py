"""The best of the items' candidates under the limits, as a mixed-integer linear programme."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator

import numpy as np

from eoqcore._protocols import Array, Indices
from eoqcore._shared.candidates import Candidates
from eoqcore._shared.orders import best_of_each
from eoqcore._shared.plan import Choice, Problem

# The solver's tolerances are absolute, about 1e-6, so costs and uses are scaled up to this.
_MAGNIFIED = 1e4
# A limit on the work that does not depend on the machine. The best found by then is taken.
_MOST_BRANCHES = 500
# A choice that is this near to its bound is the best, to the accuracy of the objective.
_PROVED = 1e-8


def best_choices(
    problem: Problem, candidates: Candidates, prices: Array, units: Array, worth: float
) -> Iterator[tuple[float, Choice]]:
    """Choices with their approximate costs, best first.

    Left out are candidates that, at the prices, lose more than `worth` against the best plan.
    The variables are a weight for each candidate and each node, and a switch for each option.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    kept = _promising(problem, candidates, prices, worth)
    item, policies = candidates.item[kept], candidates.policies.take(kept)
    options, option = np.unique(candidates.option[kept], return_inverse=True)
    count, nodes, orders = len(kept), len(candidates.node_group), problem.orders
    first_option, size = count + nodes, count + nodes + len(options)

    def sums(*entries: tuple[Indices, Indices, float], total: float) -> LinearConstraint:
        rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
        values = np.concatenate([np.full(len(row), value) for row, _, value in entries])
        matrix = coo_array((values, (rows, columns)), shape=(rows.max() + 1, size))
        return LinearConstraint(matrix, total, total)

    each, each_option = np.arange(count), np.arange(len(options))
    pair_item, pair_node = np.nonzero(orders.group[:, None] == candidates.node_group)
    pair = np.searchsorted(pair_item * nodes + pair_node, item * nodes + candidates.node[kept])
    uses = np.pad(policies.uses, ((0, 0), (0, size - count))) * _MAGNIFIED / units[:, None]
    constraints = [
        sums((candidates.node_group, count + np.arange(nodes), 1), total=1),
        sums((pair, each, 1), (np.arange(len(pair_node)), count + pair_node, -1), total=0),
        sums((option, each, 1), (each_option, first_option + each_option, -1), total=0),
        LinearConstraint(uses, ub=problem.room * _MAGNIFIED / units),
    ]
    lowest = np.full(len(orders.group), np.inf)
    np.minimum.at(lowest, item, policies.costs)
    ordering = orders.cost(candidates.node_period, candidates.node_group)
    costs = np.concatenate([policies.costs - lowest[item], ordering, np.zeros(len(options))])
    unit = (prices @ units or np.abs(costs).max() or 1.0) / _MAGNIFIED
    is_switch = np.arange(size) >= first_option
    while True:
        with _no_standard_output():
            found = milp(
                costs / unit,
                constraints=constraints,
                integrality=is_switch.astype(int),
                bounds=Bounds(0, 1),
                options={"node_limit": _MOST_BRANCHES, "mip_rel_gap": _PROVED},
            )
        if found.x is None:
            return
        heaviest = kept[best_of_each(item, -found.x[:count])]
        yield found.fun * unit + lowest.sum(), _choice(problem, candidates, heaviest)
        chosen = is_switch & (found.x > 0.5)
        constraints.append(LinearConstraint(1.0 * chosen, ub=chosen.sum() - 1))


@contextlib.contextmanager
def _no_standard_output() -> Iterator[None]:
    """HiGHS prints a debugging line now and then. Another thread's output must not be lost."""
    with contextlib.ExitStack() as restoring:
        if threading.active_count() == 1:
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                kept = os.dup(1)
                restoring.callback(os.close, kept)
                restoring.callback(os.dup2, kept, 1)
                os.dup2(nowhere.fileno(), 1)
        yield


def _promising(problem: Problem, candidates: Candidates, prices: Array, worth: float) -> Indices:
    orders, item, node = problem.orders, candidates.item, candidates.node
    charged = candidates.policies.charged(prices)
    at_node = np.where(orders.group[:, None] == candidates.node_group, np.inf, 0.0)
    np.minimum.at(at_node, (item, node), charged)
    totals = at_node.sum(axis=0) + orders.cost(candidates.node_period, candidates.node_group)
    least = np.full(len(orders), np.inf)
    np.minimum.at(least, candidates.node_group, totals)
    loss = charged - at_node[item, node] + (totals - least[candidates.node_group])[node]
    # The neighbours stay too, as the best period may lie between two nodes.
    places = candidates.option * (len(totals) + 1) + node
    good = places[loss <= worth]
    return np.flatnonzero(np.isin(places, [good - 1, good, good + 1]))


def _choice(problem: Problem, candidates: Candidates, chosen: Indices) -> Choice:
    """`chosen` has one candidate for each item."""
    group, (starts, ends) = problem.orders.group, candidates.windows[:, candidates.option[chosen]]
    window = np.array([np.zeros(len(problem.orders)), np.full(len(problem.orders), np.inf)])
    np.maximum.at(window[0], group, starts)
    np.minimum.at(window[1], group, ends)
    return problem.choice(candidates.policies.take(chosen), candidates.multiple[chosen], window)
