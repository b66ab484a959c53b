"""The tables in which a solution is shown."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs

from eoqcore._output.table import Table

SolutionData: TypeAlias = Mapping[str, Any]
"""A solution as its `to_dict` gives it."""

# The quantities that the table of units accounts for. All others describe the policy.
_FLOWS = ("sold", "backlogged", "deteriorated", "defective", "lost")
# A schedule's other columns imply these, and it must fit a terminal.
_IMPLIED = ("cycle_length", "stockout_time", "initial_stock", "sold")
_SHOWN_CUTS = (0, 0.5, 1)


def tables(solution: SolutionData) -> list[Table]:
    """Those of the optimum or, if there is none, of the best local one."""
    if local := solution.get("local_optimum"):
        found = tables({**solution, **local, "local_optimum": None})
        return [attrs.evolve(table, title=f"Local optimum. {table.title}") for table in found]
    if solution["objective"] is None:
        return []
    makers = (_policy, _schedule, _terms, _units, _measures, _inputs, _cuts)
    return [table for make in makers if (table := make(solution))]


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 2) if whole else None


def _with_time_unit(title: str, solution: SolutionData) -> str:
    return f"{title} (times in {unit}s)" if (unit := solution.get("time_unit")) else title


def _amount_heading(solution: SolutionData) -> str:
    return "in all" if solution["per"] == "horizon" else "per cycle"


def _policy(solution: SolutionData) -> Table:
    values = {name: v for name, v in solution["quantities"].items() if name not in _FLOWS}
    title = _with_time_unit("Policy", solution)
    if solution["per"] == "horizon":
        values, title = {n: values[n] for n in ("cycles", "price") if n in values}, "Plan"
    decided = {path.removeprefix("policy."): v for path, v in solution["decisions"].items()}
    rows = [(name, v, "optimised" * (name in decided)) for name, v in (values | decided).items()]
    return Table(("quantity", "value", ""), rows, title)


def _schedule(solution: SolutionData) -> Table:
    """Without the columns that others imply, or that are zero throughout."""
    cycles = solution.get("schedule") or [{}]
    columns: dict[str, list[float]] = {}
    for name in cycles[0]:
        column = [cycle[name] for cycle in cycles]
        steady_price = name == "price" and len(set(column)) == 1
        if name == "delivery" or (any(column) and not steady_price and name not in _IMPLIED):
            columns[name] = column
    rows = [(n, *row) for n, row in enumerate(zip(*columns.values(), strict=True), start=1)]
    return Table(("cycle", *columns), rows, _with_time_unit("Schedule", solution))


def _with_rates(
    solution: SolutionData, amounts: Mapping[str, float], wanted: bool
) -> dict[str, list[float]]:
    """The amounts under their heading and, if `wanted`, the same per unit of time."""
    columns = {_amount_heading(solution): list(amounts.values())}
    if wanted:
        length = solution["quantities"].get("cycle_length", 1.0)
        heading = f"per {solution.get('time_unit', 'time')}"
        columns[heading] = [amount / length for amount in amounts.values()]
    return columns


def _terms(solution: SolutionData) -> Table:
    terms = solution["terms"]
    costs = sum(amount for amount in terms.values() if amount > 0)
    shares = [_percent(amount, costs) if amount >= 0 else None for amount in terms.values()]
    columns = _with_rates(solution, terms, solution["per"] in ("time", "cycle"))
    title = "Money"
    if "discounted" in solution:
        start = "the horizon" if solution["per"] == "horizon" else "a cycle"
        title = f"Present values at the start of {start}"
    rows = list(zip(terms, *columns.values(), shares, strict=True))
    return Table(("term", *columns, "% of costs"), rows, f"{title} (income is negative)")


def _units(solution: SolutionData) -> Table:
    units = defaultdict(float, solution["quantities"])
    fates = {
        "sold from stock": units["sold"] - units["backlogged"],
        "sold to the backlog": units["backlogged"],
        "deteriorated": units["deteriorated"],
        "defective": units["defective"],
        "cleared": units["cleared_stock"],
    }
    rows = [(fate, n, _percent(n, units["lot_size"])) for fate, n in fates.items() if n]
    if units["lost"]:
        rows.append(("demand lost", units["lost"], None))
    return Table(("units", _amount_heading(solution), "% of lot"), rows, "Where the units went")


def _measures(solution: SolutionData) -> Table:
    measures = solution.get("measures", {})
    columns = _with_rates(solution, measures, solution["per"] != "horizon")
    rows = list(zip(measures, *columns.values(), strict=True))
    return Table(("measure", *columns), rows, "Measures")


def _inputs(solution: SolutionData) -> Table:
    kinds = {"average": "mean", "arithmetic": "defuzzified value"}
    heading = " or ".join(word for key, word in kinds.items() if key in solution)
    return Table(("input", heading), list(solution.get("inputs", {}).items()), "Uncertain inputs")


def _cuts(solution: SolutionData) -> Table:
    columns, cuts = ("alpha", "lower", "upper"), solution.get("cuts")
    rows = zip(*(cuts[column] for column in columns), strict=True) if cuts else ()
    return Table(columns, [row for row in rows if row[0] in _SHOWN_CUTS], "Cuts of the objective")
