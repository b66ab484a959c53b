"""Whether a table shows what 1,234 means. A wrong answer is off by 1000, so doubt is refused.

A witness is a cell that can be read with one decimal mark only: 1,5 or 0.125 or 1,234.5. The
witnesses of all the columns must agree with each other and with the file's delimiter.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import attrs

from eoqcore._errors import shown

NAMES = {".": "point", ",": "comma"}
_CUSTOMS = {
    ",": (".", "a comma-separated file has decimal points"),
    ";": (",", "a file with semicolons usually has decimal commas"),
}


@attrs.define
class Evidence:
    """What one column shows. The mappings are by mark.

    Attributes:
        proofs: How many witnesses need the mark.
        witnesses: The first of them.
        unsure: The first cell that holds the mark and can be read both ways.
        ungrouped: Whether a number has four digits with no thousands separator.
    """

    proofs: Counter[str] = attrs.field(factory=Counter)
    witnesses: dict[str, str] = attrs.field(factory=dict)
    unsure: dict[str, str] = attrs.field(factory=dict)
    ungrouped: bool = False


@attrs.frozen
class Ruling:
    """The mark for the cells with two readings, or None. `reason` is a clause that says why."""

    mark: str | None
    reason: str = ""


def ruling(name: str, table: Mapping[str, Evidence], delimiter: str, assume_point: bool) -> Ruling:
    """For the column `name`. There is no reason if the mark owes nothing to other cells."""
    own = table[name]
    witnesses = {
        mark: f"{shown(cell)} in the column {shown(header)}"
        for header in [*reversed(list(table)), name]  # the last entry wins
        for mark, cell in table[header].witnesses.items()
    }
    if len(witnesses) > 1:
        return Ruling(None, f"other cells use both marks ({' and '.join(witnesses.values())})")
    if assume_point and "," not in witnesses and not any("," in e.unsure for e in table.values()):
        return Ruling(".")
    if not witnesses:
        return Ruling(None, "no other cell shows which")
    ((mark, witness),) = witnesses.items()
    shows = f"{witness} has a decimal {NAMES[mark]}"
    usual, custom = _CUSTOMS.get(delimiter, (None, ""))
    if usual not in (None, mark):
        return Ruling(None, f"{shows}, though {custom}")
    if sum(column.proofs[mark] for column in table.values()) > 1:
        return Ruling(mark, shows)
    # A lone witness may be a slip. It needs the delimiter's support, or thousands of its own.
    (cell,) = (column.witnesses[mark] for column in table.values() if column.witnesses)
    groups = any(other in cell for other in NAMES if other != mark)
    is_odd = bool(own.unsure.keys() - {mark}) and (
        bool(own.witnesses) or any(column.ungrouped for column in table.values())
    )
    if groups or (usual and not is_odd):
        return Ruling(mark, shows)
    return Ruling(None, f"only {shows}, which may be a slip")
