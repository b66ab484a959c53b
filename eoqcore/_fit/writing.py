"""The estimates as a spec that extends the one that was fitted, or as rows for a batch."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eoqcore._errors import SpecError
from eoqcore._fit.item import Estimate, ItemFit
from eoqcore._model import Model, document_of, load, registry_of, spec_of
from eoqcore._output.table import Table
from eoqcore._output.toml import spec_text
from eoqcore._sheets import check_place
from eoqcore._spec.opening import open_document
from eoqcore._spec.paths import lookup

# Far more digits than records can give, and few enough to read.
_DIGITS = 8
# A batch refuses this text, where it would fill an empty cell with the spec's value.
_NO_ESTIMATE = "not estimated"
_FLAT = ("parameters", "policy", "demand", "deterioration")
_SUFFIXES = (".toml", ".csv", ".xlsx")


def check_output(path: str | os.PathLike[str], model: Model, records: object) -> None:
    """Raise now if the estimates could not be written there, or would replace an input."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise SpecError(f"cannot write {path}: the name must end in .toml, .csv or .xlsx.")
    for source in (records, *(layer.label for layer in document_of(model).layers)):
        if isinstance(source, str | os.PathLike) and Path(source).resolve() == Path(path).resolve():
            raise SpecError(f"cannot write {path}: the fit reads it. Choose another name.")
    check_place(path)


def settings_of(model: Model, estimates: Mapping[str, Estimate], fuzzy: bool) -> dict[str, Any]:
    """The value of each slot that has an estimate: a number, or its interval as a triangle."""
    found: dict[str, Any] = {}
    for path, estimate in estimates.items():
        if estimate.value is None or estimate.interval is None:
            continue
        low, value, high = map(
            _rounded, (estimate.interval[0], estimate.value, estimate.interval[1])
        )
        # An end that the slot may not reach, such as a demand of 0, moves just inside.
        low, high = (
            end if spec_of(model).domains[path].holds(end) else _rounded(end + (value - end) / 1000)
            for end in (low, high)
        )
        found[path] = {"triangular": [low, value, high]} if fuzzy else value
    return found


def _rounded(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value


def fitted_spec(model: Model, fit: ItemFit, fuzzy: bool, folder: Path) -> str:
    """The text of a spec in `folder`. It holds the estimates, and whatever else was set."""
    fitted = load(model, settings_of(model, fit.estimates, fuzzy))
    document, data = document_of(fitted), fitted.to_dict()
    comments = {p: f"standard error {e.standard_error:.3g}" for p, e in fit.estimates.items()}
    comments[""] = "Estimated from records by eoq fit." + " A triangle is a 95% interval." * fuzzy
    if not document.label:
        return spec_text({"format": 1, **data}, comments)
    base = document.label
    if os.path.isfile(base) or os.path.isfile(f"{base}.toml"):
        base = Path(os.path.relpath(os.path.realpath(base), folder.resolve())).as_posix()
    head = {"format": 1, "title": f"{model.title}, fitted", "extends": base}
    return spec_text(
        head | _changes(open_document(document.label, registry_of(model)).data, data), comments
    )


def _changes(base: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    """What a spec that extends `base` must hold to give `data`."""
    dropped, changed = [key for key in base if key not in data and key != "title"], {}
    for key, value in data.items():
        old = base.get(key)
        if value == old:
            continue
        changed[key] = value
        if isinstance(value, dict) and isinstance(old, dict):
            # Tables merge, so one that has lost a key, or holds tables, is given afresh.
            if old.keys() <= value.keys() and old.get("type") == value.get("type") and key in _FLAT:
                changed[key] = {name: new for name, new in value.items() if new != old.get(name)}
            else:
                dropped.append(key)
    return {"drop": dropped} | changed if dropped else changed


def item_table(
    model: Model,
    fits: Mapping[str, ItemFit],
    constants: Mapping[str, Mapping[str, object]],
    time_unit: str | None,
    fuzzy: bool,
) -> Table:
    """A row for each item, with the slots under their paths."""
    rows = []
    for item, fit in fits.items():
        row: dict[str, object] = {"item": item}
        settings = settings_of(model, fit.estimates, fuzzy)
        for path in fit.estimates:
            if fuzzy:
                points = lookup(settings.get(path), "triangular") or [_NO_ESTIMATE] * 3
                row |= {f"{path}.triangular.{index}": point for index, point in enumerate(points)}
            else:
                row[path] = settings.get(path, _NO_ESTIMATE)
        row |= {
            header: cells[item]
            for header, cells in constants.items()
            if header not in fit.estimates
        }
        row |= {"time unit": time_unit} if time_unit else {}
        for path, estimate in () if fuzzy else fit.estimates.items():
            error = estimate.standard_error
            row[f"standard error of {path}"] = None if error is None else _rounded(error, 3)
        remarks = [fit.message, *(f"Warning: {warning}" for warning in fit.warnings)]
        rows.append(row | {"fit note": " ".join(remarks).strip() or None})
    return Table(list(rows[0]), [tuple(row.values()) for row in rows])
