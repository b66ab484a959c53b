"""eoq list"""

from typing import Annotated

import typer

from eoqcore._catalogue import component_table, plugin_table, spec_table
from eoqcore._cli.common import BlockOption, JsonOption, PluginOption, open_registry, show
from eoqcore._errors import SpecError, suggestion
from eoqcore._output.table import to_json

_TABLES = {"specs": spec_table, "components": component_table, "plugins": plugin_table}


def command(
    what: Annotated[
        str | None, typer.Argument(metavar="[specs|components|plugins]", help="All, if left out.")
    ] = None,
    as_json: JsonOption = False,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """List the bundled specs, the components and the plugins."""
    if what is not None and what not in _TABLES:
        raise SpecError(f"cannot list '{what}'.{suggestion(what, _TABLES)}")
    registry = open_registry(plugins, block)
    tables = {name: make(registry) for name, make in _TABLES.items() if what in (None, name)}
    if as_json:
        show(to_json({name: table.records() for name, table in tables.items()}))
    else:
        show("\n\n".join(f"{name.capitalize()}\n{table}" for name, table in tables.items()))
