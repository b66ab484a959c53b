"""Warnings about models that are legal but surely a mistake."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from eoqcore import _members
from eoqcore._engine import response
from eoqcore._engine.accounts import Accounts
from eoqcore._engine.cycle import Cycle
from eoqcore._engine.engine import Engine, Rows, size_of, take
from eoqcore._engine.mesh import COARSE, Mesh
from eoqcore._engine.schedule import DELIVERY, OPENS, PREVIOUS, STOCKOUT
from eoqcore._engine.trouble import NONE
from eoqcore._protocols import Array, Mask
from eoqcore._slots import Domain
from eoqcore._spec import keys
from eoqcore._spec.blame import blaming
from eoqcore._spec.model import Spec

# Other policies are tried to learn whether what is zero at the solution is so under all.
_POLICIES = 24
# A decision with an open end is tried from a ten-thousandth to ten thousand times its value.
_DECADES = 4
# Units that are less than this share of those sold are rounding.
_NEGLIGIBLE = 1e-9

Remark = tuple[str, Mask]


def unused_parameters(spec: Spec) -> Iterator[str]:
    """The warnings that need no cycle: above all, of inputs that nothing reads."""
    yield from spec.warnings
    used = {source for formula in spec.formulas.values() for source in formula.parameters.values()}
    printed = {name for claim in spec.published if claim.formula for name in claim.formula.names}
    for path in spec.slots:
        name = path.removeprefix("parameters.")
        if name != path and "." not in name and path not in used and name not in printed:
            yield f"{path}: is unused, as no formula names it."
    for key in keys.SAFETY_KEYS if spec.lead_time and not spec.lead_time.target else ():
        if f"lead_time.{key}" in spec.slots:
            yield f"lead_time.{key}: has no effect, as lead_time.deviation is not given."
    for path, number in (*spec.fuzzy.items(), *spec.random.items()):
        with blaming(number):
            yield from (
                f"{path}: {text}" for text in _members.doubts(number.build(spec.resolve({})))
            )
    for path in () if spec.is_discounted else spec.paid.values():
        yield f"{path}: has no effect without [discounting]."
    for part in spec.storage.inner_parts if spec.storage else ():
        own, usual = f"{part.path}.fresh_until", "deterioration.fresh_until"
        if own in spec.defaulted and spec.slots.get(usual, 0) != 0:
            yield (
                f"{own}: is left out, so stock in that store decays from time 0, whatever {usual} "
                "says. Give it, even as 0."
            )


def remarks(engine: Engine, rows: Rows) -> Iterator[Remark]:
    """Each warning, with the crisp rows that it is for. An unsolved row's decisions are NaN."""
    spec = engine.spec
    cycle, accounts = engine.any_cycle(rows)
    for part in spec.parts:
        if part.component.members.has_warnings:
            with blaming(part):
                component = part.build(accounts.laws.values, cycle.outcome)
                for message, where in _members.warnings(component, cycle).items():
                    yield f"{part.path}: {message}", np.broadcast_to(where, cycle.sold.shape)
    yield from _paid_twice(spec, cycle)
    unbalanced = (cycle.unaccounted() != 0) & (accounts.trouble.codes == NONE)
    yield (
        "supply: its lot is not the sum of the units that leave. Run `eoq check` on it.",
        unbalanced,
    )
    survey = _Survey(engine, rows, cycle, accounts)
    yield from _idle_terms(survey)
    yield from _free_losses(survey)


@attrs.frozen(slots=False)
class _Survey:
    """What a model does at its solution and, where that says too little, under other policies."""

    engine: Engine
    rows: Rows
    cycle: Cycle
    accounts: Accounts

    def ever(self, name: str) -> Mask:
        """Whether a term or quantity differs from zero under any policy."""
        found = np.abs(self.cycle.outcome(name)) > 0
        return found if found.all() else found | self._anywhere(self._others[0].outcome(name))

    def ever_charged(self, change: response.Change) -> dict[str, Mask]:
        """For each term, whether it responds to a change under any policy."""
        found = response.response(self.cycle, self.accounts, change)
        charged = {name: np.abs(amount) > 0 for name, amount in found.items()}
        if not _any_of(charged, self.cycle).all():
            for name, amount in response.response(*self._others, change).items():
                charged[name] |= self._anywhere(amount)
        return charged

    def _anywhere(self, amounts: Array) -> Mask:
        sound = np.isfinite(amounts).reshape(-1, _POLICIES)
        nonzero = sound & (amounts.reshape(-1, _POLICIES) != 0)
        return np.asarray(nonzero.any(axis=1) | ~sound.any(axis=1))

    @functools.cached_property
    def _others(self) -> tuple[Cycle, Accounts]:
        spec, count = self.engine.spec, size_of(self.rows)
        rows = take(self.rows, np.repeat(np.arange(count), _POLICIES))
        # An item for which a column is zero does not make the model's term a mistake.
        rows = {path: np.where(column == 0, _NEGLIGIBLE, column) for path, column in rows.items()}
        generator = np.random.default_rng(0)

        def shares() -> Array:
            return np.tile((generator.permutation(_POLICIES) + 0.5) / _POLICIES, count)

        for path, decision in spec.decisions.items():
            rows[path] = _spread(decision.domain, rows[path], shares())
        stock_key = spec.stock_key
        if spec.horizon:
            length = spec.resolve(rows)["horizon.length"]
            rows[OPENS], rows[DELIVERY], rows[STOCKOUT] = length * np.sort(
                [shares() ** 3, shares(), shares() ** 0.3], axis=0
            )
            rows[OPENS] = rows[OPENS] if stock_key else rows[DELIVERY]
            rows.pop(PREVIOUS, None)
        elif f"policy.{stock_key}" in spec.decisions and stock_key != "stock_fraction":
            stock_key, rows["policy.stock_fraction"] = "stock_fraction", shares()
        return Engine(spec.with_policy(spec.cycle_key, stock_key)).charged(rows, Mesh(COARSE))


