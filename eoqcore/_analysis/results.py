"""The figures of a solution, under the names that every analysis gives them."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from eoqcore._errors import EoqError, SpecError
from eoqcore._model import Model, load, spec_of
from eoqcore._protocols import QUANTITIES
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import dotted, full_path, short_name

# The slot that holds a finite horizon to a number of cycles.
COUNT = "horizon.count"


def without_claims(model: Model) -> Model:
    """The same model, but quicker to read again for each variant."""
    spec = spec_of(model)
    named = {name for claim in spec.published if claim.formula for name in claim.formula.names}
    if not spec.published or any(f"parameters.{name}" in spec.slots for name in named):
        return model  # a parameter that only a printed formula names would be called unused
    return load(model, {"published": None})


def figure_names(spec: Spec) -> list[str]:
    quantities = [n for n in spec.quantities if n != "price" or "policy.price" in spec.slots]
    decided, measures = map(short_name, spec.decisions), (f"measures.{n}" for n in spec.measures)
    return list(dict.fromkeys(["objective", *quantities, *decided, *measures]))


def figure_name(spec: Spec, typed: str) -> str:
    """A key of the policy and a measure may each be typed with or without their table."""
    path = dotted(typed)
    if path in spec.measures:
        return f"measures.{path}"
    return short_name(path) if full_path(short_name(path)) == path else path


def headline_names(spec: Spec) -> list[str]:
    """What a paper would tabulate: the objective, the decisions, the lot, and the model's own."""
    wanted = {*map(short_name, spec.decisions), "lot_size"}
    if spec.cycle_key == "lot_size":
        wanted.add("cycle_length")
    return [name for name in figure_names(spec) if name in wanted or name not in QUANTITIES]


def figures(result: Solution | EoqError) -> dict[str, float]:
    """The objective, quantities, decisions and measures by name; nothing without a solution."""
    if isinstance(result, EoqError) or result.objective is None:
        return {}
    decisions = {short_name(path): value for path, value in result.decisions.items()}
    measures = {f"measures.{name}": value for name, value in (result.measures or {}).items()}
    return {"objective": result.objective, **result.quantities, **decisions, **measures}


def value_at(path: str, figures: Mapping[str, float]) -> float | None:
    """The value that a solution gives to a slot which could hold its policy."""
    if path == "policy.stock_fraction" and figures.keys() >= {"stockout_time", "cycle_length"}:
        return figures["stockout_time"] / figures["cycle_length"]
    return figures.get(name_of(path))


def name_of(path: str) -> str:
    """The figure under which a slot's value is reported."""
    return "cycles" if path == COUNT else short_name(path)


def local_optimum(solution: Solution) -> Solution | None:
    """The best local optimum of a model that has no optimum, as a solution of its own."""
    if solution.local_optimum is None:
        return None
    return attrs.evolve(solution, local_optimum=None, **solution.local_optimum)


def message(result: Solution | EoqError) -> str:
    """Why there are no numbers, or else what to beware of in them."""
    if isinstance(result, SpecError):
        return " ".join(str(attrs.evolve(m, file="", line=None)) for m in result.mistakes)
    if isinstance(result, EoqError):
        return str(result)
    return " ".join(result.warnings) if result.solved else result.message


def change(value: float | None, base: float | None) -> float | None:
    """In percent of the base's size, so that a rise is positive even from a loss."""
    if value is None or not base:
        return None
    return 100 * (value - base) / abs(base)
