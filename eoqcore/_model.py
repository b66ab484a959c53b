"""A loaded model: the object that users hold."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from eoqcore._errors import SpecError, require
from eoqcore._loading import prepare
from eoqcore._registry import Registry, chosen_registry
from eoqcore._solution import Solution
from eoqcore._solving.many import Result, solve_many
from eoqcore._solving.solve import solve
from eoqcore._spec.document import Document, plain_data, with_settings
from eoqcore._spec.model import Spec
from eoqcore._spec.opening import SpecSource, open_document


@attrs.frozen(repr=False, eq=False)
class Model:
    """A checked spec, as `load` returns it."""

    _document: Document
    _registry: Registry
    _spec: Spec

    @property
    def title(self) -> str:
        """The spec's title or, failing that, its name."""
        return self._spec.title or self._document.label

    def solve(self) -> Solution:
        """Find and verify the best policy, or evaluate the one that is given."""
        solution = solve(self._spec, {}, 1, spread=True)[0]
        if self._spec.shared:
            alone = "shared: applies to the rows of a batch, and this item was solved alone."
            return attrs.evolve(solution, warnings=(*solution.warnings, alone))
        return solution

    def to_dict(self) -> dict[str, Any]:
        """The spec's data, with `extends` and the settings applied. `load` accepts it."""
        data: dict[str, Any] = plain_data(self._document.data)
        return data

    def __repr__(self) -> str:
        return f"<Model {self.title!r}>"


ModelSource: TypeAlias = Model | SpecSource


def load(
    source: ModelSource, set: Mapping[str, Any] | None = None, *, registry: Registry | None = None
) -> Model:
    """Read and check a spec.

    Args:
        source: a file, the name of a bundled spec, a dict of the same shape, or a model.
        set: new values by dotted path, such as `{"costs.holding.rate": 12}`. None removes a key.
        registry: the components to use, if not the installed ones.

    Raises:
        SpecError: with every mistake in the spec.
    """
    wanted = "what eoqcore.load returns, a file, a bundled spec's name or a dict"
    if isinstance(source, Solution):
        raise SpecError("pass the model itself, not the solution that its solve() returns.")
    if isinstance(source, list | tuple):
        raise SpecError(f"pass one model at a time, not a list. A model is {wanted}.")
    require(source, Model | str | os.PathLike | Mapping, "the model", wanted)
    require(set, Mapping | None, "set", 'a dict such as {"demand.rate": 500}')
    if isinstance(source, Model):
        if not set and registry is None:
            return source
        registry = chosen_registry(source._registry if registry is None else registry)
        document = source._document
    else:
        registry = chosen_registry(registry)
        document = open_document(source, registry)
    document = with_settings(document, set or {}, registry)
    return Model(document, registry, prepare(document, registry))


# The functions below are the package's own view of a model; its methods are the public one.


def spec_of(model: Model) -> Spec:
    return model._spec


def document_of(model: Model) -> Document:
    return model._document


def registry_of(model: Model) -> Registry:
    return model._registry


def solve_variants(model: Model, settings: Sequence[Mapping[str, Any]]) -> list[Result]:
    """A solution or an error for each of `settings`. Far faster than a loop of `load`."""
    return solve_many(model._document, model._registry, settings)
