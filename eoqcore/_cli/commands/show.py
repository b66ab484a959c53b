"""eoq show"""

from typing import Annotated

import typer

from eoqcore._catalogue import components_named, describe_component, describe_table
from eoqcore._cli.common import BlockOption, PluginOption, open_registry, show, show_file
from eoqcore._errors import SpecError
from eoqcore._registry import components, find_spec
from eoqcore._spec.opening import locate_spec
from eoqcore._spec.text import read_text


def command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="A spec, a component as KIND.NAME or NAME, or a table such as discounting.",
        ),
    ],
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Print a spec's text, a component's law and slots, or a table's keys."""
    registry = open_registry(plugins, block)
    table = describe_table(name)
    is_component = any(component.name == name for component in components(registry))
    path = None
    try:
        path = locate_spec(name, registry, None)
    except SpecError:
        if name.endswith(".toml"):
            raise
    # A spec's name matches with _ for -, but two_warehouses is meant as it is spelt.
    respelt = name not in registry.names("spec") and path == find_spec(registry, name)
    if path and not (respelt and (table or is_component)):
        show_file(read_text(path, name).removesuffix("\n"))
    elif table and not is_component:
        show(table)
    else:
        show("\n\n\n".join(map(describe_component, components_named(registry, name))))
