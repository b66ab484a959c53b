"""The options that say what to vary, which `sweep` and `plot` share."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any

import typer

from eoqcore import _limits
from eoqcore._errors import SpecError, shown

VaryOption = Annotated[
    list[str] | None, typer.Option("--vary", metavar="PATH", help="An input to vary. Repeats.")
]
PercentOption = Annotated[
    list[str] | None,
    typer.Option(
        "--percent", metavar="LIST", help="Changes in percent: -20,-10,10,20, or FROM:TO:COUNT."
    ),
]
ValuesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--values",
        metavar="LIST",
        help="Values to take: 0.75,0.8, or FROM:TO:COUNT. Give it once, or once for each --vary.",
    ),
]
ScaleOption = Annotated[
    bool, typer.Option("--scale", help="Multiply a fuzzy number, rather than shift it.")
]


def sweep_arguments(
    vary: list[str] | None, percent: list[str] | None, values: list[str] | None
) -> dict[str, Any]:
    """The options as `eoqcore.sweep` takes them."""
    changes = parse_list(",".join(percent), "--percent") if percent else None
    lists = [parse_list(text, "--values") for text in values or ()]
    if len(lists) < 2 or len(vary or ()) < 2:
        joined = [number for numbers in lists for number in numbers]
        return {"vary": vary, "percent": changes, "values": joined or None}
    if not vary or len(lists) != len(vary) or len(set(vary)) != len(vary):
        raise SpecError("give --values once, or once for each --vary, and name each input once.")
    return {"vary": dict(zip(vary, lists, strict=True)), "percent": changes}


def parse_list(text: str, option: str) -> list[float]:
    """A list with commas or spaces between, of numbers, ±numbers and ranges FROM:TO:COUNT."""

    def number(word: str) -> float:
        try:
            value = float(word.removesuffix("%") if option == "--percent" else word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise SpecError(f"{option}: {shown(word)} is not a number. Write as in 0.75,0.8.")
        return value

    numbers: list[float] = []
    for word in re.split(r"[,\s]+", text.replace("−", "-").strip("[], \t")):
        if ":" not in word:
            both = number(word.removeprefix("±"))
            numbers += [-both, both] if word.startswith("±") else [both]
            continue
        *ends, count = word.split(":")
        if len(ends) != 2 or not re.fullmatch("[0-9]{1,30}", count) or int(count) < 2:
            raise SpecError(
                f"{option}: {shown(word)} is not a range. Write FROM:TO:COUNT, as in 0.5:1:11 "
                "for 11 evenly spaced numbers."
            )
        if len(numbers) + int(count) > _limits.SWEEP_POINTS:
            raise SpecError(f"{option}: that is more than the limit of {_limits.SWEEP_POINTS}.")
        (first, last), steps = map(number, ends), int(count) - 1
        spaced = ((first * (steps - i) + last * i) / steps for i in range(steps + 1))
        numbers += [float(f"{value:.14g}") for value in spaced]
    return numbers
