"""Headings, notes and totals are told from items, and no item is taken for one."""

import pytest

from eoqcore._sheets import find_non_items, open_sheet

INPUTS = ("demand", "order", "holding")
WIDE = "sku,demand,order,holding\nMilk,1300,8,0.2\nBread,500,8,0.4\n"
LONG = WIDE + "Eggs,720,12,0.35\n"
NARROW = "sku,demand\nMilk,1300\nBread,500\n"
GROUPED = "group,sku,demand\nDairy,Milk,1300\nDairy,Cream,500\n"


def judge(source, tmp_path):
    if isinstance(source, str):
        (tmp_path / "items.csv").write_text(source.replace(" <", ""), encoding="utf-8")
        source = tmp_path / "items.csv"
    sheet = open_sheet(source, INPUTS.__contains__)
    inputs = [position for position, header in enumerate(sheet.headers) if header in INPUTS]
    return sheet, find_non_items(sheet, sheet.numbers(inputs))


# A line that ends in " <" is no item.
@pytest.mark.parametrize(
    "text",
    [
        *(f"{WIDE}{label},1800,, <" for label in ("", "Total", "Σ", "Whole shop", "Jumla")),
        *(f"{WIDE}{label},1800,16,0.6 <" for label in ("", "TOTAL:", "Razem", "Jumla")),
        *(f"{WIDE}{label},900,8,0.3 <" for label in ("", "Average", "Mittelwert", "平均")),
        f"{WIDE}Total,1800,8,0.26 <",
        f"{WIDE}Total,1750,, <",
        f"{WIDE}Grand total (2 items),1800,, <",
        f"{WIDE}Total,,, <",
        f"{WIDE}\nTotal,1800,, <\nAverage,900,8,0.3 <\nMin,500,8,0.2 <\nMax,1300,8,0.4 <",
        f"{LONG}Jumla,2520,28,0.95 <\nWastani,840,9.33,0.32 <",
        f"{LONG}Jumla,2520,9.33, <",
        f"{NARROW}Total,1800 <",
        f"{NARROW},1800 <",
        f"{NARROW}Eggs,700\nWastani,833.333 <",
        f"{NARROW}Eggs,700\nHam,20\nJam,35\nTea,90\nJumla,2645 <",
        f"{NARROW}Eggs,70\nJumla,1870 <",
        f"{NARROW}\nJumla,1800 <",
        "no,sku,demand\n1,Milk,1300\n2,Bread,500\n3,Total,1800 <",
        "no,sku,demand,value\n1,Milk,1300,4\n2,Bread,500,5\n,Stock value,,9 <",
        "sku,demand\nMilk,1300\nTotal,1300 <",
        "sku,demand\nTotal,1800 <\nMilk,1300\nBread,500",
        "demand,order\n1300,8\n500,9\n1800, <",
        "sku,demand\n1001,1300\n1002,500\n,1800 <",
        f"{GROUPED}Dairy Total,,1800 <\nBakery,Bread,70\nBakery,Buns,40\nBakery Total,,110 <\n"
        "Grand Total,,1910 <",
        "sku,demand\nDairy, <\nMilk,1300\nCream,500\nTotal Dairy,1800 <\nBakery, <\nBread,70\n"
        "Subtotal,70 <\nTotal,1870 <",
        f"{WIDE}Frozen goods,,, <\nPeas,90,8,0.1",
        f"{NARROW}FROZEN, <\nPeas,90",
        "sku,demand\nA-1,5\nFrozen, <\nA-2,7",
        f"{WIDE}* prices exclude VAT, delivery is extra <",
        f"{WIDE}Source:,stock system <",
        f"{WIDE}\nPrinted,2026-03-01 <".replace("Printed", "Printed:"),
        f"{WIDE}\nChecked by,the buyer <",
        f"{NARROW}All figures are for the last financial year <",
        f"{WIDE}\nVAT:,20% <",
        f"{WIDE}sku,demand,order,holding <\nEggs,7,8,1",
        f"{WIDE}-----,-----,-----,----- <",
        "sku,demand,order\n,units/yr,EUR <\nMilk,1300,8",
        "sku,demand,order\nEinheit,Stk/Jahr,€ <\nMilk,1300,8",
        "sku,demand,order\n(text),(per week),- <\nMilk,1300,8",
        # Items that resemble them.
        f"{WIDE}Cheese,1800,9,0.5",
        f"{WIDE}Cheese,1800,8,0.3",
        f"{WIDE}Cheese,900,8,0.3",
        f"{WIDE}Cheese,1800,8,",
        f"{WIDE}Cheese,1800,,\nEggs,7,8,1",
        f"{WIDE}Total Care Shampoo,1800,8,0.3",
        f"{WIDE}Total Care Shampoo,70,,",
        f"{WIDE}Total 5%,70,,",
        f"{WIDE}Total,70,8,0.3\nMax,90,8,0.2",
        f"{WIDE},70,8,0.3",
        f"{WIDE}Eggs,n/a,n/a,n/a",
        f"{NARROW}Cheese,1800",
        f"{NARROW}Cheese,900",
        "sku,demand\nMilk,100\nBread,300\nEggs,200\nCheese,600",
        "no,speed,demand,order\n1,Fast,1300,8\n2,Slow,5,8\n3,Average,70,",
        f"{NARROW}Total Care Shampoo,1800",
        f"{NARROW}Cheese,",
        f"{NARROW}\nCheese,n/a",
        f"{GROUPED}Average,Cheese,900",
        "sku,demand,order\nMilk,100,10\nBread,200,20\nEggs,300,30",
        "sku,demand,order\nMilk,100,8\nBread,100,8\nEggs,100,8\nHam,100,8",
        "sku,demand,order\nA,130,8\nB,50,9\nC,180,",
        "sku,demand,order\nS-1,130,8\nS-2,,\nS-3,50,9",
        "sku,name,demand,order\nmk,Milk,130,8\nbr,Bread,,",
        "sku,demand,order\nMilk,n/a,n/a\nBread,5,8",
        "case,demand,order\nbase,,\nbusy,2000,\ndear,,20",
        "sku,demand\n#1,5\n#2,n/a\n#3,7",
    ],
)
def test_rows_are_told_apart(text, tmp_path):
    sheet, found = judge(text, tmp_path)
    marked = [line for line, row in enumerate(text.split("\n"), 1) if row.endswith(" <")]
    assert sorted(sheet.lines[row] for row in found.reasons) == marked


def test_a_skipped_row_says_why_and_a_doubtful_one_is_named(tmp_path):
    assert "'demand' is the sum of the 2 rows" in judge(f"{WIDE},1800,,", tmp_path)[1].reasons[2]
    (note,) = judge(f"{NARROW}Jumla,1800", tmp_path)[1].notes
    assert note.startswith("line 4 is read as an item, though its 'demand' is the sum")


def test_the_row_of_units_is_handed_on(tmp_path):
    assert judge("sku,demand\n,per week\nMilk,5", tmp_path)[1].units == {1: "per week"}


def test_a_programs_rows_are_items_unless_their_labels_say_otherwise(tmp_path):
    numbers = {"demand": [400, 500, 900, None], "order": [1, 2, None, None]}
    assert judge(numbers, tmp_path)[1].reasons == {}
    labelled = {"case": ["slow", "fast", "Total", "base"], **numbers}
    assert list(judge(labelled, tmp_path)[1].reasons) == [2]
