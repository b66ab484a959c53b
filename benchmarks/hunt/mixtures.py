"""The hunt among mixtures of shapes, freight by the container, formula limits and discounting.

These have no closed form. The brute force evaluates fixed policies with the engine, which the
tests hold to an independent solver, so what is on trial here is the search alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

import eoqcore

from . import generator
from .closed_form import Array, Table
from .generator import Dice, Usual, rounded
from .judge import ACCURACY, Fault
from .shapes import add_discounting, add_shapes

# The box that is scanned, as factors on the usual cycle and the usual price.
CYCLES, PRICES = (0.01, 300), (0.3, 10)
# A best policy this near to an open side of the box may be on its way to an open end.
EDGE = 0.08
SCANNED, STARTS, OFFSPRING, PARENTS, GENERATIONS = 1024, 3, 24, 6, 14


def draw(seed: int) -> tuple[Table, Usual]:
    spec, usual = generator.draw(seed)
    dice = Dice(seed + 10**9)
    spec["policy"] = {"price": usual.price} if spec["objective"] == "cost" else {}
    if dice.chance(0.5):
        spec.pop("limits", None)
    add_shapes(dice, usual, spec, nested=0.45)
    if dice.chance(0.4):
        add_discounting(dice, usual, spec)
    _add_formula_limits(dice, usual, spec)
    _add_decisions(dice, usual, spec)
    return rounded(spec), usual


def _add_formula_limits(dice: Dice, usual: Usual, spec: Table) -> None:
    limits = spec.setdefault("limits", {})
    if "measures" in spec and dice.chance(0.6):
        cap = usual.demand * dice.between(0.7, 1.4)
        limits["carbon"] = {"of": "emissions / cycle_length", "max": cap}
    if dice.chance(0.15):
        budget = usual.lot * usual.unit_cost * dice.spread(0.4, 2)
        limits["budget"] = {"of": "purchase + ordering / 100", "max": budget}
    if "backlogging" in spec and dice.chance(0.2):
        limits["service"] = {"of": "backlogged / sold", "max": dice.between(0.05, 0.3)}
    if "storage" in spec and dice.chance(0.15):
        limits["rented_stock"] = {dice.pick("min", "max"): usual.lot * dice.spread(0.1, 1)}


def _add_decisions(dice: Dice, usual: Usual, spec: Table) -> None:
    ranges = {
        ("pricing", "discount"): [0, 0.6],
        ("pricing", "start"): [0.1 * usual.cycle, 2 * usual.cycle],
        ("policy", "cleared_stock"): [0, usual.lot / 2],
        ("policy", "carried_stock"): [0, usual.lot / 2],
        ("storage", "capacity"): [usual.lot / 10, usual.lot],
    }
    for (table, key), bounds in ranges.items():
        if key in spec.get(table, {}) and dice.chance(0.3):
            spec[table][key] = {"optimize": bounds}
            return  # With more, the scan would be too sparse to find a fault.


class Axis(NamedTuple):
    low: float
    high: float
    is_open: bool = False  # Then it is scanned on a logarithmic scale.

    def value(self, position: Array) -> Array:
        if self.is_open:
            return self.low * (self.high / self.low) ** position
        return np.clip(self.low + (self.high - self.low) * position, self.low, self.high)

    def position(self, value: float) -> float:
        if self.is_open:
            return np.log(value / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Scan:
    """Fixed policies of one model, as points (point, axis) of the unit box."""

    def __init__(self, spec: Table, usual: Usual) -> None:
        self.sign = 1 if spec["objective"] == "profit" else -1
        self.axes = {"policy.cycle_length": Axis(*np.multiply(CYCLES, usual.cycle), True)}
        if "price" not in spec["policy"]:
            self.axes["policy.price"] = Axis(*np.multiply(PRICES, usual.price), True)
        if "backlogging" in spec:
            self.axes["policy.stock_fraction"] = Axis(0, 1)
        for table in ("pricing", "policy", "storage"):
            for key, slot in spec.get(table, {}).items():
                if isinstance(slot, dict) and "optimize" in slot:
                    self.axes[f"{table}.{key}"] = Axis(*slot["optimize"])
        self.fixed = eoqcore.load(spec, self.policy(np.full(len(self.axes), 0.5)))

    def policy(self, points: Array) -> Table:
        pairs = zip(self.axes.items(), points.T, strict=True)
        return {path: axis.value(column).tolist() for (path, axis), column in pairs}

    def gains(self, points: Array) -> Array:
        objectives = eoqcore.batch(self.fixed, self.policy(points))["objective"]
        return np.nan_to_num(self.sign * np.array(objectives, dtype=float), nan=-np.inf)

    def best(self, hint: Array | None) -> tuple[Array, float]:
        """The best point and its gain, from a Sobol scan and an evolution strategy."""
        size, rng = len(self.axes), np.random.default_rng(0)
        points = qmc.Sobol(size, seed=0).random(SCANNED if size > 1 else SCANNED // 2)
        width = len(points) ** (-1 / size) / 2
        gains = self.gains(points)
        starts = [] if hint is None else [hint]
        for point in points[np.argsort(-gains)]:
            if len(starts) < STARTS and all(abs(point - s).max() > 2 * width for s in starts):
                starts.append(point)
        best = np.array(starts)
        rows, identity = np.arange(len(best))[:, None], np.eye(size)
        covariance = np.tile(identity * width**2 / 4, (len(best), 1, 1))
        for _ in range(GENERATIONS):
            noise = rng.standard_normal((OFFSPRING, size))
            noise[0] = 0
            shape = np.linalg.cholesky(covariance + 1e-16 * identity)
            points = best[:, None] + noise @ shape.swapaxes(1, 2)
            points[:, 1:] = points[:, 1:].clip(0, 1)
            gains = self.gains(points.reshape(-1, size)).reshape(len(best), -1)
            parents = points[rows, np.argsort(-gains, kind="stable")[:, :PARENTS]]
            moves = parents - best[:, None]
            covariance = 0.1 * covariance + moves.swapaxes(1, 2) @ moves / PARENTS
            best = parents[:, 0]
        return best[gains.max(axis=1).argmax()], gains.max()

    def is_inside(self, point: Array) -> bool:
        pairs = zip(self.axes.values(), point, strict=True)
        return all(EDGE < position < 1 - EDGE for axis, position in pairs if axis.is_open)


def judge(solution: eoqcore.Solution, spec: Table, usual: Usual) -> Fault | None:
    scan = Scan(spec, usual)
    if solution.status == "optimal":
        return _judge_optimum(solution, scan)
    point, gain = scan.best(None)
    reason = f"{scan.policy(point)} gains {gain:.10g}" if gain > -np.inf else "nothing is feasible"
    match solution.status:
        case "infeasible":
            return Fault("false infeasible", reason) if gain > -np.inf else None
        case "no_optimum":
            # A loss may be beaten by an open end that the scan does not reach.
            is_peak = gain > (0 if scan.sign > 0 else -np.inf) and scan.is_inside(point)
            return Fault("doubtful no_optimum", reason) if is_peak else None
    return Fault(solution.status, reason)


def _judge_optimum(solution: eoqcore.Solution, scan: Scan) -> Fault | None:
    units = solution.quantities
    given = {f"policy.{name}": value for name, value in units.items()} | dict(solution.decisions)
    given["policy.stock_fraction"] = units["stockout_time"] / units["cycle_length"]
    policy = {path: given[path] for path in scan.axes}
    again = eoqcore.load(scan.fixed, policy).solve()
    total = sum(solution.terms.values())
    slack = ACCURACY * sum(map(abs, solution.terms.values())) * abs(solution.objective / total)
    if again.objective is None or abs(again.objective - solution.objective) > slack:
        return Fault("wrong value", f"fixed, {policy} is {again.status}: {again.objective}")
    point, gain = scan.best(np.array([scan.axes[path].position(policy[path]) for path in policy]))
    if gain > scan.sign * solution.objective + slack:
        return Fault("false optimal", f"{scan.policy(point)} gains {gain:.10g}")
    return None
