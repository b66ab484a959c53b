"""How to write the numbers and lists that were typed in some other way."""

from __future__ import annotations

import re

_SHAPES = {3: "triangular", 4: "trapezoidal"}
_TUPLE = re.compile(r"\s*\(([-+0-9.e\s]+(?:,[-+0-9.e\s]+)+)\)\s*")


def plain_number(text: str) -> str | None:
    """For a number with separators or signs, such as 1 200 or $1,200: each thing it may mean."""
    from eoqcore._sheets.spelling import readings  # only a mistake pays for the import

    # In a spec, (5) and 5- are likelier broken arithmetic than an accountant's negatives.
    if re.search(r"[()]|[-−–]\s*$", text):
        return None
    values = sorted({value for value in readings(text.strip()) if value is not None}, key=abs)
    if len(values) == 2:
        return f"{values[1]:.15g} for thousands, or {values[0]:.15g} for a decimal"
    return f"{values[0]:.15g}" if values else None


def tuple_as_list(text: str) -> str | None:
    """What to write for numbers in round brackets."""
    if not (match := _TUPLE.fullmatch(text)):
        return None
    points = [point.strip() for point in match[1].split(",")]
    listed = f"[{', '.join(points)}]"
    return f"{list_in_slot(listed, len(points))}; or {listed} if the key takes a list"


def list_in_slot(listed: str, count: int) -> str:
    """What to write for a list that stands where one number should."""
    if count == 2:
        return f"{{ optimize = {listed} }} for a decision, or {{ uniform = {listed} }}"
    if count > 2:
        return f"{{ {_SHAPES.get(count, 'polygonal')} = {listed} }} for a fuzzy number"
    return "the number without brackets"
