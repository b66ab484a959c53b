"""What can be learnt about a spec only by trying its parts: above all, whether it needs a price."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eoqcore._engine.engine import Engine
from eoqcore._engine.laws import as_numbers
from eoqcore._engine.mesh import COARSE
from eoqcore._errors import Mistake, SpecError
from eoqcore._protocols import Backlogging, Demand
from eoqcore._registry import Registry
from eoqcore._spec.blame import blaming
from eoqcore._spec.document import Document
from eoqcore._spec.model import Part, Spec, Values
from eoqcore._spec.reader import read_spec, with_price_decision
from eoqcore._spec.validation import typical_values

_SCALES = 10.0 ** np.arange(-6, 10, 1.5)


def prepare(document: Document, registry: Registry) -> Spec:
    """A spec that is ready to solve."""
    spec = read_spec(document, registry)
    if mistakes := list(_swapped_arguments(spec)):
        raise document.error(mistakes)
    with np.errstate(all="ignore"):
        values = typical_values(spec)
        mistakes = [*_backlog_mistakes(spec, values), *_senseless_laws(spec)]
        if "policy.price" not in spec.slots:
            depends = _demand_depends_on_price(spec, values)
            if depends and spec.maximises:
                spec = with_price_decision(spec)
            else:
                mistakes += _price_mistakes(spec, depends)
        mistakes = mistakes or list(_trial_mistakes(spec))
    if mistakes:
        raise document.error(mistakes)
    return spec


def _swapped_arguments(spec: Spec) -> Iterator[Mistake]:
    """Laws are called by position, so the right names in the wrong order give wrong numbers."""
    for part, method in ((spec.demand, Demand.rate), (spec.backlogging, Backlogging.fraction)):
        if part and (own := getattr(part.component.cls, method.__name__, None)):
            given, wanted = _argument_names(own), _argument_names(method)
            if [n for n in given if n in wanted] != [n for n in wanted if n in given]:
                yield Mistake(
                    f"the plugin '{part.component.plugin}' must declare {method.__name__}"
                    f"(self, {', '.join(wanted)}), in that order.",
                    f"{part.path}.type",
                )


def _argument_names(method: object) -> list[str]:
    code = getattr(method, "__code__", None)
    return [n for n in code.co_varnames[: code.co_argcount] if n != "self"] if code else []


def _demand_depends_on_price(spec: Spec, values: Values) -> bool:
    t, stock = np.meshgrid(_SCALES, _SCALES)
    prices = np.append(_SCALES, np.nan)
    with blaming(spec.demand):
        rates = spec.demand.build(values).rate(t[:, :, None], prices, stock[:, :, None])
        rates = np.broadcast_to(as_numbers(rates), (*t.shape, len(prices)))
    return not np.array_equal(rates[..., 1:], rates[..., :-1], equal_nan=True)


def _price_mistakes(spec: Spec, depends: bool) -> Iterator[Mistake]:
    if depends:
        why = "demand depends on it, and it is optimised only when the objective is profit"
    elif spec.maximises:
        why = "profit needs it, and it cannot be optimised because demand does not depend on it"
    elif any(limit.quantity == "price" for limit in spec.limits):
        why = "there is a limit on it"
    else:
        return
    yield Mistake(f"is missing: {why}. Give it under [policy].", "policy.price")


def tried_parts(spec: Spec) -> list[Part]:
    """The parts whose values decide whether they can be combined with the others."""
    picky = getattr(spec.supply.component.cls, "all_or_no_backlog", False)
    return [spec.backlogging] if spec.backlogging and picky else []


def _backlog_mistakes(spec: Spec, values: Values) -> Iterator[Mistake]:
    for backlogging in tried_parts(spec):
        with blaming(backlogging):
            law = backlogging.build(values)
            shares = np.asarray(law.fraction(_SCALES[:, None], _SCALES))
        if not (np.all(shares == 0) or np.all(shares == 1)):
            yield Mistake(
                f"the supply '{spec.supply.component.name}' works with full backlogging or none, "
                f"not with '{backlogging.component.name}'.",
                "backlogging.type",
            )


def _senseless_laws(spec: Spec) -> Iterator[Mistake]:
    """A law that is out of range at every time, as after a dropped minus sign."""
    fixed = spec.resolve({})
    for part, method, times, most, rule in (
        (spec.deterioration, "rate", [_SCALES], np.inf, "a decay rate cannot be negative"),
        (spec.backlogging, "fraction", [_SCALES[:, None], _SCALES], 1, "a share is from 0 to 1"),
    ):
        if part and part.inputs() <= fixed.keys():
            with blaming(part):
                found = as_numbers(getattr(part.build(fixed), method)(*times)).ravel()
            if np.all((found < 0) | (found > most)):
                example = found[int(0.4 * len(found))]
                message = f"gives values such as {example:.6g} at every time tried, but {rule}."
                yield Mistake(message, part.path)


def _trial_mistakes(spec: Spec) -> Iterator[Mistake]:
    values = typical_values(spec)
    rows = {path: np.full(1, values[path]) for path in values.keys() - spec.formulas.keys()}
    rows["policy.cycle_length"] = np.full(1, 1e-6)
    try:
        outcome = Engine(spec.with_policy("cycle_length", None)).evaluate(rows, COARSE)
    except SpecError as error:
        yield from error.mistakes
        return
    stockless = outcome.quantity("initial_stock")[0] == 0 and outcome.quantity("lot_size")[0] > 0
    if spec.stock_key == "initial_stock" and stockless:
        yield Mistake(
            f"cannot fix the stock-out, because the supply '{spec.supply.component.name}' starts "
            "with no stock. Use stockout_time or stock_fraction.",
            "policy.initial_stock",
        )
