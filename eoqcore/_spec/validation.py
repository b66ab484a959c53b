"""Checks that need the slots' values: domains, supports, and each part's own rules."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eoqcore import _members
from eoqcore._errors import Mistake, shown
from eoqcore._protocols import Array
from eoqcore._slots import Domain
from eoqcore._spec.blame import blaming
from eoqcore._spec.keys import PARTS_AND_WHOLES, SAFETY_KEYS
from eoqcore._spec.laws import law_mistakes
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Decision, Part, Uncertain, Values
from eoqcore._spec.shared import shared_mistakes
from eoqcore._spec.slot_reader import outside

# A number that narrows as the cycle goes on is widest in the shortest one.
_SHORTEST_CYCLE = 1e-30
_FAR_TAIL = 1e-12
_CORNERS = 64


def value_mistakes(spec: Spec, columns: Mapping[str, Array] | None = None) -> list[Mistake]:
    """What is wrong with the values. `columns` replace constants, one entry for each item."""
    columns = columns or {}
    with np.errstate(all="ignore"):
        values = spec.resolve(columns)
        mistakes = [*_domains(spec, values, [*columns, *spec.formulas])]
        if not mistakes:
            mistakes += _numbers(spec, values)
        if not mistakes:
            mistakes += _formulas_of_uncertain(spec, columns)
            typical = typical_values(spec, columns)
            mistakes += _own_rules(spec, typical)
            mistakes += _policy(spec, values)
            mistakes += _timing(spec, values, typical)
            mistakes += shared_mistakes(spec)
            mistakes = mistakes or [*law_mistakes(spec, values, typical)]
    return mistakes


def typical_values(spec: Spec, columns: Mapping[str, Array] | None = None) -> dict[str, Any]:
    """Values at which to try the parts: each open slot at somewhere central."""
    fixed = spec.resolve(columns or {})
    given: dict[str, Any] = dict(columns or {})
    for path, value in spec.slots.items():
        if isinstance(value, Decision):
            given[path] = np.float64(_central(value.domain))
        elif isinstance(value, Uncertain) and _is_ready(value.part, fixed):
            with blaming(value.part):
                number, one = value.part.build(fixed), np.float64(1)
                given[path] = (
                    sum(number.cut(one, one)) / 2 if value.is_fuzzy else number.quantile(one / 2)
                )
    return dict(spec.with_any_cycle(spec.resolve(given)))


def _central(domain: Domain) -> float:
    if math.isfinite(domain.upper - domain.lower):
        return (domain.lower + domain.upper) / 2
    return min(max(1.0, domain.lower + 1), domain.upper - 1)


def _is_ready(part: Part, values: Values) -> bool:
    """False only where a slot that the part needs has a mistake of its own."""
    return part.inputs() <= values.keys()


def _first_outside(values: Any, domain: Domain) -> float | None:
    bad = np.asarray(values)[~domain.holds(values)]
    return float(bad[0]) if bad.size else None


def _domains(spec: Spec, values: Values, paths: list[str]) -> Iterator[Mistake]:
    for path in paths:
        if path in values and (bad := _first_outside(values[path], spec.domains[path])) is not None:
            formula = spec.formulas.get(path)
            origin = f"from {shown(formula.expression.text)}, " if formula else ""
            yield Mistake(origin + outside(bad, spec.domains[path]), path)


def _broken_rule(part: Part, values: Values) -> Mistake | None:
    with blaming(part):
        try:
            _members.validate(part.build(values))
        except ValueError as error:
            return Mistake(str(error), part.path)
    return None


def _own_rules(spec: Spec, values: Values) -> Iterator[Mistake]:
    for part in [*spec.parts, *filter(None, [spec.defuzzifier])]:
        if _is_ready(part, values) and (mistake := _broken_rule(part, values)):
            yield mistake


def _support(
    value: Uncertain, values: Values, tail: float = 0.0, length: float = _SHORTEST_CYCLE
) -> tuple[Array, Array]:
    with blaming(value.part):
        number = value.part.build(values)
        if value.is_fuzzy:
            lower, upper = number.cut(np.float64(0), np.float64(length))
            return lower, upper
        return number.quantile(np.float64(tail)), number.quantile(np.float64(1 - tail))


def _numbers(spec: Spec, values: Values) -> Iterator[Mistake]:
    for path, value in spec.holding(Uncertain).items():
        if not _is_ready(value.part, values):
            continue
        if mistake := _broken_rule(value.part, values):
            yield mistake
            continue
        domain, (lower, upper) = spec.domains[path], _support(value, values)
        # A random number falls on the very end of its support with probability zero.
        allowed = domain if value.is_fuzzy or np.any(lower == upper) else domain.closure()
        bad = _first_outside(np.broadcast_arrays(lower, upper), allowed)
        if bad is not None:
            with blaming(value.part):
                advice = _members.range_advice(value.part.build(values), domain.lower, domain.upper)
            if not advice and value.is_fuzzy:
                advice = "Narrow its spread."
            advice = advice or "Narrow it, or use a distribution that stays in range."
            yield Mistake(
                f"the support of this {value.part.component.name} number reaches {bad:g}, but "
                f"the slot must be {domain}. {advice}",
                path,
            )
        if value.is_fuzzy and (spec.cycle_key != "cycle_length" or spec.horizon):
            later = _support(value, values, length=1.0)
            if np.any(later[0] != lower) or np.any(later[1] != upper):
                rule = f"the policy must be cycle_length, not {spec.cycle_key}"
                if spec.horizon:
                    rule = "it has no one value for the cycles of a [horizon]"
                name = value.part.component.name
                yield Mistake(f"a {name} number changes with the cycle's length, so {rule}.", path)


def _formulas_of_uncertain(spec: Spec, columns: Mapping[str, Array]) -> Iterator[Mistake]:
    """Try the formulas at corners and inner points of the uncertain parameters' supports."""
    fixed = spec.resolve(columns)
    uncertain = {
        path: value
        for path, value in spec.holding(Uncertain).items()
        if path.startswith("parameters.") and _is_ready(value.part, fixed)
    }
    if not uncertain:
        return
    given = dict(columns)
    generator = np.random.default_rng(0)
    for path, value in uncertain.items():
        lower, upper = _support(value, fixed, _FAR_TAIL)
        corners = generator.integers(0, 2, _CORNERS)
        share = np.concatenate([[0, 1, 0.5], corners, generator.random(_CORNERS)])[:, None]
        given[path] = (1 - share) * lower + share * upper
    paths = [path for path in spec.formulas if path not in fixed]
    for mistake in _domains(spec, spec.resolve(given), paths):
        names = ", ".join(sorted(spec.roots(mistake.path) & uncertain.keys()))
        message = f"within the support of {names}, and {mistake.message} Narrow the spread."
        yield Mistake(message, mistake.path)


