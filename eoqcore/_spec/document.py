"""A spec as plain data: its file merged over those that it extends, with settings applied."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore import _limits
from eoqcore._errors import Mistake, SpecError, nearest, shown, suggestion
from eoqcore._hookspecs import KINDS
from eoqcore._registry import Registry, canonical, find_component, find_spec
from eoqcore._spec.text import key_lines, parse_toml, read_text

FORMAT = 1
SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Data: TypeAlias = dict[str, Any]

# How many levels of each table merge key by key. Below them, a value is replaced whole.
_MERGE_DEPTH = {"costs": 2, "limits": 2, "source": 2}
_RIVALS = {"fuzzy.defuzzifier": "fuzzy.compromise", "fuzzy.compromise": "fuzzy.defuzzifier"}


@attrs.frozen
class Layer:
    """One file's share of a document."""

    label: str
    data: Data
    text: str = ""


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


def is_within(path: str, table: str) -> bool:
    return path == table or path.startswith(table + ".")


def lookup(data: Any, path: str) -> Any:
    """The value at a dotted path, or None."""
    for key in path.split("."):
        if isinstance(data, list) and (index := _index(data, key)) is not None:
            data = data[index]
        elif isinstance(data, dict):
            data = data.get(key)
        else:
            return None
    return data


def _index(items: list[Any], key: str) -> int | None:
    return int(key) if re.fullmatch("[0-9]{1,4}", key) and int(key) < len(items) else None


def locate_spec(name: str | os.PathLike[str], registry: Registry, folder: Path | None) -> Path:
    """The file that a path or a bundled name stands for. `folder` holds the file that names it."""
    path = Path(folder or "", name)
    # A pipe will do on the command line, but a spec must not make the reader wait on one.
    if os.path.isfile(path) or (folder is None and os.path.exists(path) and not path.is_dir()):
        return path
    if bundled := find_spec(registry, str(name)):
        return bundled
    if os.path.isfile(f"{path}.toml"):
        return Path(f"{path}.toml")
    match = nearest(str(name).removesuffix(".toml"), registry.names("spec"))
    raise SpecError(
        f"{shown(str(name), 200)} is neither a file nor the name of a bundled spec."
        + (f" Did you mean '{match}'?" if match else " `eoq list specs` names them.")
    )


def open_document(source: SpecSource, registry: Registry) -> Document:
    if isinstance(source, Mapping):
        return _resolve(Layer("", plain_data(source)), Path(), registry, ())
    return _open_file(locate_spec(source, registry, None), str(source), registry, ())


def _open_file(path: Path, label: str, registry: Registry, chain: tuple[Path, ...]) -> Document:
    text = read_text(path, label)
    data = parse_toml(text, label)
    try:
        layer = Layer(label, plain_data(data), text)
    except SpecError as error:
        raise SpecError(Mistake(str(error), file=label)) from None
    return _resolve(layer, path.parent, registry, (*chain, path.resolve()))


def _resolve(layer: Layer, folder: Path, registry: Registry, chain: tuple[Path, ...]) -> Document:
    own = Document(layer.data, (layer,))
    data = dict(layer.data)
    _check_format(data.pop("format", FORMAT), own)
    base = Document({}, ())
    if (name := data.pop("extends", None)) is not None:
        try:
            path = _locate_base(name, folder, registry, chain)
        except SpecError as error:
            raise own.error([Mistake(str(error), "extends")]) from None
        label = name if path == find_spec(registry, name) else str(path)
        base = _open_file(path, label, registry, chain)
    inherited = plain_data(base.data)
    for path_ in ("title", "published", "source.status"):
        _remove(inherited, path_)
    _drop(inherited, data.pop("drop", []), own)
    _forget_superseded(inherited, data)
    return Document(_merge(inherited, data), (layer, *base.layers))


def _check_format(version: object, document: Document) -> None:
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