def _spread(domain: Domain, value: Array, shares: Array) -> Array:
    if math.isfinite(domain.upper - domain.lower):
        return domain.lower + (domain.upper - domain.lower) * shares
    size = np.where(np.abs(value) > _NEGLIGIBLE, np.abs(value), 1.0)
    distance = size * 10 ** (_DECADES * (2 * shares - 1) ** 3)
    if math.isfinite(domain.upper):
        return domain.upper - distance
    return np.asarray(distance + (domain.lower if math.isfinite(domain.lower) else -size))


def _any_of(masks: dict[str, Mask], cycle: Cycle) -> Mask:
    return functools.reduce(np.logical_or, masks.values(), np.zeros(len(cycle.sold), dtype=bool))


def _paid_twice(spec: Spec, cycle: Cycle) -> Iterator[Remark]:
    """A term under a name of the user's own may be a surcharge, so one must be a plain one."""
    for first, second in itertools.combinations(spec.costs, 2):
        one, other = spec.costs[first].component, spec.costs[second].component
        what = one.members.pays_for
        alike = what and what == other.members.pays_for and one is not other
        if alike and (first == one.name or second == other.name):
            message = f"costs.{second}: with costs.{first}, {what} is paid for twice."
            yield message, np.abs(cycle.terms[first] * cycle.terms[second]) > 0


def _idle_terms(survey: _Survey) -> Iterator[Remark]:
    spec = survey.engine.spec
    for name in spec.measures:
        yield f"measures.{name}: is zero under every policy.", ~survey.ever(name)
    for name in spec.costs:
        idle = ~survey.ever(name)
        if idle.any() and spec.stock_key is None:
            for change, problem in _shortage_advice(spec):
                meant = idle & survey.ever_charged(change)[name]
                idle = idle & ~meant
                yield f"costs.{name}: {problem}", meant
        problem = "is zero under every policy. Check that it charges for something that happens."
        yield f"costs.{name}: {problem}", idle


def _shortage_advice(spec: Spec) -> Iterator[tuple[response.Change, str]]:
    yield response.WAITING, "charges for shortages, but with no backlogging there are none."
    if spec.backlogging is None:
        yield response.LOSS, "charges for shortages, but with no backlogging there are none."
    else:
        how = 'use the backlogging { type = "constant", fraction = 0 }'
        if not spec.horizon:
            how = "add stock_fraction = { optimize = [0, 1] } under [policy]"
        problem = "this backlogging plans no stock-out, so losing sales is never weighed"
        yield response.LOSS, f"{problem}. To weigh it, {how}."


def _free_losses(survey: _Survey) -> Iterator[Remark]:
    spec, cycle = survey.engine.spec, survey.cycle

    def free(change: response.Change, happens: Mask) -> Mask:
        return happens & ~_any_of(survey.ever_charged(change), cycle) if happens.any() else happens

    decays = cycle.deteriorated > _NEGLIGIBLE * cycle.sold
    yield (
        "deterioration: no cost charges for the units that decay. Add costs.purchase or "
        "costs.deterioration.",
        free(response.DECAY, decays),
    )
    if spec.stock_key and spec.backlogging and spec.backlogging.component.members.plans_stockouts:
        if not spec.maximises:
            lost = free(response.LOSS, cycle.lost > _NEGLIGIBLE * cycle.sold)
            yield "backlogging: lost demand costs nothing, so losing it counts as a saving.", lost
        waits = free(response.WAITING, np.ones(len(cycle.sold), dtype=bool))
        waits = waits & survey.ever("backlogged") if waits.any() else waits
        yield "backlogging: customers wait for free, as there is no shortage cost.", waits
