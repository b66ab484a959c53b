"""A plan for all the items, and the problem that it answers."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from eoqcore._engine.engine import Rows
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._shared.catalogue import Catalogue
from eoqcore._shared.orders import Orders
from eoqcore._shared.packs import rounded_up
from eoqcore._shared.policies import Policies

# A sum of uses may pass its limit by this share of its terms, which is their rounding.
_ROUNDING = 1e-14
# An item may give this multiple of the whole of a `min`, which leaves room for whole packs.
_BEYOND_WHOLE = 2.0


@attrs.frozen(eq=False)
class Plan:
    policies: Policies
    multiples: Indices
    periods: Array
    """(group,)"""
    ordering: Array
    """What each group's orders add to the objective."""
    least: float = -math.inf
    """No plan is below this, with its uses charged at the prices that gave this one."""

    @property
    def cost(self) -> float:
        return float(self.policies.costs.sum() + self.ordering.sum())

    @property
    def scale(self) -> float:
        return float(np.abs(self.policies.costs).sum() + self.ordering.sum()) or 1.0

    @property
    def uses(self) -> Array:
        return np.asarray(self.policies.uses.sum(axis=1))

    def excess(self, room: Array) -> Array:
        """By how much it breaks each limit, or 0."""
        over = self.uses - room
        return np.where(over > _ROUNDING * np.abs(self.policies.uses).sum(axis=1), over, 0.0)

    def fits(self, room: Array) -> bool:
        is_whole = math.isfinite(self.cost) and not self.policies.is_idle.any()
        return is_whole and not self.excess(room).any()


@attrs.frozen(eq=False)
class Choice:
    """The discrete part of a plan, with which the rest can be optimised smoothly."""

    held: Rows
    """The decisions that have a step."""
    multiples: Indices
    window: Array
    """(end, group): the range of the base period, or of the cycle of an item on its own."""


@attrs.frozen(eq=False, slots=False)
class Problem:
    catalogue: Catalogue
    orders: Orders
    is_joint: bool
    room: Array
    """The most that may be used of each limit."""
    alone: Policies
    """Each item's best policy when it shares nothing."""

    @property
    def no_prices(self) -> Array:
        return np.zeros(len(self.room))

    @functools.cached_property
    def useful(self) -> Array:
        """For a `min`, the use beyond which an item adds nothing, (limit, item); otherwise -inf.

        The price of a `min` is a reward, which could grow without end. But one item need give no
        more than the whole of it, and what the others take away.
        """
        uses = self.alone.uses
        whole = self.room - np.maximum(uses, 0).sum(axis=1)
        is_reward = np.array([not limit.is_upper for limit in self.catalogue.shared.limits], bool)
        most = _BEYOND_WHOLE * np.minimum(whole[:, None], uses)
        return np.where((is_reward & (whole < 0))[:, None], most, -np.inf)

    @property
    def has_stepped_period(self) -> Mask:
        """(group,)"""
        return self.orders.step > 0

    def of(self, items: Indices, room: Array) -> Problem:
        catalogue, orders = self.catalogue.of(items), self.orders.of(items)
        return Problem(catalogue, orders, self.is_joint, room, self.alone.take(items))

    def plan(self, policies: Policies, multiples: Indices, least: float = -math.inf) -> Plan:
        """A group's period is read from one of its items."""
        periods = np.full(len(self.orders), np.nan)
        found = np.flatnonzero(policies.found & ~policies.is_idle)
        periods[self.orders.group[found]] = self.cycles(policies)[found] / multiples[found]
        return Plan(policies, multiples, periods, np.nan_to_num(self.orders.cost(periods)), least)

    def cycles(self, policies: Policies) -> Array:
        """The value of the decision that fixes each item's cycle, or else the cycle's length."""
        cycles = policies.lengths
        for path, items in self.catalogue.cycle_decisions.items():
            cycles = np.where(items, policies.decisions.get(path, np.nan), cycles)
        return cycles

    def at_cycles(self, items: Indices, cycles: Array, prices: Array) -> Policies:
        """The best policies, near enough to choose among, with the decisions of `cycles` held."""
        decided = self.catalogue.cycle_decisions.items()
        held = {path: np.where(some[items], cycles, np.nan) for path, some in decided}
        policies = self.catalogue.best(items, prices, held=held, is_estimate=True)
        policies = rounded_up(self.catalogue, items, policies, prices)
        policies.costs[~self.catalogue.allows(items, held)] = np.inf
        return policies

    def choice(self, policies: Policies, multiples: Indices, window: Array) -> Choice:
        stepped = self.catalogue.stepped.items()
        held = {path: np.where(some, policies.decisions[path], np.nan) for path, some in stepped}
        return Choice(held, multiples, window)

    def evaluated(self, decisions: Rows, multiples: Indices) -> Plan:
        """The plan with the figures that will be written for it."""
        catalogue = self.catalogue
        return self.plan(
            catalogue.best(catalogue.everyone, self.no_prices, held=decisions), multiples
        )
