"""The names of things, as every output words them."""

from __future__ import annotations


def in_words(name: str) -> str:
    return name.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def span_name(per: str, time_unit: str | None) -> str:
    """What an amount of money covers, such as "per year"."""
    if per == "time":
        return f"per {time_unit or 'unit of time'}"
    return {"cycle": "per cycle", "forever": "of all cycles", "horizon": "over the horizon"}[per]


def objective_name(goal: str, per: str, discounted: bool, time_unit: str | None) -> str:
    name = f"{goal} {span_name(per, time_unit)}"
    if discounted or per == "forever":
        return f"present value of the {name}"
    return f"total {name}" if per == "horizon" else name
