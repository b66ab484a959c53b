"""Iteratively reweighted least squares of the laws on one item's sales and losses.

An observation's variance is taken to grow with its mean, at one dispersion for the sales and
another for the losses.

Wedderburn, "Quasi-likelihood functions, generalized linear models, and the Gauss-Newton method".
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import optimize

from eoqcore._errors import SpecError
from eoqcore._fit.censoring import censored
from eoqcore._fit.observations import Observations
from eoqcore._protocols import Array

# A predicted zero must not get endless weight, so this share of the average joins every mean.
_MEAN_FLOOR = 0.05
# The least scatter, as a share of the average. The integration is no more exact than this.
_LEAST_SCATTER = 1e-4
# The rounds end when the estimates move by less than this many standard errors.
_SETTLED = 0.02
# A search stops once a step gains less than this share of the sum of squares.
_ROUGH, _FINE = 1e-2, 1e-5
# Only a gradient that is all rounding ends a fit; otherwise the fall in the residuals does.
_FLAT = 1e-12
_MOST_ROUNDS, _MOST_EVALUATIONS = 40, 150
# How many of the scattered trials start a search, beside the spec's own values.
_EXTRA_STARTS = 2
# The dispersion rests on the censored periods, and they on it. Each turn is cheap.
_DISPERSION_TURNS = 30


@attrs.frozen(eq=False)
class Regression:
    """The estimates, and the linear model around them. Arrays start with (observation,)."""

    values: Array
    predicted: Array
    slopes: Array
    """(observation, slot)"""
    targets: Array
    weights: Array
    """One over the standard deviation, and 0 for an observation that is not used."""
    converged: bool

    @property
    def residuals(self) -> Array:
        """In standard deviations."""
        return np.where(self.weights > 0, (self.targets - self.predicted) * self.weights, 0.0)


def rough_estimates(observed: Observations, start: Array | None = None) -> Array:
    """Plain least squares without the periods that ran out, from `start` or from several."""
    weights = (observed.used & ~observed.ran_out) / observed.average
    fits = [
        _least_squares(observed, values, observed.values, weights, _ROUGH)
        for values in (_starts(observed, weights) if start is None else [start])
    ]
    return min(fits, key=lambda fit: fit[1])[0]


def regress(observed: Observations, values: Array) -> Regression:
    """Refine the rough `values`."""
    for _ in range(_MOST_ROUNDS):
        targets, weights, demanded = _reweighted(observed, observed.predict(values[:, None])[:, 0])
        observed.revise(values, demanded)
        before, values = values, _least_squares(observed, values, targets, weights, _FINE)[0]
        moved = np.diff(observed.predict(np.column_stack([before, values])))[:, 0] * weights
        if converged := bool(np.linalg.norm(moved[weights > 0]) < _SETTLED):
            break
    return Regression(values, *observed.linearise(values), targets, weights, converged)


def _starts(observed: Observations, weights: Array) -> list[Array]:
    """The spec's values, and the trials that fit best. Each law picks its own slots."""
    unknowns, trials, rows = observed.unknowns, observed.unknowns.scattered(), weights > 0

    def squares(trials: Array) -> Array:
        return ((observed.predict(trials) - observed.values[:, None]) * weights[:, None]) ** 2

    errors = squares(trials)
    for_sales, for_losses = (
        trials[:, np.argsort(errors[kind & rows].sum(axis=0), kind="stable")[:_EXTRA_STARTS]]
        for kind, _ in observed.kinds()
    )
    mixed = np.where(unknowns.of_demand[:, None], for_sales, for_losses)
    starts = np.unique(np.column_stack([unknowns.start, mixed]), axis=1)
    finite = list(starts.T[np.isfinite(squares(starts)[rows].sum(axis=0))])
    if not finite:
        raise SpecError(
            "the laws give no finite sales and losses for these records, at the spec's values or "
            "near them. Check the prices, or start from other values with --set."
        )
    return finite


def _least_squares(
    observed: Observations, start: Array, targets: Array, weights: Array, tolerance: float
) -> tuple[Array, float]:
    """The best values, and their sum of squares."""
    unknowns, rows = observed.unknowns, weights > 0
    jacobians: list[Array] = []

    def to_search(values: Array) -> Array:
        return np.where(unknowns.positive, np.log(values), values)

    def from_search(point: Array) -> Array:
        return np.where(unknowns.positive, np.exp(point), point)

    def residuals(point: Array) -> Array:
        values = from_search(point)
        predicted, slopes = observed.linearise(values)
        jacobians[:] = [(slopes * weights[:, None])[rows] * np.where(unknowns.positive, values, 1)]
        return ((predicted - targets) * weights)[rows]

    def jacobian(point: Array) -> Array:
        return jacobians[0]  # SciPy asks for it at the point that it has just tried

    found = optimize.least_squares(
        residuals,
        to_search(start),
        jac=jacobian,
        bounds=(to_search(unknowns.lower), to_search(unknowns.upper)),
        x_scale="jac",
        ftol=tolerance,
        gtol=_FLAT,
        max_nfev=_MOST_EVALUATIONS,
    )
    return from_search(found.x), float(found.cost)


def _reweighted(observed: Observations, predicted: Array) -> tuple[Array, Array, Array]:
    """The targets and weights of the next round, and the demand that each period likely had."""
    exact, cut = observed.trusted & ~observed.ran_out, observed.trusted & observed.ran_out
    least = _LEAST_SCATTER * observed.average
    mean = np.fmax(predicted, least)
    if not observed.unknowns.of_demand.any():
        # The spec's demand then only times the sales, and the records know its level better.
        sales = observed.is_sale & exact
        level = observed.values[sales].sum() / mean[sales].sum() if sales.any() else 0.0
        mean = np.where(observed.is_sale, np.maximum(level * mean, least), mean)
    variance = mean + _MEAN_FLOOR * observed.average
    squares = ((observed.values - mean) ** 2 + least**2) / variance
    (sales_total, sales_freedom), (loss_total, loss_freedom) = (
        (squares[rows].sum(), max(rows.sum() - slots.sum(), 1))
        for kind, slots in observed.kinds()
        for rows in [kind & exact & (observed.used | ~slots.any())]
    )
    bound = observed.periods.least_demand[cut[observed.is_sale]]
    dispersion = sales_total / sales_freedom
    for _ in range(_DISPERSION_TURNS):
        tails = censored(mean[cut], bound, dispersion, observed.periods.unit)
        dispersion = (sales_total + np.maximum(tails.spread, 0).sum()) / (
            sales_freedom + len(bound)
        )
    variance *= np.where(observed.is_sale, dispersion, loss_total / loss_freedom)

    # A censored period enters as the plain observation that has its score and its information.
    targets, information = observed.values.copy(), observed.used.astype(float)
    targets[cut] = mean[cut] + np.where(tails.information > 0, tails.excess / tails.information, 0)
    information[cut] *= tails.information
    demanded = np.where(observed.ran_out, mean, 0.0)
    demanded[cut] += tails.excess
    weights = np.where(information > 0, np.sqrt(information / variance), 0.0)
    return targets, weights, np.maximum(demanded, observed.values)[observed.is_sale]
