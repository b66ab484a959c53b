"""The slots to estimate: their paths, domains and starting values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._fit.laws import FRESH_UNTIL, TrialLaws
from eoqcore._protocols import Array, Mask
from eoqcore._spec.keys import CYCLE_LENGTH, CYCLE_NUMBER
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import dotted
from eoqcore._spec.validation import typical_values

# The spec's values may be far off, or in another unit of time, so this many others are tried, up to
# this many powers of ten away.
_TRIALS, _DECADES = 48, 3.0


@attrs.frozen(eq=False)
class Unknowns:
    """The slots to estimate. Each array is (slot,), and trial values are (slot, trial)."""

    spec: Spec
    paths: Sequence[str]
    start: Array
    lower: Array
    upper: Array
    positive: Mask
    """Whether the slot must stay above 0, so that its logarithm can be searched."""
    of_demand: Mask
    of_decay: Mask

    @property
    def size(self) -> Array:
        """The order of magnitude that the spec suggests."""
        return np.where(self.start == 0, 1.0, np.abs(self.start))

    def laws(self, trials: Array) -> TrialLaws:
        return TrialLaws(self.spec, dict(zip(self.paths, trials, strict=True)))

    def scattered(self) -> Array:
        """The spec's own values, and others around them, ever farther away."""
        random = np.random.default_rng(0)
        shape = (len(self.paths), _TRIALS)
        decades = random.uniform(-1, 1, shape) * np.linspace(0.3, _DECADES, _TRIALS)
        lower, upper = self.lower[:, None], self.upper[:, None]
        trials = self.size[:, None] * 10**decades
        trials *= np.where((lower < 0) & (random.random(shape) < 0.5), -1, 1)
        inside = np.where(
            np.isfinite(upper - lower),
            lower + (upper - lower) * random.random(shape),
            np.where(np.isfinite(lower), lower + np.abs(trials), upper - np.abs(trials)),
        )
        trials = np.where((lower < trials) & (trials < upper), trials, inside)
        return np.column_stack([self.start, trials])


def unknowns_of(spec: Spec, names: Iterable[str]) -> Unknowns:
    demand = set(spec.demand.inputs())
    decay = {*spec.deterioration.inputs(), FRESH_UNTIL} if spec.deterioration else set()
    offered = sorted(_upstream(spec, demand | decay, stop_at=()) & spec.slots.keys())
    paths = list(dict.fromkeys(_path(spec, name, offered) for name in names))
    if not paths:
        raise SpecError(f"name the slots to estimate, with --estimate.{suggestion('', offered)}")
    demand, decay = (_upstream(spec, inputs, stop_at=paths) for inputs in (demand, decay))
    if idle := [path for path in paths if path not in demand | decay]:
        raise SpecError(f"{idle[0]} only feeds a formula that is itself estimated. Leave one out.")
    if (demand | decay) & {CYCLE_LENGTH, CYCLE_NUMBER} - spec.holding(float).keys():
        raise SpecError("the laws name T or cycle_number, which records do not give.")
    for path in sorted((demand | decay) - {*paths, *spec.formulas, *spec.holding(float)}):
        raise SpecError(
            f"{path} is not a plain number, so the records cannot be followed with it. "
            f"Add --estimate {path}, or give it a value with --set."
        )
    with np.errstate(all="ignore"):
        values = typical_values(spec)
    domains = [spec.domains[path] for path in paths]
    return Unknowns(
        spec,
        paths,
        start=np.array([float(values[path]) for path in paths]),
        lower=np.array([domain.lower for domain in domains]),
        upper=np.array([domain.upper for domain in domains]),
        positive=np.array([domain.lower == 0 and domain.lower_open for domain in domains]),
        of_demand=np.array([path in demand for path in paths]),
        of_decay=np.array([path in decay for path in paths]),
    )


def _upstream(spec: Spec, paths: set[str], stop_at: Sequence[str]) -> set[str]:
    """`paths`, and the parameters that their formulas name, and so on."""
    found = set(paths)
    named = {
        source
        for path in found & spec.formulas.keys() - set(stop_at)
        for source in spec.formulas[path].parameters.values()
    }
    return found | _upstream(spec, named, stop_at) if named else found


def _path(spec: Spec, name: str, offered: Sequence[str]) -> str:
    name = dotted(name)
    for path in (name, f"parameters.{name}"):
        if path in offered:
            return path
    reason = "it is no slot of the spec's demand or decay law, nor a parameter of one"
    if name in spec.formulas and spec.formulas[name].variables:
        reason = "it is a whole law. Name its numbers under [parameters], and estimate those"
    elif name.startswith("deterioration.") and spec.deterioration is None:
        reason = (
            "the spec has no decay law. Give it one to start from, as with "
            "--set deterioration.type=constant --set deterioration.rate=0.1"
        )
    raise SpecError(f"cannot estimate {shown(name)}: {reason}.{suggestion(name, offered)}")
