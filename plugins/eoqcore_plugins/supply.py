"""Ways in which a lot arrives."""

from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from eoqcore import (
    Array,
    Cycle,
    Delivery,
    FedStretch,
    Inflow,
    Law,
    Mask,
    Shelf,
    Timeline,
    hookimpl,
    param,
)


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


def _produce(
    timeline: Timeline,
    rates: Sequence[Inflow],
    ends: Sequence[Array] = (),
    kinks: Sequence[Array] = (),
) -> Delivery:
    """A run at each of `rates` in turn, until the shares `ends` of its length, from t = 0."""

    def run(stop: Array) -> list[FedStretch]:
        stages: list[FedStretch] = []
        stock, times = timeline.carried_stock, [0 * stop, *(end * stop for end in ends), stop]
        for number, (start, end) in enumerate(pairwise(times)):
            name = f"stage {number + 1}" if ends else "production"
            stage = timeline.stock(
                name, start, end, opening=stock, inflow=rates[number], kinks=kinks
            )
            stages, stock = [*stages, stage], stage.closing
        return stages

    stretches = timeline.production_run(run)
    made = sum(stretch.received for stretch in stretches) + timeline.shortage(rates[0], kinks)
    return Delivery(lot_size=made, initial_stock=0.0, stretches=stretches)


@attrs.frozen
class Production:
    """The lot is made at a finite rate from t = 0, starting with no stock.

    After a stock-out the run restarts just in time to clear the backlog at T. A customer's wait, as
    the backlogging law sees it, is the time until that restart, and from then on nobody leaves.
    """

    rate: Array = param(gt=0, example=1700, doc="P, units made per unit of time")

    def deliver(self, timeline: Timeline) -> Delivery:
        return _produce(timeline, [self.rate])


@attrs.frozen
class StagedProduction:
    """Production at each of several rates in turn. A backlog is cleared at the first rate."""

    rates: Sequence[Array] = param(
        many=True, gt=0, example=(1500, 2200, 3000), doc="units made per unit of time in each stage"
    )
    ends: Sequence[Array] = param(
        many=True,
        ge=0,
        le=1,
        example=(0.5, 0.8),
        doc="the share of the stock-building run at which each stage but the last ends",
    )

    def deliver(self, timeline: Timeline) -> Delivery:
        for earlier, later in pairwise(self.ends):
            timeline.require(earlier <= later, otherwise="a stage ends before it starts")
        return _produce(timeline, self.rates, self.ends)

    def validate(self) -> None:
        if len(self.rates) != len(self.ends) + 1:
            raise ValueError(
                "give one share in `ends` for each stage in `rates` but the last; there are "
                f"{len(self.ends)} shares for {len(self.rates)} rates."
            )
        if any(np.any(earlier > later) for earlier, later in pairwise(self.ends)):
            raise ValueError("`ends` must rise, as in [0.5, 0.8].")


@attrs.frozen
class Formula:
    """Production at a rate that is any formula in the time t, the demand D and the stock I"""

    rate: Law = param(
        variables=("t", "D", "I"), example="300 + 1.4 * D - 0.2 * I", doc="P(t, D, I)"
    )
    breaks: Sequence[Array] = param(
        many=True, ge=0, default=(), doc="times at which the formula jumps or kinks"
    )

    def deliver(self, timeline: Timeline) -> Delivery:
        def rate(t: Array, demand: Array, stock: Array) -> Array:
            return self.rate(t=t, D=demand, I=stock)

        return _produce(timeline, [rate], kinks=[*self.breaks, *self.rate.kinks("t")])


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
def eoq_supplies() -> dict[str, type]:
    return {
        "instant": Instant,
        "production": Production,
        "staged_production": StagedProduction,
        "formula": Formula,
        "screened": Screened,
    }
