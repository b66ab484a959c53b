"""Components made on the spot, and their results in the conformance checks."""

import attrs

import eoqcore
from eoqcore import Registry, param

METHODS = {
    "demand": "rate",
    "deterioration": "rate",
    "backlogging": "fraction",
    "supply": "deliver",
    "storage": "run_down",
    "pricing": "price",
    "cost": "amount",
    "defuzzifier": "value",
    "fuzzy": "cut",
    "random": "quantile",
}


def make(kind, law, **members):
    """A documented attrs component with the slot `a`, unless that is given another way."""
    body = {"__doc__": "A law.", METHODS[kind]: law, "a": param(gt=0, example=100)} | members
    cls = attrs.frozen(kw_only=True)(type("Mine", (), body))
    return "number" if kind in ("fuzzy", "random") else kind, cls


def run(kind, cls, peers=False):
    registry = Registry(block=[] if peers else ["eoqcore"])
    registry.register(kind, "mine", cls)
    return {result.check: result for result in eoqcore.check(f"{kind}.mine", registry=registry)}


def failures(results):
    return {name: str(result) for name, result in results.items() if result.failed}


def assert_fails_only(check, words, component):
    results = run(*component)
    assert list(failures(results)) == [check], failures(results)
    assert words in str(results[check])
    assert results[check].remedy
