import json
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
import tomli
from jsonschema import Draft7Validator

import eoqcore
from eoqcore import Registry, SpecError, param
from eoqcore._registry import components

ROOT = Path(__file__).parents[2]
SPECS = sorted([*ROOT.glob("specs/*.toml"), *ROOT.glob("tests/reference/*.toml")])
DEMAND = 'demand = { type = "constant", rate = 5 }\n'
COSTS = "costs.ordering.amount = 8\ncosts.holding.rate = 1\n"
ALONE = DEMAND + COSTS
RENTED = 'storage.type = "two_warehouses"\nstorage.capacity = 5\nstorage.deterioration = '
CHILD = 'extends = "jaggi-crisp"\n'


def holding(slot):
    return f"{DEMAND}costs.ordering.amount = 8\ncosts.holding.rate = {slot}"


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(eoqcore.schema())


def errors(validator, text):
    """As an editor finds them, which hands the validator null for inf."""
    data = json.loads(json.dumps(tomli.loads(text)), parse_constant=lambda name: None)
    return [error.message for error in validator.iter_errors(data)]


@pytest.mark.parametrize("block", [(), ("eoqcore",)])
def test_it_is_a_valid_schema_in_strict_json(block):
    schema = eoqcore.schema(Registry(block=block))
    Draft7Validator.check_schema(schema)
    text = json.dumps(schema, allow_nan=False)
    assert set(re.findall('"#/definitions/([^"]+)"', text)) <= set(schema["definitions"])
    assert bool(errors(Draft7Validator(schema), ALONE)) == bool(block)


