"""eoq sweep"""

from typing import Annotated

import typer

import eoqcore
from eoqcore._cli.common import (
    BlockOption,
    JsonOption,
    PluginOption,
    SetOption,
    SpecArgument,
    open_model,
    show,
    show_file,
    tell,
)
from eoqcore._cli.sweep_options import (
    PercentOption,
    ScaleOption,
    ValuesOption,
    VaryOption,
    sweep_arguments,
)
from eoqcore._output.table import FORMATS, require_format

_MOST_MESSAGES = 10


def command(
    spec: SpecArgument,
    vary: VaryOption = None,
    percent: PercentOption = None,
    values: ValuesOption = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Solve every combination of the inputs' values.")
    ] = False,
    scale: ScaleOption = False,
    format: Annotated[
        str, typer.Option("--format", metavar="|".join(FORMATS), help="CSV and JSON hold the most.")
    ] = "text",
    as_json: JsonOption = False,
    settings: SetOption = None,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Tabulate how the optimum moves with the inputs.

    By default each input in turn moves by 10% and 20% either way. Add --grid for a two-way table.
    """
    require_format(format)
    arguments = sweep_arguments(vary, percent, values)
    model = open_model(spec, settings, plugins, block)
    table = eoqcore.sweep(model, **arguments, grid=grid, scale=scale)
    format = "json" if as_json else format
    (show if format == "text" else show_file)(table.render(format))
    if format in ("markdown", "latex"):  # the other formats carry the messages themselves
        for message in list(dict.fromkeys(filter(None, table["message"])))[:_MOST_MESSAGES]:
            tell(f"Note: {message}")
