"""The Typer app, made of the modules in `commands`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Annotated

import typer

import eoqcore
from eoqcore._cli import commands
from eoqcore._cli.common import guarded, show


def build_app(wanted: str = "") -> typer.Typer:
    """If a command is `wanted`, the others are left out, as loading them takes time."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [wanted] if wanted in names else names
    for name in sorted(names, key=lambda name: name != "solve"):
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(guarded(command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"eoqcore {version(eoqcore.__name__)}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact optima of perishable inventory models. Try: eoq solve jaggi-crisp"""
