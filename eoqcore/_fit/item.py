"""Fitting one item: which reading of its records holds, and what to say of the outcome."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import attrs
import numpy as np

from eoqcore._errors import SpecError
from eoqcore._fit.observations import Observations
from eoqcore._fit.periods import Records, periods_of
from eoqcore._fit.precision import Precision, precision_of
from eoqcore._fit.regression import Regression, regress, rough_estimates
from eoqcore._fit.slots import Unknowns
from eoqcore._protocols import Array, Mask

# One observation more than the slots gives a scatter, and a second makes it worth stating.
_SPARE = 2
# With fewer observations than this, the scatter and so the standard errors are rough.
_FEW = 10
# A record after a gap covers the gap if it has this share of the sales that the whole would have.
_COVERS_GAP = 0.8
# Two slots are hard to part if their estimates correlate this much, and one may be half as large.
_ENTANGLED, _WIDE = 0.95, 0.5
# An estimate within this many standard errors of the end of its domain is at that end.
_AT_BOUND = 0.2
# Neighbouring residuals that correlate this much, and beyond chance, show a pattern that the law
# lacks. Residuals below this share of the average are too small to matter.
_PATTERN, _CHANCE_DEVIATIONS, _NEGLIGIBLE = 0.3, 3.0, 0.01


@attrs.frozen
class Estimate:
    """One slot's estimate. All is None if the records do not determine it."""

    value: float | None
    standard_error: float | None
    interval: tuple[float, float] | None
    """The 95% confidence interval, cut to the slot's domain."""


@attrs.frozen(eq=False)
class ItemFit:
    """`observed` and `predicted` are None if the records were refused."""

    status: str
    message: str
    estimates: dict[str, Estimate]
    warnings: Sequence[str] = ()
    observed: Observations | None = None
    predicted: Array | None = None


def refused(unknowns: Unknowns, reason: str) -> ItemFit:
    return ItemFit("invalid", reason, dict.fromkeys(unknowns.paths, Estimate(None, None, None)))


def fit_item(unknowns: Unknowns, records: Records) -> ItemFit:
    """Raises SpecError if the records are too few."""
    with np.errstate(all="ignore"):
        observed = _enough_observations(unknowns, records)
        values, warnings = rough_estimates(observed), []
        if (after_gap := np.flatnonzero(records.after_gap)).size:
            reading = "The sales show that the next record covers the whole gap."
            if not _covers_gaps(observed, values, records.after_gap):
                observed = _enough_observations(unknowns, records.with_gaps_as_blanks())
                values = rough_estimates(observed, values)
                reading = "What was sold and received in a gap is taken to be unknown."
            gaps, first = counted(len(after_gap), "gap"), records.places[after_gap[0] + 1]
            warnings.append(f"the records have {gaps}, the first before {first}. {reading}")
        fit = regress(observed, values)
        precision = precision_of(observed, fit)
        warnings += [*observed.periods.notes, *_doubts(observed, fit, precision)]
        message = " ".join(_failures(unknowns, fit, precision))
    status = "not_converged" if not fit.converged else "not_identified" if message else "fitted"
    estimates = dict(zip(unknowns.paths, _estimates(unknowns, fit, precision), strict=True))
    return ItemFit(status, message, estimates, warnings, observed, fit.predicted)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _enough_observations(unknowns: Unknowns, records: Records) -> Observations:
    observed = Observations(unknowns, periods_of(records))
    exact = observed.used & ~observed.ran_out
    ran_out = int(observed.periods.ran_out.sum())
    needs = (
        "period with known sales and stock left at its end"
        + f" (the {ran_out:,} that ran out only show that demand was at least the sales)"
        * bool(ran_out),
        "stretch from one true count of the stock, or one booking of waste, to the next",
    )
    for (kind, slots), each in zip(observed.kinds(), needs, strict=True):
        have, least = int((kind & exact).sum()), int(slots.sum()) + _SPARE
        if slots.any() and have < least:
            raise SpecError(
                f"too few records to estimate {_listed(unknowns, slots)}. That takes at "
                f"least {least} observations, and there {'is' if have == 1 else 'are'} {have}: "
                f"one for each {each}."
            )
    return observed


