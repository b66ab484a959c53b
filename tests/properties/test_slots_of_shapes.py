"""Each slot of the shapes can be fuzzy, random or a decision, and can differ by row in a batch."""

from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

import eoqcore

BASE = {
    "objective": "profit",
    "random": {"average": "rate"},
    "policy": {"price": 16, "cycle_length": 0.6},
    "demand": {"type": "formula", "rate": "1200 - 40 * p + 0.2 * I"},
    "deterioration": {"type": "constant", "rate": 0.2},
    "costs": {"ordering": {"amount": 200}, "purchase": {"unit": 8}, "holding": {"rate": 2}},
}
STORES = {
    "storage": {"type": "two_warehouses", "capacity": 100},
    "storage.deterioration": {"type": "constant", "rate": 0.05},
    "costs.rent": {"type": "holding", "rate": 1, "store": "rented"},
}
MARKDOWN = {"pricing": {"type": "markdown", "start": 0.3, "discount": 0.1}}
PRICE_PATH = {"parameters.x": 0, "pricing": {"type": "formula", "price": "p * exp(-x * t)"}}
STAGES = {"supply": {"type": "staged_production", "rates": [1500, 2500], "ends": [0.5]}}
RATE_FORMULA = {"parameters.x": 0, "supply": {"type": "formula", "rate": "500 + x * D - I"}}
IMPATIENCE = {
    "supply": {"type": "production", "rate": 2000},
    "backlogging": {"type": "hyperbolic", "decay": 1},
    "policy.stock_fraction": 0.7,
    "costs.shortage": {"rate": 4},
}
CLEARANCE = {"policy.cleared_stock": 20, "costs.salvage": {"unit": 5, "on": "cleared_stock"}}
CARBON = {
    "measures.emissions": {"type": "holding", "rate": 1},
    "costs.tax": {"type": "formula", "amount": "0.5 * emissions"},
}
HANDLING = {"parameters.x": 0, "costs.handling": {"type": "formula", "per_sale": "exp(x * t)"}}
DISCOUNTING = {"per": "forever", "discounting": {"rate": 0.2}, "costs.purchase.paid": 0.1}
LEAD_TIME = {"lead_time": {"length": 0.1, "deviation": 60, "service_level": 0.9}}


class Case(NamedTuple):
    """The objective is smooth and monotone in the slot at `path`, from `low` to `high`."""

    settings: dict
    path: str
    low: float
    high: float

    def solve(self, value):
        return eoqcore.load(eoqcore.load(BASE, self.settings), {self.path: value}).solve()

    def objectives(self, values):
        return np.array([self.solve(float(value)).objective for value in values])

    def mean(self):
        nodes, weights = np.polynomial.legendre.leggauss(6)
        return self.objectives(self.low + (self.high - self.low) * (nodes + 1) / 2) @ weights / 2


CASES = {
    "capacity": Case(STORES, "storage.capacity", 80, 120),
    "rented decay": Case(STORES, "storage.deterioration.rate", 0.02, 0.1),
    "markdown start": Case(MARKDOWN, "pricing.start", 0.2, 0.4),
    "markdown discount": Case(MARKDOWN, "pricing.discount", 0.1, 0.3),
    "price formula": Case(PRICE_PATH, "parameters.x", 0.2, 0.5),
    "rate of a stage": Case(STAGES, "supply.rates.1", 2200, 2800),
    "end of a stage": Case(STAGES, "supply.ends.0", 0.3, 0.5),
    "production formula": Case(RATE_FORMULA, "parameters.x", 1.2, 1.6),
    "impatience under production": Case(IMPATIENCE, "backlogging.decay", 0.5, 2),
    "clearance price": Case(CLEARANCE, "costs.salvage.unit", 4, 6),
    "measure": Case(CARBON, "measures.emissions.rate", 1, 2),
    "per sale": Case(HANDLING, "parameters.x", 0.5, 1),
    "discount rate": Case(DISCOUNTING, "discounting.rate", 0.18, 0.22),
    "inflation": Case(DISCOUNTING, "discounting.inflation", 0.02, 0.06),
    "paid": Case(DISCOUNTING, "costs.purchase.paid", -0.1, 0.3),
    "lead time": Case(LEAD_TIME, "lead_time.length", 0.08, 0.12),
    "deviation": Case(LEAD_TIME, "lead_time.deviation", 40, 80),
}
POLICIES = {
    "cleared stock": Case(CLEARANCE, "policy.cleared_stock", 10, 30),
    "carried stock": Case({}, "policy.carried_stock", 10, 30),
}


def every(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=cases)


@pytest.mark.thorough(keep_one_in=5)
@every(CASES)
def test_fuzzy_and_random(case):
    mean = case.mean()
    assert case.solve({"uniform": [case.low, case.high]}).objective == approx(mean, rel=1e-8)
    found = case.solve({"triangular": [case.low, (case.low + case.high) / 2, case.high]})
    # The signed distance of a monotone function of a symmetric triangle is its plain mean.
    assert found.objective == approx(mean, rel=1e-8)
    support = [found.cuts["lower"][0], found.cuts["upper"][0]]
    assert support == approx(sorted(case.objectives([case.low, case.high])), rel=1e-8)


@pytest.mark.thorough(keep_one_in=4)
@every(CASES | POLICIES)
def test_decision(case):
    found, ends = case.solve({"optimize": [case.low, case.high]}), [case.low, case.high]
    objectives = case.objectives(ends)
    assert found.decisions[case.path] == ends[objectives.argmax()]
    assert found.objective == approx(objectives.max(), rel=1e-8)


@pytest.mark.thorough(keep_one_in=4)
@every(CASES | POLICIES)
def test_batch(case):
    if "supply" not in case.settings:  # A production run makes the search much dearer.
        case = case._replace(settings=case.settings | {"policy.cycle_length": None})
    ends = [case.low, case.high]
    table = eoqcore.batch(eoqcore.load(BASE, case.settings), {case.path: ends})
    assert list(table["objective"]) == approx(list(case.objectives(ends)), rel=1e-8)
