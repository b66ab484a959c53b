"""What can be learnt about a spec's laws only by trying them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eoqcore._arrays import as_numbers
from eoqcore._errors import Mistake
from eoqcore._protocols import Array, Backlogging, Demand, Pricing
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec
from eoqcore._spec.parts import Part, Values

# Times, waits, prices and stocks in any likely unit. A last axis is left for the rows.
_SCALES = 10.0 ** np.arange(-6, 10, 1.5)
_DOWN, _ACROSS = _SCALES[:, None, None], _SCALES[None, :, None]
_TIMES, _STOCKS = _ACROSS + 0 * _DOWN, _DOWN + 0 * _ACROSS
_PRICES = np.append(_SCALES, np.nan)
_CALLED_BY_POSITION = {
    "demand": Demand.rate,
    "backlogging": Backlogging.fraction,
    "pricing": Pricing.price,
}


def law_mistakes(spec: Spec, fixed: Values, typical: Values) -> Iterator[Mistake]:
    """Each row's laws are tried. `fixed` has only the values that nothing can change."""
    for part in spec.parts:
        if swapped := _swapped_arguments(part):
            yield swapped
        elif part.component.kind == "deterioration" and part.inputs() <= fixed.keys():
            with blaming(part):
                rates = as_numbers(part.build(fixed).rate(_DOWN))
            yield from _never_in_range(part, rates, np.inf, "a decay rate cannot be negative")
        elif part is spec.backlogging and part.inputs() <= typical.keys():
            with blaming(part):
                shares = as_numbers(part.build(typical).fraction(_DOWN, _ACROSS))
            if part.inputs() <= fixed.keys():
                yield from _never_in_range(part, shares, 1, "a share is from 0 to 1")
            yield from _partial_backlog(spec, part, shares)


def depends_on_price(demand: Part, values: Values) -> bool:
    with blaming(demand):
        age = {"age": _TIMES} if demand.component.members.takes_age else {}
        rates = as_numbers(demand.build(values).rate(_TIMES, _PRICES, _STOCKS, **age))
        rates = rates + np.zeros(len(_PRICES))
    return not np.array_equal(rates[..., 1:], rates[..., :-1], equal_nan=True)


def _swapped_arguments(part: Part) -> Mistake | None:
    """Laws are called by position, so the right names in the wrong order give wrong numbers."""
    if method := _CALLED_BY_POSITION.get(part.component.kind):
        given = _argument_names(getattr(part.component.cls, method.__name__, None))
        wanted = _argument_names(method)
        if [n for n in given if n in wanted] != [n for n in wanted if n in given]:
            return Mistake(
                f"the plugin '{part.component.plugin}' must declare {method.__name__}"
                f"(self, {', '.join(wanted)}), in that order.",
                f"{part.path}.type",
            )
    return None


def _argument_names(method: object) -> list[str]:
    code = getattr(method, "__code__", None)
    return [n for n in code.co_varnames[: code.co_argcount] if n != "self"] if code else []


def _by_row(values: Array) -> Array:
    """With the shape (trial, row)."""
    return values.reshape(-1, values.shape[-1] if values.ndim else 1)


def _never_in_range(part: Part, values: Array, most: float, rule: str) -> Iterator[Mistake]:
    """As after a dropped minus sign."""
    values = _by_row(values)
    never = ((values < 0) | (values > most)).all(axis=0)
    if never.any():
        example = values[int(0.4 * len(values)), never.argmax()]
        yield Mistake(
            f"gives values such as {example:.6g} at every time tried, but {rule}.", part.path
        )


def _partial_backlog(spec: Spec, backlogging: Part, shares: Array) -> Iterator[Mistake]:
    if spec.supply and spec.supply.component.members.all_or_no_backlog:
        shares = _by_row(shares)
        if not ((shares == 0).all(axis=0) | (shares == 1).all(axis=0)).all():
            yield Mistake(
                f"the supply '{spec.supply.component.name}' works with full backlogging or none, "
                f"not with '{backlogging.component.name}'.",
                "backlogging.type",
            )