@pytest.mark.parametrize("path", SPECS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_spec_validates(validator, path):
    assert errors(validator, path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "text",
    [
        holding('"2 * 3"'),
        holding("{ optimize = [1, inf], step = 0.5 }"),
        holding("{ triangular = [1, 2, 3] }"),
        holding('{ trapezoidal = { points = [1, 2, 3, "2 + 2"] } }'),
        holding("{ cloudy = { center = 2, left = 0.1, right = 0.2 } }"),
        holding("{ exponential = 2 }"),
        holding('{ scipy = { name = "gamma", a = 2, scale = 3 } }'),
        ALONE + "supply = {}",
        ALONE + 'costs.rent = { type = "formula", per_time = "h" }\nparameters.h = 2',
        ALONE + 'costs.purchase = { type = "all_units_discount", breaks = [0], units = [2] }',
        ALONE + 'deterioration = { type = "none", fresh_until = 1 }',
        ALONE + 'fuzzy.defuzzifier = { type = "expected_value", optimism = 0.7 }',
        ALONE + "fuzzy.compromise = { alpha = 0.2, norm = inf }",
        ALONE + "limits.lot_size = { min = 1, max = inf }",
        ALONE + 'source.assumed.demand.rate = "Not printed."',
        ALONE + '[[published]]\nvalues = { terms.holding = "1e-3" }\nwithheld = "demand.rate"',
        DEMAND + 'objective = "profit"\npolicy.price = { triangular = [1, 2, 3] }',
        ALONE + 'storage = { type = "two_warehouses", capacity = { optimize = [0, 9] } }',
        ALONE + RENTED + '{ type = "constant", rate = 0.1, fresh_until = 1 }',
        ALONE + 'pricing = { type = "markdown", start = 1, discount = 0.2 }\npolicy.price = 3',
        ALONE + "policy = { cleared_stock = 1, carried_stock = { optimize = [0, 2] } }",
        ALONE + 'measures.co2 = { type = "holding", rate = 2 }\nlimits.co2.min = -1',
        ALONE + 'limits.sold = { of = "sold - lot_size", min = -5, max = inf }',
        ALONE + 'limits.waste = { of = "deteriorated / lot_size", min = -inf, max = 1 }',
        ALONE + 'per = "forever"\ndiscounting = { rate = { uniform = [0.1, 0.2] }, inflation = 0 }',
        ALONE + "costs.purchase = { unit = 1, paid = -0.1 }",
        ALONE + 'horizon = { length = 4, cycles = "equal", count = 3, starts_with = "stock" }',
        ALONE + "lead_time = { length = 0.1, deviation = 1, fill_rate = 0.9 }",
        ALONE + 'shared = { ordering = 9, by = "firm", limits.room = { of = "sold", max = 5 } }',
        ALONE + "lead_time = { length = 1, deviation = 1, safety_factor = 2, stockout_cost = 5 }",
        ALONE + 'source.summary = "It rounds."',
        ALONE + 'units.time = "year"\nlead_time.length = "7 days"',
        ALONE
        + 'units.time = "day"\npolicy.cycle_length = { optimize = [0, "2 wk"], step = "1 d" }',
        holding('{ scipy = { name = "truncnorm", a = -1, b = inf, loc = 2 } }'),
        CHILD,
        CHILD + 'drop = "policy"',
        CHILD + "demand.slope = 0.4\ndeterioration.fresh_until = 0.1\npolicy.stock_fraction = 0.5",
        CHILD + 'demand = { type = "linear_price", base = 120 }',
        'extends = "discount-all-units"\ncosts.purchase.units = [6, 5, 4]',
    ],
)
def test_what_loads_validates(validator, text):
    eoqcore.load(tomli.loads(text))
    assert errors(validator, text) == []


@pytest.mark.parametrize(
    "text",
    [
        COSTS,
        DEMAND,
        COSTS + 'demand = "constant"',
        COSTS + "demand.rate = 5",
        COSTS + 'demand.type = "constant"',
        COSTS + 'demand = { type = "constnat", rate = 5 }',
        COSTS + 'demand = { type = "constant", rate = 0 }',
        COSTS + 'demand = { type = "constant", rate = 5, slope = 1 }',
        COSTS + 'demand = { type = "constant", rate = 5, fresh_until = 1 }',
        *map(holding, ["-1", "true", "[1, 2, 3]", "{}", "{ step = 2 }", "{ optimise = [0, 1] }"]),
        holding("{ optimize = [1] }"),
        holding("{ optimize = [0, 1], step = 0 }"),
        holding("{ optimize = [0, 1], uniform = [0, 1] }"),
        holding("{ triangular = [1, 2, 3], uniform = [0, 1] }"),
        holding("{ triangular = 2 }"),
        holding("{ triangular = [1, 2, { uniform = [3, 4] }] }"),
        holding("{ cloudy = 2 }"),
        holding("{ cloudy = { center = 2, left = 0.1 } }"),
        holding("{ exponential = -2 }"),
        ALONE + "format = 2",
        ALONE + "title = 3",
        ALONE + 'objective = "costs"',
        ALONE + 'drop = ["policy"]',
        ALONE + 'deteriation.type = "none"',
        ALONE + "supply.rate = 9",
        ALONE + "costs.rent.amount = 1",
        ALONE + "costs.shortage = 5",
        ALONE + "costs.shortage = {}",
        ALONE + "costs.shortage.unit = 5",
        ALONE + 'costs.sales = { type = "ordering", amount = 1 }',
        ALONE + 'costs.purchase = { unit = 1, on = "sold" }',
        ALONE + 'costs.purchase = { type = "all_units_discount", unit = 1 }',
        ALONE + "policy = { cycle_length = 1, lot_size = 2 }",
        ALONE + "policy.stock_fraction = 0.5",
        ALONE + "policy.cycle_length = { uniform = [1, 2] }",
        ALONE + "limits.lot_size = 5",
        ALONE + "limits.lot_size.max = { optimize = [1, 2] }",
        ALONE + 'fuzzy.defuzzifier = "centriod"',
        ALONE + 'fuzzy.defuzzifier = { type = "expected_value", optimism = 2 }',
        ALONE + 'fuzzy = { defuzzifier = "centroid", compromise = { alpha = 0.2 } }',
        ALONE + "fuzzy.compromise.norm = 2",
        ALONE + "source.assumed.x = 3",
        ALONE + '[published]\nvalues.objective = "1"',
        ALONE + '[[published]]\nwhere = "Table 1"',
        ALONE + "[[published]]\nvalues.objective = 12.5",
        ALONE + '[[published]]\nvalues.objective = "1,200.5"',
        ALONE + 'storage = { type = "two_warehouses" }',
        ALONE + RENTED + "0.1",
        ALONE + RENTED + '{ type = "constant" }',
        ALONE + 'pricing = { type = "markdown", start = 1, discount = 1 }',
        ALONE + "policy.cleared_stock = -1",
        ALONE + 'policy.cycle_length.optimize = [0, "soon"]',
        ALONE + 'measures.co2 = { type = "holding", rate = 2, paid = 0 }',
        ALONE + "measures.co2.rate = 2",
        ALONE + "limits.lotsize.max = 5",
        ALONE + "limits.lot_size.max = -5",
        ALONE + "limits.room = { of = 3, max = 5 }",
        ALONE + 'per = "forever"',
        ALONE + "discounting.inflation = 0.1",
        ALONE + "horizon = { length = 4, count = 2.5 }",
        ALONE + "horizon.count = 2",
        ALONE + "lead_time = { length = 1, deviation = 1, fill_rate = 0.9, service_level = 0.9 }",
        ALONE + 'units.time = "fortnight"',
        ALONE + "shared.ordering = -1",
        holding("inf"),
        CHILD + "demand.slop = 1",
        CHILD + "costs.holding.rate = -1",
        CHILD + "policy.stock_fraction = 95",
        CHILD + 'demand = { type = "constant", base = 1 }',
    ],
)
def test_what_load_refuses_does_not_validate(validator, text):
    with pytest.raises(SpecError):
        eoqcore.load(tomli.loads(text))
    assert errors(validator, text)


def closed_lists(node, path=()):
    """Each list of keys or words in the schema, with a spec that strays from it."""
    if node.get("additionalProperties") is False:
        yield path, {"?": 1}, set(node["properties"])
        for key, inner in node["properties"].items():
            yield from closed_lists(inner, (*path, key))
    elif "enum" in node:
        yield path, "?", set(node["enum"])


def test_its_keys_and_words_are_those_that_the_reader_offers():
    lists = [found for found in closed_lists(eoqcore.schema()) if found[0]]
    assert len(lists) > 10
    for path, stray, expected in lists:
        with pytest.raises(SpecError) as caught:
            eoqcore.load("classic", {".".join(path): stray})
        offered = re.search(r"'\?'.* Choose from: (.*)\.", str(caught.value))
        assert set(offered[1].split(", ")) == expected


def test_it_carries_descriptions_and_defaults():
    schema = eoqcore.schema()
    assert all(key["description"] for key in schema["properties"].values())
    assert schema["properties"]["per"]["default"] == "time"
    for component in components(Registry()):
        assert schema["definitions"][str(component)]["description"] == component.doc
    slots = schema["definitions"]["cost.holding"]["properties"]
    assert (slots["power"]["default"], slots["rate"]["examples"]) == (1, [2])
    assert "default" not in slots["rate"]
    assert "money per unit" in slots["rate"]["description"]


def test_it_follows_the_registry(validator):
    @attrs.frozen
    class Capped:
        level = param(gt=0, lt=9, example=np.float64(2))
        cap = param(default=np.inf, example=object())

    registry = Registry()
    registry.register("demand", "a/b ~é", Capped)
    own = Draft7Validator(eoqcore.schema(registry))
    text = COSTS + 'demand = { type = "a/b ~é", level = 5 }'
    assert errors(own, text) == []
    assert errors(own, text.replace("5", "9"))
    assert errors(validator, text)
    json.dumps(own.schema, allow_nan=False)


def test_the_command_prints_it(eoq):
    result = eoq("schema", "--block", "supply")
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.isascii()
    assert json.loads(result.stdout) == eoqcore.schema(Registry(block=["supply"]))
