"""The global search: each item's best plan is challenged in every way until none improves on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from eoqcore import _limits
from eoqcore._progress import report
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.grid import grid_plans
from eoqcore._solving.finite_horizon.plan import DATES, OPENS, Plan, best_of
from eoqcore._solving.finite_horizon.polishing import polish
from eoqcore._solving.finite_horizon.polling import is_plain_corner, poll
from eoqcore._solving.finite_horizon.scanning import equal_plans, other_decisions

_MOST_ROUNDS, _MOST_POLLS = 150, 10
# Plans whose values differ by less than this share of the scale are the same optimum.
_DISTINCT = 1e-10
# With no count known on one side of the best, the next is tried this factor away.
_COUNT_LEAP = 1.4
# A rival that is unfinished and within this share of the scale may yet be the best.
_CLOSE = 2e-3
# A plan is elsewhere if a date has moved by this share of its cycle, or a decision of its size.
_FAR_DATE, _FAR_DECISION = 0.05, 0.01
# A change from one cycle to the next by less than this share of their mean is no swing.
_SWING = 5e-3


class Search:
    """One item's local optima. A `local` search trusts that the best is near one of its starts."""

    def __init__(self, costing: Costing, starts: Sequence[Plan], local: bool = False) -> None:
        self.costing, self.count = costing, costing.counts[starts[0].item]
        self.best, self.found = starts[0], list[Plan]()
        self.finished = False
        self._ways = [] if local else [self._other_dates, self._decisions]
        self._polled: list[Plan] = []
        self._counted: dict[int, Plan] = {}
        self._rugged = costing.has_breaks or bool(costing.spec.limits)
        self.challenges = self._challenges(starts)

    @property
    def too_many(self) -> bool:
        return self.best.count > _limits.CYCLES

    def rivals(self) -> list[Plan]:
        """The distinct local optima that meet the limits, best first."""
        plans = [self.best]
        for plan in sorted(self.found, key=lambda plan: plan.rank):
            if plan.feasible and plans[-1].beats(plan, _DISTINCT):
                plans.append(plan)
        return plans

    def receive(self, plans: Sequence[Plan]) -> None:
        """Take what became of the last challenge."""
        self.best = best_of([self.best, *plans] if self.found else plans)
        self.found += plans
        for plan in plans:
            self._counted[plan.count] = best_of([self._counted.get(plan.count, plan), plan])
            if plan.converged and plan.count == self.best.count and not self.best.converged:
                self.best = best_of([plan, self.best])

    def _challenges(self, starts: Sequence[Plan]) -> Iterator[Sequence[Plan]]:
        """Plans to be polished, and given to `receive` before the next are asked for."""
        yield starts
        while not self.finished:
            while plans := self._other_counts():
                yield plans
            before = self.best
            for way in [] if self.too_many else self._ways:
                if plans := way():
                    yield plans
                if self.best.beats(before, _DISTINCT) and _is_elsewhere(self.best, before):
                    self._counted, self._rugged = {self.best.count: self.best}, True
                    break
            else:
                for _ in range(_MOST_POLLS):
                    if self.too_many or not (plans := self._nearby()):
                        break
                    yield plans
                else:
                    return
                self.finished = self.too_many or not _is_elsewhere(self.best, before)
        # A plan that Newton's method could not finish is an optimum only in plain corners.
        if self.best.feasible and not (self.best.converged or self.too_many):
            followed = not self.costing.has_moving_breaks(self.best)
            self.best.converged = followed and is_plain_corner(self.costing, self.best)

    def _other_counts(self) -> list[Plan]:
        """The counts beside the best, and others to narrow a wide gap around it."""
        count, known = self.best.count, self._counted
        wanted = {count - 1, count + 1} - known.keys() - {0, _limits.CYCLES + 2}
        if self.count or not wanted or not np.isfinite(self.best.value):
            return []
        below = max((n for n in known if n < count), default=None)
        above = min((n for n in known if n > count), default=None)
        if below and above and all(known[n].feasible for n in (below, count, above)):
            wanted.add(_least_count([known[n] for n in (below, count, above)]))
        else:
            wanted.add((below + count) // 2 if below else round(count / _COUNT_LEAP))
            wanted.add((above + count) // 2 if above else round(count * _COUNT_LEAP))
        counts = {min(max(n, 1), _limits.CYCLES + 1) for n in wanted} - known.keys()
        return [self.costing.spacing.recounted(self.best, n) for n in sorted(counts)]

    def _other_dates(self) -> list[Plan]:
        fixed, best = bool(self.count), self.best
        if self.costing.spacing.equal:
            return equal_plans(self.costing.rough, best, fixed, _limits.CYCLES + 1)
        plans = grid_plans(self.costing.rough, best, fixed, fine=self._rugged or _swings(best))
        return [plan for plan in plans if plan.count <= _limits.CYCLES + 1]

    def _nearby(self) -> list[Plan]:
        """Better plans beside the best, and beside rivals that were left short of an optimum."""
        best = self.best
        rivals = [plan for plan in self._counted.values() if plan.count != best.count]
        rough = [plan for plan in rivals if not (plan.converged or best.beats(plan, _CLOSE))]
        plans = [best, *sorted(rough, key=lambda plan: plan.rank)[:2] * best.feasible]
        plans = [plan for plan in plans if plan not in self._polled]
        self._polled += plans
        return [found for plan in plans if (found := poll(self.costing, plan)) is not plan]

    def _decisions(self) -> list[Plan]:
        return other_decisions(self.costing.rough, self.best)


def run(costing: Costing, searches: Sequence[Search]) -> None:
    """Carry the searches through together, so that their plans share the engine's calls."""
    for _ in range(_MOST_ROUNDS):
        asked = [(each, plans) for each in searches if (plans := next(each.challenges, None))]
        if not asked:
            return
        polished = iter(polish(costing, [plan for _, plans in asked for plan in plans]))
        for search, plans in asked:
            search.receive([next(polished) for _ in plans])
        report("Solving", sum(len(search.found) for search in searches), None, "plans polished")


def _swings(plan: Plan) -> bool:
    """Whether cycles grow and shrink by turns, as under seasons, which make many local optima."""
    changes = np.diff(plan.lengths[1:]) / plan.lengths.mean()
    return bool(changes.max(initial=0) > _SWING and changes.min(initial=0) < -_SWING)


def _is_elsewhere(plan: Plan, before: Plan) -> bool:
    """Whether a plan differs so much that the challenges to the one before do not speak for it."""
    if plan.count != before.count or plan.feasible != before.feasible:
        return True
    dates = np.abs(plan.x - before.x)[:, OPENS:DATES] > _FAR_DATE * plan.lengths.mean()
    return bool(dates.any()) or not np.allclose(plan.decisions, before.decisions, _FAR_DECISION, 0)


def _least_count(plans: Sequence[Plan]) -> int:
    """Where a + b·n + c/n through three plans is least. Ordering and holding cost go that way."""
    counts = np.array([plan.count for plan in plans], dtype=float)
    shapes = np.transpose([counts**0, counts, 1 / counts])
    _, ordering, holding = np.linalg.solve(shapes, [plan.value for plan in plans])
    least = np.sqrt(holding / ordering) if min(ordering, holding) > 0 else counts[1]
    return round(float(np.clip(least, counts[0], counts[2])))
