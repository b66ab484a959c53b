"""eoq report"""

from typing import Annotated

import typer

import eoqcore
from eoqcore._cli.common import BlockOption, PluginOption, SetOption, SpecArgument, open_model, tell
from eoqcore._cli.drawing import telling_warnings


def command(
    spec: SpecArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="An .html file.")],
    settings: SetOption = None,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Write one page with the model, its optimum, plots, sensitivity and audit."""
    model = open_model(spec, settings, plugins, block)
    with telling_warnings():
        eoqcore.report(model, output)
    tell(f"Wrote {output}.")
