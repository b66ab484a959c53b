"""What [shared] cannot be combined with."""

from __future__ import annotations

from collections.abc import Iterator

from eoqcore._errors import Mistake
from eoqcore._spec.model import Spec


def shared_mistakes(spec: Spec) -> Iterator[Mistake]:
    if spec.shared and spec.compromise:
        yield Mistake(
            "adds up the rows' objectives, and fuzzy.compromise weighs two for each row. Keep one "
            "of the two.",
            "shared",
        )
    if spec.shared and spec.shared.ordering and not spec.horizon:
        yield from (Mistake(why, spec.shared.ordering) for why in _against_joint_orders(spec))


def _against_joint_orders(spec: Spec) -> Iterator[str]:
    if spec.per == "cycle":
        yield (
            'contradicts per = "cycle": the rows have cycles of different lengths, so there is no '
            'one cycle to charge it to. Use per = "time".'
        )
    if spec.per == "forever":
        roots = spec.roots("discounting.rate") | spec.roots("discounting.inflation")
        if not roots <= spec.holding(float).keys():
            yield 'needs a plain rate in [discounting], to value its orders under per = "forever".'
    path = f"policy.{spec.cycle_key}"
    if path not in spec.decisions:
        yield f"chooses each row's cycle, and {path} fixes it. Keep one of the two."
    elif spec.cycle_key == "lot_size" and not spec.is_crisp:
        yield (
            "orders at fixed times, and with uncertain inputs policy.lot_size lets the times vary. "
            "Keep one of the two."
        )
    elif spec.cycle_key == "lot_size" and spec.decisions[path].step:
        others = {
            "[backlogging]": spec.stock_key,
            "policy.cleared_stock": "policy.cleared_stock" in spec.slots,
        }
        for other in filter(others.get, others):
            yield (
                "clears what is left of the last pack when the next order comes, so a step in "
                f"policy.lot_size cannot go with {other}. Keep one of the two."
            )
