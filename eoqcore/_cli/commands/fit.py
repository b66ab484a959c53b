"""eoq fit"""

from __future__ import annotations

from typing import Annotated, Any

import typer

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
from eoqcore._cli.drawing import telling_warnings
from eoqcore._cli.sheet_options import (
    DecimalOption,
    EncodingOption,
    SheetOption,
    header_pairs,
)
from eoqcore._errors import SpecError
from eoqcore._output.table import to_json


def command(
    spec: SpecArgument,
    records: Annotated[
        str, typer.Argument(metavar="RECORDS", help="A spreadsheet with a row for each period.")
    ],
    more_paths: Annotated[list[str] | None, typer.Argument(metavar="PATH", hidden=True)] = None,
    paths: Annotated[
        list[str] | None,
        typer.Option("--estimate", metavar="PATH...", help="The slots or parameters to estimate."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="A .toml spec, or a .csv or .xlsx row per item."
        ),
    ] = None,
    fuzzy: Annotated[
        bool, typer.Option("--fuzzy", help="Write the 95% intervals, as triangular numbers.")
    ] = False,
    plot: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE", help="Draw the records against the fit."),
    ] = None,
    item: Annotated[
        str | None, typer.Option("--item", metavar="NAME", help="Fit this item only.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="HEADER=NAME", help="Say what a column is. Repeats."),
    ] = None,
    dates: Annotated[
        str | None,
        typer.Option("--dates", metavar="ORDER", help="day-first, month-first or year-first."),
    ] = None,
    as_json: JsonOption = False,
    settings: SetOption = None,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Estimate demand and decay from records of sales and stock.

    A record is one period: date or time (when it ends), received (at its start), sold, stock (at
    its end), and optionally price, wasted and item. The first only gives the opening stock.

    Exits with 1 if the records do not determine every slot, and with 2 on bad input.
    """
    from eoqcore._fit.api import fit
    from eoqcore._fit.result import FITTED
    from eoqcore._sheets import check_place

    if fuzzy and output is None:
        raise SpecError("--fuzzy says what to write, so it needs -o FILE.")
    if plot is not None:
        from eoqcore._plots.files import format_of, save

        format_of(plot)
        check_place(plot)
    listed = ",".join([*(paths or ()), *(more_paths or ())]).replace(",", " ")
    reading: dict[str, Any] = {"dates": dates, "decimal": decimal}  # checked where they are used
    result = fit(
        open_model(spec, settings, plugins, block),
        records,
        listed.split(),
        columns=dict(header_pairs(columns, "HEADER=NAME", "Qty out=sold")),
        item=item,
        output=output,
        fuzzy=fuzzy,
        sheet=sheet,
        encoding=encoding,
        **reading,
    )
    show(to_json(result.to_dict()) if as_json else str(result))
    for warning in result.warnings:
        tell(f"Warning: {warning}")
    if output is not None:
        is_written = result.status == FITTED or not output.lower().endswith(".toml")
        tell(f"Wrote {output}." if is_written else f"{output} was not written.")
    if plot is not None:
        from eoqcore._fit.plot import MOST_ITEMS

        with telling_warnings():
            save(result.plot(), plot)
        is_cut = len(result.items) > MOST_ITEMS
        tell(f"Wrote {plot}." + f" It shows {MOST_ITEMS} items; --item draws another." * is_cut)
    if result.status != FITTED:
        raise typer.Exit(1)
