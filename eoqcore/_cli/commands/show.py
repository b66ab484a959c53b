"""eoq show"""

from typing import Annotated

import typer

from eoqcore._catalogue import components_named, slot_table
from eoqcore._cli.common import BlockOption, PluginOption, open_registry, show, show_file
from eoqcore._errors import SpecError
from eoqcore._spec.opening import locate_spec
from eoqcore._spec.text import read_text


def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A spec, or a component as KIND.NAME or NAME.")
    ],
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Print a spec's text, or a component's law, slots and domains."""
    registry = open_registry(plugins, block)
    try:
        path = locate_spec(name, registry, None)
    except SpecError:
        if name.endswith(".toml"):
            raise
        sections = [
            f"{component} (from the plugin '{component.plugin}')\n\n{component.doc}\n\n"
            + (str(slot_table(component)) if component.slots else "It has no slots.")
            for component in components_named(registry, name)
        ]
        show("\n\n\n".join(sections))
    else:
        show_file(read_text(path, name).removesuffix("\n"))
