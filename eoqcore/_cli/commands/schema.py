"""eoq schema"""

import json

import eoqcore
from eoqcore._cli.common import BlockOption, PluginOption, open_registry, show


def command(plugins: PluginOption = None, block: BlockOption = None) -> None:
    """Print a JSON Schema with which editors complete and check specs.

    Save it with `eoq schema > eoq.schema.json`, and start a spec with the line
    `#:schema ./eoq.schema.json`.
    """
    # Escaped to ASCII, so that it survives a redirection under any code page.
    show(json.dumps(eoqcore.schema(open_registry(plugins, block)), indent=2))
