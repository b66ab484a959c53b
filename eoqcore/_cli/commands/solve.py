"""eoq solve"""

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
    tell,
)
from eoqcore._output.solution import as_text
from eoqcore._output.table import to_json


def command(
    spec: SpecArgument,
    settings: SetOption = None,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Solve under every way of treating the uncertainty."),
    ] = False,
    as_json: JsonOption = False,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Find and verify a model's best policy.

    Exits with 1 if there is none, and with 2 on bad input.
    """
    model = open_model(spec, settings, plugins, block)
    if compare:
        show(eoqcore.compare(model).render("json" if as_json else "text"))
        return
    solution = model.solve()
    data = solution.to_dict()
    show(to_json(data) if as_json else as_text(data | {"warnings": []}))
    for warning in solution.warnings:
        tell(f"Warning: {warning}")
    if not solution.solved:
        raise typer.Exit(1)
