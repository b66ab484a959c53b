"""Random numbers, each defined by its quantiles."""

import difflib
import warnings
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from eoqcore import Array, RandomNumber, hookimpl, param

_TAIL = 1e-12


@attrs.frozen
class Uniform:
    """Random: equally likely anywhere from a to b."""

    bounds: Sequence[Array] = param(many=True, example=(2, 6), doc="[a, b]")

    def quantile(self, probability: Array) -> Array:
        return (1 - probability) * self.bounds[0] + probability * self.bounds[1]

    def validate(self) -> None:
        if len(self.bounds) != 2:
            raise ValueError(f"needs 2 points [a, b], not {len(self.bounds)}.")
        if np.any(self.bounds[0] > self.bounds[1]):
            first, second = np.max(self.bounds[0]), np.min(self.bounds[1])
            raise ValueError(f"its points are out of order. Write [{second:g}, {first:g}].")


@attrs.frozen
class Exponential:
    """Random: exponentially distributed."""

    mean: Array = param(gt=0, example=4.0, doc="the mean, not the rate")

    def quantile(self, probability: Array) -> Array:
        return -self.mean * np.log1p(-probability)


@attrs.frozen
class Scipy:
    """Random: any continuous distribution of scipy.stats."""

    name: str = param(choices=(), example="gamma", doc="its name in scipy.stats")
    arguments: Mapping[str, Array] = param(
        keywords=True,
        ge=-np.inf,
        le=np.inf,
        example={"a": 2, "scale": 3},
        doc="its shapes, loc and scale, each by name",
    )

    def quantile(self, probability: Array) -> Array:
        from scipy import stats

        law, arguments = getattr(stats, self.name), self.arguments
        with warnings.catch_warnings(action="ignore"):
            value = np.asarray(law.ppf(probability, **arguments))
            # Some of SciPy's inverses give wild values in the far tails, which are then cut short.
            if np.any(probability < _TAIL):
                edge = law.ppf(_TAIL, **arguments)
                value = np.where(probability < _TAIL, np.fmin(value, edge), value)
            if np.any(probability > 1 - _TAIL):
                edge = law.ppf(1 - _TAIL, **arguments)
                wild = (law.sf(value, **arguments) < 1e-6 * (1 - probability)) | ~(value >= edge)
                value = np.where(wild & (probability > 1 - _TAIL), edge, value)
        return value

    def validate(self) -> None:
        from scipy import stats

        known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
        if self.name not in known:
            close = difflib.get_close_matches(self.name.lower(), known, n=1)
            raise ValueError(
                f"scipy.stats has no continuous distribution '{self.name}'."
                + (f" Did you mean '{close[0]}'?" if close else "")
            )
        shapes = (known[self.name].shapes or "").replace(",", " ").split()
        if not set(shapes) <= set(self.arguments) <= {*shapes, "loc", "scale"}:
            raise ValueError(
                f"'{self.name}' takes {', '.join([*shapes, 'an optional loc and scale'])}, "
                f"but was given {', '.join(self.arguments) or 'nothing'}."
            )
        if not np.all(np.isfinite(self.quantile(np.full((), 0.5)))):
            raise ValueError(f"'{self.name}' is not defined for these {', '.join(self.arguments)}.")


@hookimpl
def eoq_numbers() -> dict[str, type[RandomNumber]]:
    return {"uniform": Uniform, "exponential": Exponential, "scipy": Scipy}
