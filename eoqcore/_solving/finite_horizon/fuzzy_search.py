"""The best plan under a fuzzy objective, which is a sum over cycles only near a given plan.

So the sum is set up at the best plan so far and minimised, until the plan stays where it is.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from eoqcore._engine.engine import Rows
from eoqcore._solving.finite_horizon.costing import Costing
from eoqcore._solving.finite_horizon.plan import TIE, Plan, best_of
from eoqcore._solving.finite_horizon.polishing import polish
from eoqcore._solving.finite_horizon.scenarios import Scenarios, near_plan
from eoqcore._solving.finite_horizon.search import Search, run
from eoqcore._solving.finite_horizon.totals import plan_rows
from eoqcore._solving.objective import CORNERS, THOROUGH, Accuracy, Objective

_MOST_SEARCHES, _MOST_ROUNDS = 5, 15
# So many of a search's local optima are weighed by the fuzzy objective itself.
_WEIGHED = 3
# One that scores worse than the best by this share of the scale will not overtake it.
_CLOSE = 1e-4
# A new sum is trusted if it brings this share of the gain that it promises. Else it is mixed in.
_TRUSTED = 0.75
_SHARE_TOLERANCE = 1e-7


@attrs.frozen
class _Candidate:
    plan: Plan
    scenarios: Scenarios
    """Those under which the plan is an optimum."""
    score: float
    scale: float


@attrs.frozen
class _Weighing:
    objective: Objective
    costing: Costing
    accuracy: Accuracy

    def row(self, plan: Plan) -> Rows:
        return plan_rows(self.objective.engine, self.costing.columns, self.costing.paths, [plan])

    def near(self, plan: Plan) -> Scenarios:
        return near_plan(self.objective, self.row(plan), self.accuracy)

    def under(self, scenarios: Scenarios) -> Costing:
        return attrs.evolve(self.costing, scenarios=scenarios)

    def scored(self, plan: Plan, scenarios: Scenarios) -> _Candidate:
        measured = self.objective.score(self.row(plan), self.accuracy)
        sound = plan.feasible and not measured.trouble[0]
        score = self.objective.sign * measured.values[0] if sound else np.inf
        return _Candidate(plan, scenarios, score, float(measured.scale[0]))

    def settled(self, now: _Candidate) -> _Candidate:
        """The local optimum of the fuzzy objective near a plan."""
        for _ in range(_MOST_ROUNDS):
            better = self._improved(now)
            if better is None:
                return now
            now = better
        return attrs.evolve(now, plan=attrs.evolve(now.plan, converged=False))

    def _improved(self, now: _Candidate) -> _Candidate | None:
        from scipy.optimize import minimize_scalar

        scenarios, start = self.near(now.plan), Plan(now.plan.item, now.plan.x)
        self.under(scenarios).rate([start])
        (plan,) = polish(self.under(scenarios), [start])
        if not plan.beats(start, TIE / 100):
            return None
        tried = [self.scored(plan, scenarios)]

        def mixed(share: float) -> float:
            mixture = now.scenarios.mixed(scenarios, share)
            tried.append(self.scored(polish(self.under(mixture), [start])[0], mixture))
            return tried[-1].score

        promised = (start.value - plan.value) / start.scale
        if (now.score - tried[0].score) / now.scale < _TRUSTED * promised or self._compromises:
            minimize_scalar(mixed, bounds=(0, 1), options={"xatol": _SHARE_TOLERANCE})
        best = min(tried, key=lambda candidate: candidate.score)
        return best if best.score < now.score - TIE / 100 * now.scale else None

    @property
    def _compromises(self) -> bool:
        return self.objective.aim == "compromise"


def fuzzy_search(
    objective: Objective, costing: Costing, accuracy: Accuracy, starts: Sequence[Plan], local: bool
) -> Search:
    """One item's finished search, whose `best` is that of the fuzzy objective."""
    effort = CORNERS if accuracy.effort == CORNERS else THOROUGH
    weighing = _Weighing(objective, costing, attrs.evolve(accuracy, effort=effort))
    first = best_of(polish(costing, starts))
    scenarios = weighing.near(first) if np.isfinite(first.value) else costing.scenarios
    best: _Candidate | None = None
    for _ in range(_MOST_SEARCHES):
        search = Search(weighing.under(scenarios), [first, *starts], local)
        run(search.costing, [search])
        if search.too_many or not search.best.feasible:
            return search
        rivals = [weighing.scored(plan, scenarios) for plan in search.rivals()[:_WEIGHED]]
        least = min(rival.score for rival in rivals)
        close = [each for each in rivals if not each.score > least + _CLOSE * each.scale]
        found = min(map(weighing.settled, close), key=lambda candidate: candidate.score)
        if best and not found.score < best.score - TIE * best.scale:
            break
        best = found
        if best.plan is search.best:
            break
        first, scenarios, starts = best.plan, best.scenarios, []
    else:
        search.finished = False
    assert best
    search.best, search.costing = best.plan, weighing.under(best.scenarios)
    return search
