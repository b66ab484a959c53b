"""Checking an answer against finer integration, and finding the accuracy that it needs."""

from __future__ import annotations

import attrs
import numpy as np

from eoqcore._arrays import all_true
from eoqcore._engine.engine import Outcome, Rows, size_of, take
from eoqcore._engine.mesh import ADAPTIVE, FINE, GRADED
from eoqcore._engine.trouble import FAULT, NONE
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._solving.objective import ALPHA, ANCHORED, THOROUGH, Accuracy, Objective
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.distribution import Rule
from eoqcore._uncertainty.expectation import MOST_SCENARIOS, Measured
from eoqcore._uncertainty.inputs import FuzzyInputs
from eoqcore._uncertainty.rule_choice import sufficient_orders, sufficient_rule

TOLERANCE = 1e-10
"""Two accuracies agree if their scores differ by less than this share of the terms."""
# They must also agree on each term, as a share of itself and of all of them, and on each quantity.
_OF_TERM, _OF_ALL_TERMS, _OF_QUANTITY = 1e-8, 1e-13, 1e-9
# Scores that agree to this share leave no room for any term to be off.
_ROUNDING = 1e-12
# Scenarios times rows, in one evaluation.
_MOST_AT_ONCE = 100_000
# Cuts that need more panels than this have a kink or a jump.
_SMOOTH_PANELS = 12
_SAMPLED_LEVELS = (np.arange(14) + 0.3) / 14


@attrs.define
class Checked:
    """The most exact score and nominal cycle of each row."""

    score: Measured
    cycle: Outcome
    gap: Array
    """How far off the score was at the accuracy checked, as a share of its scale."""
    needed: list[Accuracy]

    def put(self, rows: Indices, other: Checked) -> None:
        self.cycle.put(rows, other.cycle)
        for field in attrs.fields(Measured):
            getattr(self.score, field.name)[..., rows] = getattr(other.score, field.name)
        for row, accuracy in zip(rows, other.needed, strict=True):
            self.needed[row] = accuracy


def check(
    objective: Objective, rows: Rows, accuracy: Accuracy, expected: Array | None = None
) -> Checked:
    """`expected` are the rows' values at this accuracy, if only their terms can be in doubt."""
    if expected is not None and accuracy.level < GRADED:
        exact, cycle = objective.score_with_cycle(rows, attrs.evolve(accuracy, level=GRADED))
        gap = np.abs(expected - exact.values) / exact.scale
        if all_true((gap <= _ROUNDING) & (exact.trouble == NONE)):
            return Checked(attrs.evolve(exact, error=gap), cycle, gap, [accuracy] * len(gap))
    rough, rough_cycle = objective.score_with_cycle(rows, accuracy)
    checked = _check_mesh(objective, rows, accuracy, rough, rough_cycle)
    if objective.is_fuzzy or objective.spec.random:
        sound = np.flatnonzero(checked.score.trouble == NONE)
        for row in _check_gauss_rules(objective, rows, sound, accuracy, checked):
            index = np.array([row])
            checked.put(
                index,
                _check_spread(objective, take(rows, index), checked.needed[row], accuracy.level),
            )
    checked.gap = _gap(rough, checked.score)
    return checked


def standard_deviation(objective: Objective, row: Rows, accuracy: Accuracy) -> float | None:
    """The square of the objective can need finer rules than its mean does."""
    rules = tuple(_rules_for(objective, row, accuracy)[0].items())
    expectation = objective.expectation(attrs.evolve(accuracy, rules=rules))
    if expectation.scenarios > MOST_SCENARIOS:
        expectation = objective.expectation(accuracy)
    if any(rule.heavy for _, rule in rules):
        return None
    level = max(accuracy.level, FINE if expectation.scenarios > 1000 else GRADED)
    deviation = attrs.evolve(expectation, level=level).deviation(objective.defuzzified(row))[0]
    return float(deviation) if np.isfinite(deviation) else None


def _gap(rough: Measured, exact: Measured) -> Array:
    gap = np.nan_to_num(np.abs(rough.values - exact.values) / exact.scale)
    both_infeasible = (rough.trouble >= FAULT) & (exact.trouble >= FAULT)
    either_troubled = (rough.trouble != NONE) | (exact.trouble != NONE)
    return np.where(both_infeasible, 0.0, np.where(either_troubled, np.inf, gap))


