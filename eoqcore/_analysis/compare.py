"""One model under every way of treating its uncertainty."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

from eoqcore._analysis import results
from eoqcore._analysis.digest import Digest, readable, readable_change, table_of
from eoqcore._analysis.uncertain_inputs import centres
from eoqcore._model import Model, ModelSource, load, registry_of, solve_variants, spec_of
from eoqcore._output.table import Table
from eoqcore._registry import components
from eoqcore._solution import status_of
from eoqcore._spec.keys import ARITHMETICS, AVERAGES

# The labels of a row, and the settings that make it.
_Treatment = tuple[dict[str, str], dict[str, Any]]


def compare(model: ModelSource) -> Table:
    """Solve the crisp model, then each arithmetic, defuzzifier and average that applies.

    The crisp model has each fuzzy number at the middle of its core and each random one at its
    mean. `objective_percent` is the change against it, and `in_spec` marks the spec's own choice.
    """
    return comparison(load(model), other_defuzzifiers=True)


def comparison(model: Model, other_defuzzifiers: bool) -> Table:
    model = results.without_claims(model)
    spec = spec_of(model)
    crisp: _Treatment = ({"model": "crisp"}, dict(centres(spec)))
    treatments = [crisp, *_treatments(model, other_defuzzifiers)]
    solved = solve_variants(model, [settings for _, settings in treatments])
    base = results.figures(solved[0]).get("objective")
    records: list[dict[str, Any]] = []
    for (labels, settings), result in zip(treatments, solved, strict=True):
        figures = results.figures(result)
        records.append(
            labels
            | figures
            | {
                "in_spec": not settings,
                "status": status_of(result),
                "objective_percent": results.change(figures.get("objective"), base),
                "message": results.message(result),
            }
        )
    labelled = ["model", *["arithmetic", "defuzzifier"] * bool(spec.fuzzy)]
    labelled += ["average"] * bool(spec.random)
    objective, *others = results.figure_names(spec)
    columns = [*labelled, "in_spec", "status", objective, "objective_percent", *others, "message"]
    title = model.title
    if len(records) == 1:
        title = f"{title} (nothing is uncertain, so there is only the crisp model)".lstrip()
    digest = _digest(records, labelled, results.headline_names(spec)[1:], title)
    return table_of(columns, records, digest, title)


def _treatments(model: Model, other_defuzzifiers: bool) -> Iterator[_Treatment]:
    spec = spec_of(model)
    if spec.is_crisp:
        return
    kind = " and ".join(["fuzzy"] * bool(spec.fuzzy) + ["random"] * bool(spec.random))
    choices = []
    if spec.fuzzy:
        choices += [_options("fuzzy", "arithmetic", ARITHMETICS, spec.arithmetic)]
        choices += [_defuzzifiers(model)[: None if other_defuzzifiers else 1]]
    if spec.random:
        choices += [_options("random", "average", AVERAGES, spec.average)]
    for chosen in product(*choices):
        labels = {key: label for labels, _ in chosen for key, label in labels.items()}
        settings = {path: value for _, given in chosen for path, value in given.items()}
        # Defuzzified inputs leave no cut to compromise over.
        compromises = spec.compromise and "fuzzy.defuzzifier" not in settings
        if not (compromises and labels.get("arithmetic") == "inputs"):
            yield {"model": kind} | labels, settings


def _options(table: str, key: str, names: tuple[str, ...], own: str) -> list[_Treatment]:
    return [({key: name}, {} if name == own else {f"{table}.{key}": name}) for name in names]


def _defuzzifiers(model: Model) -> list[_Treatment]:
    """The spec's own, and each other that needs no slot. One class under two names counts once."""
    spec = spec_of(model)
    assert spec.defuzzifier
    own = spec.defuzzifier.component
    found: dict[type | None, _Treatment] = (
        {None: ({"defuzzifier": "compromise"}, {})}
        if spec.compromise
        else {own.cls: ({"defuzzifier": own.name}, {})}
    )
    for other in components(registry_of(model), "defuzzifier"):
        if not any(slot.required for slot in other.slots):
            treatment = ({"defuzzifier": other.name}, {"fuzzy.defuzzifier": other.name})
            found.setdefault(other.cls, treatment)
    return list(found.values())


def _digest(
    records: list[dict[str, Any]], labels: list[str], names: list[str], title: str
) -> Table:
    shown = [*labels, *["status"] * any("objective" not in record for record in records)]
    rows = [
        (
            *map(record.get, shown),
            record.get("objective"),
            readable_change(record["objective_percent"]),
            *(readable(name, record.get(name)) for name in names),
            "yes" if record["in_spec"] else "",
        )
        for record in records
    ]
    return Digest((*shown, "objective", "% from crisp", *names, "in spec"), rows, title)
