"""What a person reads of a solution."""

import pytest

import eoqcore

DISCOUNTED = {"discounting.rate": 0.1}
HORIZON = {"horizon": {"length": 1, "count": 4}}


def lines(spec, settings):
    return [
        " ".join(line.split()) for line in str(eoqcore.load(spec, settings).solve()).split("\n")
    ]


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, "cost per unit of time"),
        ({"units.time": "week"}, "cost per week"),
        ({"per": "cycle", "policy.cycle_length": 1}, "cost per cycle"),
        (DISCOUNTED | {"units.time": "year"}, "present value of the cost per year"),
        (DISCOUNTED | {"per": "forever"}, "present value of the cost of all cycles"),
        (HORIZON, "total cost over the horizon"),
        (HORIZON | DISCOUNTED, "present value of the cost over the horizon"),
    ],
)
def test_the_objective_is_named_for_what_it_covers(settings, name):
    assert lines("classic", settings)[1].partition(": ")[2].rpartition(" ")[0] == name


def test_a_model_that_uses_nothing_new_has_no_new_keys():
    keys = eoqcore.load("classic").solve().to_dict().keys()
    assert not keys & {"discounted", "time_unit", "runaway", "inputs", "schedule", "measures"}


def test_the_schedule_is_printed_a_cycle_to_a_line():
    printed = lines("classic", HORIZON)
    assert {"cycles 4", "cycle delivery stockout lot_size", "3 0.5 0.75 325"} <= set(printed)
    assert "ordering 32 46.67" in printed


def test_cleared_units_and_measures_are_accounted_for():
    settings = {
        "policy": {"cycle_length": 0.5, "cleared_stock": 350},
        "measures.emissions": {"type": "ordering", "amount": 30},
    }
    expected = {"sold from stock 650 65", "cleared 350 35", "emissions 30 60"}
    assert expected <= set(lines("classic", settings))


def test_the_quantities_of_a_store_and_a_lead_time_are_printed():
    settings = {
        "policy.lot_size": 300,
        "storage": {"type": "two_warehouses", "capacity": 120},
        "lead_time.length": 0.1,
    }
    assert {"rented_stock 180", "reorder_point 130"} <= set(lines("classic", settings))


@pytest.mark.parametrize(
    ("number", "heading"),
    [
        ({"uniform": [1000, 1750]}, "mean"),
        ({"triangular": [1000, 1300, 1900]}, "defuzzified value"),
    ],
)
def test_an_uncertain_input_is_printed_with_its_centre(number, heading):
    expected = {f"input {heading}", "demand.rate 1375"}
    assert expected <= set(lines("classic", {"demand.rate": number}))
