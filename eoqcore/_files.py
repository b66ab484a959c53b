"""Reading users' text in whatever encoding it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eoqcore._errors import EoqError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(data: bytes) -> str:
    """The name of the codec that `data` was most likely saved with."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `target` only if the block finishes."""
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
