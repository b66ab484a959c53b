"""Which columns offer which input, by their headers and by what the user says of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import attrs

from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._plan.inputs import INPUTS, Input, input_named
from eoqcore._plan.wording import MONTH, YEAR, Wording, without_month, wording_of
from eoqcore._sheets import Sheet, as_text, is_number

IGNORE = "ignore"
MONTHS_IN_A_YEAR = 12
ONE_MONTH = Wording("demand one month", MONTH)
RESULTS = (
    *("order_quantity", "days_between_orders", "reorder_point", "safety_stock"),
    *("waste_percent", "annual_cost", "multiple", "status", "note"),
)


@attrs.frozen
class Offer:
    """A column that gives an input, or several whose mean does. An option has no `positions`."""

    input: Input
    wording: Wording
    headers: tuple[str, ...]
    positions: tuple[int, ...] = ()
    is_chosen: bool = False
    """Whether the user said so."""

    @property
    def title(self) -> str:
        first, last = self.headers[0], self.headers[-1]
        if not self.positions:
            return first
        return shown(first) if len(self.headers) == 1 else f"{shown(first)} to {shown(last)}"

    def saying(self, meaning: str) -> str:
        """The option that gives the column this meaning."""
        return column_option(self.headers[0], meaning)


def column_option(header: str, meaning: str) -> str:
    """As a shell takes it."""
    text = f"{' '.join(header.split())}={meaning}"
    if any(sign in text for sign in '$`"\\!'):
        return "--column '{}'".format(text.replace("'", "'\\''"))
    return f'--column "{text}"'


def is_known(header: str) -> bool:
    if is_number(header):  # the cells below the header are tried too
        return False
    return bool(input_named(wording_of(header)) or _month_family(header) is not None)


@attrs.frozen
class Layout:
    """The offers for each input, and the positions of the columns that offer none."""

    offers: Mapping[str, Sequence[Offer]]
    spare: Mapping[int, Wording]
    earlier: Sequence[int]
    """The results of an earlier plan."""

    @property
    def numeric_positions(self) -> list[int]:
        offers = (o for name, found in self.offers.items() if name != "supplier" for o in found)
        return [position for offer in offers for position in offer.positions]


def layout_of(sheet: Sheet, units: Mapping[int, str], meanings: Mapping[str, str]) -> Layout:
    """`units` holds the cells of a row of units, which count as part of the headers."""
    headers = sheet.headers
    wordings = {
        at: wording_of(f"{header} {units.get(at, '')}") for at, header in enumerate(headers)
    }
    is_plan = {"order_quantity", "days_between_orders"} <= set(headers)
    first = headers.index("order_quantity") if is_plan else len(headers)
    earlier = [at for at in range(first, len(headers)) if headers[at] in RESULTS]
    said = {_position(sheet, header): str(meaning) for header, meaning in meanings.items()}
    offers: dict[str, list[Offer]] = defaultdict(list)
    for offer in _merged(list(_chosen(headers, wordings, said))):
        offers[offer.input.name].append(offer)
    chosen, spare = set(offers), {}
    months: dict[str, list[int]] = defaultdict(list)
    for at, wording in wordings.items():
        if at in said or at in earlier:
            continue
        if (family := _month_family(headers[at])) is not None and "demand" not in chosen:
            months[family].append(at)
        elif (named := input_named(wording)) and named.name not in chosen:
            if named.name == "demand" and wording.names_year:  # as in "Sales 2025"
                wording = wording.completed_by(Wording(period=YEAR))
            if named.name in ("demand", "loss_rate"):
                wording = wording.completed_by(_time_unit(sheet))
            offers[named.name].append(Offer(named, wording, (headers[at],), (at,)))
        else:
            spare[at] = wording
    for positions in months.values():
        names = tuple(headers[at] for at in positions)
        if len(positions) >= MONTHS_IN_A_YEAR:
            offers["demand"].append(
                Offer(INPUTS["demand"], Wording(period=MONTH), names, tuple(positions))
            )
        else:
            spare |= dict.fromkeys(positions, ONE_MONTH)
    return Layout(offers, spare, earlier)


def _time_unit(sheet: Sheet) -> Wording:
    """The unit in a column such as `eoq fit` writes, if it has the same one in every row."""
    for header, cells in zip(sheet.headers, sheet.columns, strict=True):
        if header.casefold() == "time unit" and len(units := set(map(as_text, cells))) == 1:
            return Wording(period=wording_of(units.pop()).period)
    return Wording()


def _month_family(header: str) -> str | None:
    """What the headers of monthly demand share, such as "sales" in "Jan sales"."""
    rest = without_month(header)
    if rest is None:
        return None
    wording = wording_of(rest)
    is_demand = input_named(attrs.evolve(wording, period=MONTH)) is INPUTS["demand"]
    return rest if (is_demand or wording == Wording()) and wording.period in (None, MONTH) else None


def _position(sheet: Sheet, header: str) -> int:
    names = [" ".join(name.split()) for name in sheet.headers]
    wanted = " ".join(str(header).split())
    found = [at for at, name in enumerate(names) if name == wanted]
    found = found or [at for at, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if not found:
        raise SpecError(f"there is no column {shown(header)}. {sheet.overview()}")
    if len(found) > 1:
        raise SpecError(f"two columns are named {shown(header)}. Rename or remove one.")
    return found[0]


def _chosen(
    headers: Sequence[str], wordings: Mapping[int, Wording], said: Mapping[int, str]
) -> Iterator[Offer]:
    for at, meaning in said.items():
        if meaning.strip().casefold() == IGNORE:
            continue
        wording = wording_of(meaning)
        if wording.subject in ("", "unit"):  # only the unit is given
            wording = attrs.evolve(wording, subject=wordings[at].subject)
        if wording.subject == "holding cost":
            wording = wording.completed_by(
                Wording(scale="money" * (wordings[at].scale != "percent"))
            )
        wording = wording.completed_by(
            attrs.evolve(wordings[at], scale=wordings[at].scale.replace("money", ""))
        )
        named = next((one for one in INPUTS.values() if one.is_named_by(wording)), None)
        if named is None or (wording.period and not named.time and wording_of(meaning).period):
            labels = [*(one.label for one in INPUTS.values()), IGNORE]
            raise SpecError(
                f"the column {shown(headers[at])} cannot be {shown(meaning)}."
                f'{suggestion(meaning, labels)} Add any unit, as in "demand per week".'
            )
        yield Offer(named, wording, (headers[at],), (at,), is_chosen=True)


def _merged(offers: Sequence[Offer]) -> Iterator[Offer]:
    """Several columns that are said to be demand in one unit give its mean."""
    demands = [offer for offer in offers if offer.input.name == "demand"]
    if len({offer.wording.period for offer in demands}) == 1:
        headers, positions = zip(*((*o.headers, *o.positions) for o in demands), strict=True)
        yield attrs.evolve(demands[0], headers=headers, positions=positions)
        offers = [offer for offer in offers if offer not in demands]
    yield from offers
