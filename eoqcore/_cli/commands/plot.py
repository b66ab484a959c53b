"""eoq plot"""

from typing import Annotated, Any

import typer

import eoqcore
from eoqcore._cli.common import (
    BlockOption,
    PluginOption,
    SetOption,
    open_registry,
    parse_settings,
    tell,
)
from eoqcore._cli.drawing import telling_warnings
from eoqcore._cli.sweep_options import (
    PercentOption,
    ScaleOption,
    ValuesOption,
    VaryOption,
    parse_list,
    sweep_arguments,
)
from eoqcore._errors import SpecError, shown, suggestion

# Each kind, and the options that it takes.
_KINDS = {
    "stock": (),
    "objective": ("over", "between"),
    "costs": (),
    "tornado": ("vary", "percent", "show", "scale"),
    "sweep": ("vary", "percent", "values", "show", "scale"),
    "membership": (),
}
_OVERLAID = ("sweep", "membership")


def command(
    *,
    specs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SPEC]...", help="A spec; several for sweep and membership."),
    ] = None,
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(_KINDS)}.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")
    ],
    over: Annotated[
        list[str] | None,
        typer.Option("--over", metavar="DECISION", help="An axis of `objective`. Once or twice."),
    ] = None,
    between: Annotated[
        list[str] | None,
        typer.Option("--between", metavar="LOW,HIGH", help="The range of each --over."),
    ] = None,
    vary: VaryOption = None,
    percent: PercentOption = None,
    values: ValuesOption = None,
    scale: ScaleOption = False,
    show: Annotated[
        str | None,
        typer.Option("--show", metavar="NAME", help="A figure to draw in place of the objective."),
    ] = None,
    title: Annotated[
        str | None,
        typer.Option("--title", metavar="TEXT", help='In place of the spec\'s; "" for none.'),
    ] = None,
    settings: SetOption = None,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Draw a figure of a model, fit for a journal.

    Exits with 1 if the figure needs an optimum and the model has none.
    """
    specs = specs or []
    _check_words(specs, kind, output)
    if len(specs) > 1 and kind not in _OVERLAID:
        raise SpecError(f"only {' and '.join(_OVERLAID)} take several specs.")
    typed = {"over": over, "between": between, "vary": vary, "percent": percent, "values": values}
    for name, value in {**typed, "show": show, "scale": scale}.items():
        if value and name not in _KINDS[kind]:
            raise SpecError(f"--{name} does not apply to the {kind} plot.")
    options: dict[str, Any] = sweep_arguments(vary, percent, values)
    options |= {"over": over, "show": show, "scale": scale}
    options["between"] = [parse_list(text, "--between") for text in between or ()]
    registry, given = open_registry(plugins, block), parse_settings(settings)
    models = [eoqcore.load(spec, given, registry=registry) for spec in specs]

    with telling_warnings():
        import eoqcore.plots as plots
        from eoqcore._plots import files, style

        files.format_of(output)
        try:
            draw = getattr(plots, kind)
            chosen = {name: value for name, value in options.items() if value}
            ax = draw(models if kind in _OVERLAID else models[0], **chosen)
        except style.UnsolvedError as error:
            tell(f"Error: {error}")
            raise typer.Exit(1) from None
        if title is not None:
            style.set_title(ax, title)
        files.save(ax, output)
    tell(f"Wrote {output}.")


def _check_words(specs: list[str], kind: str, output: str) -> None:
    """The last word arrives as `kind`, whatever it is."""
    if kind in _KINDS:
        if not specs:
            raise SpecError(f"SPEC is missing. Write: eoq plot SPEC {kind} -o {output}")
        return
    if misplaced := next((word for word in specs if word in _KINDS), None):
        others = " ".join(word for word in [*specs, kind] if word != misplaced)
        raise SpecError(f"KIND comes last. Write: eoq plot {others} {misplaced} -o {output}")
    if not specs or kind.endswith(".toml"):
        raise SpecError(f"KIND is missing. After the spec, name one of {', '.join(_KINDS)}.")
    raise SpecError(f"there is no plot called {shown(kind)}.{suggestion(kind, _KINDS)}")