def _policy(spec: Spec, values: Values) -> Iterator[Mistake]:
    def ends(path: str) -> tuple[Any, Any]:
        if isinstance(decision := spec.slots.get(path), Decision):
            return decision.domain.lower, decision.domain.upper
        return values.get(path, -np.inf), values.get(path, np.inf)

    for part, whole in PARTS_AND_WHOLES:
        least, most = ends(f"policy.{part}")[0], ends(f"policy.{whole}")[1]
        if np.any(least > most):
            yield Mistake(
                f"{np.max(least):g} contradicts policy.{whole}, which is at most {np.min(most):g}. "
                f"{part} cannot exceed {whole}.",
                f"policy.{part}",
            )
    for limit in (*spec.limits, *(spec.shared.limits if spec.shared else ())):
        table = limit.path.rpartition(".")[0]
        least, most = values.get(f"{table}.min"), values.get(f"{table}.max")
        if limit.is_upper and least is not None and most is not None and np.any(least > most):
            yield Mistake(f"min {np.max(least):g} is above max {np.min(most):g}.", table)


def _timing(spec: Spec, values: Values, typical: Values) -> Iterator[Mistake]:
    rate, inflation = values.get("discounting.rate", np.inf), values.get("discounting.inflation", 0)
    if spec.per == "forever" and np.any(rate <= inflation):
        message = 'must exceed the inflation, or the sum that per = "forever" asks for has no end.'
        yield Mistake(message, "discounting.rate")
    if np.any(values.get("horizon.count", 0) % 1 != 0):
        yield Mistake("must be a whole number of deliveries.", "horizon.count")
    if spec.lead_time and np.any(typical.get("lead_time.deviation", 0) > 0):
        if spec.stock_key is not None:
            yield Mistake(
                "contradicts [backlogging]: safety stock guards against a stock-out, and this "
                "model plans one. Keep one of the two.",
                "lead_time.deviation",
            )
        elif not spec.lead_time.target:
            message = (
                f"needs one of {', '.join(SAFETY_KEYS)}, to say how much safety stock to keep."
            )
            yield Mistake(message, "lead_time.deviation")
