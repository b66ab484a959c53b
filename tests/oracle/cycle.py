"""The units of one lot: its stock, and the shortage whose backlog it fills."""

import math
from collections.abc import Callable

from .curves import Moment
from .laws import Infeasible, Table
from .shortage import Shortage, Weight, evenly
from .stock import Stock, Stretch, level


class Cycle:
    """Times count from the delivery. Those of the shortage are `lag` later than that."""

    def __init__(self, stock: Stock, shortage: Shortage, length: float, lag: float = 0.0) -> None:
        self.stock, self.shortage, self.length, self.lag = stock, shortage, length, lag
        self.setting = stock.setting
        self.stretches = list(stock.stretches)
        self.initial_stock = level(self.stretches, 0.0)
        self.defective, self.screening_ends = 0.0, 0.0
        if self.setting.supply.type == "screened":
            self._screen()
        if self.initial_stock < stock.carried * (1 - 1e-12):
            raise Infeasible("more is carried than the cycle needs")
        self.lot_size = self.over_receipts(evenly)

    def _screen(self) -> None:
        supply, stock = self.setting.supply, self.stock
        good = self.initial_stock - stock.carried + self.shortage.backlogged
        lot = good / (1 - supply("defect_fraction"))
        received = lot * supply("defect_fraction")
        room = stock.capacity - self.initial_stock
        self.initial_stock += received
        rate = supply("screening_rate")
        self.screening_ends = min(lot / rate, stock.end) if rate else stock.end
        in_owned = min(received, max(room, 0.0))
        for store, units in {"owned": in_owned, "rented": received - in_owned}.items():
            if units:
                self.stretches.append(stock.waiting(store, 0.0, self.screening_ends, units, at=0.0))
                self.defective += self.stretches[-1].curve.at(self.screening_ends)

    def _over(
        self,
        rate: Callable[[Stretch, Moment, float], float],
        store: str | None = None,
        start: float = 0.0,
        end: float = math.inf,
    ) -> float:
        return sum(
            each.curve.integral(
                lambda at, units, each=each: rate(each, at, units),
                max(start, each.start),
                min(end, each.end),
            )
            for each in self.stretches
            if store in (None, each.store)
        )

    def over_stock(self, weight: Weight, store: str | None = None, start: float = 0.0) -> float:
        return self._over(lambda each, at, units: weight(at.t) * units, store, start)

    def over_decay(self, weight: Weight, store: str | None = None) -> float:
        decay = self.setting.decay
        return self._over(lambda s, at, units: weight(at.t) * decay(s.store, at) * units, store)

    def over_sales(self, weight: Weight, end: float = math.inf) -> float:
        """Sales from stock alone."""
        return self._over(lambda each, at, units: weight(at.t) * each.sales(at, units), end=end)

    def over_made(self, weight: Weight, start: float = 0.0) -> float:
        """Production while there is stock."""
        return self._over(lambda s, at, units: weight(at.t) * s.made(at, units), start=start)

    def over_backlog(self, weight: Weight) -> float:
        return self.shortage.over_backlog(lambda t: weight(t - self.lag))

    def over_lost(self, weight: Weight) -> float:
        return self.shortage.over_lost(lambda t: weight(t - self.lag))

    def over_filled(self, weight: Weight) -> float:
        return self.shortage.over_filled(lambda t: weight(t - self.lag))

    def over_receipts(self, weight: Weight) -> float:
        if self.setting.produces:
            return self.over_made(weight) + self.over_filled(weight)
        return weight(0.0) * (self.initial_stock - self.stock.carried) + self.over_filled(weight)

    def reorder_point(self, lead_time: float) -> float:
        """Stock on hand and on order, less the backlog, one lead time before a delivery."""
        whole_cycles, rest = divmod(lead_time, self.length)
        run_starts = self.shortage.restart if self.setting.produces else self.length
        t = (run_starts * (1 - 1e-15) - rest) % self.length
        on_hand = level(self.stretches, t) if t < self.stock.end else -self.shortage.level(t)
        to_be_made = self.over_made(evenly, start=t) if self.setting.produces else 0.0
        return on_hand + to_be_made + whole_cycles * self.lot_size

    def quantities(self) -> Table:
        found = {
            "cycle_length": self.length,
            "stockout_time": self.stock.end,
            "lot_size": self.lot_size,
            "initial_stock": self.initial_stock,
            "sold": self.over_sales(evenly) + self.shortage.backlogged,
            "backlogged": self.shortage.backlogged,
            "lost": self.over_lost(evenly),
            "deteriorated": self.over_decay(evenly),
            "defective": self.defective,
        }
        if self.setting.list_price is not None:
            found["price"] = self.setting.list_price
        if self.setting.storage.type:
            rented = [each for each in self.stretches if each.store == "rented"]
            found["rented_stock"] = max([level(rented, 0.0), *(each.peak() for each in rented)])
        return found