def _covers_gaps(observed: Observations, values: Array, after_gap: Mask) -> bool:
    """Whether the records after gaps hold the sales of the whole gap, or only of a usual period."""
    periods, predicted = observed.periods, observed.predict(values[:, None])[observed.is_sale, 0]
    exact = periods.shows_demand & ~periods.ran_out
    long, usual = (
        periods.sold[rows].sum() / predicted[rows].sum()
        for rows in (exact & after_gap, exact & ~after_gap)
    )
    return bool(long > _COVERS_GAP * usual and not periods.undated[after_gap].any())


def _estimates(unknowns: Unknowns, fit: Regression, precision: Precision) -> Iterator[Estimate]:
    for slot, path in enumerate(unknowns.paths):
        value, error = float(fit.values[slot]), float(precision.standard_errors[slot])
        if np.isnan(error) or not fit.converged:
            yield Estimate(None, None, None)
            continue
        domain, half_width = unknowns.spec.domains[path], float(precision.half_widths[slot])
        for end in (domain.lower, domain.upper):
            if abs(value - end) < _AT_BOUND * error and domain.holds(end):
                value = end
        interval = (max(value - half_width, domain.lower), min(value + half_width, domain.upper))
        yield Estimate(value, error, interval)


def _failures(unknowns: Unknowns, fit: Regression, precision: Precision) -> Iterator[str]:
    if not fit.converged:
        yield "The estimates did not settle. Estimate fewer slots, or start nearer with --set."
        return
    if precision.idle.any():
        yield (
            f"The records say nothing about {_listed(unknowns, precision.idle)}: other values fit "
            "them just as well. Leave that out of --estimate."
        )
    if precision.confounded.any():
        yield (
            f"The records cannot tell {_listed(unknowns, precision.confounded)} apart: a change in "
            "one is undone by a change in another. Estimate fewer of them, or add records with "
            "other prices, stock levels or ages."
        )


def _doubts(observed: Observations, fit: Regression, precision: Precision) -> Iterator[str]:
    unknowns, errors = observed.unknowns, precision.standard_errors
    is_wide = precision.half_widths > _WIDE * np.abs(fit.values)
    for one, other in combinations(range(len(errors)), 2):
        correlation = precision.correlations[one, other]
        if abs(correlation) > _ENTANGLED and (is_wide[one] or is_wide[other]):
            yield (
                f"the records can hardly tell {unknowns.paths[one]} and {unknowns.paths[other]} "
                f"apart: their estimates have a correlation of {correlation:.3f}."
            )
    gaps = np.minimum(fit.values - unknowns.lower, unknowns.upper - fit.values)
    for slot in np.flatnonzero(gaps < _AT_BOUND * errors).tolist():
        yield f"{unknowns.paths[slot]} is at the end of its range, so its interval is only a guide."
    if observed.guesses_age:
        yield "stock whose delivery is not on record is taken to be fresh when first seen."
    for (kind, slots), name in zip(observed.kinds(), ("sales", "losses"), strict=True):
        rows = kind & observed.used & ~observed.ran_out
        if slots.any() and not np.any(observed.values[rows] > observed.periods.rounding):
            yield f"the records show no {name} at all."
        elif slots.any() and rows.sum() < _FEW:
            yield f"only {rows.sum()} observations show the {name}, so the intervals are rough."
        elif slots.any() and _has_pattern(observed, fit, rows):
            yield (
                f"the {name} stay above or below the fit for long stretches. The law misses a "
                "trend or a season, so the standard errors are too small."
            )


def _has_pattern(observed: Observations, fit: Regression, rows: Mask) -> bool:
    misses = ((observed.values - fit.predicted) / observed.average)[rows]
    residuals = fit.residuals[rows] - fit.residuals[rows].mean()
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    chance = _CHANCE_DEVIATIONS / np.sqrt(len(residuals))
    return bool(misses.std() > _NEGLIGIBLE and correlation > max(_PATTERN, chance))


def _listed(unknowns: Unknowns, slots: Mask) -> str:
    *most, last = (path for path, chosen in zip(unknowns.paths, slots, strict=True) if chosen)
    return f"{', '.join(most)} and {last}" if most else last
