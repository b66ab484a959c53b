"""Items that share a budget, a space or deliveries, against enumeration."""

import csv
import itertools
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from eoqcore import plan

DEMAND, COST, ROOM, PACK = np.array([[1300, 900, 4000], [40, 12, 3], [2, 1, 0.5], [24, 10, 50]])
ITEMS = {
    "Annual demand": DEMAND,
    "Unit cost": COST,
    "Space per unit (m2)": ROOM,
    "Pack size": PACK,
    "Supplier": ["Ash", "Ash", "Birch"],
}
OPTIONS = {"order_cost": 50, "holding": "25%"}


@pytest.mark.parametrize(("name", "most", "use"), [("budget", 6000, COST), ("space", 500, ROOM)])
def test_a_limit_is_met_by_the_best_whole_packs(name, most, use):
    table = plan(ITEMS, **OPTIONS, **{name: most})
    lots = np.array(list(itertools.product(range(1, 21), repeat=3))) * PACK
    costs = (50 * DEMAND / lots + COST / 8 * lots).sum(axis=1)
    best = np.argmin(np.where(lots @ use <= most, costs, np.inf))
    assert table["order_quantity"] == lots[best].tolist()
    assert table.summary["objective"] == approx(costs[best])
    assert table.summary["limits"][name]["used"] == approx(lots[best] @ use)


def test_a_budget_that_is_too_small_is_not_blamed_on_the_shelf_life():
    table = plan(ITEMS, **OPTIONS, budget=1000, shelf_life="60 days")
    assert table.summary["limits"]["budget"]["excess"] == approx(PACK @ COST - 1000)
    assert set(table["status"]) == {"infeasible"}
    assert not any("shelf life" in note for note in table["note"])


def test_a_suppliers_items_share_deliveries_and_the_saved_spec_agrees(eoq):
    Path("items.csv").write_text(
        "SKU,Vendor,Freight,Annual demand,Unit cost,Pack size,Shelf life (days)\n"
        "a,Ash,80,1300,40,24,20\nb,Ash,80,90,2,10,\nc,Birch,30,4000,3,50,\nd,Birch,30,,3,50,\n"
    )
    options = "--order-cost 5 --holding 25% --column 'Freight=delivery cost' --save-spec s.toml"
    done = eoq("plan", "items.csv", "-o", "plan.csv", *shlex.split(options))
    assert "Deliveries from 'Birch' come every" in done.stdout
    assert "The totals leave out 1 row" in done.stdout
    eoq(*shlex.split(done.stdout.splitlines()[-1].partition(": eoq ")[2]))
    (a, b, c, _), solved = (
        list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))
        for name in ("plan.csv", "orders.csv")
    )
    # Alone with its supplier, c pays 35 an order: the best lot is 611, or 600 in packs.
    assert (a["order_quantity"], a["multiple"], c["order_quantity"]) == ("48", "1", "600")
    every = int(b["multiple"]) * float(a["days_between_orders"])
    assert float(b["days_between_orders"]) == approx(every, rel=0.01)
    assert [float(row["lot_size"]) for row in solved] == approx(
        [float(row["order_quantity"]) for row in (a, b, c)]
    )
