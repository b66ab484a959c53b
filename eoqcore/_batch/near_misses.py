"""What to say of a header that sets nothing, and seems meant to."""

from __future__ import annotations

import re
from collections.abc import Collection

from eoqcore._batch.addresses import Addresses, folded
from eoqcore._batch.time_units import unit_in_header
from eoqcore._errors import nearest, shown
from eoqcore._spec.keys import LAWS, TABLES
from eoqcore._spec.paths import lookup

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_MOST_EXAMPLES = 8
# How alike two spellings must be for one to be a slip for the other, from 0 to 1.
_LIKENESS = 0.8
# Other names for the usual tables. They only word a warning, and never set a slot.
_PLANNERS_WORDS = {
    "demand": "sales|usage|consumption|forecast|units_sold|demand_(qty|quantity|units)",
    "deterioration": "(decay|spoilage|shrinkage|waste|loss)(_rate)?",
    "ordering": "(order|set_?up|reorder|delivery|fixed)_(costs?|fee)|costs?_(per|of)_order",
    "holding": "(carry|carrying|storage|stockholding|inventory)_(costs?|rate|charge)|carrying",
    "purchase": "(unit|item|purchase|buying)_(cost|price)|cost_(per_unit|price)",
    "shortage": "(back_?order|backlog|stock_?out)_costs?",
}


def near_miss(addresses: Addresses, header: str, taken: Collection[str]) -> str | None:
    """A warning about a header that spells no path. Other columns set the paths `taken`."""
    start = f"the column {shown(header)} sets nothing"
    near = meant_path(addresses, header.strip(), taken)
    if near in taken:
        return f"{start}. It is close to {near}, which another column sets."
    if near:
        return f'{start}. If it is {near}, rename it or add --column "{header}={near}".'
    if reason := why_no_piece(addresses, header.strip()):
        return f"{start}: {reason}"
    return f"{start}: the spec has no such slot." if _looks_like_path(header.strip()) else None


def meant_path(addresses: Addresses, header: str, taken: Collection[str] = ()) -> str | None:
    """The path that a header which spells none was probably meant for."""
    with_unit = unit_in_header(header)
    key = folded(_UNIT.sub("", with_unit.rest if with_unit else header))
    names = {
        folded(path.removeprefix("parameters.")): path
        for path in addresses.own
        if path not in taken and path not in addresses.words
    }
    if not key or key in names:
        return names.get(key)
    if why_no_piece(addresses, header):
        return None
    set_tables = {path.rpartition(".")[0] for path in taken}
    for path in names.values():
        table = path.rpartition(".")[0]
        is_cost = table.startswith("costs.")
        if (is_cost or table in ("policy", "lead_time")) and key == folded(path.partition(".")[2]):
            return path  # "holding rate", "lot size"
        is_unset = (is_cost or table in (*LAWS, "lead_time")) and table not in set_tables
        if is_unset and _is_planners_name(key, folded(table.removeprefix("costs."))):
            return path
    if _looks_like_path(header):
        names = {folded(path): path for path in sorted(addresses.paths)}
    match = nearest(key, names, cutoff=_LIKENESS)
    # A word more than the path, as in "demand.rate.max", makes it another thing.
    if not match or key.count("_") > match.count("_") > 0:
        return None
    return names[match]


def _is_planners_name(key: str, table: str) -> bool:
    """Whether a folded header names the table as "Annual demand" or "Cost per order" do."""
    word = re.escape(table)
    others = f"|{_PLANNERS_WORDS[table]}" if table in _PLANNERS_WORDS else ""
    name = f"{word}(_costs?|_rate)?|costs?_(of|per)_{word}{others}"
    return bool(re.fullmatch(f"(.+_)?({name})(_(per|in|pct|percent)(_.+)?|[_,]*[/%$€£].*)?", key))


def why_no_piece(addresses: Addresses, header: str) -> str | None:
    """Why a header that goes on past a slot's path names no piece of that slot."""
    key, spellings = folded(_UNIT.sub("", header)), addresses.spellings
    starts = [name for name in spellings if "_" in name and key.startswith(f"{name}_")]
    if not starts or key in spellings:
        return None
    start = max(starts, key=len)
    slot, rest = spellings[start][0][1], key[len(start) + 1 :]
    if rest == "step" and not addresses.takes_step(slot):
        return (
            f"only a decision has a step. Give the spec {slot} = "
            "{ optimize = [0, inf], step = 1 }, and the column then sets the step."
        )
    limit = f"limits.{slot.removeprefix('policy.')}.{rest}"
    if limit in addresses.paths:
        return f"for a limit, name it {limit}."
    return f"{slot} has no piece called {shown(rest)}." if _looks_like_path(header) else None


def _looks_like_path(header: str) -> bool:
    table, dot, _ = header.casefold().partition(".")
    return bool(dot) and table in TABLES and table not in ("title", "source", "per", "format")


def why_foreign(addresses: Addresses, foreign: str) -> str:
    """Why a slot of another type than the spec's cannot be set."""
    table = addresses.foreign[foreign]
    own = [path for path in addresses.own if path.rpartition(".")[0] == table]
    if lookup(addresses.data, table) is None:
        return f"the spec has no [{table}] table."
    return f"the spec's [{table}] has no {foreign}" + (f", only {', '.join(own)}." if own else ".")


def example_paths(addresses: Addresses) -> str:
    """A few of the model's own paths, for a message."""
    held = [path for path in addresses.own if lookup(addresses.data, path) is not None]
    return ", ".join(held[:_MOST_EXAMPLES]) + ", ..." * (len(held) > _MOST_EXAMPLES)
