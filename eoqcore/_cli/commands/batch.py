"""eoq batch"""

from __future__ import annotations

import contextvars
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from eoqcore import _progress
from eoqcore._cli.common import (
    BlockOption,
    PluginOption,
    SetOption,
    SpecArgument,
    open_model,
    show,
    tell,
)
from eoqcore._cli.sheet_options import DecimalOption, EncodingOption, SheetOption, header_pairs
from eoqcore._solution import SOLVED

if TYPE_CHECKING:
    from eoqcore._batch.results import Results

_SETTLED = (*SOLVED, "skipped")
_LINES_SHOWN = 5
# In seconds. Scripts compare what a batch prints, so only a long one logs its progress.
_LOG_DELAY = 30


def command(
    spec: SpecArgument,
    items: Annotated[
        str,
        typer.Argument(
            metavar="ITEMS", help="A CSV, xlsx, xls or ods file with a row for each item."
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT", help="The .csv or .xlsx file to write.")
    ],
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="HEADER=PATH", help="Let a column set a slot. Repeats."),
    ] = None,
    summary: Annotated[
        str | None,
        typer.Option("--summary", metavar="FILE", help="Write the totals of the items as JSON."),
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", metavar="N", min=1, help="Solve in N processes.")
    ] = 1,
    settings: SetOption = None,
    sheet: SheetOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    refuse_blanks: Annotated[
        bool,
        typer.Option(
            "--refuse-blanks", help="A blank cell makes its row invalid; the spec does not fill it."
        ),
    ] = False,
    skip_hidden: Annotated[
        bool, typer.Option("--skip-hidden", help="Skip the rows that a worksheet hides.")
    ] = False,
    plugins: PluginOption = None,
    block: BlockOption = None,
) -> None:
    """Solve a model for each row of a spreadsheet.

    A column named by a slot's path or a parameter's name sets it; the others pass through.
    If the spec has a `shared` table, the rows are planned together.
    Exits with 1 if some rows have no answer, and with 2, writing nothing, on bad input.
    """
    from eoqcore._batch.run import Batch

    work = Batch(
        open_model(spec, settings, plugins, block),
        items,
        columns=_parse_columns(columns or []),
        output=output,
        summary=summary,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,  # type: ignore[arg-type]  # checked where the numbers are read
        refuse_blanks=refuse_blanks,
        skip_hidden=skip_hidden,
    )
    for line in (*(f"Warning: {warning}" for warning in work.warnings), *work.roles()):
        tell(line)
    with progress_bar(0 if work.is_shared else _LOG_DELAY):
        results = work.solve(jobs)
    for line in (*results.renamings(), *_closing_lines(results, output)):
        tell(line)
    if results.summary:
        show("\n".join(results.summary.lines()))
    if not set(results.statuses()).issubset(_SETTLED):
        raise typer.Exit(1)


def _parse_columns(columns: list[str]) -> dict[str, list[str]]:
    parsed: dict[str, list[str]] = {}
    for header, path in header_pairs(columns, "HEADER=PATH", "Sales=demand.rate"):
        parsed.setdefault(header, []).append(path)
    return parsed


def _after(seconds: float) -> _progress.Listener:
    """A listener that passes reports on to the present one, once that time is over."""
    outer, due = contextvars.copy_context(), time.monotonic() + seconds

    def pass_on(now: _progress.Progress) -> None:
        if time.monotonic() >= due:
            outer.run(_progress.report, now.task, now.done, now.total, now.unit)

    return pass_on


@contextmanager
def progress_bar(log_delay: float = 0) -> Iterator[None]:
    """On a terminal, a bar takes the place of the line that every slow command shows."""
    if not sys.stderr.isatty():
        with _progress.listening(_after(log_delay)):
            yield
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # Refreshing by itself takes a thread, and a process with threads cannot fork safely.
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task, process = bar.add_task("Solving", total=None), os.getpid()

        def update(now: _progress.Progress) -> None:
            if os.getpid() == process:  # a forked worker inherits the listener
                bar.update(
                    task, description=now.task, completed=now.done, total=now.total, refresh=True
                )

        with _progress.listening(update):
            yield


def _closing_lines(results: Results, output: str) -> Iterator[str]:
    yield from _lines_with(results, lambda status: status == "skipped")
    yield from _lines_with(results, lambda status: status not in _SETTLED)
    counts = Counter(results.statuses())
    parts = [f"{count:,} {status}" for status, count in counts.most_common()]
    items = f"{counts.total():,} item{'s' * (counts.total() != 1)}"
    yield f"Wrote {items} to {output}{': ' * bool(parts)}{', '.join(parts)}."
    if gaps := results.outcome.with_empty_cells:
        yield f"The spec stood in for empty cells in {gaps:,} of those solved."
    if warned := results.outcome.warned:
        yield f"The column 'message' has a warning for {warned:,} of those solved."


def _lines_with(results: Results, is_wanted: Callable[[str], bool]) -> Iterator[str]:
    """The first few rows with a wanted status."""
    rows = zip(results.items.lines, results.statuses(), results.messages(), strict=True)
    wanted = (row for row in rows if is_wanted(row[1]))
    for line, status, message in islice(wanted, _LINES_SHOWN):
        yield f"Line {line} ({status}): {message}"
    if more := sum(1 for _ in wanted):
        yield f"... and {more:,} more."
