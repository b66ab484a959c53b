"""Checking one [[published]] entry against the model that it describes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eoqcore._analysis import results
from eoqcore._analysis.policy import fixing
from eoqcore._analysis.printed import Printed
from eoqcore._analysis.printed_policy import evaluate_policy, passed_over, printed_policy
from eoqcore._analysis.probe import cut
from eoqcore._errors import Mistake, shown, suggestion
from eoqcore._model import Model, spec_of
from eoqcore._protocols import QUANTITIES
from eoqcore._solution import Solution, status_of
from eoqcore._spec.formula import plain_name
from eoqcore._spec.model import Claim, Spec, Uncertain
from eoqcore._spec.paths import flattened, full_path, is_within, short_name

_ENDS = ("lower", "upper")


@attrs.frozen(kw_only=True)
class Finding:
    """One printed figure. docs/analysis.md describes the fields, which are the keys in JSON."""

    spec: str
    entry: int
    where: str
    quantity: str
    printed: str
    computed: float | None
    verdict: str
    status: str
    message: str
    policy_status: str | None = None
    policy_message: str | None = None
    policy_objective: float | None = None
    loss: float | None = None
    formula_value: float | None = None
    formula_verdict: str | None = None
    revenue: float | None = None
    above_revenue: bool = False
    withheld: tuple[str, ...] = ()
    note: str = ""


def settings_of(spec: Spec, claim: Claim) -> dict[str, Any]:
    """The entry's `set` by path."""
    settings = flattened(
        claim.settings, is_value=lambda path, table: not table or path in spec.slots
    )
    return fixing(spec, settings)


def _name(key: str) -> str:
    return short_name(key) if full_path(short_name(key)) == key else key


def _figures(spec: Spec, solution: Solution | None) -> dict[str, float | None]:
    """Everything that an entry may print, by name. What needs a solution may be None."""
    found = results.figures(solution) if solution else {}
    decided = {path: found.get(short_name(path), math.nan) for path in spec.decisions}
    with np.errstate(all="ignore"):
        slots = spec.resolve({path: np.array(value) for path, value in decided.items()})
    terms = spec.term_names
    figures: dict[str, Any] = dict.fromkeys([*results.figure_names(spec), "stock_fraction"])
    figures |= {f"terms.{name}": solution and solution.terms.get(name) for name in terms}
    figures |= {_name(path): float(value) for path, value in slots.items()} | found
    if found:
        figures["stock_fraction"] = results.stock_fraction(found)
    alpha = spec.compromise.alpha if spec.compromise else 0.0
    for path in spec.fuzzy:
        ends = cut(spec, path, alpha, found.get("cycle_length", math.nan))
        figures |= {f"{path}.{end}": value for end, value in zip(_ENDS, ends, strict=True)}
    if spec.compromise and spec.fuzzy:
        interval = (solution and solution.interval) or (None, None)
        figures |= {f"interval.{end}": value for end, value in zip(_ENDS, interval, strict=True)}
    return {k: v if v is not None and math.isfinite(v) else None for k, v in figures.items()}


