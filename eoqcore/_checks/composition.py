"""The check that a component works in a model, where the engine must agree with solve_ivp."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._checks import trial_models
from eoqcore._checks.findings import Failed, Skipped, raised
from eoqcore._checks.reference import mean_of, solve_cycle
from eoqcore._checks.reference_laws import Infeasible
from eoqcore._checks.subject import Subject, situation
from eoqcore._checks.trial_models import SCALES, Peers, TrialModel
from eoqcore._errors import SpecError
from eoqcore._model import load
from eoqcore._protocols import QUANTITIES, Array
from eoqcore._solution import Solution
from eoqcore._uncertainty import panels
from eoqcore._uncertainty.cuts import Cuts

# Ten times the accuracy that the engine promises, to leave room for SciPy's own error.
_TOLERANCE = 1e-7
# A figure that is all but zero is held to this share of the size of its fellows instead.
_NEGLIGIBLE = 1e-3
# Panels of a fuzzy number's levels crowd to within this of each end, where its sides may be steep.
_NEAREST_LEVEL = 1e-14
_UNITS = ("lot_size", "initial_stock", "sold", "backlogged", "lost", "deteriorated", "defective")


def composes_alone(subject: Subject) -> None:
    try:
        _try(subject, trial_models.plainest(subject))
    except Infeasible as error:
        finding = f"no policy that was tried is feasible{situation(subject.example)}: {error}."
        if subject.kind in ("supply", "storage"):  # it may set conditions of its own
            raise Skipped(finding) from None
        raise Failed(finding, "Mend the law, or give an example that suits a cycle of 1.") from None
    except SpecError as error:
        raise Failed(
            f"a model{situation(subject.example)} is refused: {' '.join(str(error).split())}",
            "Choose an example that a model can hold.",
        ) from error
    _try_each(subject, trial_models.variants(subject))


def composes_with_peers(subject: Subject, peers: Peers, count: int) -> None:
    _try_each(subject, trial_models.with_peers(subject, peers, count))


def _try_each(subject: Subject, trials: Iterable[TrialModel]) -> None:
    for trial in trials:
        # Sound parts need not suit each other, as when production is slower than demand.
        with contextlib.suppress(Infeasible, SpecError):
            _try(subject, trial)


def _try(subject: Subject, trial: TrialModel) -> None:
    """Compare the two solvers at the first feasible scale."""
    for length, size in SCALES:
        trial = attrs.evolve(trial, cycle_length=length, demand_size=size)
        try:
            model = load(trial.spec(), registry=trial.registry)
            expected = _reference(trial)
            solution = model.solve()
        except Infeasible:
            if (length, size) == SCALES[-1]:
                raise
        except SpecError:
            raise
        except Failed as failure:
            raise Failed(f"{failure.finding}, {trial}.", failure.remedy) from None
        except Exception as error:
            cause = error.__cause__ or error
            raise Failed(
                f"solving {raised(cause, subject.component.cls)}, {trial}.",
                "Use only what the protocol offers, for arrays of any shape.",
            ) from error
        else:
            return _compare(trial, solution, expected)


def _reference(trial: TrialModel) -> dict[str, float]:
    parts = {kind: part.build() for kind, part in trial.parts.items()}
    costs = {name: cost.build() for name, cost in trial.terms.items()}
    cycle, terms = solve_cycle(parts, costs, trial.policy, trial.discount_rate)
    figures = {name: getattr(cycle, name).item() for name in QUANTITIES}
    length, profit = trial.cycle_length, -sum(terms.values())
    if not trial.is_uncertain:
        figures |= {f"the term {name}": amount for name, amount in terms.items()}
        return figures | {"the objective": profit / length}

    def objective(unit: Array) -> Array:
        """The profit is linear in the stand-in's slot, which was 1 above."""
        return np.asarray((profit + terms["stand_in"] * (1 - unit)) / length)

    number = trial.sample("number").build()
    if trial_models.is_fuzzy(trial.sample("number")):
        edges = _graded(_members.levels(number))
        alpha = panels.rule(edges)[0][:, None]
        lower, upper = (end + 0 * alpha for end in number.cut(alpha, np.float64(length)))
        cuts = Cuts.on(edges, objective(upper), objective(lower))
        value = trial.sample("defuzzifier").build().value(cuts)
    else:
        value = objective(np.array(mean_of(number)))
    return figures | {"the objective": np.asarray(value).item()}


def _graded(levels: Sequence[float]) -> Array:
    near = np.geomspace(_NEAREST_LEVEL, 0.5, 40)
    return np.unique([0.0, 1.0, *near, *(1 - near), *levels])


def _compare(trial: TrialModel, solution: Solution, expected: Mapping[str, float]) -> None:
    _require_balance(trial, expected)
    if solution.objective is None:
        raise Failed(
            f"the status is {solution.status} {trial}, which solve_ivp can follow. "
            f"{solution.message}",
            "Keep the law in range and declare its kinks.",
        )
    units = solution.quantities
    terms = {f"the term {name}": amount for name, amount in solution.terms.items()}
    found = {**units, **terms, "the objective": solution.objective}
    money = sum(map(abs, terms.values()))
    for name, due in expected.items():
        fellows = units["lot_size"] if name in _UNITS else money if name in terms else 0
        size = max(abs(due), _NEGLIGIBLE * fellows)
        size = money / trial.cycle_length if name == "the objective" else size
        if not abs(found.get(name, np.nan) - due) <= _TOLERANCE * size:
            raise Failed(
                f"{name} is {found.get(name, np.nan):.10g} by the engine but {due:.10g} by "
                f"solve_ivp, {trial}.",
                "Let each result depend on its own arguments alone, and declare any kink or "
                "narrow peak in kinks(). If that is so, report this as a bug in eoqcore.",
            )


def _require_balance(trial: TrialModel, units: Mapping[str, float]) -> None:
    uses = {name: units[name] for name in ("sold", "deteriorated", "defective")}
    remedy = (
        "Count in lot_size the backlog and every unit on hand, and list every stretch in the "
        "Delivery."
    )
    if trial.left_over:
        remedy = "Begin with timeline.carried_stock, and end with timeline.closing_stock."
    if trial.left_over == "cleared_stock":
        uses[trial.left_over] = trial.policy[trial.left_over]
    if not abs(sum(uses.values()) - units["lot_size"]) <= _TOLERANCE * abs(units["lot_size"]):
        raise Failed(
            f"units do not balance: lot_size is {units['lot_size']:.10g}, but {' + '.join(uses)} "
            f"is {sum(uses.values()):.10g}, {trial}.",
            remedy,
        )
