"""The base of the bundled costs."""

from eoqcore import Array, Cycle, Discount

_NO_DISCOUNT = Discount()


class Dated:
    """A cost that states only its present value. Its amount is that value with no discounting."""

    __slots__ = ()

    def amount(self, cycle: Cycle) -> Array:
        return self.present_value(cycle, _NO_DISCOUNT)

    def present_value(self, cycle: Cycle, discount: Discount) -> Array:
        raise NotImplementedError


def received(cycle: Cycle, discount: Discount) -> Array:
    """The units of the lot, each weighted by the worth of money at the time when it comes."""
    return cycle.integral("inflow", discount=discount) if discount else cycle.lot_size