def _locate_base(name: object, folder: Path, registry: Registry, chain: tuple[Path, ...]) -> Path:
    if not isinstance(name, str):
        raise SpecError(f"give a bundled name or a path in quotes, not {shown(name)}.")
    path = locate_spec(name, registry, folder)
    if path.resolve() in chain:
        loop = " -> ".join(file.name for file in (*chain, path))
        raise SpecError(f"the specs extend each other in a loop: {loop}.")
    if len(chain) > _limits.EXTENDS_DEPTH:
        raise SpecError(f"more than the limit of {_limits.EXTENDS_DEPTH} specs extend each other.")
    return path


def _drop(data: Data, paths: object, document: Document) -> None:
    listed = paths if isinstance(paths, list) else [paths]
    mistakes = []
    for path in listed:
        if not isinstance(path, str) or not _remove(data, path):
            known = [f"{k}.{inner}" for k, v in data.items() if isinstance(v, dict) for inner in v]
            advice = suggestion(str(path), [*data, *known])
            mistakes.append(
                Mistake(f"there is no inherited {shown(path)} to drop.{advice}", "drop")
            )
    if mistakes:
        raise document.error(mistakes)


def _remove(data: Data, path: str) -> bool:
    table, _, key = path.rpartition(".")
    parent = lookup(data, table) if table else data
    return isinstance(parent, dict) and parent.pop(key, None) is not None


def _forget_superseded(inherited: Data, data: Data) -> None:
    for path, rival in _RIVALS.items():
        if lookup(data, path) is not None:
            _remove(inherited, rival)
    assumed = lookup(inherited, "source.assumed")
    if isinstance(assumed, dict):
        for path in list(assumed):
            if lookup(data, path) is not None or lookup(inherited, path) is None:
                del assumed[path]


def _merge(base: Data, data: Data) -> Data:
    merged = dict(base)
    for key, value in data.items():
        merged[key] = _merge_table(
            key, base.get(key), value, _MERGE_DEPTH.get(key, 1), key in KINDS
        )
        if key == "costs" and isinstance(value, dict) and isinstance(base.get(key), dict):
            for name, term in value.items():
                merged[key][name] = _merge_table(name, base[key].get(name), term, 1, typed=True)
    return merged


def _merge_table(name: str, base: Any, table: Any, depth: int, typed: bool = False) -> Any:
    if depth == 0 or not (isinstance(base, dict) and isinstance(table, dict)):
        return table
    old_type = str(base.get("type", name))
    if typed and canonical(str(table.get("type", old_type))) != canonical(old_type):
        return table
    return base | {k: _merge_table(k, base.get(k), v, depth - 1) for k, v in table.items()}


def with_settings(document: Document, settings: Mapping[str, Any], registry: Registry) -> Document:
    """A copy in which each dotted path holds a new value. None removes what is there."""
    if not settings:
        return document
    data = plain_data(document.data)
    paths = {re.sub(r"\[([0-9]+)\]", r".\1", str(path).strip()): v for path, v in settings.items()}
    changed = Document(data, document.layers, (*document.settings, *paths))
    for path, value in paths.items():
        if path == "drop":
            _drop(data, plain_data(value), changed)
        elif path == "format":
            _check_format(value, changed)
        elif value is None:
            _remove(data, path)
        else:
            if path in _RIVALS and _RIVALS[path] not in paths:
                _remove(data, _RIVALS[path])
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
        place: Any = _index(data, key) if isinstance(data, list) else key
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
    kind = "cost" if path.startswith("costs.") else path.rpartition(".")[2]
    if kind not in KINDS or not isinstance(table, dict):
        return
    try:
        slots = find_component(registry, kind, str(table.get("type"))).slots
    except SpecError:
        return  # the reader reports the unknown type
    kept = {"type", "fresh_until", *(slot.name for slot in slots)}
    for key in list(table):
        if key not in kept and f"{path}.{key}" not in set_now:
            del table[key]


def plain_data(value: Any, depth: int = 0) -> Any:
    """A deep copy in the types that TOML has."""
    if depth > _limits.NESTING_DEPTH:
        raise SpecError(f"tables and lists are nested beyond the limit of {_limits.NESTING_DEPTH}.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(inner, depth + 1) for inner in value]
    return value
