"""Ways in which a lot arrives."""

from typing import ClassVar

import attrs
import numpy as np

from eoqcore import Array, Cycle, Delivery, Mask, Shelf, Supply, hookimpl, param


@attrs.frozen
class Instant:
    """The whole lot arrives at t = 0."""

    def deliver(self, shelf: Shelf) -> Delivery:
        stock = shelf.run_down()
        return Delivery(
            lot_size=stock.opening + shelf.backlogged,
            initial_stock=stock.opening,
            stretches=[stock],
        )


@attrs.frozen
class Production:
    """The lot is made at a finite rate from t = 0, starting with no stock.

    After a stock-out the run restarts just in time to clear the backlog at T. That changes how
    long each customer waits, so either everybody must wait or nobody.
    """

    rate: Array = param(gt=0, example=1700, doc="P, units made per unit of time")

    all_or_no_backlog: ClassVar[bool] = True

    def deliver(self, shelf: Shelf) -> Delivery:
        rising, falling = shelf.produce(self.rate)
        catching_up = shelf.backlogged / self.rate
        shelf.require(
            catching_up <= shelf.cycle_length - shelf.stockout_time,
            otherwise="production is too slow to clear the backlog",
        )
        return Delivery(
            lot_size=self.rate * rising.end + shelf.backlogged,
            initial_stock=0.0,
            stretches=[rising, falling],
            waiting_saved=shelf.backlogged * catching_up / 2,
        )


@attrs.frozen
class Screened:
    """A share of the lot is defective, and is held until screening ends.

    lot_size = (good stock + backlogged)/(1 − defect_fraction). Defective units decay and are
    charged like the rest until min(lot_size/screening_rate, t1), and draw no demand.
    """

    defect_fraction: Array = param(ge=0, lt=1, example=0.02, doc="the defective share of a lot")
    screening_rate: Array | None = param(
        gt=0, default=None, example=5000, doc="units per unit of time; if left out, ends at t1"
    )

    def deliver(self, shelf: Shelf) -> Delivery:
        good = shelf.run_down()
        lot_size = (good.opening + shelf.backlogged) / (1 - self.defect_fraction)
        screened_by = shelf.stockout_time
        if self.screening_rate is not None:
            screened_by = np.minimum(lot_size / self.screening_rate, screened_by)
        defective = shelf.set_aside(self.defect_fraction * lot_size, until=screened_by)
        return Delivery(
            lot_size=lot_size,
            initial_stock=good.opening + defective.opening,
            stretches=[good, defective],
            defective=defective.closing,
        )

    def warnings(self, cycle: Cycle) -> dict[str, Mask]:
        if self.screening_rate is None:
            return {}
        passed = (1 - self.defect_fraction) * self.screening_rate * cycle.stockout_time
        return {
            "screening is too slow to keep up with demand, so some units sell unscreened.": (
                passed < cycle.sold
            )
        }


@hookimpl
def eoq_supplies() -> dict[str, type[Supply]]:
    return {"instant": Instant, "production": Production, "screened": Screened}
