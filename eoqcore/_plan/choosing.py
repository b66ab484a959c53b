"""Settling every input of a plan, from the columns and the options, or saying what is lacking."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._plan.cells import Cells, read_cells
from eoqcore._plan.columns import IGNORE, ONE_MONTH, Layout, Offer, column_option
from eoqcore._plan.inputs import INPUTS, Input
from eoqcore._plan.reading import Reading, read
from eoqcore._plan.wording import Wording
from eoqcore._protocols import Array, Mask
from eoqcore._sheets import DecimalMark, Sheet, as_text, is_number

# Two columns give the same input if they differ by no more than rounding, or 52 weeks to the year.
_AGREEMENT = 0.02
# Each of these is settled before the inputs whose reading rests on it.
_ORDER = (
    "demand",
    "unit_cost",
    *(n for n in INPUTS if n not in ("demand", "unit_cost", "supplier")),
)
# To leave out one of these in silence would give a wrong order that looks right.
_NOT_TO_MISS = ("shelf_life", "lead_time", "minimum_order")
_ALWAYS_NEEDED = ("demand", "order_cost", "holding")
_SUGGESTED = 3


@attrs.define
class Chooser:
    """`values` are the options, by input. `wanted` holds the inputs that other options need."""

    sheet: Sheet
    layout: Layout
    cells: Mapping[int, Cells]
    items: Mask
    values: Mapping[str, object]
    wanted: Mapping[str, str]
    decimal: DecimalMark | None
    readings: dict[str, Reading] = attrs.field(factory=dict)
    warnings: list[str] = attrs.field(factory=list)
    _doubts: dict[str, Sequence[Mistake | str]] = attrs.field(factory=dict)

    def settle(self) -> dict[str, Reading]:
        """The readings by input. Every doubt is raised at once."""
        for name in _ORDER:
            try:
                if reading := self._from_option(INPUTS[name]) or self._from_columns(name):
                    self.readings[name] = reading
            except SpecError as error:
                self._doubts[name] = error.mistakes
        needs = self._needs()
        for name in ("unit_cost", "unit_space"):
            if name not in needs:
                self.readings.pop(name, None)
                self._doubts.pop(name, None)
        for name in _ORDER:
            if name not in self.readings and name not in self._doubts:
                self._doubts[name] = list(self._lack(INPUTS[name], needs.get(name)))
        mistakes = [
            *(m for name in _ORDER for m in self._doubts.get(name, ())),
            *self._unit_doubts(),
        ]
        if mistakes:
            if any(name not in self.layout.offers for name in needs.keys() - self.readings.keys()):
                mistakes[-1] = f"{mistakes[-1]} {self.sheet.overview()}"
            raise SpecError(*mistakes)
        return self.readings

    def _from_option(self, one: Input) -> Reading | None:
        if one.name not in self.values:
            return None
        value, count = self.values[one.name], len(self.items)
        cell = read_cells(Sheet((one.option,), ([value],)), [0], self.decimal)[0]
        period = cell.periods.get(0)
        offer = Offer(one, Wording(period=period), (f"{one.option} {as_text(value)}",))
        reading = read(offer, [cell.repeated(count)], np.ones(count, dtype=bool), self.readings)
        problem = f"{offer.title}: it takes no unit of time." * bool(period and not one.time)
        if problem := reading.problems.get(0, problem):
            raise SpecError(f"{problem} Write it as in {one.option} {one.example}.")
        return reading

    def _from_columns(self, name: str) -> Reading | None:
        found, doubts = [], []
        offers = self.layout.offers.get(name, ())
        filled = [o for o in offers if not all(self.cells[at].is_empty for at in o.positions)]
        offers = filled or (offers[:1] if name in _ALWAYS_NEEDED else ())
        for offer in offers:
            try:
                cells = [self.cells[at] for at in offer.positions]
                found.append(read(offer, cells, self.items, self.readings))
            except SpecError as error:
                doubts.append(error)
        # Beside a column that is clear, one that is not is left out, unless it may add to it.
        if doubts and (not found or name != "demand"):
            raise doubts[0]
        # The longest period has lost the least to rounding.
        found.sort(key=lambda reading: -(reading.period.years if reading.period else 0))
        for other in found[1:]:
            if not self._agree(found[0], other):
                one, another = found[0].offer, other.offer
                fixes = [o.saying(IGNORE) for o in (another, one) if len(o.positions) == 1]
                raise SpecError(
                    f"{one.title} and {another.title} both give the {one.input.noun}, and they "
                    f"differ. Leave one out, with {' or '.join(fixes or [one.saying(IGNORE)])}."
                )
        return found[0] if found else None

    def _agree(self, one: Reading, other: Reading) -> bool:
        def amounts(reading: Reading) -> Array:
            cost = self.readings.get("unit_cost")
            is_share = reading.name == "holding_share" and one.name != other.name
            return reading.values * cost.values if is_share and cost else reading.values

        first, second = amounts(one), amounts(other)
        rows = self.items & np.isfinite(first + second)
        return bool(np.allclose(first[rows], second[rows], rtol=_AGREEMENT, atol=0))

    def _needs(self) -> dict[str, str]:
        """The inputs that the plan cannot do without, each with a clause that says why."""
        given = self.readings.keys() | self._doubts.keys()
        needs = dict.fromkeys(_ALWAYS_NEEDED, "") | dict(self.wanted)
        if "loss_rate" in given:
            needs["unit_cost"] = "to value what is lost"
        if "holding" in self.readings and self.readings["holding"].name == "holding_share":
            needs["unit_cost"] = "since holding is a share of it"
        for name in given & {"deviation", "service_level"}:
            offers = () if name in self.values else self.layout.offers[name]
            way_out = "".join(
                f" (or do without, with {offer.saying(IGNORE)})" for offer in offers[:1]
            )
            for needed in {"deviation", "service_level", "lead_time"} - {name}:
                needs[needed] = f"for the safety stock{way_out}"
        if (least := self.readings.get("minimum_order")) and least.offer.wording.in_packs:
            needs["pack_size"] = f"since {least.offer.title} counts packs"
        return needs

    def _lack(self, one: Input, why: str | None) -> Iterator[str]:
        """Why the plan cannot go on without `one`. If it can, a likely column gets a warning."""
        hints = [
            (self.sheet.headers[at], wording)
            for at, wording in self.layout.spare.items()
            if one.is_hinted_by(wording) and self._looks_numeric(at)
        ]
        fixes = [column_option(header, _meaning(one, wording)) for header, wording in hints]
        if why is not None:
            guess = f"If a column is it, say so, as with {' or '.join(fixes[:_SUGGESTED])}."
            if months := [column_option(h, _meaning(one, w)) for h, w in hints if w == ONE_MONTH]:
                guess = f"For the mean of fewer than twelve months, add {' '.join(months)}."
            elif not hints:
                guess = f"Name its column with {column_option('HEADER', _meaning(one, Wording()))}."
            yield (
                f"the {one.noun} is missing{f', and is needed {why}' * bool(why)}. {guess} "
                f"Or give one value for all items, as with {one.option} {one.example}."
            )
        elif one.name not in ("unit_cost", "unit_space"):
            for (header, wording), fix in zip(hints, fixes, strict=True):
                # "Lead time demand" and "Lead time deviation" are plainly something else.
                if one.name in _NOT_TO_MISS and not re.search("demand|deviation", wording.subject):
                    yield (
                        f"the column {shown(header)} may or may not be the {one.noun}. "
                        f"Add {fix} or {column_option(header, IGNORE)}."
                    )
                else:
                    self.warnings.append(
                        f"the column {shown(header)} is not used. "
                        f"If it is the {one.noun}, add {fix}."
                    )

    def _looks_numeric(self, position: int) -> bool:
        has_numbers = any(map(is_number, self.sheet.columns[position]))
        return has_numbers or bool(
            read_cells(self.sheet, [position], self.decimal)[position].periods
        )

    def _unit_doubts(self) -> Iterator[str]:
        """All inputs must count the item in one way. Weights and packs are not converted."""
        if "demand" not in self.readings:
            return
        demand = self.readings["demand"].offer
        for name, reading in self.readings.items():
            offer = reading.offer
            if offer.is_chosen or not offer.positions or name == "demand":
                continue
            theirs, its = self._measures(demand), self._measures(offer)
            # "5 kg" under Pack size describes the product, unless demand is in kg too.
            differs = its and its.isdisjoint(theirs) and (theirs or name == "pack_size")
            in_units = name == "pack_size" and not offer.wording.in_packs
            if differs or (demand.wording.in_packs and in_units):
                yield (
                    f"{offer.title} and {demand.title} may count the item in different units. If "
                    f"they count it alike, add {offer.saying(_meaning(offer.input, offer.wording))}"
                    f". If not, convert one of them, or add {offer.saying(IGNORE)}."
                )

    def _measures(self, offer: Offer) -> frozenset[str]:
        return offer.wording.measures.union(*(self.cells[at].measures for at in offer.positions))


def _meaning(one: Input, wording: Wording) -> str:
    """What to write after the = of --column, with a likely unit."""
    if one.time == "length":
        return f"{one.label} in {wording.period.unit if wording.period else 'day'}s"
    label = {"holding": "holding cost", "loss_rate": "loss rate %"}.get(one.name, one.label)
    label = "holding %" if one.name == "holding" and wording.scale == "percent" else label
    return f"{label} per {wording.period or 'year'}" if one.time else label
