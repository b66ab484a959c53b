"""A spec as plain data: the layers that it came from, and the changes that settings make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore import _limits
from eoqcore._errors import Mistake, SpecError, shown, suggestion
from eoqcore._hookspecs import KINDS
from eoqcore._registry import Registry, find_component
from eoqcore._spec.keys import CHARGES
from eoqcore._spec.paths import dotted, is_within, list_index, lookup, remove
from eoqcore._spec.text import key_lines

FORMAT = 1
Data: TypeAlias = dict[str, Any]

# Giving the first of a pair removes the second.
RIVALS = {
    "source.citation": "source.summary",
    "fuzzy.defuzzifier": "fuzzy.compromise",
    "fuzzy.compromise": "fuzzy.defuzzifier",
}


@attrs.frozen
class Layer:
    """One file's share of a document."""

    label: str
    data: Data
    text: str = ""
    warning: str = ""


@attrs.frozen
class Document:
    """The merged data, and the layers that it came from, nearest first."""

    data: Data
    layers: tuple[Layer, ...]
    settings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.layers[0].label

    def error(self, mistakes: Sequence[Mistake]) -> SpecError:
        """An error in which each mistake names the file and line that it stands on."""
        lines = {id(layer): key_lines(layer.text) for layer in self.layers}
        return SpecError(*(self._locate(m, lines) for m in dict.fromkeys(mistakes)))

    def _locate(self, mistake: Mistake, lines: dict[int, dict[str, int]]) -> Mistake:
        if any(is_within(mistake.path, path) for path in self.settings):
            return attrs.evolve(mistake, file=f"{self.label} (as set)".strip())
        keys = mistake.path.split(".")
        prefixes = [".".join(keys[:count]) for count in range(len(keys), 0, -1)]
        for index, prefix in enumerate(prefixes):
            for layer in self.layers:
                if lookup(layer.data, prefix) is not None:
                    known = lines[id(layer)]
                    line = next((known[p] for p in prefixes[index:] if p in known), None)
                    return attrs.evolve(mistake, file=layer.label, line=line)
        return attrs.evolve(mistake, file=self.label)


def check_format(version: object, document: Document) -> None:
    if type(version) is not int or version < 1:
        message = f"{shown(version)} is not a format. Write format = {FORMAT}."
    elif version > FORMAT:
        message = (
            f"this spec has format {shown(version)}, but this release reads up to format "
            f"{FORMAT}. Upgrade eoqcore to open it."
        )
    else:
        return
    raise document.error([Mistake(message, "format")])


def drop_paths(data: Data, paths: object, document: Document) -> None:
    listed = paths if isinstance(paths, list) else [paths]
    mistakes = []
    for path in listed:
        if not isinstance(path, str) or not remove(data, dotted(path)):
            known = [f"{k}.{inner}" for k, v in data.items() if isinstance(v, dict) for inner in v]
            advice = suggestion(str(path), [*data, *known])
            mistakes.append(
                Mistake(f"there is no inherited {shown(path)} to drop.{advice}", "drop")
            )
    if mistakes:
        raise document.error(mistakes)


def with_settings(document: Document, settings: Mapping[str, Any], registry: Registry) -> Document:
    """A copy in which each dotted path holds a new value. None removes what is there."""
    if not settings:
        return document
    data = plain_data(document.data)
    paths = {dotted(str(path)): value for path, value in settings.items()}
    changed = Document(data, document.layers, (*document.settings, *paths))
    for path, value in paths.items():
        if path == "drop":
            drop_paths(data, plain_data(value), changed)
        elif path == "format":
            check_format(value, changed)
        elif value is None:
            remove(data, path)
        else:
            if path in RIVALS and RIVALS[path] not in paths:
                remove(data, RIVALS[path])
            _assign(data, path, plain_data(value), changed)
    for path in paths:
        if path.endswith(".type"):
            _shed_foreign_slots(data, path.removesuffix(".type"), set(paths), registry)
    return changed


def _assign(data: Any, path: str, value: Any, document: Document) -> None:
    keys = path.split(".")
    if not all(keys) or len(keys) > _limits.NESTING_DEPTH:
        raise document.error([Mistake("is not a path such as costs.holding.rate.", path or "''")])
    for depth, key in enumerate(keys, start=1):
        place: Any = list_index(data, key) if isinstance(data, list) else key
        if place is None:
            message = f"the list has only the positions 0 to {len(data) - 1}."
            raise document.error([Mistake(message, path)])
        if depth == len(keys):
            data[place] = value
            return
        inner = data[place] if isinstance(data, list) else data.get(place)
        if not isinstance(inner, dict | list):
            named = isinstance(inner, str) and key in KINDS
            data[place] = {"type": inner} if named else {}
        data = data[place]


def _shed_foreign_slots(data: Data, path: str, set_now: set[str], registry: Registry) -> None:
    """After a change of type, keep only the old slots that the new type has too."""
    table = lookup(data, path)
    kind = "cost" if path.partition(".")[0] in CHARGES else path.rpartition(".")[2]
    if kind not in KINDS or not isinstance(table, dict):
        return
    try:
        slots = find_component(registry, kind, str(table.get("type"))).slots
    except SpecError:
        return  # the reader reports the unknown type
    kept = {"type", "fresh_until", "paid", *(slot.name for slot in slots)}
    for key in list(table):
        if key not in kept and f"{path}.{key}" not in set_now:
            del table[key]


def plain_data(value: Any, depth: int = 0) -> Any:
    """A deep copy in the types that TOML has."""
    if depth > _limits.NESTING_DEPTH:
        raise SpecError(f"tables and lists are nested beyond the limit of {_limits.NESTING_DEPTH}.")
    if type(value) in (str, float, int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Number) and not isinstance(value, int | float | complex):
        return float(value)  # type: ignore[arg-type]  # a Decimal or a Fraction
    if isinstance(value, Mapping):
        return {str(key): plain_data(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(inner, depth + 1) for inner in value]
    return value
