"""What the numbers of one offer mean: their unit of time, and whether they are percentages.

Whatever could mean two things raises a SpecError that shows the option to add.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NoReturn

import attrs
import numpy as np

from eoqcore._errors import SpecError
from eoqcore._plan.cells import Cells
from eoqcore._plan.columns import Offer
from eoqcore._plan.wording import YEAR, Period
from eoqcore._protocols import Array, Mask

# What holding usually costs in a year, as a share of the unit cost.
_USUAL_HOLDING = (0.03, 0.6)
# A yearly rate below this is more likely a share under the wrong header than a true percentage.
_LEAST_YEARLY_RATE = 0.01
_SERVICE_LEVELS = (0.5, 1.0)
# How --column names each scale.
_SCALE_WORDS = {"money": "cost", "percent": "%", "share": "share"}
# A time enters an input to this power.
_POWERS = {"": 0.0, "length": 1.0, "per": -1.0, "deviation": -0.5}


@attrs.frozen(eq=False)
class Reading:
    """An input for every row. `columns` keep their own units, and are NaN where there is no number.

    Attributes:
        scale: "percent", "share" or "money" where the input may be either.
        is_plain: Whether a batch reads the same numbers from the same cells.
    """

    offer: Offer
    columns: Sequence[Array]
    period: Period | None
    scale: str
    problems: Mapping[int, str]
    is_plain: bool
    has_cell_units: bool

    @property
    def name(self) -> str:
        """Its name in the spec's parts."""
        name = self.offer.input.name
        return (
            f"holding_{'cost' if self.scale == 'money' else 'share'}" if name == "holding" else name
        )

    @property
    def values(self) -> Array:
        """In years and shares."""
        years = self.period.years ** _POWERS[self.offer.input.time] if self.period else 1.0
        return np.asarray(
            np.mean(self.columns, axis=0) * years / (100 if self.scale == "percent" else 1)
        )

    def formula(self, terms: Sequence[str]) -> str:
        """The same, as a spec computes it. Another input is named as in the spec's parts."""
        offer = self.offer
        text = terms[0] if len(terms) == 1 else f"({' + '.join(terms)}) / {len(terms)}"
        text += " / 100" * (self.scale == "percent") + " * $pack_size" * _counts_packs(offer)
        if _spans_lead_time(offer):
            return f"{text} / sqrt($lead_time)"
        if self.period in (None, YEAR):
            return text
        form = {"length": "{} * {}", "per": "{} / {}", "deviation": "{} / sqrt({})"}
        return form[offer.input.time].format(text, self.period.formula)

    def in_words(self) -> str:
        one, count = self.offer.input, len(self.columns)
        scale = {"money": " in money per unit", "percent": " in percent", "share": " as a share"}
        text = one.label + scale.get(self.scale, "") + " in packs" * _counts_packs(self.offer)
        text += " of the unit cost" * (self.name == "holding_share")
        if _spans_lead_time(self.offer):
            text += " of demand over the lead time"
        elif self.has_cell_units and self.period == YEAR:
            text += ", in the unit of time that it names"
        elif self.period:
            text += f" in {self.period}s" if one.time == "length" else f" per {self.period}"
        return text + f", the mean of {count} columns" * (count > 1)


def _spans_lead_time(offer: Offer) -> bool:
    return offer.input.name == "deviation" and "lead time" in offer.wording.subject


def _counts_packs(offer: Offer) -> bool:
    return offer.input.name == "minimum_order" and offer.wording.in_packs


