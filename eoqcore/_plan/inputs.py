"""The inputs of a plan, and the headers by which planners know them.

The patterns are matched against a header's subject, as `wording_of` leaves it.
"""

from __future__ import annotations

import re
from typing import Literal

import attrs

from eoqcore._plan.wording import Wording

# A shelf life that no order reaches, in whichever unit of time its column has.
NO_SHELF_LIFE = 1e6


@attrs.frozen(kw_only=True)
class Input:
    """One thing that a plan can take from a column or an option.

    Attributes:
        pattern: What a header must say. With no words but `others` beside it, it is this input.
        maybe: What a header says if it may be this input, or may well be something else.
        time: Whether it is a length of time, an amount per time, or the deviation of one.
        must_be_said: Whether only --column can make a column this input.
        blank: What a blank cell stands for, if it may be blank.
        example: A value as its option takes it.
    """

    name: str
    pattern: str
    others: str = ""
    maybe: str = ""
    time: Literal["", "length", "per", "deviation"] = ""
    is_money: bool = False
    must_be_said: bool = False
    blank: float | None = None
    example: str

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")

    @property
    def noun(self) -> str:
        return {"holding": "holding cost", "deviation": "deviation of demand"}.get(
            self.name, self.label
        )

    @property
    def option(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def is_named_by(self, wording: Wording) -> bool:
        rest, found = re.subn(rf"\b({self.pattern})\b", " ", wording.subject)
        return bool(found) and set(rest.split()) <= set(self.others.split())

    def is_hinted_by(self, wording: Wording) -> bool:
        hints = "|".join(filter(None, (self.pattern, self.maybe)))
        return bool(re.search(rf"\b({hints})\b", wording.subject))


_LISTED = (
    Input(
        name="deviation",
        pattern=r"deviation(?! lead time$)(?<!^lead time deviation)",
        others="demand sales usage consumption forecast error unit quantity lead time during over",
        maybe="variance|variability|cv",
        time="deviation",
        example='"20 per week"',
    ),
    Input(
        name="demand",
        pattern="demand|sales|usage|consumption|sold|used|forecast(ed)?|requirements?|offtake"
        "|issues",
        others="unit quantity volume total rate last past historical customer number no products",
        maybe="quantity|volume|^unit$",
        time="per",
        example='"1300 per year"',
    ),
    Input(
        name="order_cost",
        pattern="(order|ordering|reorder|reordering|setup|replenishment) (setup )?(cost|fee|charge)"
        "|cost (placing |place )?(order|ordering|setup|po)|^ordering$",
        others="fixed order ordering setup purchase po batch run amount",
        maybe="(fixed|delivery|shipping|freight|transport) (cost|fee|charge)",
        is_money=True,
        example="50",
    ),
    Input(
        name="holding",
        pattern="holding|carrying|carry|stockholding|(storage|warehousing) (cost|rate)",
        others="cost rate charge unit inventory stock value price factor",
        maybe="interest|capital|storage",
        time="per",
        example="25%",
    ),
    Input(
        name="unit_cost",
        pattern="unit (cost|value)|(cost|value) unit|cost price|cogs unit|product cost"
        "|(purchase|purchasing|buy|buying|wholesale|supplier|landed|standard|acquisition) "
        "(unit )?(cost|price)",
        others="unit purchase standard landed",
        maybe="price|^cost( pack)?$|cogs",
        is_money=True,
        example="40",
    ),
    Input(
        name="shelf_life",
        pattern="shelf life|^(product )?(life|lifetime|lifespan)$|expiry|expiration|best before",
        others="product total maximum max period time until",
        time="length",
        blank=NO_SHELF_LIFE,
        example='"7 days"',
    ),
    Input(
        name="loss_rate",
        pattern="loss|losses|spoilage|shrinkage|shrink|waste|wastage|decay|deterioration|perish",
        others="rate stock inventory theta",
        time="per",
        blank=0.0,
        example='"2% per week"',
    ),
    Input(
        name="lead_time",
        pattern="lead time|delivery time|replenishment time",
        maybe="^lead$",
        others="supplier vendor delivery order purchase replenishment total planned procurement",
        time="length",
        example='"5 days"',
    ),
    Input(
        name="service_level",
        pattern="service level|target service|service target|csl",
        others="target desired required cycle customer goal",
        maybe="fill rate|service|^sl$",
        example="95%",
    ),
    Input(
        name="pack_size",
        pattern="pack (size|quantity)|(unit|quantity) pack|pack pack|^pack$|multiples?|casepack"
        "|rounding value|order increment",
        others="order unit size quantity lot purchase",
        maybe="(lot|batch) size",
        blank=1.0,
        example="24",
    ),
    Input(
        name="minimum_order",
        pattern="moq|minimum (order|purchase|lot|buy)|order minimum",
        others="quantity unit size supplier",
        maybe="^minimum quantity",
        blank=0.0,
        example="100",
    ),
    Input(
        name="unit_space",
        pattern="space|area|footprint|cube|volume (unit|m3|ft3)|unit volume",
        others="unit storage shelf floor required needed m2 m3 ft2 ft3 sq ft cu cubic sqft volume",
        maybe="volume|size",
        example="0.02",
    ),
    Input(
        name="delivery_cost",
        pattern="delivery cost|cost delivery",
        is_money=True,
        must_be_said=True,  # it may as well be freight per unit, or the order cost
        example="30",
    ),
    Input(
        name="supplier",
        pattern="supplier|vendor|lieferant|proveedor|fournisseur",
        others="name id code no number",
        example="",
    ),
)
INPUTS = {one.name: one for one in _LISTED}


def input_named(wording: Wording) -> Input | None:
    """The input that a header names beyond doubt."""
    if set(wording.subject.split()) <= {"unit", "quantity", "volume", "total"}:
        # "Annual quantity" and "Units per week" are demand, though they do not say so.
        says_what = wording.subject not in ("", "total") and wording.period
        return INPUTS["demand"] if says_what and not wording.scale else None
    return next((one for one in _LISTED if one.is_named_by(wording) and _fits(one, wording)), None)


def _fits(one: Input, wording: Wording) -> bool:
    """Whether the units suit it: "Annual order cost" is a total, and "Sales ($)" is no count."""
    if one.must_be_said or (wording.period and not one.time):
        return False
    if one.name == "loss_rate":
        return wording.scale != "money" and bool(wording.scale or "rate" in wording.subject)
    if one.name in ("holding", "service_level"):
        return True
    return wording.scale in ("", "money" * one.is_money)
