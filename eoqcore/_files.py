"""Writing files whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eoqcore._errors import EoqError, require


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `target` only if the block finishes."""
    require(target, str | os.PathLike, "path", "the name of a file")
    destination = Path(os.path.realpath(target))
    scratch = destination.with_name(f".{destination.stem}.{os.getpid()}.part{destination.suffix}")
    try:
        if destination.exists() and not destination.is_file():
            raise EoqError(f"cannot write {target}: it is not an ordinary file.")
        if destination.exists() and not os.access(destination, os.W_OK):
            raise EoqError(f"cannot write {target}: it is read-only.")
        scratch.touch()
        try:
            yield scratch
            if destination.exists():
                shutil.copymode(destination, scratch)
            os.replace(scratch, destination)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise EoqError(f"cannot write {target}: {error.strerror or error}.") from error
