"""eoq audit"""

from typing import Annotated

import typer

import eoqcore
from eoqcore._cli.common import (
    BlockOption,
    JsonOption,
    PluginOption,
    SetOption,
    open_registry,
    parse_settings,
    show,
    show_file,
    tell,
)
from eoqcore._errors import SpecError


def command(
    specs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SPEC]...", help="TOML files, or names of bundled specs."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Audit every bundled paper.")] = False,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 1 if a figure differs or a profit is too high."),
    ] = False,
    as_json: JsonOption = False,
    as_markdown: Annotated[
        bool, typer.Option("--markdown", help="Print a summary of each paper in Markdown.")
    ] = False,
    settings: SetOption = None,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Check a paper's printed figures against its own model.

    The figures are the spec's [[published]] entries. Exits with 0 whatever they show, unless
    --strict is given.
    """
    if everything == bool(specs):
        raise SpecError("name the specs to audit, or else give --all.")
    if everything and settings:
        raise SpecError("--set needs named specs, not --all.")
    if as_json and as_markdown:
        raise SpecError("give --json or --markdown, not both.")
    registry, given = open_registry(plugins, block), parse_settings(settings)
    models = [eoqcore.load(spec, given, registry=registry) for spec in specs or ()]
    audit = eoqcore.audit(*models, registry=None if models else registry)
    format = "json" if as_json else "markdown" if as_markdown else "text"
    (show if format == "text" else show_file)(audit.render(format))
    for spec in audit.to_dict()["specs"] if strict and specs else ():
        if not any(spec["counts"].values()):
            tell(f"Warning: --strict checked nothing in {spec['spec']}: it has no figures.")
    if strict and not audit.passed:
        raise typer.Exit(1)