def _terms_agree(rough: Outcome, exact: Outcome) -> Mask:
    """A small term can be all that depends on a decision, so each is held to its own size."""
    allowed = _OF_TERM * np.abs(exact.terms) + _OF_ALL_TERMS * np.abs(exact.terms).sum(axis=0)
    terms = np.abs(rough.terms - exact.terms) > allowed
    units = np.abs(rough.quantities - exact.quantities) > _OF_QUANTITY * (
        np.abs(exact.quantities) + exact.quantity("lot_size")
    )
    return np.asarray(~(terms.any(axis=0) | units.any(axis=0)) | (exact.trouble != NONE))


def _check_mesh(
    objective: Objective, rows: Rows, accuracy: Accuracy, rough: Measured, rough_cycle: Outcome
) -> Checked:
    needed = [accuracy] * size_of(rows)
    if accuracy.level == ADAPTIVE:
        return Checked(rough, rough_cycle, np.zeros(len(needed)), needed)
    finer = attrs.evolve(accuracy, level=max(accuracy.level + 1, GRADED))
    exact, cycle = objective.score_with_cycle(rows, finer)
    gap = _gap(rough, exact)
    checked = Checked(attrs.evolve(exact, error=np.maximum(exact.error, gap)), cycle, gap, needed)
    off = np.flatnonzero((gap > TOLERANCE) | ~_terms_agree(rough_cycle, cycle))
    if len(off):
        rows, accuracy = take(rows, off), attrs.evolve(accuracy, level=accuracy.level + 1)
        rough, rough_cycle = objective.score_with_cycle(rows, accuracy)
        checked.put(off, _check_mesh(objective, rows, accuracy, rough, rough_cycle))
    return checked