def read(
    offer: Offer, cells: Sequence[Cells], items: Mask, known: Mapping[str, Reading]
) -> Reading:
    """`items` marks the rows that count, and `known` holds the demand and any unit cost."""
    first = cells[0]
    if offer.input.name == "demand" and first.shows_money and not offer.is_chosen:
        _doubt(offer, "holds money, but demand is counted in units", "demand per year", "ignore")
    scale = _scale(offer, first, items, known)
    period = _period(offer, first, items, scale, known)
    problems: dict[int, str] = {}
    columns = []
    for header, column in zip(offer.headers, cells, strict=True):
        numbers, found = _numbers(offer, column, period, scale)
        columns.append(numbers)
        problems = {row: f"{header}: {problem}" for row, problem in found.items()} | problems
    is_plain = all(
        np.array_equal(
            mine[items],
            np.where(np.isnan(c.numbers.values), _blank(offer), c.numbers.values)[items],
        )
        and not any(items[row] for row in (*c.numbers.others, *c.numbers.labels))
        for mine, c in zip(columns, cells, strict=True)
    )
    return Reading(offer, columns, period, scale, problems, is_plain, bool(first.periods))


def _blank(offer: Offer) -> float:
    return np.nan if offer.input.blank is None else offer.input.blank


def _doubt(offer: Offer, why: str, *meanings: str) -> NoReturn:
    if offer.positions:
        fixes = " or ".join(map(offer.saying, meanings))
        raise SpecError(f"the column {offer.title} {why}. Add {fixes}.")
    one = offer.input
    examples = one.example + f' or {one.option} "2.5 per year"' * (one.name == "holding")
    raise SpecError(f"{offer.title} {why}. Write it as in {one.option} {examples}.")


def _scale(offer: Offer, cells: Cells, items: Mask, known: Mapping[str, Reading]) -> str:
    """The scale of the numbers that carry no % of their own."""
    name, said, subject = offer.input.name, offer.wording.scale, offer.wording.subject
    if name not in ("holding", "loss_rate", "service_level"):
        return ""
    bare = cells.values[items & ~cells.percent & (cells.values > 0)]
    has_marked = bool(cells.percent[items].any())
    if not bare.size:
        return "share" if has_marked or name != "holding" else said or "money"
    if name == "service_level":
        return "percent" if np.median(bare) > 1 else "share"
    most, period = float(bare.max()), offer.wording.period or YEAR
    as_money, as_percent, as_share = (
        f"{offer.input.label} {word} per {period}" for word in _SCALE_WORDS.values()
    )
    is_tiny = most / 100 / period.years < _LEAST_YEARLY_RATE
    if said == "percent" and is_tiny and not offer.is_chosen:
        why = f"has {most:g}, which may mean {most:g}% or {100 * most:g}%"
        _doubt(offer, why, as_percent, as_share)
    if said or (name == "holding" and cells.shows_money and not has_marked):
        return said or "money"
    if name == "loss_rate":
        is_law = "decay" in subject or "deterioration" in subject
        if not is_law and (has_marked or most >= 1):
            why = f"has {most:g}, which may or may not be a percentage"
            _doubt(offer, why, as_percent, as_share)
        return "share"
    # "costs.holding.rate", as a spec has it, is money.
    is_rate = bool(re.search("rate|factor", subject)) and not re.search("unit|^cost hol", subject)
    if is_rate and most < 1:
        return "share"
    if is_rate or has_marked or _may_be_rates(offer, cells, items, known):
        percent, as_rate = (most, as_percent) if most >= 1 else (100 * most, as_share)
        why = f"may be money or a rate: {most:g} may mean {percent:g}% of the unit cost"
        _doubt(offer, why, as_money, as_rate)
    return "money"


def _may_be_rates(offer: Offer, cells: Cells, items: Mask, known: Mapping[str, Reading]) -> bool:
    """Whether a bare "Holding cost" looks like a usual rate, and is odd as money."""
    names_unit = cells.periods if offer.positions else offer.wording.period
    if "unit_cost" not in known or "unit" in offer.wording.subject or names_unit:
        return False
    costs = known["unit_cost"].values
    rows = items & (cells.values > 0) & (costs > 0)
    yearly = cells.values[rows] / (offer.wording.period or YEAR).years

    def are_usual(shares: Array) -> bool:
        return bool(np.all((_USUAL_HOLDING[0] <= shares) & (shares <= _USUAL_HOLDING[1])))

    ignores_cost = len(set(yearly)) == 1 < len(set(costs[rows])) and yearly[0] < 1
    is_odd = ignores_cost or not are_usual(yearly / costs[rows]) or not offer.positions
    return is_odd and (are_usual(yearly) or are_usual(yearly / 100))


