"""eoq plan"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eoqcore._cli.common import show, tell
from eoqcore._cli.sheet_options import DecimalOption, EncodingOption, SheetOption, header_pairs
from eoqcore._output.table import Table
from eoqcore._solution import SOLVED

if TYPE_CHECKING:
    from eoqcore._plan.run import Orders

_SETTLED = (*SOLVED, "skipped")
_LINES_SHOWN, _LABELS_SHOWN = 5, 2


def _value(help: str) -> Any:
    return typer.Option(metavar="VALUE", help=help, show_default=False)


def command(
    context: typer.Context,
    items: Annotated[
        str, typer.Argument(metavar="ITEMS", help="A spreadsheet with a row for each item.")
    ],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="OUT", help="The .xlsx or .csv file to write."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="HEADER=MEANING",
            help='Say what a column is, as in "Qty=demand per week" or "Cost=ignore". Repeats.',
        ),
    ] = None,
    demand: Annotated[str | None, _value('For all items, as in "1300 per year".')] = None,
    order_cost: Annotated[str | None, _value("For all items: money per order.")] = None,
    unit_cost: Annotated[str | None, _value("For all items: what a unit costs to buy.")] = None,
    holding: Annotated[
        str | None, _value('For all items: 25% of the unit cost a year, or "2.5 per year".')
    ] = None,
    shelf_life: Annotated[str | None, _value('For all items, as in "7 days".')] = None,
    loss_rate: Annotated[str | None, _value('For all items, as in "2% per week".')] = None,
    lead_time: Annotated[str | None, _value('For all items, as in "5 days".')] = None,
    deviation: Annotated[
        str | None, _value('For all items: that of demand, as in "20 per week".')
    ] = None,
    service_level: Annotated[str | None, _value("For all items, as in 95%.")] = None,
    pack_size: Annotated[str | None, _value("For all items: the units in a pack.")] = None,
    minimum_order: Annotated[str | None, _value("For all items, in units.")] = None,
    unit_space: Annotated[str | None, _value("For all items: the room that a unit takes.")] = None,
    budget: Annotated[str | None, _value("The most that all the stock may be worth.")] = None,
    space: Annotated[str | None, _value("The most room that all the stock may take.")] = None,
    delivery_cost: Annotated[
        str | None, _value("The cost of a delivery, which a supplier's items share.")
    ] = None,
    save_spec: Annotated[
        str | None,
        typer.Option("--save-spec", metavar="FILE", help="Write the spec, for eoq batch."),
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", metavar="N", min=1, help="Solve in N processes.")
    ] = 1,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    skip_hidden: Annotated[
        bool, typer.Option("--skip-hidden", help="Skip the rows that a worksheet hides.")
    ] = False,
) -> None:
    """Turn an item list into a purchase list, with no spec.

    It needs demand, order cost and holding cost, and knows headers such as "Weekly sales" or "Shelf
    life (days)". Exits with 1 if some items get no order, and with 2, writing nothing, if an input
    is missing or a header could mean two things.
    """
    from eoqcore._plan.run import Planner
    from eoqcore._plan.totals import totals_in_words
    from eoqcore._sheets import plain_cell

    planner = Planner(
        items,
        columns=dict(header_pairs(columns, "HEADER=MEANING", "Qty=demand per week")),
        options=context.params,
        output=output,
        save_spec=save_spec,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        skip_hidden=skip_hidden,
    )
    show("\n  ".join(["How the items were read:", *planner.items.in_words()]))
    for warning in planner.items.warnings:
        tell(f"Warning: {warning}")
    orders = planner.solve(jobs)
    if output is None:
        # A screen has room for the columns that name the item, and for the results.
        labels = range(min(min(planner.items.numbers, default=1), _LABELS_SHOWN))
        shown = [*labels, *range(orders.headers.index("order_quantity"), len(orders.headers))]
        rows = [[plain_cell(row[at]) for at in shown] for row in orders.rows()]
        show(f"\n{Table([orders.headers[at] for at in shown], rows)}")
    else:
        for line in _closing_lines(orders, planner.items.sheet.lines, output):
            show(line)
    if orders.summary:
        show("\n".join(totals_in_words(orders.summary)))
    if batch_command := planner.save_spec():
        show(f"Wrote {save_spec}. To go on from it: {batch_command}")
    if not set(orders.column("status")).issubset(_SETTLED):
        raise typer.Exit(1)


def _closing_lines(orders: Orders, lines: Sequence[int], output: str) -> Iterator[str]:
    rows = zip(lines, orders.column("status"), orders.column("note"), strict=True)
    unsolved = sorted((row for row in rows if row[1] not in SOLVED), key=lambda r: r[1] in _SETTLED)
    for line, status, note in unsolved[:_LINES_SHOWN]:
        yield f"Line {line} ({status}): {note}"
    if len(unsolved) > _LINES_SHOWN:
        yield f"... and {len(unsolved) - _LINES_SHOWN:,} more."
    counts = Counter(orders.column("status"))
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    yield f"Wrote {len(lines):,} item{'s' * (len(lines) != 1)} to {output}: {parts}."
