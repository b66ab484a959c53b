"""Checking one [[published]] entry against the model that it describes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eoqcore._analysis import results
from eoqcore._analysis.findings import Finding
from eoqcore._analysis.policy import fixing
from eoqcore._analysis.printable import advice, in_schedule, printable
from eoqcore._analysis.printed import Printed
from eoqcore._analysis.printed_policy import evaluate_policy, how_imposed, printed_policy
from eoqcore._errors import Mistake, shown, suggestion
from eoqcore._model import Model, spec_of
from eoqcore._solution import Solution, status_of
from eoqcore._spec.formula import plain_name
from eoqcore._spec.model import Claim, Spec
from eoqcore._spec.parts import Uncertain
from eoqcore._spec.paths import flattened, full_path, is_within

# A loss below this share of the objective is the optimiser's rounding.
_NO_LOSS = 1e-10


def settings_of(spec: Spec, claim: Claim) -> dict[str, Any]:
    """The entry's `set` by path."""
    settings = flattened(
        claim.settings, is_value=lambda path, table: not table or path in spec.slots
    )
    return fixing(spec, settings)


@attrs.frozen
class Entry:
    """An entry, and the model with the entry's settings applied."""

    index: int
    claim: Claim
    model: Model

    @property
    def spec(self) -> Spec:
        return spec_of(self.model)

    def _name(self, key: str) -> str:
        return results.figure_name(self.spec, key)

    def mistakes(self) -> Iterator[Mistake]:
        spec, claim, at = self.spec, self.claim, f"published.{self.index}"
        known = printable(spec, None)
        for key in claim.values:
            name = self._name(key)
            if name not in known and not in_schedule(spec, name):
                message = f"the model has no figure called {shown(key)}.{advice(spec, name)}"
                yield Mistake(message, f"{at}.values.{key}")
        if claim.formula is None:
            return
        if "%" in claim.values.get("objective", "%"):
            message = "is a closed form for the objective, so `values` must print the objective."
            yield Mistake(message, f"{at}.formula")
        known = self._as_in_formulas(known)
        for name in sorted(claim.formula.names):
            if name in known or self._name(name) in known:
                continue
            paths = (full_path(name), f"parameters.{name}")
            if any(isinstance(spec.slots.get(path), Uncertain) for path in paths):
                message = f"{shown(name)} is uncertain, and this formula takes crisp values only."
            elif any(path in spec.slots for path in paths):
                message = f"{shown(name)} is a formula with no one value. Write it out."
            else:
                hint = suggestion(name, known) or " Name a parameter, a slot's path or a quantity."
                message = f"unknown name {shown(name)}.{hint}"
            yield Mistake(message, f"{at}.formula")

    def findings(self, label: str, optimum: Solution, base: Mapping[str, Any]) -> Iterator[Finding]:
        """`base` holds the figures of the model without the entry's settings."""
        printed = {
            key: Printed.read(text, is_count=key == "cycles")
            for key, text in self.claim.values.items()
        }
        given = {self._name(key): p.value for key, p in printed.items() if not p.is_change}
        common, followed = self._under_printed_policy(given, optimum)
        figures, local = printable(self.spec, optimum), results.local_optimum(optimum)
        local_figures = printable(self.spec, local) if local else {}
        for key, number in printed.items():
            name = self._name(key)
            exact, before = figures.get(name), base.get(name)
            computed = number.counterpart(exact, before)
            unknowable = optimum.status == "not_converged" if exact is None else computed is None
            verdict = number.verdict(computed)
            at_local = number.counterpart(local_figures.get(name), before)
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
                local_value=at_local,
                local_verdict=None if at_local is None else number.verdict(at_local),
                **common,
            )
            if key == "objective" and not number.is_change:
                finding = attrs.evolve(
                    finding,
                    **self._formula(number, given, followed),
                    **self._revenue(number, followed),
                )
            yield finding

    def _under_printed_policy(
        self, given: Mapping[str, float], optimum: Solution
    ) -> tuple[dict[str, Any], Solution]:
        """What the printed policy earns, and its solution; the optimum's, if there is none."""
        policy = printed_policy(self.spec, given)
        if not policy:
            return {}, optimum
        result = evaluate_policy(self.model, policy)
        fields: dict[str, Any] = {"policy_status": status_of(result)}
        fields["policy_message"] = choice = how_imposed(policy, given)
        if not isinstance(result, Solution) or result.objective is None:
            message = " ".join(filter(None, [results.message(result), choice]))
            return fields | {"policy_message": message}, optimum
        fields["policy_objective"] = result.objective
        if optimum.objective is not None:
            loss = (result.objective - optimum.objective) * (-1 if self.spec.maximises else 1)
            fields["loss"] = loss if abs(loss) > _NO_LOSS * abs(optimum.objective) else 0.0
        # A decision that was imposed is no longer among the solution's own.
        return fields, attrs.evolve(result, decisions={**policy, **result.decisions})

    @staticmethod
    def _as_in_formulas(figures: Mapping[str, float | None]) -> dict[str, float | None]:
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
        known = self._as_in_formulas(printable(self.spec, followed)) | self._as_in_formulas(given)
        values = {
            name: known[name if name in known else self._name(name)] for name in formula.names
        }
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
        # A lost sale has no date on which it would have been paid, and so no present value.
        if not spec.maximises or followed.objective is None or unknown or spec.is_discounted:
            return {}
        income = sum(-amount for amount in followed.terms.values() if amount < 0)
        revenue = income + sum(c["price"] * c["lost"] for c in followed.schedule or [units])
        revenue /= units["cycle_length"] if spec.per_time else 1.0
        # An uncertain model's own profit can pass the revenue at its central inputs.
        most = max(revenue, followed.objective)
        above = printed.value > most and printed.verdict(most) == "differs"
        return {"revenue": revenue, "above_revenue": above}