def _period(
    offer: Offer, cells: Cells, items: Mask, scale: str, known: Mapping[str, Reading]
) -> Period | None:
    """The unit of time of the cells that name none of their own."""
    one, filled = offer.input, items & (cells.values > 0)
    if not one.time or _spans_lead_time(offer):
        return None
    if offer.wording.period:
        return offer.wording.period
    if any(items[row] for row in cells.periods) or not filled.any():
        return YEAR
    demand = known.get("demand")
    short = demand.period if demand and demand.period and demand.period.years < 1 else None
    label = f"{one.label} {_SCALE_WORDS.get(scale, '')}".strip()
    if one.name == "holding":
        # A usual rate is quoted by the year. So is money, unless the list has a shorter unit.
        shares = cells.values / np.where(cells.percent | (scale != "percent"), 1, 100)
        is_usual_rate = scale != "money" and shares[filled].max() >= _USUAL_HOLDING[0]
        if is_usual_rate or not short or (demand and len(demand.columns) > 1):
            return YEAR
        meanings = (f"{label} per {unit}" for unit in (YEAR, short))
        _doubt(offer, f"may be per year or per {short}", *meanings)
    if one.name == "deviation" and short and offer.positions:
        return short
    unit = "year" if one.name == "demand" else "day"
    why = "names no unit of time, such as day, week, month or year"
    _doubt(offer, why, f"{label} in {unit}s" if one.time == "length" else f"{label} per {unit}")


def _numbers(
    offer: Offer, cells: Cells, period: Period | None, scale: str
) -> tuple[Array, dict[int, str]]:
    """The column in one unit and scale, and by row why a cell cannot be used."""
    one, numbers, problems = offer.input, cells.values.copy(), dict(cells.problems)

    def refuse(rows: Mask, why: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            problems.setdefault(row, why.format(f"{cells.values[row]:g}"))

    if scale == "percent":
        numbers[cells.percent] *= 100
    elif scale != "share":
        refuse(cells.percent, "is a percentage, which this column cannot hold.")
    for row, own in cells.periods.items():
        if period is None:
            problems[row] = f"has a unit of time, which the {one.label} cannot have."
        else:
            numbers[row] *= (own.years / period.years) ** _POWERS[one.time]
    if cells.periods and period and not offer.wording.period and one.name != "holding":
        has_own = np.isin(np.arange(len(numbers)), list(cells.periods))
        refuse(~has_own & (numbers > 0), "{} has no unit of time, as other cells of its column do.")
    if one.name == "service_level":  # 95 and 0.95 can each mean only one thing
        shares = np.where((cells.values > 1) & ~cells.percent, cells.values / 100, cells.values)
        in_percent = np.where(cells.values > 1, cells.values, 100 * shares)
        numbers = in_percent if scale == "percent" else shares
        low, high = _SERVICE_LEVELS
        refuse((shares < low) | (shares >= high), "must be at least 50% and below 100%.")
    refuse(numbers < 0, "{} is negative.")
    if one.name == "shelf_life":
        refuse(numbers == 0, "is 0. Leave it empty if the item keeps.")
    elif one.name == "pack_size":
        numbers[numbers == 0] = np.nan

    for row in [*cells.dashes, *cells.nones] if one.blank is not None else ():
        del problems[row]
    for row in cells.dashes if one.name == "demand" else ():
        del problems[row]
        numbers[row] = 0.0
    numbers[np.isnan(numbers)] = _blank(offer)
    refuse(np.isnan(numbers), "is empty.")
    numbers[list(problems)] = np.nan
    return numbers, problems
