"""Quantiles of SciPy's distributions, also where SciPy's own inverse fails or runs wild."""

import contextlib
import functools
import threading
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eoqcore import Array

# Beyond this probability, some of SciPy's inverses give wild values, which are then cut short.
_TAIL = 1e-12
# A quantile is wild if the chance of exceeding it is less than this share of what it should be.
_WILD = 1e-6
# The error in probability of an inverse that is built from a density.
_RESOLUTION = 1e-13


def quantiles(law: Any, probability: Array, arguments: Mapping[str, Array]) -> Array:
    with _without_warnings():
        if not _integrates_endless_density(law):
            # SciPy's root search gives up on a distribution function that is nan or falls.
            with contextlib.suppress(ValueError, RuntimeError):
                return _tamed(law, probability, arguments)
        return _from_density(law, probability, arguments)


def _tamed(law: Any, probability: Array, arguments: Mapping[str, Array]) -> Array:
    value = np.asarray(law.ppf(probability, **arguments))
    if np.any(probability < _TAIL):
        edge = law.ppf(_TAIL, **arguments)
        value = np.where(probability < _TAIL, np.fmin(value, edge), value)
    if np.any(probability > 1 - _TAIL):
        edge = law.ppf(1 - _TAIL, **arguments)
        wild = (law.sf(value, **arguments) < _WILD * (1 - probability)) | ~(value >= edge)
        value = np.where(wild & (probability > 1 - _TAIL), edge, value)
    return value


def _integrates_endless_density(law: Any) -> bool:
    """SciPy then finds each probability by a quadrature from −∞, which can miss the peak."""
    from scipy.stats import rv_continuous

    inherited = (getattr(type(law), m) is getattr(rv_continuous, m) for m in ("_cdf", "_ppf"))
    return all(inherited) and bool(np.isinf(law.b - law.a))


def _from_density(law: Any, probability: Array, arguments: Mapping[str, Array]) -> Array:
    names = [name for name in arguments if name not in ("loc", "scale")]

    def standard(probability: float, *shapes: float) -> float:
        return float(_inverse(law, tuple(zip(names, shapes, strict=True)))(probability))

    value = np.vectorize(standard, otypes=[float])(probability, *(arguments[n] for n in names))
    scale = np.asarray(arguments.get("scale", 1.0))
    return np.asarray(arguments.get("loc", 0.0) + np.where(scale > 0, scale, np.nan) * value)


@functools.lru_cache(maxsize=256)
def _inverse(law: Any, shapes: tuple[tuple[str, float], ...]) -> Any:
    """Derflinger, Hörmann and Leydold's numerical inversion, which needs only the density."""
    from scipy.stats import sampling

    frozen = law(**dict(shapes))
    if not np.isnan(frozen.support()).any():
        with contextlib.suppress(sampling.UNURANError):
            centre = np.nan_to_num(frozen.mean(), posinf=1.0, neginf=-1.0)
            return sampling.NumericalInversePolynomial(
                frozen, center=centre, u_resolution=_RESOLUTION
            ).ppf
    return lambda probability: np.nan


class _ThisThread(threading.local):
    """Stands for a filter's pattern, and matches any warning of a thread that wants none."""

    is_quiet = False

    def match(self, message: str) -> bool:
        return self.is_quiet


_THIS_THREAD = _ThisThread()


@contextlib.contextmanager
def _without_warnings() -> Iterator[None]:
    """warnings.catch_warnings would silence all threads, and two at once would do so for good."""
    filters: Any = warnings.filters
    ignore = ("ignore", _THIS_THREAD, Warning, None, 0)
    filters.insert(0, ignore)
    _THIS_THREAD.is_quiet = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _THIS_THREAD.is_quiet = False
        with contextlib.suppress(ValueError):  # another thread has reset the filters
            filters.remove(ignore)
