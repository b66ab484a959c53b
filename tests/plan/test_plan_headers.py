"""What headers and cells are taken to mean, and where the plan asks instead."""

import re
import shlex

import pytest
from pytest import approx

from eoqcore import SpecError
from eoqcore._plan.run import Planner

BASE = {"Annual demand": 1300, "Order cost": 50, "Unit cost": 40, "Holding per unit/yr": 10}
STANDS_FOR = dict(zip(("demand", "order_cost", "unit_cost", "holding"), BASE, strict=True))
SAFETY = {"Lead time (days)": 7, "Std dev per week": 5, "Service level": 0.95}
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def planner(row, without="", columns=None, **options):
    cells = {h: c for h, c in BASE.items() if h not in map(STANDS_FOR.get, without.split())} | row
    return Planner(
        {header: cell if isinstance(cell, list) else [cell] for header, cell in cells.items()},
        columns=columns or {},
        options=options,
        **dict.fromkeys(("output", "save_spec", "sheet", "encoding", "decimal", "skip_hidden")),
    )


@pytest.mark.parametrize(
    ("header", "cell", "name", "per_year"),
    [
        ("AnnualDemand", "1,300 units", "demand", None),
        ("Demand p.a.", 1300, "demand", 1300),
        ("Annual Demand (D)", 1300, "demand", 1300),
        ("Avg. daily sales", 2, "demand", 730),
        ("Units sold/wk", 7, "demand", 365),
        ("usage_per_month", 10, "demand", 120),
        ("Quarterly demand", 10, "demand", 40),
        ("Sales (last 73 days)", 10, "demand", 50),
        ("Sales 2025", 10, "demand", 10),
        ("Total_Annual_Units", 10, "demand", 10),
        ("Jahresbedarf", 10, "demand", 10),
        ("Demand", "14 per week", "demand", 730),
        ("Setup cost ($/order)", "$50", "order_cost", 50),
        ("Cost per order", 50, "order_cost", 50),
        ("Ordering Cost (S)", 50, "order_cost", 50),
        ("Holding cost", 10, "holding", 10),
        ("holding_cost_per_unit_day", 0.02, "holding", 7.3),
        ("Holding cost (%)", 25, "holding", 0.25),
        ("Carrying cost", "25%", "holding", 0.25),
        ("Carrying rate", 0.25, "holding", 0.25),
        ("Holding % per month", 2, "holding", 0.24),
        ("ShelfLife_Days", 73, "shelf_life", 0.2),
        ("Shelf-life (months)", 6, "shelf_life", 0.5),
        ("Shelf life (days)", "6 months", "shelf_life", 0.5),
        ("Spoilage (%/day)", 0.5, "loss_rate", 1.825),
        ("Decay rate per year", 1.5, "loss_rate", 1.5),
        ("Supplier lead time", "73 days", "lead_time", 0.2),
        ("Units per case", "12 pcs", "pack_size", 12),
        ("Min. order qty", 100, "minimum_order", 100),
    ],
)
def test_a_header_and_its_unit_are_known(header, cell, name, per_year):
    items = planner({header: cell}, without=name).items
    if per_year is None:  # 1,300 may be 1.3
        assert "--decimal" in items.settled[0][1]
    else:
        assert items.readings[name].values == approx([per_year])


@pytest.mark.parametrize("form", ["{name}", "{name}_Demand", "{name}-25", "2025-{n:02}", "M{n}"])
def test_twelve_months_add_up_and_may_stand_beside_their_total(form):
    months = {form.format(name=name, n=n): n for n, name in enumerate(MONTHS, 1)}
    for row in (months, months | {"Annual demand": 78, "Jan revenue": 9}):
        assert planner(row, without="demand").items.readings["demand"].values == approx([78])


