"""How well the records determine each slot: standard errors, and slots that they cannot part.

White, "A heteroskedasticity-consistent covariance matrix estimator and a direct test for
heteroskedasticity".
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from eoqcore._fit.observations import Observations
from eoqcore._fit.regression import Regression
from eoqcore._protocols import Array, Mask

CONFIDENCE = 0.95
# A slot has no effect if doubling it moves no prediction by this share of the average.
_NO_EFFECT = 1e-7
# Slots cancel if together they do less than this share of what each does alone. The slopes'
# rounding error is a hundred times smaller. A slot takes part if its share passes the second.
_CANCELLING, _TAKES_PART = 1e-5, 1e-3


@attrs.frozen(eq=False)
class Precision:
    """Arrays are (slot,), with NaN for a slot that is `idle` or `confounded`."""

    standard_errors: Array
    half_widths: Array
    """Of the confidence intervals, by Student's t."""
    correlations: Array
    """(slot, slot)"""
    idle: Mask
    confounded: Mask


def precision_of(observed: Observations, fit: Regression) -> Precision:
    unknowns, rows = observed.unknowns, fit.weights > 0
    size = np.where(unknowns.positive, fit.values, np.maximum(np.abs(fit.values), unknowns.size))
    idle = np.abs(fit.slopes / observed.average[:, None])[rows].max(axis=0) * size < _NO_EFFECT
    jacobian = (fit.slopes * fit.weights[:, None])[rows] * ~idle
    norms = np.where(idle, 1.0, np.linalg.norm(jacobian, axis=0))
    left, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    kept = singular > _CANCELLING
    unknown = idle | (np.linalg.norm(right[~kept], axis=0) > _TAKES_PART)

    # A fit absorbs the share of an observation's variance that its leverage gives.
    variances = fit.residuals[rows] ** 2 + (left[:, kept] ** 2).sum(axis=1)
    influence = (left[:, kept] / singular[kept]) @ right[kept] / norms
    covariance = influence.T @ (influence * variances[:, None])
    errors = np.where(unknown, np.nan, np.sqrt(np.diag(covariance)))

    freedom = np.zeros(len(errors))
    for kind, slots in observed.kinds():
        freedom += slots * ((kind & observed.used & ~observed.ran_out).sum() - slots.sum())
    half_widths = errors * np.asarray(
        special.stdtrit(np.maximum(freedom, 1), (1 + CONFIDENCE) / 2), float
    )
    correlations = covariance / np.outer(errors, errors)
    return Precision(errors, half_widths, correlations, idle, unknown & ~idle)
