"""The storage `my_law`, for eoqcore."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs

from eoqcore import Array, Storage, StorePhase, Stores, hookimpl, param


@attrs.frozen
class MyLaw:
    """Stock for the last part of its time waits in a cellar, and the rest is in the shop."""

    share: Array = param(ge=0, le=1, example=0.4, doc="the share of the time served by the cellar")

    # A cost can charge either by name, and the result gains the quantity cellar_stock.
    stores: ClassVar[tuple[str, ...]] = ("shop", "cellar")

    def run_down(
        self, stores: Stores, start: Array, end: Array, closing: Array
    ) -> Sequence[StorePhase]:
        # Work back from what is left. stores.when finds a switch that rests on the stock.
        switch = end - self.share * (end - start)
        left = {"shop": 0 * closing, "cellar": closing}
        last = stores.phase(switch, end, active="cellar", closing=left)
        first = stores.phase(start, switch, active="shop", closing=last.opening)
        return [first, last]

    def build_up(
        self, stores: Stores, start: Array, end: Array, opening: Array
    ) -> Sequence[StorePhase]:
        # Work forwards. Whatever is produced goes to the active store.
        return [stores.phase(start, end, active="shop", opening={"shop": opening})]

    def place(self, units: Array, held: Mapping[str, Array]) -> Mapping[str, Array]:
        # These units are set aside, as defective ones are.
        return {"cellar": units}


@hookimpl
def eoq_storages() -> dict[str, type[Storage]]:
    return {"my_law": MyLaw}
