"""What the commands share: options, loading, printing and failing."""

from __future__ import annotations

import errno
import functools
import io
import os
import sys
import traceback
from collections.abc import Callable
from typing import Annotated, Any, NoReturn, ParamSpec

import typer

from eoqcore._cli import progress
from eoqcore._errors import EoqError, SpecError, shown, suggestion
from eoqcore._model import Model, load
from eoqcore._output.escape import terminal
from eoqcore._registry import Registry, canonical
from eoqcore._registry import plugins as plugins_of
from eoqcore._spec.text import parse_value

_Arguments = ParamSpec("_Arguments")
_WRITE_ERRORS = (errno.ENOSPC, errno.EFBIG, errno.EBADF)

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file, or the name of a bundled spec.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Give a slot a TOML value. Repeats."),
]
PluginOption = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE_OR_MODULE", help="Load a plugin. Repeats."),
]
BlockOption = Annotated[
    list[str] | None,
    typer.Option("--block", metavar="NAME", help="Leave out a plugin or a distribution. Repeats."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def show(text: str) -> None:
    """Print a result for people to read."""
    progress.erase()
    print(terminal(text), flush=True)


def show_file(text: str) -> None:
    """Print the content of a file. Where it is redirected it is UTF-8, whatever the code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    show(text)


def tell(text: str) -> None:
    """Print a message."""
    progress.erase()
    print(terminal(text), file=sys.stderr, flush=True)


def open_registry(plugins: list[str] | None, block: list[str] | None) -> Registry:
    if plugins:  # the folder of a console script, not the user's, comes first on the path
        sys.path.append(os.getcwd())
    registry = Registry(plugins or (), block or ())
    for problem in registry.problems:
        tell(f"Warning: {problem}")
    known = {name for plugin in plugins_of(registry) for name in (plugin.name, plugin.origin)}
    for name in block or ():
        if canonical(name) not in map(canonical, known):
            tell(f"Warning: there is no plugin {shown(name)} to block.{suggestion(name, known)}")
    return registry


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    parsed = {}
    for setting in settings or ():
        path, equals, value = setting.partition("=")
        if not equals:
            raise SpecError(f"--set needs PATH=VALUE, as in demand.rate=500, not {shown(setting)}.")
        try:
            parsed[path.strip()] = parse_value(value)
        except SpecError as error:
            raise SpecError(f"--set {path.strip()}: {error}") from None
    return parsed


def open_model(
    spec: str, settings: list[str] | None, plugins: list[str] | None, block: list[str] | None
) -> Model:
    return load(spec, parse_settings(settings), registry=open_registry(plugins, block))


def guarded(command: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Show a slow command's progress, and end each foreseeable failure with a line.

    EOQ_DEBUG=1 adds the traceback.
    """

    @functools.wraps(command)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        try:
            with progress.shown():
                command(*arguments, **options)
        except EoqError as error:
            mistakes = error.mistakes if isinstance(error, SpecError) else [error]
            _fail("\n".join(f"Error: {mistake}" for mistake in mistakes), 2)
        except KeyboardInterrupt:
            _fail("Interrupted. No file was left half written.", 130)
        except OSError as error:
            _fail(*system_failure(error))
        except MemoryError:
            _fail("Error: out of memory.", 2)

    return run


def system_failure(error: OSError) -> tuple[str, int]:
    """The last words and the exit code. A reader that has seen enough, like head, gets none."""
    if sys.stdout is sys.__stdout__:
        _discard(1)
    if isinstance(error, BrokenPipeError):
        return "", 141
    place = "cannot write the output" if error.errno in _WRITE_ERRORS else ""
    parts = ("Error", error.filename or place, error.strerror or error)
    return f"{': '.join(str(part) for part in parts if part)}.", 2


def tell_last(text: str) -> None:
    """Print a message if stderr still takes one. The exit code must not depend on that."""
    try:
        if os.environ.get("EOQ_DEBUG"):
            traceback.print_exc()
        if text:
            tell(text)
    except OSError:
        _discard(2)


def _discard(descriptor: int) -> None:
    """Else Python fails again, loudly, as it flushes the stream on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _fail(message: str, code: int) -> NoReturn:
    tell_last(message)
    raise typer.Exit(code)