@pytest.mark.parametrize(
    ("row", "without", "meaning"),
    [
        ({"Demand": 1300}, "demand", "Demand=demand per year"),
        ({"Annual sales ($)": 1300}, "demand", "Annual sales ($)=demand per year"),
        ({"Annual sales": "$900"}, "demand", "Annual sales=demand per year"),
        ({"Daily demand": 5}, "", "Daily demand=ignore"),
        ({"Shelf life": 7}, "", "Shelf life=shelf life in days"),
        ({"Remaining shelf life (days)": 7}, "", "Remaining shelf life (days)=shelf life in days"),
        ({"Lead time (working days)": 5}, "", "Lead time (working days)=lead time in days"),
        ({"Holding cost": 0.25}, "holding", "Holding cost=holding cost per year"),
        ({"Holding cost": 25}, "holding", "Holding cost=holding cost per year"),
        ({"Holding rate": 25}, "holding", "Holding rate=holding cost per year"),
        ({"Holding (%)": 0.25}, "holding", "Holding (%)=holding % per year"),
        ({"Weekly sales": 25, "Holding": 10}, "demand holding", "Holding=holding cost per week"),
        ({"Holding %": 20}, "", "Holding %=ignore"),
        ({"Price": 40, "Holding %": 25}, "unit_cost holding", "Price=unit cost"),
        ({"Waste %": 2}, "", "Waste %=loss rate % per day"),
        ({"Loss rate per week": 2}, "", "Loss rate per week=loss rate % per week"),
        ({"Pack size": "5 kg"}, "", "Pack size=pack size"),
        ({"Demand (cases/yr)": 9, "Units per case": 6}, "demand", "Units per case=pack size"),
        ({"Service level": 0.95, "Lead time (days)": 7}, "", "Service level=ignore"),
        (
            {"Lead time (days)": 7, "Std dev": 5, "Service level": 0.95},
            "",
            "Std dev=deviation per day",
        ),
    ],
)
def test_a_doubt_shows_an_option_that_settles_it(row, without, meaning):
    with pytest.raises(SpecError) as caught:
        planner(row, without)
    offered = [
        shlex.split(o)[0] for o in re.findall(r"""--column ("[^"]*"|'[^']*')""", str(caught.value))
    ]
    assert meaning in offered
    assert not planner(row, without, dict([meaning.split("=")])).items.settled


def test_fewer_months_give_their_mean_only_when_that_is_asked_for():
    months = {"Jan": 10, "Feb": 20}
    with pytest.raises(SpecError, match='"Jan=demand per month" --column "Feb=demand per month"'):
        planner(months, without="demand")
    items = planner(months, "demand", dict.fromkeys(months, "demand per month")).items
    assert items.readings["demand"].values == approx([180])


def test_every_missing_input_is_named_at_once_with_its_option():
    with pytest.raises(SpecError) as caught:
        planner({"SKU": "a"}, without="order_cost holding")
    first, second = map(str, caught.value.mistakes)
    assert ("--order-cost 50" in first, "--holding 25%" in second) == (True, True)


@pytest.mark.parametrize(
    "option",
    [
        {"lead_time": 7},
        {"holding": 0.25},
        {"order_cost": "5 days"},
        {"pack_size": "a"},
        {"budget": -1},
    ],
    ids=str,
)
def test_an_unclear_option_is_refused(option):
    with pytest.raises(SpecError, match="--" + next(iter(option)).replace("_", "-")):
        planner({}, **option)


def test_an_option_takes_the_place_of_a_column_and_that_is_shown():
    items = planner({"Shelf life": 3}, shelf_life="73 days").items
    assert items.readings["shelf_life"].values == approx([0.2])
    assert "'Shelf life'" in list(items.in_words())[-1]


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Annual demand", None, "is empty"),
        ("Order cost", "tbd", "'tbd' is not a number"),
        ("Order cost", -5, "-5 is negative"),
        ("Order cost", "5%", "is a percentage"),
        ("Lead time (days)", None, "is empty"),
        ("Service level", 1.65, "must be at least 50%"),
        ("Shelf life (days)", 0, "is 0"),
    ],
)
def test_a_bad_cell_makes_only_its_row_invalid(header, cell, words):
    good = BASE | SAFETY | {"Shelf life (days)": 90, "SKU": "a"}
    settled = planner({h: [c, cell if h == header else c] for h, c in good.items()}).items.settled
    assert list(settled) == [1]
    assert settled[1][0] == "invalid"
    assert f"{header}: {words}" in settled[1][1]
