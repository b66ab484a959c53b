"""The supply `my_law`, for eoqcore."""

import attrs

from eoqcore import Array, Delivery, Shelf, Supply, hookimpl, param


@attrs.frozen
class MyLaw:
    """A share of the lot arrives damaged, and is turned away at the door."""

    damaged: Array = param(ge=0, lt=1, example=0.05, doc="the damaged share of a lot")

    def deliver(self, shelf: Shelf) -> Delivery:
        # The shelf integrates the stock. Count in lot_size every unit that comes.
        # It is also a Timeline, on which a supply can lay phases of its own: see docs/plugins.md.
        good = shelf.run_down()
        lot_size = (good.opening + shelf.backlogged) / (1 - self.damaged)
        return Delivery(
            lot_size=lot_size,
            initial_stock=good.opening,
            stretches=[good],
            defective=self.damaged * lot_size,
        )


@hookimpl
def eoq_supplies() -> dict[str, type[Supply]]:
    return {"my_law": MyLaw}
