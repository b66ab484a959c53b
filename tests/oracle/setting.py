"""What holds during one cycle: its laws at a given price, in the time since its delivery."""

import math
from itertools import pairwise

from .curves import Moment, Piece
from .laws import Slots, Table, decay_rate, demand_rate, shelf_price


class Setting:
    def __init__(self, spec: Table, names: Table, price: float | None, delivery: float = 0) -> None:
        self.names, self.list_price, self.delivery = names, price, delivery
        self.demand_law = Slots(spec["demand"], names)
        self.backlogging = Slots(spec.get("backlogging", {}), names, "none")
        self.supply = Slots(spec.get("supply", {}), names, "instant")
        self.pricing = Slots(spec.get("pricing", {}), names)
        self.storage = Slots(spec.get("storage", {}), names)
        owned = spec.get("deterioration", {"type": "none"})
        rented = self.storage.table.get("deterioration", owned)
        self.decay_laws = {"owned": Slots(owned, names), "rented": Slots(rented, names)}
        self.produces = self.supply.type not in ("instant", "screened")

        demand, decays = self.demand_law, self.decay_laws.values()
        on_the_calendar = [demand("until", 0), *demand("times", []), *demand("breaks", [])]
        self.kinks = {time - delivery for time in on_the_calendar}
        self.kinks |= {self.pricing("start", 0), *self.pricing("breaks", [])}
        self.kinks |= set(self.supply("breaks", []))
        for law in decays:
            self.kinks |= {law("fresh_until", 0) + age for age in (0, *law("breaks", []))}
        shapes = [law("shape") for law in (demand, *decays) if "shape" in law.table]
        self.power = 4 / min(1, *shapes) if shapes else 1

    def pieces(self, start: float, end: float, *kinks: float) -> list[Piece]:
        edges = sorted({start, end, *(t for t in (*self.kinks, *kinks) if start < t < end)})
        return [Piece(a, b, self.power) for a, b in pairwise(edges)]

    def price(self, t: float) -> float | None:
        return shelf_price(self.pricing, t, self.list_price)

    def demand(self, t: float, on_display: float) -> float:
        return demand_rate(self.demand_law, self.delivery + t, t, self.price(t), on_display)

    def demand_without_stock(self, t: float) -> float:
        return demand_rate(self.demand_law, self.delivery + t, t, self.list_price, 0.0)

    def decay(self, store: str, at: Moment) -> float:
        law = self.decay_laws[store]
        return decay_rate(law, at.since(law("fresh_until", 0)))

    def expiry(self, store: str) -> float:
        law = self.decay_laws[store]
        return law("fresh_until", 0) + law("lifetime", math.inf)
