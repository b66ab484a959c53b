"""A solution for people. It is written from the data that `--json` prints, so the two agree."""

from __future__ import annotations

import html

from eoqcore._output.escape import NO_MATHEMATICS, terminal
from eoqcore._output.solution_tables import SolutionData, tables
from eoqcore._output.table import figure
from eoqcore._output.words import in_words, objective_name

_OBJECTIVE_DIGITS = 9


def as_text(solution: SolutionData) -> str:
    lines = (solution["title"], headline(solution), *remarks(solution))
    opening = "\n".join(terminal(line) for line in lines if line)
    return "\n\n".join([opening, *map(str, tables(solution))])


def as_html(solution: SolutionData) -> str:
    heads = filter(None, (solution["title"], headline(solution)))
    opening = "".join(f"<p><strong>{html.escape(text)}</strong></p>" for text in heads)
    opening += "".join(f"<p>{html.escape(line)}</p>" for line in remarks(solution))
    body = "".join(table.render("html") for table in tables(solution))
    style = "display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start"
    return f'<div class="{NO_MATHEMATICS}">{opening}<div style="{style}">{body}</div></div>'


def headline(solution: SolutionData) -> str:
    status = in_words(solution["status"]).capitalize()
    if solution["objective"] is None:
        return f"{status}."
    return f"{status}: {_objective(solution, solution['objective'])}"


def remarks(solution: SolutionData) -> list[str]:
    lines = []
    if arithmetic := solution.get("arithmetic"):
        lines.append(f"Fuzzy arithmetic: {arithmetic}. Defuzzifier: {solution.get('defuzzifier')}.")
    if interval := solution.get("interval"):
        lines.append(f"That is the midpoint of the cut [{', '.join(map(figure, interval))}].")
    if "standard_deviation" in solution:
        average, deviation = solution.get("average"), figure(solution["standard_deviation"])
        lines.append(f"That is the {average} average; the standard deviation is {deviation}.")
    if solution["message"]:
        lines.append(solution["message"])
    if local := solution.get("local_optimum"):
        lines.append(f"Local optimum: {_objective(solution, local['objective'])}")
    lines += [f"Binds: {path}. {meaning}" for path, meaning in solution["binding"].items()]
    return lines + [f"Warning: {warning}" for warning in solution["warnings"]]


def _objective(solution: SolutionData, value: float) -> str:
    discounted, unit = "discounted" in solution, solution.get("time_unit")
    name = objective_name(solution["goal"], solution["per"], discounted, unit)
    return f"{name} {figure(value, _OBJECTIVE_DIGITS)}"
