"""From a document to a spec that is ready to solve: read, completed, and tried on one cycle."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore._engine.engine import Engine
from eoqcore._engine.mesh import COARSE
from eoqcore._engine.schedule import DELIVERY, OPENS, STOCKOUT
from eoqcore._errors import Mistake, SpecError
from eoqcore._registry import Registry
from eoqcore._spec.document import Document
from eoqcore._spec.keys import CYCLE_LENGTH, CYCLE_NUMBER
from eoqcore._spec.laws import depends_on_price
from eoqcore._spec.model import Spec
from eoqcore._spec.reader import read_spec, with_price_decision
from eoqcore._spec.switches import with_switches
from eoqcore._spec.validation import typical_values

# So short that no law is out of its range yet.
_TRIAL_LENGTH = 1e-6


def prepare(document: Document, registry: Registry) -> Spec:
    spec = read_spec(document, registry)
    mistakes: list[Mistake] = []
    with np.errstate(all="ignore"):
        if "policy.price" not in spec.slots:
            depends = depends_on_price(spec.demand, typical_values(spec))
            if depends and spec.maximises:
                spec = with_price_decision(spec)
            else:
                mistakes += _price_mistakes(spec, depends)
        if not mistakes:
            try:
                return with_switches(_tried(spec))
            except SpecError as error:
                mistakes += error.mistakes
    raise document.error(mistakes)


def _price_mistakes(spec: Spec, depends: bool) -> Iterator[Mistake]:
    if depends:
        why = "demand depends on it, and it is optimised only when the objective is profit"
    elif spec.maximises:
        why = "profit needs it, and it cannot be optimised because demand does not depend on it"
    elif spec.pricing:
        why = "[pricing] starts from it"
    elif any(limit.quantity == "price" for limit in spec.limits):
        why = "there is a limit on it"
    else:
        return
    yield Mistake(f"is missing: {why}. Give it under [policy].", "policy.price")


def _tried(spec: Spec) -> Spec:
    """What a cost needs of the cycle, such as a price or a store, shows only when it is asked."""
    values = typical_values(spec)
    values |= {CYCLE_LENGTH: _TRIAL_LENGTH, "policy.stock_fraction": 0.5}
    values |= {OPENS: 0, DELIVERY: _TRIAL_LENGTH, STOCKOUT: 2 * _TRIAL_LENGTH, CYCLE_NUMBER: 1}
    given = {path for path in values if not isinstance(spec.slots.get(path), float)}
    given = given - spec.formulas.keys() | {CYCLE_LENGTH, "policy.stock_fraction"}
    rows = {path: np.full(1, values[path], dtype=float) for path in given}
    trial = Engine(spec.with_policy("cycle_length", spec.stock_key and "stock_fraction"))
    trial.evaluate(rows, COARSE)
    cycle, accounts = trial.any_cycle(rows)
    if spec.stock_key == "initial_stock" and cycle.initial_stock[0] == 0 and cycle.lot_size[0] > 0:
        message = (
            f"cannot fix the stock-out, because the supply '{spec.supply.component.name}' starts "
            "with no stock. Use stockout_time or stock_fraction."
        )
        raise SpecError(Mistake(message, "policy.initial_stock"))
    is_steady = len(cycle.stock_phases) == 1 and not accounts.laws.demand_varies
    return spec if is_steady else attrs.evolve(spec, is_steady=False)
