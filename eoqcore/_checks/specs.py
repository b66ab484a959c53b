"""Checks of a spec."""

from __future__ import annotations

from eoqcore._checks.findings import Failed, Skipped
from eoqcore._errors import EoqError
from eoqcore._model import Model, load, spec_of
from eoqcore._registry import Registry, find_spec


def loads(name: str, registry: Registry) -> Model:
    try:
        return load(find_spec(registry, name) or name, registry=registry)
    except EoqError as error:
        raise Failed(str(error), "Mend the spec, or load the plugin that it needs.") from error


def status(name: str, registry: Registry) -> None:
    try:
        model = loads(name, registry)
    except Failed:
        raise Skipped("loads has to pass first.") from None
    solution, expected = model.solve(), spec_of(model).source.status
    if solution.status != expected if expected else not solution.solved:
        raise Failed(
            f"the status is {solution.status}, not {expected or 'optimal or evaluated'}. "
            f"{solution.message}".strip(),
            f'Mend the spec or, if that is meant, write status = "{solution.status}" under '
            "[source]."
            if not solution.solved
            else "Mend the spec, or remove status from [source].",
        )
