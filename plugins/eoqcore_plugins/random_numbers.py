"""Random numbers, each defined by its quantiles."""

import difflib
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from eoqcore import Array, Mask, RandomNumber, hookimpl, param
from eoqcore_plugins._scipy_quantiles import quantiles

_ENDS = np.array([0.0, 1.0])
# The chance that a normal number lies more than one standard deviation below its mean.
_ONE_DEVIATION = 0.15865525393145707
# Nobody means a normal that starts this many standard deviations from its own centre.
_FAR_OUT = 6
_DECIMALS = 6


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

        return quantiles(getattr(stats, self.name), probability, self.arguments)

    def range_advice(self, lower: float, upper: float) -> str:
        """For the first row that leaves the range: a normal like it, cut where the range ends."""
        least, most = (self.quantile(np.full((), end)) for end in (0.0, 1.0))
        row = self._first_row((least < lower) | (most > upper))
        given = row._numbers
        if self.name in ("norm", "truncnorm"):
            centre, spread = given["loc"], given["scale"]
        else:
            low, middle, high = row.quantile(np.array([_ONE_DEVIATION, 0.5, 1 - _ONE_DEVIATION]))
            centre, spread = float(f"{middle:.4g}"), float(f"{(high - low) / 2:.4g}")
        if self.name == "truncnorm":
            ends = (given["a"], given["b"]) if row._has_values_for_ends() else row.quantile(_ENDS)
            if max(lower, ends[0]) < min(upper, ends[1]):
                lower, upper = max(lower, ends[0]), min(upper, ends[1])
        return (
            f"For a normal that stays in range, write {_truncnorm(lower, upper, centre, spread)}. "
            "Its a and b count standard deviations from loc, and the cut moves its mean."
        )

    def doubts(self) -> list[str]:
        if self.name != "truncnorm" or not np.any(mistaken := self._has_values_for_ends()):
            return []
        row = self._first_row(mistaken)
        given = row._numbers
        a, b, centre, spread = (given[name] for name in ("a", "b", "loc", "scale"))
        return [
            f"truncnorm's a and b count standard deviations from loc, so this one runs from "
            f"{centre + a * spread:g} to {centre + b * spread:g}. If it should run from {a:g} to "
            f"{b:g}, write {_truncnorm(a, b, centre, spread)}."
        ]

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

    @property
    def _numbers(self) -> dict[str, float]:
        """The arguments of a single row, with SciPy's defaults."""
        return {"loc": 0.0, "scale": 1.0} | {k: float(v) for k, v in self.arguments.items()}

    def _first_row(self, where: Mask) -> "Scipy":
        where, *columns = map(np.ravel, np.broadcast_arrays(where, *self.arguments.values()))
        values = (column[where.argmax()] for column in columns)
        return Scipy(self.name, dict(zip(self.arguments, values, strict=True)))

    def _has_values_for_ends(self) -> Mask:
        """Whether a truncnorm's a and b make sense as values, and little as deviations."""
        a, b = self.arguments["a"], self.arguments["b"]
        centre, spread = self.arguments.get("loc", 0.0), self.arguments.get("scale", 1.0)
        lopsided, sliver = (a >= 0) | (b <= 0), (spread < b - a) & (b - a < 1)
        around_centre = (a <= centre) & (centre <= b) & (lopsided | sliver)
        differs = (centre + a * spread != a) | (centre + b * spread != b)
        return np.asarray(differs & (around_centre | (a > _FAR_OUT) | (b < -_FAR_OUT)))


def _truncnorm(lower: float, upper: float, centre: float, spread: float) -> str:
    """As a spec writes it. The ends are rounded inwards, so that it does stay between them."""

    def deviations(end: float, inwards: int) -> str:
        if math.isinf(end):
            return str(end)
        count = round((end - centre) / spread, _DECIMALS)
        if (count * spread + centre - end) * inwards < 0:
            count += inwards * 10.0**-_DECIMALS
        return f"{count + 0.0:.15g}"

    ends = f"a = {deviations(lower, 1)}, b = {deviations(upper, -1)}"
    place = f"loc = {centre:.15g}, scale = {spread:.15g}"
    return f'{{ scipy = {{ name = "truncnorm", {ends}, {place} }} }}'


@hookimpl
def eoq_numbers() -> dict[str, type[RandomNumber]]:
    return {"uniform": Uniform, "exponential": Exponential, "scipy": Scipy}
