"""Turning a failure in a component's code into an error that names its plugin."""

from __future__ import annotations

from typing import NoReturn

from eoqcore._errors import EoqError, PluginError, described
from eoqcore._spec.parts import Part


class blaming:
    """Name the component and its plugin if the code in the block raises."""

    __slots__ = ("_part",)

    def __init__(self, part: Part) -> None:
        self._part = part

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if kind and isinstance(error, Exception):
            blame(self._part, error)


def blame(part: Part, error: Exception) -> NoReturn:
    """Raise the error in the component's name. In an except clause it costs nothing until then."""
    if isinstance(error, EoqError | MemoryError):
        raise error
    component = part.component
    raise PluginError(
        f"the {component.kind} '{component.name}' of the plugin '{component.plugin}' "
        f"raised {described(error).rstrip('.')}. Its slots and arguments are NumPy "
        f"arrays; `eoq check {component}`, with any --plugin, may say more."
    ) from error
