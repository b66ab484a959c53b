"""A model in a form that another process or machine can rebuild."""

from __future__ import annotations

import functools
import pickle
from contextlib import suppress

import attrs
import cloudpickle

from eoqcore._errors import PluginError, described
from eoqcore._model import Model, document_of, load, registry_of, spec_of
from eoqcore._registry import from_recipe, recipe_of
from eoqcore._spec.parts import Uncertain


class Parcel:
    """Holds a model, and is packed only if it is pickled: threads share the model itself."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._packed = b""

    def pack(self) -> bytes:
        """Raise `PluginError` if the model uses a class that cannot travel."""
        if not self._packed:
            recipe = recipe_of(registry_of(self.model))
            bare = attrs.evolve(recipe, registered=())
            classes = _pickled_classes(self.model, recipe.registered)
            self._packed = pickle.dumps((document_of(self.model).data, bare, classes))
        return self._packed

    def __reduce__(self) -> tuple[type[bytes], tuple[bytes]]:
        return bytes, (self.pack(),)


def model_in(parcel: Parcel | bytes) -> Model:
    """Call this within a task: an error while a task is unpickled would kill its worker."""
    return parcel.model if isinstance(parcel, Parcel) else _unpacked(parcel)


def _pickled_classes(model: Model, registered: tuple[tuple[str, str, type], ...]) -> list[bytes]:
    """cloudpickle sends a notebook's class whole. Even an unused one goes, as a row may name it."""
    spec = spec_of(model)
    numbers = [value.part for value in spec.holding(Uncertain).values()]
    used = {part.component.cls for part in (*spec.parts, *numbers, spec.defuzzifier) if part}
    pickles = []
    for kind, name, component in registered:
        try:
            pickles.append(cloudpickle.dumps((kind, name, component)))
        except Exception as error:  # whatever the class refers to may refuse in its own way
            if component in used:
                raise PluginError(
                    f"the {kind} '{name}' cannot be sent to another process ({described(error)}). "
                    "Put it in a plugin file, or use one job."
                ) from error
    return pickles


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Model:
    data, recipe, classes = pickle.loads(packed)
    registered = []
    for pickled in classes:
        # A class whose module is missing here matters only if it is used, and loading says so.
        with suppress(ImportError, AttributeError):
            registered.append(pickle.loads(pickled))
    registry = from_recipe(attrs.evolve(recipe, registered=tuple(registered)))
    return load(data, registry=registry)
