"""eoq check"""

import contextlib
import sys
from typing import Annotated

import typer

import eoqcore
from eoqcore._cli.common import BlockOption, JsonOption, PluginOption, open_registry, show
from eoqcore._output.table import to_json


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[KIND[.NAME]]",
            help="Such as demand, demand.ramp or spec, or a plugin's or a spec's file. "
            "Everything, if left out.",
        ),
    ] = None,
    as_json: JsonOption = False,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Run the conformance checks on components and specs.

    Exits with 1 if a check fails or a plugin does not load, and with 2 on bad input.
    """
    from eoqcore._checks.summary import as_data, as_text

    # A plugin that is being written often prints, and that must not spoil the results.
    with contextlib.redirect_stdout(sys.stderr):
        registry = open_registry(plugins, block)
        results = eoqcore.check(target, registry=registry)
    show(to_json(as_data(results)) if as_json else as_text(results, registry))
    if any(result.failed for result in results):
        raise typer.Exit(1)
