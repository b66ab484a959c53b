"""A quick part of the hunt in benchmarks/hunt."""

import pytest
from hunt import generator, mixtures
from hunt.records import Truths

import eoqcore


@pytest.mark.parametrize("seed", range(24))
def test_verdict_on_a_priced_model(seed):
    spec, usual = generator.draw(seed, losing=seed >= 20)
    assert Truths(None).judge(eoqcore.load(spec).solve(), spec, usual) is None


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize("seed", [4, 5])
def test_verdict_on_a_mixture(seed):
    spec, usual = mixtures.draw(seed)
    assert mixtures.judge(eoqcore.load(spec).solve(), spec, usual) is None