def _check_gauss_rules(
    objective: Objective, rows: Rows, which: Indices, accuracy: Accuracy, checked: Checked
) -> Indices:
    """Settle together the rows for which plain Gauss rules will do, and return the others."""
    laws, expectation = objective.distributions, objective.expectation(accuracy)
    plain = all(rule is laws[p].gauss(len(rule.values)) for p, rule in accuracy.rules)
    size = expectation.scenarios * max((len(law.fine.values) for law in laws.values()), default=0)
    if objective.is_fuzzy or accuracy.followed or not (plain and 0 < size < _MOST_AT_ONCE):
        return which
    orders = np.zeros((len(which), len(laws)), dtype=np.intp)
    for span in np.array_split(np.arange(len(which)), len(which) * size // _MOST_AT_ONCE + 1):
        some = objective.defuzzified(take(rows, which[span]))
        for slot, (path, law) in enumerate(laws.items() if len(span) else ()):
            orders[span, slot] = sufficient_orders(expectation, path, law, some)
    settled = orders.all(axis=1) & (orders.prod(axis=1) <= MOST_SCENARIOS)
    for own in np.unique(orders[settled], axis=0).tolist():
        rules = tuple((path, laws[path].gauss(n)) for path, n in zip(laws, own, strict=True))
        if rules != accuracy.rules:
            group, finer = which[(orders == own).all(axis=1)], attrs.evolve(accuracy, rules=rules)
            rough, cycle = objective.score_with_cycle(some := take(rows, group), finer)
            checked.put(group, _check_mesh(objective, some, finer, rough, cycle))
    return np.asarray(which[~settled])


def _check_spread(objective: Objective, row: Rows, accuracy: Accuracy, least_level: int) -> Checked:
    """Check one row's quadrature over the random slots, then its cuts, and then its mesh again."""
    first = objective.score(row, accuracy)
    finer, error = accuracy, 0.0
    if objective.spec.random:
        finer, error = _sufficient_rules(objective, row, finer)
    exact = objective.score(row, finer) if finer != accuracy else first
    if objective.is_fuzzy and exact.trouble[0] == NONE:
        finer, exact = _sufficient_cuts(objective, row, finer, exact)
    rough, cycle = objective.score_with_cycle(row, finer)
    shortfall = np.nan_to_num(exact.values - rough.values)
    if finer.effort > accuracy.effort and finer.level > least_level:
        # Cuts from the wrong corners may have been what the meshes disagreed on.
        finer = attrs.evolve(finer, level=least_level)
        rough, cycle = objective.score_with_cycle(row, finer)
    checked = _check_mesh(objective, row, finer, rough, cycle)
    # What the finer mesh adds to the score, it adds to the more exact cuts as well.
    checked.score.values[:] += shortfall
    checked.score.error[:] += error + exact.error
    same = (checked.needed[0].level, finer.followed) == (accuracy.level, accuracy.followed)
    if same and _agree(first, checked.score):
        checked.needed = [accuracy]
    return checked


def _rules_for(
    objective: Objective, row: Rows, accuracy: Accuracy
) -> tuple[dict[str, Rule], float]:
    rows = dict(objective.defuzzified(row))
    if objective.is_fuzzy:
        inputs = FuzzyInputs(objective.spec, row)
        support = inputs.cuts(np.zeros(1))[:, 0, :, 0].T
        centre, rows = rows, take(rows, np.zeros(3, dtype=np.intp))
        rows |= {
            p: np.append(ends, centre[p]) for p, ends in zip(inputs.parts, support, strict=True)
        }
    laws, current = objective.distributions, dict(accuracy.rules)
    order = objective.first_order
    rules, error = {}, 0.0
    for path, law in laws.items():
        held = {other: laws[other].gauss(order) for other in laws} | {path: current[path]}
        # The far tails of a distribution stretch a cycle beyond what a coarse mesh resolves.
        for level in (max(accuracy.level, FINE), max(accuracy.level, GRADED)):
            trial = attrs.evolve(accuracy, level=level, rules=tuple(held.items()))
            found = sufficient_rule(objective.expectation(trial), path, law, rows)
            if found:
                break
        # With trouble somewhere, only a rule that reaches the ends of the support can tell where.
        rules[path], slot_error = found or (
            law.everywhere if current[path].guarded else law.guarded(order),
            0.0,
        )
        error += slot_error
    return rules, error


def _sufficient_rules(
    objective: Objective, row: Rows, accuracy: Accuracy
) -> tuple[Accuracy, float]:
    rules, error = _rules_for(objective, row, accuracy)
    if jumping := [path for path, rule in rules.items() if rule.jumps]:
        if len(jumping) > 1 or objective.is_fuzzy or accuracy.followed not in ("", *jumping):
            return accuracy, np.inf
        rules[jumping[0]] = dict(accuracy.rules)[jumping[0]]
        accuracy = attrs.evolve(accuracy, followed=jumping[0])
    finer = attrs.evolve(accuracy, rules=tuple(rules.items()))
    if objective.expectation(finer).scenarios > MOST_SCENARIOS:
        return accuracy, np.inf
    return finer, error


def _sufficient_cuts(
    objective: Objective, row: Rows, accuracy: Accuracy, rough: Measured
) -> tuple[Accuracy, Measured]:
    spec, thorough = objective.spec, attrs.evolve(accuracy, effort=THOROUGH)
    if spec.arithmetic == "vertex":
        return accuracy, rough
    if spec.arithmetic == "function" or spec.compromise:
        exact = objective.score(row, thorough)
        return (accuracy if _agree(rough, exact) else thorough), exact
    anchored = attrs.evolve(accuracy, effort=ANCHORED)
    full = accuracy.effort == THOROUGH or _finds_more(objective, row, thorough, anchored)
    enough = thorough if full else anchored
    exact, (refined,) = objective.score_by_level(row, enough, panels.TOLERANCE)
    if spec.surcharges:
        cycle = objective.engine.evaluate(objective.nominal(row), accuracy.level)
        exact = objective.surcharged(exact, row, cycle)
    if _agree(rough, exact) and (accuracy.followed or not refined.jumps):
        return accuracy, exact
    if len(refined.edges) > len(objective.input_edges) + _SMOOTH_PANELS:
        enough = attrs.evolve(enough, followed=ALPHA, edges=tuple(objective.input_edges))
    else:
        enough = attrs.evolve(enough, edges=tuple(refined.edges[::2]))
    cheaper = attrs.evolve(enough, effort=accuracy.effort)
    return (cheaper if _agree(objective.score(row, cheaper), exact) else enough), exact


def _finds_more(objective: Objective, row: Rows, dear: Accuracy, cheap: Accuracy) -> bool:
    """Whether the dearer search of the box widens a cut."""
    searches = [objective.fuzzy(row, accuracy) for accuracy in (dear, cheap)]
    gain = np.subtract(*(search.ranges(_SAMPLED_LEVELS) for search in searches))
    if searches[0].trouble[0] != searches[1].trouble[0]:
        return True
    return bool(max(-gain[0].min(), gain[1].max()) > TOLERANCE * searches[1].scale[0])


def _agree(rough: Measured, exact: Measured) -> bool:
    return bool(_gap(rough, exact)[0] <= TOLERANCE)
