"""What `fit` returns."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from eoqcore._errors import EoqError, SpecError
from eoqcore._files import replacing
from eoqcore._fit.item import Estimate, ItemFit, counted
from eoqcore._fit.reading import Calendar
from eoqcore._fit.writing import check_output, fitted_spec, item_table, settings_of
from eoqcore._model import Model, load
from eoqcore._output.table import Table, figure
from eoqcore._sheets import write_sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FITTED = "fitted"


@attrs.frozen(repr=False, eq=False)
class Fit:
    """The estimates from records. If the records hold several items, each is in `items`."""

    _model: Model
    _fits: Mapping[str, ItemFit]
    _calendar: Calendar
    _constants: Mapping[str, Mapping[str, object]]
    _warnings: Sequence[str] = ()

    @property
    def status(self) -> str:
        """fitted, not_identified, not_converged or invalid: that of the first item that failed."""
        return next((f.status for f in self._fits.values() if f.status != FITTED), FITTED)

    @property
    def message(self) -> str:
        """Why the status is not "fitted"."""
        if len(self._fits) == 1:
            return self._only().message
        return "\n".join(
            f"{item}: {fit.message}" for item, fit in self._fits.items() if fit.message
        )

    @property
    def warnings(self) -> list[str]:
        is_one = len(self._fits) == 1
        own = (
            w if is_one else f"{item}: {w}" for item, f in self._fits.items() for w in f.warnings
        )
        return [*self._warnings, *own]

    @property
    def estimates(self) -> dict[str, Estimate]:
        """By path, each with a `value`, a `standard_error` and a 95% `interval`."""
        return dict(self._only().estimates)

    @property
    def items(self) -> dict[str, Fit]:
        """Each item's own fit, by name. It is empty if the records name no items."""
        return {
            item: Fit(self._model, {item: fit}, self._calendar, self._constants)
            for item, fit in self._fits.items()
            if list(self._fits) != [""]
        }

    def to_model(self, *, fuzzy: bool = False) -> Model:
        """The model with the estimates, or with `fuzzy` their intervals as triangles."""
        return load(self._model, settings_of(self._model, self._complete().estimates, fuzzy))

    def to_table(self, *, fuzzy: bool = False) -> Table:
        """A row for each item, which `batch` takes."""
        return item_table(self._model, self._fits, self._constants, self._calendar.unit, fuzzy)

    def to_dict(self) -> dict[str, Any]:
        """What `eoq fit --json` prints."""
        data: dict[str, Any] = {"status": self.status, "message": self.message}
        data |= {"time_unit": self._calendar.unit, "warnings": self.warnings}
        if len(self._fits) == 1:
            data["estimates"] = _plain(self._only())
        if self.items:
            data["items"] = {
                item: {"status": f.status, "message": f.message, "estimates": _plain(f)}
                for item, f in self._fits.items()
            }
        return data

    def save(self, path: str | os.PathLike[str], *, fuzzy: bool = False) -> None:
        """Write a .toml spec that extends the fitted one, or a .csv or .xlsx row for each item."""
        check_output(path, self._model, None)
        if Path(path).suffix.lower() == ".toml":
            text = fitted_spec(self._model, self._complete(), fuzzy, Path(path).parent)
            with replacing(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        else:
            table = self.to_table(fuzzy=fuzzy)
            write_sheet(path, table.columns, table.rows, title="Estimates")

    def plot(self) -> Axes:
        """Draw the records against the fit, for the first four items. Returns the first axes."""
        from eoqcore._fit.plot import records_against_fit  # Matplotlib is slow to import

        return records_against_fit(self._fits, self._calendar)

    def __str__(self) -> str:
        rows = [
            (item, path, *_figures(estimate))
            for item, fit in self._fits.items()
            for path, estimate in fit.estimates.items()
        ]
        columns = ("item", "slot", "estimate", "standard error", "95% interval")
        skip = 0 if len(self._fits) > 1 else 1
        table = Table(columns[skip:], [row[skip:] for row in rows], self._heading())
        return f"{table}\n{self.message}".strip()

    def __repr__(self) -> str:
        return str(self)

    def _heading(self) -> str:
        unit = f" Time is in {self._calendar.unit}s." * bool(self._calendar.unit)
        if len(self._fits) > 1:
            counts = Counter(fit.status.replace("_", " ") for fit in self._fits.values())
            parts = ", ".join(f"{count:,} {status}" for status, count in counts.items())
            return f"{counted(len(self._fits), 'item')}: {parts}.{unit}"
        if (observed := self._only().observed) is None:
            return ""
        periods = observed.periods
        ran_out = f", of which {periods.ran_out.sum():,} may have run out of stock" * bool(
            periods.ran_out.any()
        )
        return f"Fitted to {counted(len(periods), 'period')}{ran_out}.{unit}"

    def _only(self) -> ItemFit:
        if len(self._fits) > 1:
            raise SpecError(
                f"the records hold {len(self._fits):,} items. Take one from `items`, such as "
                f"items[{next(iter(self._fits))!r}]."
            )
        return next(iter(self._fits.values()))

    def _complete(self) -> ItemFit:
        if (fit := self._only()).status != FITTED:
            raise EoqError(f"there is no fitted model. {fit.message}")
        return fit


def _plain(fit: ItemFit) -> dict[str, dict[str, Any]]:
    return {
        path: attrs.asdict(e) | {"interval": e.interval and list(e.interval)}
        for path, e in fit.estimates.items()
    }


def _figures(estimate: Estimate) -> tuple[float | None, float | None, str]:
    if estimate.value is None or estimate.standard_error is None or estimate.interval is None:
        return None, None, "not determined"
    low, high = (figure(end, 4) for end in estimate.interval)
    return (
        float(f"{estimate.value:.5g}"),
        float(f"{estimate.standard_error:.2g}"),
        f"{low} to {high}",
    )
