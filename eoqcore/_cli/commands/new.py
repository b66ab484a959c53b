"""eoq new"""

import shlex
from typing import Annotated

import typer

from eoqcore._cli.common import BlockOption, PluginOption, guarded, open_registry, show
from eoqcore._hookspecs import KINDS

command = typer.Typer(
    help="Start a spec or a plugin. Nothing is overwritten.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@command.command()
@guarded
def spec(
    file: Annotated[str, typer.Argument(metavar="[FILE]", help="Where to write.")] = "model.toml",
) -> None:
    """Write a commented spec that solves."""
    from eoqcore._scaffold.create import new_spec

    path = new_spec(file)
    show(f"Wrote {path}. Try: eoq solve {shlex.quote(str(path))}")


@command.command()
@guarded
def plugin(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The name of the component, and of the folder.")
    ],
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help=f"One of {', '.join(KINDS)}.")
    ] = "demand",
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Write an installable plugin, with an example and tests."""
    from eoqcore._scaffold.create import new_plugin

    names = new_plugin(name, kind, open_registry(plugins, block))
    law = f"{names.folder}/{names.module}.py"
    show(
        f"Wrote {names.folder}/. Put your law in {law}; README.md says how to install it.\n"
        f"Try: eoq solve {names.folder}/example.toml --plugin {law}"
    )
