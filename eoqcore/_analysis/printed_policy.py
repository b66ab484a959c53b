"""The policy that a paper prints, evaluated exactly."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from eoqcore._analysis import results
from eoqcore._analysis.policy import displaced, fixing
from eoqcore._analysis.uncertain_inputs import centres, nominal
from eoqcore._errors import EoqError
from eoqcore._model import Model, solve_variants, spec_of
from eoqcore._solution import Solution
from eoqcore._spec.keys import CYCLE_KEYS
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import policy_rivals, short_name

# A cloudy number's value rests on the cycle, and that on the value. A few passes settle both.
_MOST_PASSES, _SETTLED = 8, 1e-10


def printed_policy(spec: Spec, printed: Mapping[str, float]) -> dict[str, float]:
    """The printed figures, by name, that settle decisions. The spec's own keys come first."""
    policy = {}
    if spec.horizon and "cycles" in printed and results.COUNT not in spec.slots:
        policy[results.COUNT] = printed["cycles"]
    for path in spec.decisions:
        own = short_name(path)
        names = [own, *map(short_name, policy_rivals(path))]
        if name := next((name for name in names if name in printed), None):
            policy[path if name == own else f"policy.{name}"] = printed[name]
        elif own in CYCLE_KEYS and spec.stock_key is None and "stockout_time" in printed:
            policy["policy.cycle_length"] = printed["stockout_time"]
    return policy


def how_imposed(policy: Mapping[str, float], printed: Mapping[str, float]) -> str | None:
    """Which figures were used, wherever some that are printed of the policy were not."""
    if any(name.startswith("schedule.") for name in printed):
        return "It uses the best dates, not the printed schedule."
    choices = [
        f"{short_name(path)}, not {' or '.join(rivals)}"
        for path in policy
        if short_name(path) in printed
        and (rivals := [name for name in map(short_name, policy_rivals(path)) if name in printed])
    ]
    return f"It uses the printed {'; and '.join(choices)}." if choices else None


def evaluate_policy(model: Model, policy: Mapping[str, float]) -> Solution | EoqError:
    """The model with `policy` imposed. What that leaves open is optimised."""
    spec = spec_of(model)
    for path, value in policy.items():
        if path in spec.decisions and not spec.decisions[path].domain.closure().holds(value):
            return Solution(
                status="infeasible", message=f"{path} must be {spec.decisions[path].domain}."
            )
    settings: dict[str, Any] = fixing(spec, policy)
    replaced = list(filter(None, (displaced(spec, path) for path in policy)))
    if spec.is_crisp or not replaced:
        return solve_variants(model, [settings])[0]

    # Under uncertainty a fixed lot and a fixed cycle are different models. So the printed figure
    # is turned into the spec's own decision, at the inputs for which a solution reports it.
    inputs = centres(spec)
    for _ in range(_MOST_PASSES):
        (crisp,) = solve_variants(model, [settings | inputs])
        if not (figures := results.figures(crisp)):
            return crisp
        own = {path: policy.get(path, results.value_at(path, figures)) for path in spec.decisions}
        before, inputs = inputs, nominal(spec, own)  # type: ignore[arg-type]
        if all(abs(inputs[path] - before[path]) <= _SETTLED * abs(before[path]) for path in inputs):
            break
    return solve_variants(model, [{p: own[p] for p in own if p in policy or p in replaced}])[0]
