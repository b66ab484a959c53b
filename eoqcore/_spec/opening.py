"""Finding a spec's file, and merging it over those that it extends."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from eoqcore import _limits
from eoqcore._errors import Mistake, SpecError, nearest, shown
from eoqcore._hookspecs import KINDS
from eoqcore._registry import Registry, canonical, find_spec
from eoqcore._spec.document import (
    FORMAT,
    RIVALS,
    Data,
    Document,
    Layer,
    check_format,
    drop_paths,
    plain_data,
)
from eoqcore._spec.keys import CHARGES
from eoqcore._spec.paths import lookup, remove
from eoqcore._spec.text import parse_toml, read_with_warning

SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_NOT_INHERITED = ("title", "published")
# How many levels of each table merge key by key. Below them, a value is replaced whole.
_MERGE_DEPTH = {"costs": 2, "measures": 2, "limits": 2, "source": 2, "shared": 3}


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
    if os.path.isdir(path):
        inside = min(path.glob("*.toml"), default=path / "spec.toml")
        raise SpecError(
            f"{shown(str(name), 200)} is a folder. Name a spec's file, such as "
            f"{shown(os.path.join(name, inside.name), 200)}."
        )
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
    layer = _layer(*read_with_warning(path, label), label)
    return _resolve(layer, path.parent, registry, (*chain, path))


@functools.lru_cache(maxsize=16)
def _layer(text: str, warning: str, label: str) -> Layer:
    """Many specs extend one base. Nothing changes a document's data in place, so they share it."""
    data = parse_toml(text, label)
    try:
        return Layer(label, plain_data(data), text, warning)
    except SpecError as error:
        raise SpecError(Mistake(str(error), file=label)) from None


def _resolve(layer: Layer, folder: Path, registry: Registry, chain: tuple[Path, ...]) -> Document:
    own = Document(layer.data, (layer,))
    data = dict(layer.data)
    check_format(data.pop("format", FORMAT), own)
    base = Document({}, ())
    if (name := data.pop("extends", None)) is not None:
        try:
            path = _locate_base(name, folder, registry, chain)
        except SpecError as error:
            raise own.error([Mistake(str(error), "extends")]) from None
        label = name if path == find_spec(registry, name) else str(path)
        base = _open_file(path, label, registry, chain)
    if name is None and "drop" not in data:
        return Document(data, (layer,))
    inherited = plain_data({k: v for k, v in base.data.items() if k not in _NOT_INHERITED})
    remove(inherited, "source.status")
    drop_paths(inherited, data.pop("drop", []), own)
    _forget_superseded(inherited, data)
    return Document(_merge(inherited, data), (layer, *base.layers))


def _locate_base(name: object, folder: Path, registry: Registry, chain: tuple[Path, ...]) -> Path:
    if not isinstance(name, str):
        raise SpecError(f"give a bundled name or a path in quotes, not {shown(name)}.")
    path = locate_spec(name, registry, folder)
    if any(path.samefile(file) for file in chain):
        loop = " -> ".join(file.name for file in (*chain, path))
        raise SpecError(f"the specs extend each other in a loop: {loop}.")
    if len(chain) > _limits.EXTENDS_DEPTH:
        raise SpecError(f"more than the limit of {_limits.EXTENDS_DEPTH} specs extend each other.")
    return path


def _forget_superseded(inherited: Data, data: Data) -> None:
    for path, rival in RIVALS.items():
        if lookup(data, path) is not None:
            remove(inherited, rival)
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
        if key in CHARGES and isinstance(value, dict) and isinstance(base.get(key), dict):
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
