"""What `eoq show` takes a name for."""

import pytest

from eoqcore._hookspecs import KINDS
from eoqcore._spec import keys

SINGLE_VALUES = ("format", "title", "objective", "per", "extends", "drop")
FREE_FORM = ("parameters", "published")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("two_warehouses", "Its stores are owned, rented."),
        ("two-warehouses", 'type = "two_warehouses"'),
        ("storage", "a table like [deterioration]"),
        ("markdown", "pricing.markdown"),
        ("expiry", 'type = "expiry"'),
        ("deterioration.expiry", "fresh_until"),
        ("cost.holding", "paid = TIME"),
        ("lead_time", "fill_rate"),
        ("lead-time", 'length = "10 days"'),
        ("[horizon]", '"unequal" or "equal"'),
        ("limits", "a formula of quantities"),
    ],
)
def test_a_name_is_taken_as_it_is_spelt(eoq, name, words):
    result = eoq("show", name)
    assert result.exit_code == 0
    assert words in result.stdout


def test_every_table_of_a_spec_can_be_shown(eoq):
    for name in set(keys.TABLES) - {*SINGLE_VALUES, *FREE_FORM, *KINDS, "costs"}:
        assert eoq("show", f"[{name}]").stdout.startswith(f"[{name}")