@attrs.frozen
class Entry:
    """An entry, and the model with the entry's settings applied."""

    index: int
    claim: Claim
    model: Model

    @property
    def spec(self) -> Spec:
        return spec_of(self.model)

    def mistakes(self) -> Iterator[Mistake]:
        spec, claim, at = self.spec, self.claim, f"published.{self.index}"
        known = _figures(spec, None)
        for key in claim.values:
            if _name(key) not in known:
                advice = suggestion(key, known) or (
                    f" Use objective, terms.NAME, a decision's path, or {', '.join(QUANTITIES)}."
                )
                if key.startswith("interval."):
                    advice = " Only a fuzzy model with fuzzy.compromise has an interval."
                message = f"the model has no figure called {shown(key)}.{advice}"
                yield Mistake(message, f"{at}.values.{key}")
        if claim.formula is None:
            return
        if "%" in claim.values.get("objective", "%"):
            message = "is a closed form for the objective, so `values` must print the objective."
            yield Mistake(message, f"{at}.formula")
        known = self._named(known)
        for name in sorted(claim.formula.names):
            if _name(name) in known:
                continue
            paths = (full_path(name), f"parameters.{name}")
            if any(isinstance(spec.slots.get(path), Uncertain) for path in paths):
                message = f"{shown(name)} is uncertain, and this formula takes crisp values only."
            elif any(path in spec.slots for path in paths):
                message = f"{shown(name)} is a formula with no one value. Write it out."
            else:
                advice = (
                    suggestion(name, known) or " Name a parameter, a slot's path or a quantity."
                )
                message = f"unknown name {shown(name)}.{advice}"
            yield Mistake(message, f"{at}.formula")

    def findings(self, label: str, optimum: Solution, base: Mapping[str, Any]) -> Iterator[Finding]:
        """`base` holds the figures of the model without the entry's settings."""
        printed = {key: Printed.read(text) for key, text in self.claim.values.items()}
        given = {_name(key): p.value for key, p in printed.items() if not p.is_change}
        common, followed = self._follow_policy(given, optimum)
        figures = _figures(self.spec, optimum)
        for key, number in printed.items():
            computed, before = figures[_name(key)], base.get(_name(key))
            unknowable = computed is None and optimum.status == "not_converged"
            if number.is_change and computed is not None:
                computed = 100 * (computed / before - 1) if before else None
                unknowable = computed is None
            verdict = number.verdict(computed)
            finding = Finding(
                spec=label,
                entry=self.index,
                where=self.claim.where,
                quantity=key,
                printed=self.claim.values[key],
                computed=computed,
                verdict="unverifiable" if self.claim.withheld or unknowable else verdict,
                status=optimum.status,
                message=results.message(optimum),
                withheld=self.claim.withheld,
                note=self.claim.note,
                **common,
            )
            if key == "objective" and not number.is_change:
                finding = attrs.evolve(
                    finding,
                    **self._formula(number, given, followed),
                    **self._revenue(number, followed),
                )
            yield finding

    def _follow_policy(
        self, given: Mapping[str, float], optimum: Solution
    ) -> tuple[dict[str, Any], Solution]:
        """What the printed policy earns, and its solution; the optimum's, if there is none."""
        policy = printed_policy(self.spec, given)
        if not policy:
            return {}, optimum
        result = evaluate_policy(self.model, policy)
        fields: dict[str, Any] = {"policy_status": status_of(result)}
        fields["policy_message"] = choice = passed_over(policy, given)
        if not isinstance(result, Solution) or result.objective is None:
            message = " ".join(filter(None, [results.message(result), choice]))
            return fields | {"policy_message": message}, optimum
        fields["policy_objective"] = result.objective
        if optimum.objective is not None:
            loss = (result.objective - optimum.objective) * (-1 if self.spec.maximises else 1)
            fields["loss"] = loss if abs(loss) > 1e-10 * abs(optimum.objective) else 0.0
        # A decision that was imposed is no longer among the solution's own.
        return fields, attrs.evolve(result, decisions={**policy, **result.decisions})

    @staticmethod
    def _named(figures: Mapping[str, float | None]) -> dict[str, float | None]:
        """The figures as a formula names them: parameters go without their table."""
        prefix = "parameters."
        bare = {
            plain_name(k.removeprefix(prefix)): v
            for k, v in figures.items()
            if k.startswith(prefix)
        }
        return {k: v for k, v in {**figures, **bare}.items() if k != "objective"}

    def _formula(
        self, printed: Printed, given: Mapping[str, float], followed: Solution
    ) -> dict[str, Any]:
        formula = self.claim.formula
        if formula is None:
            return {}
        known = self._named(_figures(self.spec, followed)) | self._named(given)
        values = {name: known[_name(name)] for name in formula.names}
        if None in values.values():
            return {"formula_verdict": "unverifiable"}
        with np.errstate(all="ignore"):
            computed = float(formula.compute(values))
        value = computed if math.isfinite(computed) else None
        return {"formula_value": value, "formula_verdict": printed.verdict(value)}

    def _revenue(self, printed: Printed, followed: Solution) -> dict[str, Any]:
        """The income were all demand met and nothing paid for, which no profit can exceed."""
        spec, units = self.spec, followed.quantities
        feeds = [path for path in spec.slots if is_within(path, "demand") or path == "policy.price"]
        sources = {*feeds, *(root for path in feeds for root in spec.roots(path))}
        unknown = any(is_within(path, slot) for path in sources for slot in self.claim.withheld)
        if not spec.maximises or followed.objective is None or unknown:
            return {}
        other = sum(-v for name, v in followed.terms.items() if v < 0 and name != "sales")
        revenue = units["price"] * (units["sold"] + units["lost"]) + other
        revenue /= units["cycle_length"] if spec.per_time else 1.0
        # An uncertain model's own profit can pass the revenue at its central inputs.
        most = max(revenue, followed.objective)
        above = printed.value > most and printed.verdict(most) == "differs"
        return {"revenue": revenue, "above_revenue": above}


def base_figures(model: Model, solution: Solution) -> dict[str, float | None]:
    return _figures(spec_of(model), solution)
