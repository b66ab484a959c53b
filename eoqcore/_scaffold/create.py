"""Writing a starter spec or plugin, whole or not at all, and never over anything."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eoqcore._catalogue import kind_named
from eoqcore._errors import EoqError, shown, suggestion
from eoqcore._hookspecs import KINDS
from eoqcore._registry import Registry
from eoqcore._scaffold.names import Names, names_for
from eoqcore._scaffold.package import package_files, template


def new_spec(file: str) -> Path:
    """Write the starter spec. A name with no suffix gets .toml."""
    path = Path(file)
    if path.name in ("", "..") or file.endswith(("/", "\\")):
        raise EoqError(f"{shown(file)} does not name a file. Give a name such as model.toml.")
    path = path if path.suffix else path.with_name(f"{path.name}.toml")
    with _claiming(path, lambda: path.touch(exist_ok=False), path.unlink):
        path.write_text(template("starter.toml"), encoding="utf-8")
    return path


def new_plugin(name: str, kind: str, registry: Registry) -> Names:
    """Write an installable package with one component, in a new folder within the current one."""
    known = kind_named(kind)
    if known is None:
        raise EoqError(f"there is no kind {shown(kind)}.{suggestion(kind, KINDS)}")
    names = names_for(name, known, registry)
    folder = Path(names.folder)
    with _claiming(folder, folder.mkdir, lambda: shutil.rmtree(folder)):
        for path, text in package_files(names, known).items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
    return names


@contextmanager
def _claiming(path: Path, create: Callable[[], None], remove: Callable[[], None]) -> Iterator[None]:
    """Create `path`, which must be new, and remove it again if the block fails to fill it."""
    try:
        create()
        try:
            yield
        except BaseException:
            remove()
            raise
    except FileExistsError:
        raise EoqError(f"{path} already exists, and is left as it is. Give another name.") from None
    except OSError as error:
        raise EoqError(f"cannot write {path}: {error.strerror or error}.") from error
